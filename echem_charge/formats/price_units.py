"""What a price is per, and in which money."""

import re
from dataclasses import dataclass
from typing import Any

from ..core.errors import InputError
from .table import Column, Table
from .table.header_units import is_unit
from .table.model import text_of, words
from .table.unit_symbols import CURRENCY_CODES

_SIGNS = {"€": "EUR", "£": "GBP", "$": "$", "¥": "¥", "zł": "PLN"}
_MONEY = rf"{CURRENCY_CODES}|euros?|dollars?|pounds?|kr|kroner|kronor"
_HUNDREDTHS = r"pence|penny|(?:euro?)?cents?|centimes?|ore|rappen|gbx|snt|usc|paise"
# One or two letters are money only where they stand as a unit: "Zone C" is not in cents.
_SHORT_HUNDREDTHS = re.compile(
    r"(?<![a-z])(?:eur)?(p|c|ct|cts|rp|gr)\.?(?:€|eur|\$)?[ _]*(?:/|per|_)[ _]*[km]?wh"
    r"|(?:^|[(\[])(p|c|ct|cts|rp|gr)(?:$|[)\]])|_(p|ct)$|¢"
)
_HUNDREDTH = 0.01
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
    energy = re.search(r"(?:\b|per)([km]?wh)r?\b", key.replace("k wh", "kwh"))
    # A bare kWh is an amount of energy, unless the text is about money.
    is_price = money or re.search(r"/ ?[km]?wh", text.lower()) or re.search(r"per|price|rate", key)
    return PriceUnit(_KWH[energy[1]] if energy and is_price else None, money, currency)


def given_unit(text: str) -> PriceUnit:
    """Read the user's ``unit`` option, and raise `InputError` unless it is a known unit."""
    unit = price_unit_in(f"per {text}" if words(text) in _KWH else text)
    others = re.sub(rf"\b({_MONEY}|{_HUNDREDTHS})\b", "", words(text))
    # Any code of three capitals may be a currency.
    code = re.fullmatch(r"([A-Z]{3}) ?(?:/|per) ?\w+", text)
    if unit.kwh is None or not (code or is_unit(others)):
        raise InputError(f"the unit {text!r} is not known. Use one such as {_EXAMPLES}.")
    if code and unit.money is None:
        return PriceUnit(unit.kwh, 1.0, code[1])
    return unit


def _claims(table: Table, column: Column, mark: str, given: str | None) -> dict[str, PriceUnit]:
    """Collect all that is said of the unit, under the words that name its source in errors."""
    claims = {f"the header {column.name!r}": price_unit_in(column.name)}
    claims[f"{mark!r} in the cells"] = price_unit_in(mark)
    if mark and price_unit_in(mark) == PriceUnit():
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
