"""The quantities that readers ask for, and the rule that settles which unit a column is in."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from . import unit_symbols as symbols
from .header_units import Mention, is_unit, units_in_header
from .model import Column, Table, listing, words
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
    bracketed = [mention for mention in bracketed if mention.units or mention.is_sure]
    in_name = [mention for mention in in_name if mention.units or mention.is_sure]
    if any(mention.units for mention in bracketed):
        # Beside a unit, a letter names a sensor or a phase.
        bracketed = [mention for mention in bracketed if mention.units or len(mention.text) > 1]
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


def _rivals(header: str, stated: Mention, in_name: list[Mention]) -> list[Mention]:
    """Return a symbol in a header's name that is of the stated quantity, as in power_kw [W].

    A word that begins the header or is spelled out names the quantity, as in Amps (mA).
    """
    dimensions = {unit.dimension for unit in stated.units}
    return [
        mention
        for mention in in_name[:1]
        if mention.is_sure
        and re.fullmatch("(?i)[umk]?(?:ah?|wh?|v)", mention.text)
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
        f"{subject} is in {unit_text!r}, which is not known as a unit of {names}. Convert its "
        f"values to one such as {choices(quantities)}; or if that is only a label, take it out."
    )


def _spellings(factors: Mapping[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split("|")}


SECONDS = _spellings(
    {
        "s|sec|secs|second|seconds|ss xxx|ss": 1.0,
        "ms|millisecond|milliseconds": 1e-3,
        "min|mins|minute|minutes": 60.0,
        "h|hr|hrs|hour|hours": 3600.0,
        "d|day|days": 86400.0,
        "wk|week|weeks": 7 * 86400.0,
        "month|months": 365.25 / 12 * 86400,
        "yr|year|years": 365.25 * 86400,
    }
)
KILOWATTS = _spellings({"kw|kilowatt|kilowatts": 1.0, "w|watt|watts": 1e-3, "milliwatt": 1e-6})
KILOWATT_HOURS = _spellings({"kwh|kw h": 1.0, "wh": 1e-3, "mwh": 1e3})
AMPERES = _spellings({"a|amp|amps|ampere|amperes": 1.0, "ma": 1e-3})
VOLTS = _spellings({"v|volt|volts": 1.0, "mv": 1e-3})
METRES_PER_SECOND = _spellings(
    {
        "m/s|mps|m per s|m s 1|meters per second|metres per second": 1.0,
        "km/h|kmh|kph|kmph|km per h|km hr|kilometers per hour|kilometres per hour": 1 / 3.6,
        "mph|mi h|miles per hour": 0.44704,
    }
)
PERCENT = 0.01
SHARES = _spellings({"%|pct|percent|percentage|perc": PERCENT, "fraction|frac|pu|ratio": 1.0})
# The factors of temperatures only tell the scales apart.
CELSIUS = 1.0
FAHRENHEIT = 2.0
KELVIN = 3.0
DEGREES = _spellings(
    {
        "c|degc|oc|celsius|centigrade": CELSIUS,
        "f|degf|fahrenheit": FAHRENHEIT,
        "k|degk|kelvin": KELVIN,
    }
)
# A multiple of a unit in brackets, such as (0.1 C) or [x1000 W].
_SCALED = re.compile(r"[(\[](?:in |[x*] ?)?(?:0[.,]0*1|(?:1/)?10+)(?![\d.,])([^()\[\]]+)[)\]]")


def unit_in(text: str, units: Mapping[str, float]) -> float | None:
    """Return the factor of the unit that a header names, in brackets or at its end, or None."""
    # In lower case, mW could not be told from MW.
    text = re.sub(r"\bmW\b|(?<=_)mW\b", "milliwatt", text)
    longest_first = sorted(
        ((words(name), units[name]) for name in units), key=lambda item: -len(item[0])
    )
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", text)
    for part in [*reversed(bracketed), text, re.sub(r"[(\[].*", "", text)]:
        key = words(part)
        for name, factor in longest_first:
            if key == name or key.endswith(f" {name}"):
                return factor
        if part in bracketed and is_unit(part):
            return None
    # A unit may also stand inside a header, but one letter there is more likely a label.
    key = words(text)
    inside = {
        factor for name, factor in longest_first if len(name) > 1 and f" {name} " in f" {key} "
    }
    return inside.pop() if len(inside) == 1 else None


def stated_unit(
    table: Table,
    column: Column,
    mark: str,
    units: Mapping[str, float],
    option: str = "",
    given: str | None = None,
) -> float | None:
    """Return the factor of a column's unit, or None if nothing states one.

    Parameters
    ----------
    table : Table
    column : Column
    mark : str
        The unit that is written in its cells.
    units : mapping of str to float
        The quantity's units, such as KILOWATTS.
    option : str
        The name of the option by which the user can give the unit.
    given : str or None
        That option's value.

    Raises
    ------
    InputError
        If the header, the cells and the option disagree, or a unit is not known.
    """
    scaled = _SCALED.search(column.name)
    if scaled and is_unit(scaled[1]) and unit_in(scaled[1], units):
        raise InputError(
            f"{column.name!r} counts in a multiple of {scaled[1].strip()}. Convert its values, "
            "and head it with the plain unit."
        )
    claims = {f"the header {column.name!r}": unit_in(column.name, units)}
    for source, text in ((f"the cells of {column.name!r}", mark), (f"`{option}`", given)):
        if text:
            factor = unit_in(str(text), units)
            claims[f"{text!r} in {source}"] = factor
            if factor is None:
                raise InputError(
                    f"the unit {text!r} in {source} is not known here. Use {_choices(units)}."
                )
    stated = {source: factor for source, factor in claims.items() if factor is not None}
    if len(set(stated.values())) > 1:
        raise InputError(f"{' and '.join(stated)} give different units. Correct or drop one.")
    return next(iter(stated.values()), None)


def needed_unit(
    table: Table,
    column: Column,
    mark: str,
    units: Mapping[str, float],
    option: str = "",
    given: str | None = None,
) -> float:
    """Return the factor that `stated_unit` gives, and raise `InputError` if there is none."""
    factor = stated_unit(table, column, mark, units, option, given)
    if factor is None:
        other = f", or set {table.options.spell(option)}" if option else ""
        raise InputError(
            f"the column {column.name!r} names no known unit. "
            f"The choices are {_choices(units)}. Put one in its header{other}."
        )
    return factor


def _choices(units: Mapping[str, float]) -> str:
    """List one spelling of each unit for a message."""
    first_names = {factor: name for name, factor in reversed(list(units.items()))}
    return listing(name for name in units if name in first_names.values())
