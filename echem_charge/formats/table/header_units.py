"""Finding the unit that a header states, and telling it from a label.

A header is cut into words, and neighbours that make one unit are joined, as in ``mA h`` and
``W/m2``. Where each stands shows how surely it is a unit: ``(A)`` is one, the end of ``temp_a`` may
be one, and ``10 s`` in ``Resistance (10 s)`` is a condition of the measurement.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from .unit_symbols import (
    AMPERE,
    CYCLE,
    HOUR,
    METRE,
    MONEY,
    PREFIX_NAMES,
    SECOND,
    WATT,
    Unit,
    units_called,
)

_MAX_CHARACTERS = 300
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_NUMBER = r"\d+(?:[.,]\d+)?"
_WORD = re.compile(rf"[°\ufffd]?[^\W\d_]+(?:\^?-\d(?!\d)|\^\d|\d*)|{_NUMBER}|[%‰$€£¥¢/@]")
# How a clock is written, as in hh:mm:ss and h:min:s.ms. Its mm are no millimetres.
CLOCK_FORMAT = r"(?i)\b(?:(?:d+[ .:])?h+:m(?:m|in)?(?::s+)?|m(?:m|in):s+)(?:[.,]\w+)?\b"
# The k of totalkWh is a prefix, but that of peakWh ends a word.
_ENDS_OF_WORDS = "eak|eek|ack|ock|ulk|ank|ink|ork|tem|.um|nom|rom|arm"
_LEVELS = "[km]?w|watts?|m?a|amps?|m?v|[cf]|mph|km/h|m/s"
_PERIOD = r"(?:half |quarter |\d+ ?)?(?:sec(?:ond)?|min(?:ute)?|hour|hr?|day)s?\b"
# Spellings that are made one word, or several, before a text is cut into words.
_RESPELLINGS = (
    ("\u2212", "-"),
    (r"\*\*", "^"),
    (CLOCK_FORMAT, " "),
    # A unit in an adjective or a tolerance is not the column's: K-type, Ah-counted, °C ± 2 K.
    (r"(?i)\b\w+-(?:type|based|counted)\b|\btype[ -][a-z]\b", " "),
    (rf"(?<=[CFK%]) ?(?:±|\+/-) ?{_NUMBER} ?(?:°?[CFK]|%)?", " "),
    (rf"(?<=[a-z]{{2}})(?![km](?<={_ENDS_OF_WORDS}))(?=[km\u03bc](?:Wh?|Ah?|V)\b)", " "),
    (r"(?<=[AW]h)(?=[A-Z])", " "),
    (r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " "),
    (r"(?i)(?<![a-z])(power|current|voltage|energy|capacity)(?=[mk]?(?:wh?|ah?|v)\b)", r"\1 "),
    (r"(?i)(?<![a-z])(temperature|te?mp)(?=[cfk]\b)", r"\1 "),
    # A wrong code page garbles the degree sign.
    (r"(?:[^\x00-\x7f]+|\?)(?=[CF]\b)", "°"),
    (r"(?i)(?:° ?|(?<![a-z])(?:deg(?:rees?)?|grad)[ .]*)(?=(?:[cfk]|r[aeé]?)\b)", " °"),
    (r"°(?=\w{4})", " "),
    (r"\b(k?m|k?Wh?|m?Ah?)(s|h|c?m|k?g)(?=\^?-\d)", r"\1 \2"),
    (r"\b0 ?(?:-|\u2013|\.\.+|to) ?100 ?%", " %"),
    (r"\?(?=[AVW]h?\b)", "\ufffd"),
    (rf"(?i)\b({'|'.join(PREFIX_NAMES)})[ -]+", r"\1"),
    (r"(?i)\bc[ -]?rates?\b", "crate"),
    (r"(?i)\bper[ -](cent|mille)\b", r"per\1"),
    (r"(?i)\bp\.u\b|\bper unit\b", "pu"),
    (r"(?i)\bss\.xxx\b", "ss"),
    # A power "per hour", or a mean level per any period, has a value for each. It is no ramp.
    (r"(?i)\b(k?w|(?:kilo)?watts?) per hour\b", r"\1"),
    (rf"(?i)\b((?:avg|average|mean)\b.*\b(?:{_LEVELS})) per {_PERIOD}", r"\1"),
)
_MULTIPLE = re.compile(
    r"(?i)(?:in )?(?P<times>[x*\u00d7] ?)?"
    r"(?:(?P<power>10\^?-\d|10\^\d|1e[+-]?\d+|1000s|'?000s?|thousands?|hundreds|millions?|tenths)|"
    r"0[.,]0*1|(?:1/)?10+(?:[ ,]000)*)(?![\d.,])(?: of)?(?P<unit>.*)"
)
# Units that are as often something else, as in soc_min, lam_p and "Voltage OC".
_ALSO_LABELS = {"min", "oc", "us", "as", "ss", "mo", "uv", "var", "bar", "ratio", "cycle", "therm"}
_ALSO_LABELS |= {"meter", "meters", "p", "ct", "gr", "rp"}
# These are units only at the end of a header: "HP power" is a heat pump's.
_ONLY_AT_THE_END = {"hp", "oc", "us", "as", "ws", "kn", "kt", "mo", "uv", "therm"}
# An unknown word after a slash is a thing if it is this long, as in kWh/session. If not, a unit.
_LEAST_LETTERS_OF_A_THING = 4
_BEFORE_A_CONDITION = {"at", "@", "to", "after", "until"}
# C is a charge only where nothing else is likely: capacity_c and (0.1C) mean other things.
_COULOMB = AMPERE * SECOND
_DIVIDES = {"/", "per"}
_DENOMINATORS = {"time", "length", "mass", "peak power", "count", "amount"}


class Mention(NamedTuple):
    """Some words of a header that may be its unit.

    Attributes
    ----------
    text : str
    units : frozenset of Unit
        All that they may stand for. It is empty for a unit that is not known.
    is_sure : bool
        Whether they are surely a unit. If not, they are a label wherever they do not fit.
    is_multiple : bool
        Whether a factor goes with them, as in (0.1 C).
    """

    text: str
    units: frozenset[Unit]
    is_sure: bool
    is_multiple: bool = False


class _Word(NamedTuple):
    text: str
    start: int
    end: int


def _words(text: str) -> tuple[str, list[_Word]]:
    """Return a text in its plainest spelling, and its words, numbers and signs."""
    text = text.replace("_", " ")
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text, [_Word(match[0], *match.span()) for match in _WORD.finditer(text)]


def _normal(text: str) -> str:
    # The first two are what a wrong code page makes of the signs for micro and ohm.
    text = text[:_MAX_CHARACTERS].replace("Âµ", "µ").replace("Î©", "\u03a9").replace("\u02da", "°")
    return unicodedata.normalize("NFKC", text.replace("º", "°"))


def _units_of(word: str) -> frozenset[Unit]:
    """Return the units of a word that may have an exponent, such as m2 and h-1."""
    powered = re.fullmatch(r"(\D+?)\^?(-[123]|[23])", word)
    if not powered:
        return units_called(word)
    exponent = int(powered[2])
    if word in ("s2", "s^2"):
        return frozenset({SECOND**2})
    # A digit after any other unit numbers a sensor or a phase.
    bases = _DENOMINATORS if exponent < 0 else {"length"}
    units = units_called(powered[1]) if powered[1].lower() != "c" else ()
    return frozenset(unit**exponent for unit in units if unit.bases and unit.bases <= bases)


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(_NUMBER, word))


def _side_by_side(left: Unit, right: Unit) -> Unit | None:
    """Return the unit that two make with no slash between them, or None if they are not one."""
    is_flow = left.dimension in (AMPERE.dimension, WATT.dimension)
    if is_flow and right in (HOUR, SECOND):
        return left * right
    if left.dimension == METRE.dimension and right in (HOUR, SECOND):
        return left / right
    if left.bases <= {"time", "temperature", "count"} or not right.bases:
        return None
    if right.bases <= _DENOMINATORS and right.dimension[0][1] < 0:
        return left * right
    if right.bases <= {"length", "mass", "peak power"} and right.dimension != METRE.dimension:
        # A header such as capacity_mah_g has no way to write a slash. Only ohms multiply an area.
        is_resistance = dict(left.dimension).get("current", 0) < 0
        return left * right if is_resistance else left / right
    return None


def _divided(left: Unit, right: Unit, in_brackets: bool) -> Unit | None:
    """Return a quotient, or None if the slash only parts a name from its unit: ``v_min / V``."""
    is_usual = bool(right.bases) and right.bases <= _DENOMINATORS and left.bases != {"time"}
    return left / right if in_brackets or is_usual or left == MONEY else None


def _compound(words: list[str], start: int, in_brackets: bool) -> tuple[frozenset[Unit], int]:
    """Return the units of the longest run of words from a start, and the index after the run."""
    units = _units_of(words[start])
    end = start + 1
    while units and end < len(words):
        if words[end].lower() == "c":
            # As a rate, C would make one unit of the last two words of temp_a_c.
            break
        if words[end].lower() not in _DIVIDES:
            joined = {_side_by_side(a, b) for a in units for b in _units_of(words[end])}
            after = end + 1
        else:
            divisors, after = _divisors(words, end + 1)
            joined = {_divided(a, b, in_brackets) for a in units for b in divisors}
            is_unknown = not divisors and after <= len(words) and words[after - 1].isalpha()
            if is_unknown and _is_electrical(units):
                is_a_thing = len(words[after - 1]) >= _LEAST_LETTERS_OF_A_THING
                return units if is_a_thing else frozenset(), after
        if not joined - {None}:
            break
        units = frozenset(unit for unit in joined if unit)
        end = after
    return units, end


def _divisors(words: list[str], start: int) -> tuple[frozenset[Unit], int]:
    """Return the units after a slash, as in kWh/100 km, and the index after them."""
    count, start = _count(words, start)
    units = _units_of(words[start]) if start < len(words) else ()
    return frozenset(unit.times(count) for unit in units), start + 1


def _count(words: list[str], start: int) -> tuple[int, int]:
    """Return a whole number that stands before a unit, or 1, and the index of that unit."""
    if start + 1 < len(words) and words[start].isdecimal() and int(words[start]):
        return int(words[start]), start + 1
    return 1, start


def _is_electrical(units: frozenset[Unit]) -> bool:
    return bool(units) and all(unit.bases & {"current", "voltage"} for unit in units)


def _mentions(part: str, in_brackets: bool) -> list[Mention]:
    """Return what may be units in a header's name or in one pair of its brackets, last first."""
    text, spans = _words(part)
    words = [word.text for word in spans]
    mentions: list[Mention] = []
    # In v/km/h the first letter is the quantity's symbol.
    is_symbol = not in_brackets and words[1:2] == ["/"] and re.fullmatch("[^m%]", words[0])
    start = 1 if is_symbol else 0
    while start < len(words):
        units, end = _compound(words, start, in_brackets)
        is_garbled = words[start][0] in "°\ufffd" and len(words[start]) <= 3
        if units or end > start + 1 or is_garbled:
            mention = _judged(text, spans, range(start, end), units, in_brackets)
            # In (min, 1 s mean) the unit comes first, and the second is a condition.
            is_condition = in_brackets and mentions and _is_number(words[start - 1])
            if mention and not is_condition:
                mentions.append(_after(mentions, mention))
        start = end
    return mentions[::-1]


