"""The quantities that readers ask for, and the rule that settles which unit a column is in."""

import re
import string
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from . import unit_symbols as symbols
from .header_units import Mention, units_in_header
from .model import listing
from .unit_symbols import Unit


class ColumnQuantity(NamedTuple):
    """What a column may hold, and the unit in which a reader gets it.

    Attributes
    ----------
    name : str
        For messages, such as "a power".
    unit : Unit
    examples : str
        Some of its units, for messages. The first is ``unit``.
    """

    name: str
    unit: Unit
    examples: str

    def convert(self, values: Array, unit: Unit) -> Array:
        """Convert values from one of this quantity's units to its own."""
        converted: Array = values * float(unit.size / self.unit.size)
        # Without rounding, 298.15 K would not be exactly 25 C.
        return np.round(converted + unit.zero_c, 10) if unit.zero_c else converted


_PERIODS = ("second", "minute", "hour", "day", "week", "month", "year")
_AMPERE_HOUR = symbols.AMPERE * symbols.HOUR
_KILOWATT = symbols.WATT.times(1000)
_SQUARE_CM = symbols.METRE.times("0.01") ** 2
TIME_S = ColumnQuantity("a time", symbols.SECOND, "s, min, h, days")
TIME_DAYS = ColumnQuantity("a time", symbols.DAY, "days, h, weeks, months, years")
POWER_KW = ColumnQuantity("a power", _KILOWATT, "kW, W")
ENERGY_KWH = ColumnQuantity("an energy", _KILOWATT * symbols.HOUR, "kWh, Wh")
CURRENT_A = ColumnQuantity("a current", symbols.AMPERE, "A, mA")
C_RATE = ColumnQuantity("a C-rate", symbols.HOUR**-1, "C")
VOLTAGE_V = ColumnQuantity("a voltage", symbols.VOLT, "V, mV")
CHARGE_AH = ColumnQuantity("a charge", _AMPERE_HOUR, "Ah, mAh")
CHARGE_AH_PER_G = ColumnQuantity("a charge for each mass", _AMPERE_HOUR / symbols.GRAM, "Ah/g")
CHARGE_AH_PER_CM2 = ColumnQuantity("a charge for each area", _AMPERE_HOUR / _SQUARE_CM, "Ah/cm2")
RESISTANCE_OHM = ColumnQuantity("a resistance", symbols.OHM, "ohm, mohm")
RESISTANCE_OHM_CM2 = ColumnQuantity("a resistance of an area", symbols.OHM * _SQUARE_CM, "ohm cm2")
SPEED_M_PER_S = ColumnQuantity("a speed", symbols.METRE / symbols.SECOND, "m/s, km/h, mph")
TEMPERATURE_C = ColumnQuantity("a temperature", symbols.CELSIUS_UNIT, "°C, °F, K")
SHARE = ColumnQuantity("a share", symbols.ONE, "fraction, %")
COUNT = ColumnQuantity("a count", symbols.CYCLE, "cycles")
# For these, the A of "Temp (A)" can only name the first sensor or cell.
_NEVER_IN_AMPERES = {TEMPERATURE_C, CHARGE_AH, RESISTANCE_OHM}


def quantity_of(unit: Unit, quantities: Iterable[ColumnQuantity]) -> ColumnQuantity | None:
    """Return the first of some quantities that a unit measures, or None."""
    return next((each for each in quantities if each.unit.dimension == unit.dimension), None)


def fitting(units: Iterable[Unit], quantities: Sequence[ColumnQuantity]) -> frozenset[Unit]:
    """Of the units that a word may stand for, keep those of the first quantity that has any."""
    for quantity in quantities:
        its_units = frozenset(unit for unit in units if quantity_of(unit, [quantity]))
        if its_units:
            return its_units
    return frozenset()


