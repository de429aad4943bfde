"""What a cycler logged of one cell, to which its electrochemistry is fitted."""

from dataclasses import dataclass

from ..core.units import Array


@dataclass(frozen=True, eq=False)
class CyclerTest:
    """One cell's current and voltage through a test. Arrays have an entry for each logged row.

    Attributes
    ----------
    source : str
        The name of the file.
    time_s : array
        In order, from 0 s.
    current_a : array
        Positive charges.
    voltage_v : array
        At the terminals.
    cell_c, ambient_c : array or None
        The temperatures of the cell and of the air in degrees Celsius, if the file has them.
    warnings : tuple of str
        What the reader had to assume.
    """

    source: str
    time_s: Array
    current_a: Array
    voltage_v: Array
    cell_c: Array | None = None
    ambient_c: Array | None = None
    warnings: tuple[str, ...] = ()