def _after(earlier: list[Mention], mention: Mention) -> Mention:
    """Judge a mention again by those before it: in kwh_day, the last word only says when."""
    is_time = any(unit.bases == {"time"} for unit in mention.units)
    if is_time and any(other.is_sure for other in earlier):
        return mention._replace(is_sure=False)
    return mention


def _judged(
    text: str, spans: list[_Word], run: range, units: frozenset[Unit], in_brackets: bool
) -> Mention | None:
    """Judge a run of words by where it stands. Return None if it is surely not the unit."""
    first = spans[run[0]]
    written = text[first.start : spans[run[-1]].end]
    word = written.lower()
    written = "C-rate" if word == "crate" else written
    before = ["", "", *(span.text.lower() for span in spans[: run[0]])]
    is_last = run.stop == len(spans)
    is_set_apart = (in_brackets and run[0] == 0) or before[-1] in ("/", "in")
    if word == "c" and not is_set_apart:
        units -= {_COULOMB}
    if before[-1] == "per" or (before[-1] == "/" and in_brackets and before[-2] in ("", "1")):
        inverse = frozenset(unit**-1 for unit in units)
        return Mention(f"per {written}", inverse, is_sure=is_last and word != "cycle")
    if _is_number(before[-1]):
        touches = spans[run[0] - 1].end == first.start
        is_condition = touches or before[-2] in _BEFORE_A_CONDITION
        if is_condition or (word == "%" and not is_last):
            return None
        return Mention(written, units, is_sure=False)
    is_letter = len(word) == 1 and word.isalpha()
    if not is_last and (is_letter or word in _ONLY_AT_THE_END):
        # Only in brackets may a remark follow a letter, as in (C, chamber). C/20 is a condition.
        has_remark = in_brackets and run[0] == 0 and spans[run.stop].text.isalpha()
        return Mention(written, units, is_sure=False) if has_remark else None
    is_initial = written in ("S", "M", "D", "H", "G")
    if is_initial or word in _ALSO_LABELS or (word in ("m2", "m3", "s2") and before[-1] != "/"):
        is_sure = False
    elif is_last and is_set_apart:
        is_sure = True
    elif is_last:
        is_sure = word in ("v", "w") or not (is_letter or CYCLE in units)
    else:
        is_sure = _is_electrical(units) or not units or (word == "%" and is_set_apart)
    return Mention(written, units, is_sure)