def header_unit(header: str, quantities: Sequence[ColumnQuantity]) -> Mention | None:
    """Return the unit that a header states, or None if it states none.

    Parameters
    ----------
    header : str
    quantities : sequence of ColumnQuantity
        What the column may hold. They settle what a letter such as C stands for.

    Raises
    ------
    InputError
        If the unit is of another quantity or is not known, or the header states two.
    """
    bracketed, in_name = _possible_units(header, quantities)
    # In brackets every unit counts. In a name the last does, as in amp_hours_pct.
    stated = [mention for mention in bracketed if mention.is_sure] or bracketed[:1] or in_name[:1]
    for mention in stated:
        if not mention.units:
            raise foreign_unit(f"the column {header!r}", mention.text, quantities)
    if not stated:
        return None
    for other in [*stated[1:], *_rivals(header, stated[0], in_name)]:
        if not other.units & stated[0].units:
            raise InputError(
                f"{other.text!r} and {stated[0].text!r} in the header {header!r} give different "
                "units. Correct or drop one."
            )
    return stated[0]


def _possible_units(
    header: str, quantities: Sequence[ColumnQuantity]
) -> tuple[list[Mention], list[Mention]]:
    """Return the mentions in a header's brackets and in its name, without those that are labels.

    Each keeps only the units that fit the quantities, so one with none is of another quantity.
    """
    bracketed, in_name = (
        [mention._replace(units=fitting(mention.units, quantities)) for mention in mentions]
        for mentions in units_in_header(header)
    )
    for mention in bracketed:
        if mention.is_multiple and (mention.units or mention.is_sure):
            raise InputError(
                f"{header!r} counts in a multiple of {mention.text}. Convert its values, and head "
                "it with the plain unit."
            )
    # Beside a unit that fits, a period only says when.
    periods = set(_PERIODS) if any(mention.units for mention in (*bracketed, *in_name)) else set()
    labels = periods | _label_letters(bracketed, in_name, quantities)
    return _not_labels(header, bracketed, labels), _not_labels(header, in_name, periods)


def _label_letters(
    bracketed: list[Mention], in_name: list[Mention], quantities: Sequence[ColumnQuantity]
) -> set[str]:
    """Return the letters that name a sensor, a phase or a cell if they stand alone in brackets."""
    if any(mention.units for mention in bracketed):
        return set(string.ascii_lowercase)
    # The h of "Cycles (h)" and the W of "C-rate (W)" are units: those names are the quantity's.
    if any(mention.units - {symbols.CYCLE} for mention in in_name):
        return set(string.ascii_lowercase) - {"v", "w"}
    return {"a"} if set(quantities) & _NEVER_IN_AMPERES else set()


def _not_labels(header: str, mentions: list[Mention], labels: set[str]) -> list[Mention]:
    """Keep what fits, and what is surely a unit. One from a row of units is never a label."""
    kept = []
    for mention in mentions:
        is_label = mention.text.lower() in labels and not header.endswith(f"[{mention.text}]")
        if mention.units or (mention.is_sure and not is_label):
            kept.append(mention)
    return kept


def _rivals(header: str, stated: Mention, in_name: list[Mention]) -> list[Mention]:
    """Return a symbol in a header's name that is of the stated quantity, as in power_kw [W].

    A word that begins the header or is spelled out names the quantity, as in Amps (mA).
    """
    dimensions = {unit.dimension for unit in stated.units}
    return [
        mention
        for mention in in_name[:1]
        if mention.is_sure
        and re.fullmatch("(?i)[umk]?(?:ah?|wh?|v)|°[cf]", mention.text)
        and not header.startswith(mention.text)
        and dimensions & {unit.dimension for unit in mention.units}
    ]


def header_quantity(header: str, *quantities: ColumnQuantity) -> ColumnQuantity | None:
    """Return which of some quantities a header's unit measures, or None, to choose a column by."""
    try:
        stated = header_unit(header, quantities)
    except InputError:
        return None
    return quantity_of(next(iter(stated.units)), quantities) if stated else None


def choices(quantities: Iterable[ColumnQuantity]) -> str:
    """List some units of each quantity for a message."""
    return listing(name for quantity in quantities for name in quantity.examples.split(", "))


def foreign_unit(subject: str, unit_text: str, quantities: Sequence[ColumnQuantity]) -> InputError:
    """Return an error to raise for a column or a cell whose unit is not one of the quantities'."""
    names = " or ".join(quantity.name for quantity in quantities)
    return InputError(
        f"{subject} is in {unit_text!r}, which is not {names} in any known unit. Convert its "
        f"values to one such as {choices(quantities)}; or if that is only a label, take it out."
    )
