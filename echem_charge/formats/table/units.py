"""Units, as headers and cells write them.

Each table here maps the spellings of a quantity's units to the factor that converts them to the
unit in the table's name.
"""

import re
from collections.abc import Mapping

from ...core.errors import InputError
from .model import Column, Table, listing, words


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
CURRENCY_CODES = (
    "eur|usd|gbp|chf|nok|sek|dkk|isk|pln|czk|huf|ron|bgn|aud|nzd|cad|jpy|cny|inr|krw|brl|zar|mxn"
)
_OTHER_WORDS = (
    f"{CURRENCY_CODES}|euro|euros|kr|zł|p|pence|ct|cent|cents|snt|ore|rp|gr|us|per|mwhr|mw|ah|mah|"
    "ohm|ohms|mohm|\u03c9|m\u03c9|deg|degrees"
)
_TABLES = (SECONDS, KILOWATTS, KILOWATT_HOURS, AMPERES, VOLTS, METRES_PER_SECOND, SHARES, DEGREES)
_UNIT_WORDS = {word for table in _TABLES for name in table for word in words(name).split()}
_UNIT_WORDS = (_UNIT_WORDS | set(_OTHER_WORDS.split("|"))) - {"1"}
# A multiple of a unit in brackets, such as (0.1 C) or [x1000 W].
_SCALED = re.compile(r"[(\[](?:in |[x*] ?)?(?:0[.,]0*1|(?:1/)?10+)(?![\d.,])([^()\[\]]+)[)\]]")


def is_unit(text: str) -> bool:
    """Return whether a text is only the words or the sign of some unit or currency."""
    parts = words(text).split()
    if not parts:
        return text in set("$€£¥¢°")
    return all(part in _UNIT_WORDS for part in parts)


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
