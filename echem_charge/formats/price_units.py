"""What a price is per, and in which money."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import Array
from .table import Column, Table
from .table.header_units import denominator, is_unit, units_in_header, units_written
from .table.model import text_of, words
from .table.numbers import WrittenNumbers, other_unit, written_numbers
from .table.quantities import refuse
from .table.unit_symbols import CURRENCY_CODES
from .table.units import ENERGY_KWH, POWER_KW, fitting

_SIGNS = {"€": "EUR", "£": "GBP", "$": "$", "¥": "¥", "zł": "PLN"}
_MONEY = rf"{CURRENCY_CODES}|euros?|dollars?|pounds?|kr|kroner|kronor"
_HUNDREDTHS = r"pence|penny|(?:euro?)?cents?|centimes?|ore|rappen|gbx|snt|usc|paise"
# One or two letters are money only where they stand as a unit: "Zone C" is not in cents.
_SHORT_HUNDREDTHS = re.compile(
    r"(?<![a-z])(?:eur)?(p|c|ct|cts|rp|gr)\.?(?:€|eur|\$)?[ _]*(?:/|per|_)[ _]*[km]?wh"
    r"|(?:^|[(\[])(p|c|ct|cts|rp|gr)(?:$|[)\]])|_(p|ct)$|¢"
)
_HUNDREDTH = 0.01
_TOP_PRICE = 1e9
_KWH = {"kwh": 1.0, "mwh": 1000.0, "wh": 0.001}
_EXAMPLES = "EUR/MWh, EUR/kWh, ct/kWh, p/kWh or 'per kWh'"


@dataclass(frozen=True)
class PriceUnit:
    """The unit of a price, as far as some text states it.

    Attributes
    ----------
    kwh : float or None
        The energy that it is per, such as 1000 for a MWh.
    money : float or None
        0.01 for pence and cents, and 1 for the currency itself.
    currency : str
        A code, a sign such as "$", or "".
    """

    kwh: float | None = None
    money: float | None = None
    currency: str = ""

    @property
    def factor(self) -> float:
        """What converts such a price to the currency per kWh."""
        return (self.money or 1.0) / (self.kwh or 1.0)


def price_unit_in(text: str) -> PriceUnit:
    """Read whatever a header, a cell or a title says of the unit of a price."""
    key = words(text)
    short_hundredth = _SHORT_HUNDREDTHS.search(text.lower().strip())
    hundredth = re.search(rf"\b({_HUNDREDTHS})\b", key)
    money_word = re.search(rf"\b({_MONEY})\b", key)
    currency = next((code for sign, code in _SIGNS.items() if sign in text), "")
    if money_word and re.fullmatch(f"{CURRENCY_CODES}|euros?", money_word[1]):
        currency = money_word[1][:3].upper()
    elif (hundredth and hundredth[1].startswith("pen")) or (
        short_hundredth and "p" in short_hundredth.groups()
    ):
        currency = "GBP"
    elif money_word and money_word[1].startswith("kr"):
        currency = "kr"
    money = None
    if short_hundredth or hundredth:
        money = _HUNDREDTH
    elif money_word or currency:
        money = 1.0
    # A bare kWh is an amount of energy, unless the text is about money.
    is_price = money or re.search(r"/ ?[km]?wh", text.lower()) or re.search(r"per|price|rate", key)
    return PriceUnit(_energy_kwh(text) if is_price else None, money, currency)


def _energy_kwh(text: str) -> float | None:
    """Return the energy that a text says a price is per, in kWh, or None."""
    # No price is per milliwatt-hour, so mWh is a slip for MWh.
    per = denominator(text.replace("mWh", "MWh"))
    for unit in fitting(per.units if per else (), [ENERGY_KWH]):
        return float(unit.size / ENERGY_KWH.unit.size)
    energy = re.search(r"(?:\b|per)([km]?wh)r?\b", words(text).replace("k wh", "kwh"))
    return _KWH[energy[1]] if energy else None


def _foreign_unit(header: str) -> str:
    """Return a unit in a header that no price of energy has, such as kW in EUR/kW, or ""."""
    bracketed, in_name = units_in_header(header)
    for mention in bracketed:
        if mention.is_multiple and any("money" in unit.bases for unit in mention.units):
            return f"a multiple of {mention.text}"
    per = denominator(header)
    if per and not fitting(per.units, [ENERGY_KWH]):
        # "Price per hour" only says how often it changes.
        is_foreign = per.is_sure or all(unit.bases != {"time"} for unit in per.units)
        if is_foreign and not _is_zone(per.text):
            return f"money per {per.text}"
    if price_unit_in(header).kwh:
        return ""
    powers = [mention for mention in in_name if fitting(mention.units, [POWER_KW])]
    for mention in (*bracketed, *powers):
        is_money = any("money" in unit.bases for unit in mention.units)
        is_price = is_money or price_unit_in(mention.text).money or _is_zone(mention.text)
        if mention.is_sure and not is_price and not fitting(mention.units, [ENERGY_KWH]):
            return mention.text
    return ""


def _is_zone(text: str) -> bool:
    """Return whether what could be a unit is more likely a price zone or a state, such as MA."""
    return bool(re.fullmatch("[A-Z]{1,2}", text)) and text not in ("V", "W", "KW", "MW")


def given_unit(text: str) -> PriceUnit:
    """Read the user's ``unit`` option, and raise `InputError` unless it is a known unit."""
    unit = price_unit_in(f"per {text}" if words(text) in _KWH else text)
    others = re.sub(rf"\b({_MONEY}|{_HUNDREDTHS})\b", "", words(text))
    # Any code of three capitals may be a currency.
    code = re.fullmatch(r"([A-Z]{3}) ?(?:/|per) ?\w+", text)
    if unit.kwh is None or not (code or is_unit(others) or units_written(text)):
        raise InputError(f"the unit {text!r} is not known. Use one such as {_EXAMPLES}.")
    if code and unit.money is None:
        return PriceUnit(unit.kwh, 1.0, code[1])
    return unit


