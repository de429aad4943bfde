"""The symbols and names of units, with the dimension and the size of each.

It lists many units that no reader converts, so that they are refused and not taken for labels.
"""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, ZERO_CELSIUS_K

# Base quantities in order of name, each with its exponent.
Dimension = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Unit:
    """A unit of measurement.

    Attributes
    ----------
    dimension : tuple of (str, int)
        It is empty for a share.
    size : Fraction
        In base units, such as seconds and amperes. It is exact, so that equal units compare equal.
    zero_c : float
        Where a scale of temperature has its zero, in degrees Celsius.
    """

    dimension: Dimension = ()
    size: Fraction = Fraction(1)
    zero_c: float = 0.0

    def __mul__(self, other: "Unit") -> "Unit":
        exponents = Counter(dict(self.dimension))
        exponents.update(dict(other.dimension))
        dimension = sorted((base, power) for base, power in exponents.items() if power)
        return Unit(tuple(dimension), self.size * other.size)

    def __pow__(self, exponent: int) -> "Unit":
        dimension = tuple((base, power * exponent) for base, power in self.dimension)
        return Unit(dimension, self.size**exponent)

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    def times(self, factor: int | str | Fraction) -> "Unit":
        """Return a multiple of this unit. A decimal factor is given as text, which is exact."""
        return Unit(self.dimension, self.size * Fraction(factor))

    @property
    def bases(self) -> set[str]:
        """The base quantities that it is made of."""
        return {base for base, _ in self.dimension}


def _base(name: str) -> Unit:
    return Unit(((name, 1),))


ONE = Unit()
PERCENT_UNIT = ONE.times("0.01")
SECOND = _base("time")
HOUR = SECOND.times(SECONDS_PER_HOUR)
DAY = SECOND.times(SECONDS_PER_DAY)
AMPERE = _base("current")
VOLT = _base("voltage")
WATT = VOLT * AMPERE
OHM = VOLT / AMPERE
METRE = _base("length")
GRAM = _base("mass")
CELSIUS_UNIT = _base("temperature")
CYCLE = _base("count")
MONEY = _base("money")
_YEAR = DAY.times("365.25")
_MILE = METRE.times("1609.344")
_JOULE = WATT * SECOND
_DEGREE_F = Fraction(5, 9)

CURRENCY_CODES = (
    "eur|usd|gbp|chf|nok|sek|dkk|isk|pln|czk|huf|ron|bgn|aud|nzd|cad|jpy|cny|inr|krw|brl|zar|mxn"
)
PREFIX_NAMES = {"micro": "u", "milli": "m", "kilo": "k", "mega": "M", "giga": "G"}
_PREFIX_SIZES = {"u": "1e-6", "m": "1e-3", "c": "1e-2", "k": "1e3", "M": "1e6", "G": "1e9"}