def _in_brackets(part: str) -> list[Mention]:
    multiple = _MULTIPLE.fullmatch(part.strip())
    if multiple:
        units = units_written(multiple["unit"]) - {_COULOMB}
        is_factor = bool(multiple["times"] or multiple["power"])
        if units or (is_factor and not multiple["unit"].strip()):
            return [Mention(multiple["unit"].strip() or part, units, is_factor, is_multiple=True)]
    # What follows a percent sign says of what, as in (% of Ah).
    is_percent = re.match(r"\s*%(?!\s*(?:/|per))", part)
    return _mentions("%" if is_percent else part, in_brackets=True)


@lru_cache(maxsize=4096)
def units_in_header(header: str) -> tuple[tuple[Mention, ...], tuple[Mention, ...]]:
    """Return what may be units in a header: those in its brackets, and those in its name.

    In each, the last comes first.
    """
    header = _normal(header)
    parts = reversed(_BRACKETS.findall(header))
    bracketed = tuple(mention for part in parts for mention in _in_brackets(part))
    return bracketed, tuple(_mentions(_BRACKETS.sub(" ", header), in_brackets=False))


def denominator(text: str) -> Mention | None:
    """Return the unit after a text's first slash or "per" that has one, as in EUR/100 kWh.

    It is sure if money stands right before it.
    """
    plain, spans = _words(_normal(text))
    words = [span.text for span in spans]
    for index, word in enumerate(words[:-1]):
        if word.lower() not in _DIVIDES:
            continue
        count, start = _count(words, index + 1)
        units, end = _compound(words, start, in_brackets=False)
        if units:
            written = plain[spans[index + 1].start : spans[end - 1].end]
            follows_money = index > 0 and MONEY in _units_of(words[index - 1])
            return Mention(written, frozenset(unit.times(count) for unit in units), follows_money)
    return None