def _claims(table: Table, column: Column, mark: str, given: str | None) -> dict[str, PriceUnit]:
    """Collect all that is said of the unit, under the words that name its source in errors."""
    foreign = _foreign_unit(column.name)
    if foreign:
        raise InputError(
            f"the column {column.name!r} is in {foreign}, which is not a price of energy. Convert "
            f"its values to one such as {_EXAMPLES}; or if that is only a label, take it out."
        )
    claims = {f"the header {column.name!r}": price_unit_in(column.name)}
    claims[f"{mark!r} in the cells"] = price_unit_in(mark)
    if mark and (price_unit_in(mark) == PriceUnit() or _foreign_unit(mark)):
        raise InputError(f"the cells of {column.name!r} are in {mark!r}, which is not a price.")
    for other in table.matching(r"units?|uom|einheit|unit of measure\w*", without="price|rate"):
        if other is column:
            continue
        for cell in dict.fromkeys(map(text_of, other.cells)):
            claims[f"{cell[:60]!r} in {other.name!r}"] = price_unit_in(cell)
    headed = any(claim.kwh for claim in claims.values())
    for note in table.notes:
        unit = price_unit_in(note)
        if table.row_word == "record" and not re.search(r"(?i)units?\w*: ", note):
            continue
        # Titles fill in what the columns leave unsaid.
        if not headed and (unit.kwh or unit.money == _HUNDREDTH):
            claims[f"the text {note[:60]!r}"] = unit
        elif unit.money == _HUNDREDTH and not any(claim.money for claim in claims.values()):
            claims[f"the text {note[:60]!r}"] = PriceUnit(None, unit.money, unit.currency)
    if given is not None:
        claims[f"the unit {given!r}"] = given_unit(given)
    for name, code in _currency_fields(table):
        claims[f"{code!r} in {name!r}"] = PriceUnit(currency=code)
    return claims


