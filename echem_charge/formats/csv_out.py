"""CSV that is safe to open in a spreadsheet."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from numbers import Integral, Real
from typing import Any

_NUMBER = re.compile(r"-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# Spreadsheets in many countries split on semicolons, so a cell may also begin after one.
_FORMULA_START = re.compile(r'(^|[;\t\r\n])(?=[ "]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r\n])')


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Write a header and rows as CSV.

    Numbers keep every digit, None and NaN are empty, and text never becomes a formula.
    """
    lines = [",".join(map(_field, header))]
    lines += (",".join(map(_field, row)) for row in rows)
    return "\n".join(lines) + "\n"


def _field(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        # Adding zero turns -0.0 into 0.0.
        return "" if math.isnan(value) else repr(float(value) + 0.0)
    if isinstance(value, datetime):
        return value.isoformat()
    text = str(value)
    if not _NUMBER.fullmatch(text):
        text = _FORMULA_START.sub(r"\g<0>'", text)
    if re.search(r'[,;"\t\r\n]', text):
        return '"' + text.replace('"', '""') + '"'
    return text
