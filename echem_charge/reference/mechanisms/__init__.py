"""The ways in which our own cells wear, each as a PyBaMM submodel."""

from collections.abc import Iterator
from typing import Any, Protocol

from ...cell.cell import Cell
from ..chemistry import Chemistry
from . import film, material, plating


class Mechanism(Protocol):
    """`OPTIONS` make PyBaMM keep the states that it needs."""

    OPTIONS: dict[str, Any]

    def install(self, model: Any, cell: Cell) -> None: ...

    def parameters(self, cell: Cell, chemistry: Chemistry) -> dict[str, Any]: ...


def mechanisms_of(cell: Cell) -> Iterator[Mechanism]:
    for constants, mechanism in (
        (cell.sei, film),
        (cell.cycling, material),
        (cell.plating, plating),
    ):
        if constants is not None:
            yield mechanism
