"""Tables of cycle life against the rate of charge."""

from collections.abc import Sequence
from pathlib import Path

from ..core.units import Array
from .files import FilePath
from .table import Options, open_table
from .table.model import quote
from .table.quantities import read_count, read_quantity, refuse
from .table.selection import apply_picks, as_picks
from .table.units import C_RATE

_RATE = (r"charg\w* (?:c|current) rate|charg\w* rate", "c rate|current rate", "rate|^c$")
_NOT_RATE = r"discharg\w*|fade|loss|m?a|amps?|k?w"
_CYCLES = ("cycle life|cycles to|cycle number", r"cycles?|life\w*|^n$")
_NOT_CYCLES = r"std\w*|sd|err\w*|log\w*|ln|norm\w*|days?|years?|hours?|(?<!\d\s)%"


def read_cycle_life(
    path: FilePath,
    *,
    column: str | Sequence[str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> tuple[Array, Array, tuple[str, ...]]:
    """Read how many cycles cells lasted at some rates of charge.

    Parameters
    ----------
    path : str or path
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    decimal, sheet : str, optional
        The decimal mark and the workbook's sheet, where the file does not show them.

    Returns
    -------
    c_rate, cycles : array, shape (row,)
        A rate may repeat.
    warnings : tuple of str
    """
    options = Options(decimal=decimal, sheet=sheet, picks=as_picks(column))
    with open_table(path, options, lambda table: table.matching(*_RATE)) as whole:
        table = apply_picks(whole)
        rates = table.need("C-rate of the charge", "c_rate", *_RATE, without=_NOT_RATE)
        lives = table.need("cycle life", "cycles", *_CYCLES, without=_NOT_CYCLES)
        c_rate = read_quantity(table, rates, C_RATE, assume=C_RATE, required=True).values
        cycles = read_count(table, lives, required=True)
        refuse(
            table,
            c_rate <= 0,
            lambda row: (
                f"{quote(rates.cells[row])} is not a C-rate above 0, such as 0.5. Correct it."
            ),
        )
        refuse(
            table,
            cycles < 1,
            lambda row: f"{quote(lives.cells[row])} is not a count of cycles from 1. Correct it.",
        )
        return c_rate, cycles, table.warnings_naming(Path(path).name)