def counted_thing(mention: Mention) -> str:
    """Return the thing that a unit is for each of, such as the panel in W/panel, or ""."""
    last = re.search(r"(?i)(?:/|\bper\b) ?(\w+)$", mention.text)
    return last[1] if last and not _units_of(last[1]) and last[1].isalpha() else ""


def unknown_word(header: str) -> str:
    """Return a lone word in a header's brackets, which may be a label or a rare unit, or ""."""
    parts = (part.strip() for part in _BRACKETS.findall(header))
    return next((part for part in parts if part.isalpha()), "")


@lru_cache(maxsize=4096)
def units_written(text: str) -> frozenset[Unit]:
    """Return the units that a whole text may stand for, such as a cell's ``mA h``."""
    words = [word.text for word in _words(_normal(text))[1]]
    if words[:1] in (["in"], ["deg"], ["degree"], ["degrees"]):
        words = words[1:]
    if words[:2] == ["1", "/"]:
        return frozenset(unit**-1 for unit in units_written(" ".join(words[2:])))
    if not words:
        return frozenset()
    units, end = _compound(words, 0, in_brackets=True)
    return units if end == len(words) else frozenset()


@lru_cache(maxsize=4096)
def is_unit(text: str, counts: bool = False) -> bool:
    """Return whether a text is only the words or the signs of units or currencies.

    A word such as "cycles" is a unit only with ``counts``, since alone it is a column's name.
    """
    words = [word.text for word in _words(_normal(text))[1] if word.text != "/"]
    if not words:
        return text in ("°", "º")
    if text.strip("[]() ") == "1/h":
        return True
    for word in words:
        units = _units_of(word)
        is_filler = word.lower() in ("per", "deg", "degree", "degrees")
        if not (units or is_filler) or (CYCLE in units and not counts):
            return False
    return True
