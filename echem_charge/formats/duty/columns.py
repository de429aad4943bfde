"""Which columns of a duty hold its SOC or its power."""

import re
from dataclasses import dataclass

from ...core.errors import InputError
from ..table import Column, Table, list_headers
from ..table.header_units import units_written
from ..table.numbers import is_numeric
from ..table.units import ENERGY_KWH, POWER_KW, SHARE, ColumnQuantity, fitting, header_quantity
from .ambient import is_ambient

_BATTERY = "battery|batteries|batt?|batterie|pack|storage|bess|ess"
_ANY_SOC = r"soc\d*|soe|state of (?:charge|energy)|battery level|stored energy|ladezustand"
_SOC_UNIT = "%|pct|percent|percentage|fraction|pu|[km]?wh"
_PLAIN_SOC = rf"^(?:(?:{_BATTERY}) )?(?:{_ANY_SOC})(?: opt)?(?: in)?(?: (?:{_SOC_UNIT}))?$"
# Settings and changes are not the battery's own SOC.
_NOT_SOC = (
    r"start|init\w*|final|min\w*|max\w*|lower|upper|target|goal|limit|set\w*|reserve|delta|change|"
    r"diff\w*|error|rate|cost|price|penalty|deficit|surplus"
)

# Words by which a header says which way its power flows.
CHARGING = r"charg(?:e|es|ing)|chg|store|laden|ladeleistung"
DISCHARGING = r"discharg(?:e|es|ing)|dischg|dchg?|dispatch|entladen|entladeleistung"
_POWER = (
    rf"(?:{_BATTERY})?(?:power|leistung)(?:[km]?w)?|p|[km]?w|(?:kilo|mega)?watts?|"
    rf"{CHARGING}|{DISCHARGING}"
)
# A home has many powers. One with any other word in its header, such as P_PV, is not the pack's.
_BESIDE_POWER = rf"{_BATTERY}|net|dc|in|mean|avg|average|positive|negative|on|is|\d+"
_PACK_POWER_WORD = re.compile(f"{_POWER}|{_BESIDE_POWER}")
_NOT_A_FLOW = r"max\w*|min\w*|limit|price|cost|eff\w*|state|status|mode|[km]?wh|%"


@dataclass(frozen=True)
class ValueColumns:
    """The columns that a duty is made from: its SOC, or else its power.

    Attributes
    ----------
    soc : Column or None
    power : tuple of Column
        One with a sign, or that of charge and then that of discharge. It is empty if there is SOC.
    unit : str or None
        Their unit, if the user gave it.
    """

    soc: Column | None
    power: tuple[Column, ...] = ()
    unit: str | None = None

    @property
    def main(self) -> Column:
        """The column that messages name."""
        return self.soc or self.power[0]


def has_values(table: Table) -> bool:
    """Return whether a table has a column of SOC or of the pack's power."""
    return bool(table.matching(_ANY_SOC) or _pack_powers(table))


def value_columns(table: Table, unit: str | None) -> ValueColumns:
    """Choose the SOC, or the power if there is no SOC or the user picked a power.

    Raises
    ------
    InputError
        If there is neither, or several columns suit equally well.
    """
    picked = [column for column in table.picked_columns() if not is_ambient(column)]
    picked_socs = [column for column in picked if _holds_soc(table, column, unit)]
    if picked and not picked_socs:
        return ValueColumns(None, power_columns(table, picked), unit)
    if len(picked_socs) > 1:
        raise _several_error(table, "SOC", picked_socs)
    soc = picked_socs[0] if picked else table.find("SOC", _PLAIN_SOC, _ANY_SOC, without=_NOT_SOC)
    if soc:
        is_for_the_power = _measures(unit, POWER_KW) and _pack_powers(table)
        return ValueColumns(soc, unit=None if is_for_the_power else unit)
    return ValueColumns(None, power_columns(table), unit)


def power_columns(table: Table, picked: list[Column] | None = None) -> tuple[Column, ...]:
    """Return the column of the pack's power, or those of its charge and its discharge.

    Parameters
    ----------
    table : Table
    picked : list of Column, optional
        The columns that the user chose as the power.

    Raises
    ------
    InputError
        If there is none, or several suit equally well.
    """
    candidates = list(dict.fromkeys(picked or _pack_powers(table)))
    if not candidates:
        raise table.missing_column(
            "SOC or the pack's power",
            f"soc or power_kw, or choose one with {table.options.spell('column')}",
        )
    charges = [column for column in candidates if direction(column) > 0]
    discharges = [column for column in candidates if direction(column) < 0]
    if len(charges) == len(discharges) == 1:
        return charges[0], discharges[0]
    if len(candidates) > 1:
        raise _several_error(table, "pack's power", candidates)
    _check_is_not_half(table, candidates[0])
    return (candidates[0],)


def direction(column: Column) -> int:
    """Return 1 if a header speaks only of charge, -1 if only of discharge, and otherwise 0."""
    # "disCharge" is cut into two words, of which the second is not a charge.
    rest = Column(column.key.replace("dis ch", "disch"), [])
    return int(rest.named(CHARGING)) - int(rest.named(DISCHARGING))


def _pack_powers(table: Table) -> list[Column]:
    return [
        column
        for column in table.matching(_POWER)
        if all(map(_PACK_POWER_WORD.fullmatch, column.key.split()))
        # Alone, a net power may be the grid's, and a DC one the solar panels'.
        and (column.named(_BATTERY) or not column.named("net|dc"))
    ]


def _check_is_not_half(table: Table, column: Column) -> None:
    """Refuse a column of charge alone if another column holds the discharge, and the reverse."""
    others = []
    if direction(column):
        flows = table.matching(f"{CHARGING}|{DISCHARGING}", without=_NOT_A_FLOW)
        others = [other for other in flows if direction(other) == -direction(column)]
    elif column.named("in"):
        others = [other for other in table.matching("out") if other.named(_POWER)]
    others = [other for other in others if is_numeric(other)]
    if others:
        raise InputError(
            f"{column.name!r} is the power one way, and {list_headers(others)} may be the other. "
            "Give one column power_kw, or head the two charge_kw and discharge_kw and use both."
        )


def _holds_soc(table: Table, column: Column, unit: str | None) -> bool:
    """Tell whether a column that the user picked is an SOC. If not, it is a power."""
    if column.named(_ANY_SOC):
        return True
    stated = header_quantity(column.name, POWER_KW, SHARE, ENERGY_KWH)
    if stated:
        return stated is not POWER_KW
    if _measures(unit, SHARE) or _measures(unit, ENERGY_KWH):
        return True
    if column.named(_POWER) or _measures(unit, POWER_KW):
        return False
    raise InputError(
        f"{column.name!r} is neither an SOC nor a power by its name. Set "
        f"{table.options.spell('unit')} to fraction, %, kWh or MWh for an SOC, or to kW, W or MW."
    )


def _measures(unit: str | None, quantity: ColumnQuantity) -> bool:
    return unit is not None and bool(fitting(units_written(str(unit)), [quantity]))


def _several_error(table: Table, what: str, columns: list[Column]) -> InputError:
    return InputError(
        f"more than one column could be the {what}: {list_headers(columns)}. "
        f"Choose with {table.options.spell('column')}, or delete the others."
    )