def read_price_column(table: Table, column: Column, given: str | None) -> tuple[Array, PriceUnit]:
    """Return a column's prices in whole money per kWh, with NaN in its gaps, and the file's unit.

    ``given`` is the user's ``unit`` option. A bad cell or a unit in doubt raises `InputError`.
    """
    written = written_numbers(table, column)
    mark = _common_mark(column, written)
    if written.problems:
        index = min(written.problems)
        raise table.error(index, written.problems[index])
    unit = price_unit(table, column, mark, given)
    refuse(
        table,
        np.abs(written.values) > _TOP_PRICE,
        lambda row: f"{written.values[row]:g} is too large for a price. Correct it.",
    )
    # Adding zero turns -0.0 into 0.0.
    return np.round(written.values * unit.factor, 12) + 0.0, unit


def _common_mark(column: Column, written: WrittenNumbers) -> str:
    """Return the money that the cells carry, and add those with another to the problems."""
    values, marks, problems = written
    if not marks:
        return ""
    filled = np.flatnonzero(~np.isnan(values)).tolist()
    mark = Counter(marks.values()).most_common(1)[0][0]
    may_be_left_out = f" {words(mark)} " in f" {column.key} " or mark in "$€£¥"
    if not may_be_left_out and 2 * len(marks) < np.count_nonzero(values[filled]):
        mark = ""
    for index in filled:
        cell_mark = marks.get(index, "")
        needs_no_mark = not cell_mark and (may_be_left_out or values[index] == 0)
        if cell_mark.lower() != mark.lower() and not needs_no_mark:
            problems[index] = other_unit(column, index)
    return mark


def price_unit(table: Table, column: Column, mark: str, given: str | None) -> PriceUnit:
    """Return the unit on which the header, the cells, the rest of the file and the user agree.

    Parameters
    ----------
    table : Table
    column : Column
        The prices.
    mark : str
        The unit or the currency that is written in its cells.
    given : str or None
        The user's ``unit`` option.

    Raises
    ------
    InputError
        If they disagree, or nothing says what the prices are per.
    """
    claims = _claims(table, column, mark, given)
    kwh = _agreed(claims, "kwh")
    money = _agreed(claims, "money")
    if kwh is None:
        raise InputError(
            f"the file does not say whether the prices in {column.name!r} are per kWh or per MWh, "
            f"and in what money. Set {table.options.spell('unit')} to one such as {_EXAMPLES}."
        )
    # An unknown money may be a hundredth or a thousandth. Three capitals are a currency's code.
    unknown = re.search(r"[(\[]\s*(?![A-Z]{3}\b)([^\s/()\[\]]+) ?/ ?(?i:[km]?wh)", column.name)
    if unknown and money is None and given is None:
        raise InputError(
            f"the money {unknown[1]!r} in {column.name!r} is not known. Set "
            f"{table.options.spell('unit')} to one such as {_EXAMPLES}."
        )
    codes = {name: claim for name, claim in claims.items() if len(claim.currency) == 3}
    signs = [claim.currency for claim in claims.values() if claim.currency]
    return PriceUnit(kwh, money, _agreed(codes, "currency") or next(iter(signs), ""))


def _currency_fields(table: Table) -> list[tuple[str, str]]:
    fields = [
        (column.name, text_of(cell))
        for column in table.matching("^currency$")
        for cell in dict.fromkeys(column.cells)
    ]
    notes = (re.search(r"(?i)\bcurrency:? (\w+)$", note) for note in table.notes)
    fields += [("currency", note[1]) for note in notes if note]
    return [(name, code.upper()) for name, code in fields if re.fullmatch("[A-Za-z]{3}", code)]


def _agreed(claims: dict[str, PriceUnit], part: str) -> Any:
    """Return the one value that the claims give for a field of PriceUnit, or None."""
    stated = {getattr(claim, part): name for name, claim in claims.items() if getattr(claim, part)}
    if len(stated) > 1:
        first, second, *_ = stated.values()
        raise InputError(f"{first} and {second} give different units. Correct or drop one.")
    return next(iter(stated), None)
