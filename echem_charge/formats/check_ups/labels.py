"""Conditions that a name states, as the header ``25C 50% SOC`` or the sheet ``T45_SOC90`` does."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..table import Column
from ..table.model import TableCell
from .model import StatedColumn

# The headers that the conditions would have had as columns.
TEMPERATURE_C = "temperature (C)"
_SOC = "soc (%)"
_CHARGE = "charge rate (C)"
_DISCHARGE = "discharge rate (C)"
RATES = (_CHARGE, _DISCHARGE)
# A bare "10C" or more is a temperature, since ageing tests are not run that fast.
_LEAST_BARE_CELSIUS = 10

_RESPELLINGS = (
    ("_", " "),
    (r"[\u2212\u2013]|\b(?:minus|neg) ?(?=\d)", "-"),
    ("\u00ba", "\u00b0"),
    ("\u2103", "\u00b0C"),
    (r"(?<=\d) ?(?:pct|percent)", "%"),
    (r"(?<=[\dc])(?=(?:soc|dod)\d)", " "),
)
_NUMBER = r"\d+(?:[.,]\d+)?"
# A hyphen straight after a word or a number parts two words, and is no minus sign.
_SIGNED = rf"(?:(?<![\w%])[-+])?{_NUMBER}"
_START = r"(?<![a-z\d.])"
_END = r"(?![a-z\d])"
_IS = r" ?[=:]? ?"
_SPAN = rf"({_NUMBER}) ?[%v]? ?(?:-|to|\.\.) ?({_NUMBER})"
_RATE = rf"(?:{_NUMBER} ?c(?!/\d+(?![\d.,]*c))|c/\d+)"
_RATE_RESPELLINGS = (
    # Two rates may share one C, as in 0.5-1C and 0.5/1C, but 1/3C is a third.
    (rf"{_START}(?<!-)(\d[.,]\d+)[-/](?={_NUMBER} ?c{_END})", r"\1C "),
    (rf"(?<=[\d%] )(\d)-(?={_NUMBER} ?c{_END})", r"\1C "),
    (rf"{_START}(?<!-)1/(\d+) ?c{_END}", r"C/\1"),
    # In 0.5C/1D, the D is a C-rate of discharge.
    (rf"(?<=\dc)[/-]?(\d(?:[.,]\d+)?)d{_END}", r" \1C"),
)
_CHARGE_WORD = "charge|charging|chg|cha?"
_DISCHARGE_WORD = "discharge|discharging|dchg|dch|dis"


class Label(NamedTuple):
    """A name, split into the conditions that it states, by their headers, and its other text."""

    conditions: dict[str, float]
    rest: str


class _Scanner:
    """A text from which each match is removed, so that no number is read twice."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.respell(_RESPELLINGS)

    def respell(self, respellings: Sequence[tuple[str, str]]) -> None:
        """Replace each pattern in turn."""
        for pattern, replacement in respellings:
            self.text = re.sub(pattern, replacement, self.text, flags=re.IGNORECASE)

    def take(self, *patterns: str) -> tuple[str, ...] | None:
        """Remove the first match of the first pattern that has one, and return its groups."""
        for pattern in patterns:
            match = re.search(f"{_START}(?:{pattern}){_END}", self.text, re.IGNORECASE)
            if match:
                self.text = f"{self.text[: match.start()]} {self.text[match.end() :]}"
                return match.groups("")
        return None

    def take_named(self, word: str, value: str) -> tuple[str, ...] | None:
        """Remove a value that stands after its word or before it, whichever the text does."""
        after = rf"(?:{word}){_IS}{value}"
        before = rf"{value} ?(?:{word})"
        # In "50% SOC 25C" and "1C charge 2C discharge" the next number is another's.
        leads = re.search(rf"[%c] ?(?:{word}){_END}|\d(?:{word})", self.text, re.IGNORECASE)
        return self.take(before, after) if leads else self.take(after, before)


def read_label(text: str, is_cycling: bool) -> Label:
    """Find the temperature, SOC, window and rates in a name.

    Parameters
    ----------
    text : str
    is_cycling : bool
        Whether it names a cycling test, in which "1C" is a rate and not a temperature.
    """
    scanner = _Scanner(text[:200])
    conditions = _marked_temperature(scanner) or _bare_temperature(scanner, is_cycling)
    if is_cycling:
        conditions |= _rates(scanner)
    window = _window(scanner, may_be_bare=_CHARGE in conditions)
    if window and not is_cycling:
        # The name is a cycling test's, so no SOC in it is one of storage.
        return Label(conditions, " ".join(scanner.text.split()))
    conditions |= window
    soc = scanner.take_named("soc", rf"({_NUMBER}) ?(%?)") or scanner.take(rf"({_NUMBER}) ?(%)")
    if soc:
        conditions[_SOC] = _percent(*soc)
    return Label(conditions, " ".join(scanner.text.split()))


