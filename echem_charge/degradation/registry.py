"""The mechanisms that a cell may have, by the name of each one's table."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import TypeVar

from ..core.errors import InputError, suggest
from .mechanism import Mechanism
from .state import LOSSES, NEW_CELL, SEI

_Kind = TypeVar("_Kind", bound=type[Mechanism])

_REGISTERED: dict[str, type[Mechanism]] = {}


def register(kind: _Kind) -> _Kind:
    """Make a mechanism known to cell files, the ensemble and `calibrate`.

    Parameters
    ----------
    kind : subclass of Mechanism
        The class that this decorates.

    Raises
    ------
    TypeError
        If the class breaks a rule that the rest of the package relies on.
    """
    _check_names(kind)
    _check_processes(kind)
    _REGISTERED[kind.table] = kind
    return kind


def _check_names(kind: type[Mechanism]) -> None:
    """An ensemble's lines and a degradation state are flat, so no name may stand twice."""
    names = {*kind.model_fields, *kind.own_states}
    taken = names & {*NEW_CELL, *LOSSES}
    for other in _REGISTERED.values():
        if other.__name__ == kind.__name__ and other.table == kind.table:
            # Its module is being loaded again.
            continue
        taken |= names & {*other.model_fields, *other.own_states}
        taken |= {kind.table} & {other.table}
    if taken:
        raise TypeError(f"{kind.__name__} uses {sorted(taken)}, as another does. Rename them.")


def _check_processes(kind: type[Mechanism]) -> None:
    priors = kind.priors()
    without_prior = [name for name in kind.model_fields if name not in priors]
    if without_prior:
        raise TypeError(f"{kind.__name__} has no Prior for {without_prior}. Annotate them.")
    allowed = {SEI} if kind.is_calendar else {*LOSSES, *kind.own_states}
    typical = kind.unchecked({name: prior.centre for name, prior in priors.items()})
    for process in typical.processes():
        if not process.yields or not process.yields.keys() <= allowed:
            raise TypeError(
                f"A process of {kind.__name__} yields {sorted(process.yields)}. It must yield "
                f"some of {sorted(allowed)}."
            )


@cache
def _import_bundled() -> None:
    """Importing a module registers its mechanism, so a new one needs no entry in any list."""
    package = import_module(".mechanisms", __package__)
    for module in pkgutil.iter_modules(package.__path__):
        import_module(f"{package.__name__}.{module.name}")


def known_mechanisms() -> dict[str, type[Mechanism]]:
    """Return every registered mechanism by the name of its table, in alphabetical order."""
    _import_bundled()
    return dict(sorted(_REGISTERED.items()))


def mechanism_for(table: str) -> type[Mechanism]:
    """Return the mechanism that has this table in a cell file, or raise an InputError."""
    known = known_mechanisms()
    if table not in known:
        raise InputError(f"unknown mechanism {table!r}. {suggest(str(table), known)}")
    return known[table]