# Each unit's symbols, its names, and the prefixes that it has in practice. Since no battery's
# current is in megaamperes, MA in a header of capitals is mA.
_PREFIXED = (
    (SECOND, "s|sec", "second", "um"),
    (AMPERE, "A", "amp|ampere", "umk"),
    (AMPERE * HOUR, "Ah|Ahr|Ahrs", "amphour|amperehour|amphr|amperestunden", "umk"),
    (AMPERE * SECOND, "As", "coulomb", "m"),
    (VOLT, "V|Vdc", "volt", "umk"),
    (WATT, "W|Wac|Wdc", "watt", "umkMG"),
    (WATT * HOUR, "Wh|Whr|Whrs", "watthour|watthr|wattstunden", "umkMG"),
    (_JOULE, "J|Ws", "joule", "kMG"),
    (OHM, "Ohm|Ohms|\u03a9", "ohm", "umkM"),
    (METRE, "m", "meter|metre", "umck"),
    (GRAM, "g", "gram", "mk"),
    (_base("peak power"), "Wp", "wattpeak", "kM"),
    (_base("apparent power"), "VA|VAr|VAh|VArh", "voltampere", "kM"),
    (_base("pressure"), "Pa|bar", "pascal", "mkM"),
    (_base("frequency"), "Hz", "hertz", "mk"),
)
_UNPREFIXED = (
    (SECOND, "secs|ss|sek|sekunden"),
    (SECOND.times(60), "min|mins|minute|minutes|minuten"),
    (HOUR, "h|hr|hrs|hour|hours|stunden|heures|horas"),
    (DAY, "d|day|days|tage|jours|dias|días"),
    (DAY.times(7), "wk|wks|week|weeks|wochen|semaines|semanas"),
    (_YEAR.times("1/12"), "mo|month|months|monate|mois|meses"),
    (_YEAR, "yr|yrs|year|years|jahre"),
    (HOUR**-1, "c|crate"),
    (AMPERE * SECOND, "c"),
    (CELSIUS_UNIT, "c|°c|oc|celsius|centigrade"),
    (Unit(CELSIUS_UNIT.dimension, _DEGREE_F, -32 / 1.8), "f|°f|fahrenheit"),
    (Unit(CELSIUS_UNIT.dimension, Fraction(1), -ZERO_CELSIUS_K), "k|°k|kelvin"),
    (Unit(CELSIUS_UNIT.dimension, _DEGREE_F, -ZERO_CELSIUS_K), "°r|°ra|rankine"),
    (Unit(CELSIUS_UNIT.dimension, Fraction(5, 4)), "°re|°ré|reaumur|réaumur"),
    (ONE, "fraction|frac|pu|ratio"),
    (PERCENT_UNIT, "%|pct|percent|percentage|perc|prozent"),
    (ONE.times("1e-3"), "‰|permille|promille"),
    (ONE.times("1e-6"), "ppm"),
    (CYCLE, "cycle|cycles|efc|efcs|fec|fecs|zyklen"),
    (WATT.times("745.69987158227"), "hp|bhp|horsepower"),
    (_JOULE.times("1055.05585262"), "btu"),
    (_JOULE.times("105505585.262"), "therm|therms"),
    (_JOULE.times(4184), "kcal"),
    (_MILE, "mi|mile|miles"),
    (METRE.times("0.3048"), "ft|feet"),
    (METRE.times("0.3048") ** 2, "sqft"),
    (METRE / SECOND, "mps|ms"),
    (METRE.times(1000) / HOUR, "kmh|kph|kmph"),
    (_MILE / HOUR, "mph"),
    (METRE.times(1852) / HOUR, "kn|kt|kts|knot|knots"),
    (GRAM.times("453.59237"), "lb|lbs"),
    ((METRE**3).times("1e-3"), "litre|litres|liter|liters"),
    (_base("pressure"), "hpa|psi|atm"),
    (_base("frequency"), "rpm"),
    (_base("amount"), "mol|mmol"),
    (_base("light"), "lux|lx"),
    (MONEY, f"{CURRENCY_CODES}|euro|euros|kr|zł|p|pence|ct|cent|cents|snt|ore|øre|öre|rp|gr"),
    (MONEY, "$|€|£|¥|¢"),
)
# Where a header in one case hides whether m is milli or mega, these have one usual meaning.
_USUAL_CASE = {"mwh": "MWh", "mohm": "mOhm", "mohms": "mOhms", "m\u03c9": "m\u03a9"}


def _vocabulary() -> tuple[dict[str, Unit], dict[str, set[Unit]]]:
    """Return the unit of each symbol in its own case, and the units of each word in lower case."""
    symbols = {}
    names = []
    for unit, its_symbols, its_names, prefixes in _PREFIXED:
        multiples = {prefix: unit.times(_PREFIX_SIZES[prefix]) for prefix in prefixes}
        for prefix, multiple in {"": unit, **multiples}.items():
            symbols.update({prefix + symbol: multiple for symbol in its_symbols.split("|")})
        for prefix_name, prefix in {"": "", **PREFIX_NAMES}.items():
            multiple = unit.times(_PREFIX_SIZES.get(prefix, 1))
            for name in its_names.split("|"):
                names += [(prefix_name + name, multiple), (f"{prefix_name}{name}s", multiple)]
    names += [(name, unit) for unit, its_names in _UNPREFIXED for name in its_names.split("|")]
    in_any_case: dict[str, set[Unit]] = {}
    for name, unit in [*symbols.items(), *names]:
        in_any_case.setdefault(name.lower(), set()).add(unit)
    in_any_case.update({name: {symbols[symbol]} for name, symbol in _USUAL_CASE.items()})
    return symbols, in_any_case


_SYMBOLS, _IN_ANY_CASE = _vocabulary()


def units_called(word: str) -> frozenset[Unit]:
    """Return every unit that one word may stand for: C is a temperature, a rate or a charge."""
    word = word.replace("\u03bc", "u")
    # Headers such as speed_ms leave out the slash of m/s.
    if word in _SYMBOLS and word != "ms":
        return frozenset({_SYMBOLS[word]})
    units = _IN_ANY_CASE.get(word.lower(), set())
    if len(units) > 1 or word.lower() in _USUAL_CASE:
        # In mixed case, as in Mw and mWH, the prefix is still meant as it is written.
        is_mixed_case = not (word.islower() or word.isupper())
        for symbol, unit in _SYMBOLS.items():
            if is_mixed_case and symbol[0] == word[0] and symbol.lower() == word.lower():
                return frozenset({unit})
    return frozenset(units)