def stated_by(names: Sequence[str], origin: str, is_cycling: bool) -> list[Column]:
    """Return a column for each condition that every name states. A row may have no name.

    ``origin`` says what the names are, for messages.
    """
    by_name = {name: read_label(name, is_cycling).conditions for name in set(names) if name}
    columns: list[Column] = []
    for header in next(iter(by_name.values()), {}):
        if all(header in conditions for conditions in by_name.values()):
            entries: list[TableCell] = [by_name[name][header] if name else "" for name in names]
            columns.append(StatedColumn(header, entries, origin=origin))
    return columns


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _percent(number: str, percent_sign: str) -> float:
    value = _number(number)
    return value if percent_sign or value > 1 else 100 * value


def _marked_temperature(scanner: _Scanner) -> dict[str, float]:
    found = scanner.take(
        rf"(?:t|temp[a-z]*)?{_IS}({_SIGNED}) ?(?:\u00b0 ?|deg(?:rees)? ?|o(?=c))([cf]?)",
        rf"(?:t|temp[a-z]*){_IS}([-+]?{_NUMBER}) ?([cfk])",
        r"([23]\d\d(?:[.,]\d+)?) ?(k)",
        r"(\d\d\d?) ?(f)",
        # T1 and T2 are more likely the first test and the second.
        rf"t([-+]?\d\d|0)()|(?:temp[a-z]*{_IS}|t ?= ?)([-+]?{_NUMBER})()",
    )
    if found is None:
        return {}
    number, *scale = (group for group in found if group)
    return {f"temperature ({''.join(scale).upper() or 'C'})": _number(number)}


def _bare_temperature(scanner: _Scanner, is_cycling: bool) -> dict[str, float]:
    for match in re.finditer(rf"{_START}({_SIGNED}) ?c{_END}", scanner.text, re.IGNORECASE):
        value = _number(match[1])
        if not (is_cycling and 0 < value < _LEAST_BARE_CELSIUS):
            scanner.take(re.escape(match[0]))
            return {TEMPERATURE_C: value}
    return {}


def _c_rate(text: str) -> float:
    if "/" in text:
        return 1 / max(_number(text[2:]), 1)
    return _number(text[:-1])


def _rates(scanner: _Scanner) -> dict[str, float]:
    """Read the rates that words name. Of two bare ones the charge is first, and one is both."""
    scanner.respell(_RATE_RESPELLINGS)
    word_is_last = re.search(
        rf"(?i){_START}{_RATE} ?(?:{_DISCHARGE_WORD})(?!.*\d ?c)", scanner.text
    )
    rates = {}
    for header, word in ((_CHARGE, _CHARGE_WORD), (_DISCHARGE, _DISCHARGE_WORD)):
        patterns = [rf"(?:{word}){_IS}({_RATE})", rf"({_RATE}) ?(?:{word})"]
        found = scanner.take(*(reversed(patterns) if word_is_last else patterns))
        if found:
            rates[header] = _c_rate(found[0])
    bare = []
    while found := scanner.take(f"({_RATE})"):
        bare.append(_c_rate(found[0]))
    if rates or len(bare) not in (1, 2):
        return rates
    return {_CHARGE: bare[0], _DISCHARGE: bare[-1]}


def _window(scanner: _Scanner, may_be_bare: bool) -> dict[str, float]:
    """With ``may_be_bare``, round numbers such as 20-80 are SOCs, as in 25C_20-80_0.5-1C."""
    window = {}
    volts = scanner.take(rf"{_SPAN} ?v")
    if volts:
        window["min voltage (V)"] = min(map(_number, volts))
        window["max voltage (V)"] = max(map(_number, volts))
    socs = scanner.take_named("soc", rf"{_SPAN} ?%?") or scanner.take(rf"{_SPAN} ?%")
    if may_be_bare and not (socs or volts):
        socs = scanner.take(r"(?<!-)(\d?[05])-(\d[05]|100)(?!-)")
    if socs:
        low, high = sorted(map(_number, socs))
        factor = 1 if high > 1 else 100
        window["min soc (%)"] = factor * low
        window["max soc (%)"] = factor * high
    depth = scanner.take_named("dod", rf"({_NUMBER}) ?(%?)")
    if depth:
        window["dod (%)"] = _percent(*depth)
    return window
