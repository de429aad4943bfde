"""From bytes to text: encodings, stray control characters, and files that are not text."""

import codecs
import re

from ..core.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Stands for control characters that touch a number, where a digit may have been lost.
DAMAGE_MARK = "\u2400"
_CONTROL = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]"
_CONTROL_BYTES = bytes(code for code in range(128) if re.match(_CONTROL, chr(code)))
_BESIDE_A_NUMBER = re.compile(
    rf"(?:(?<=\d)|(?<=\d[.eE])){_CONTROL}+|(?<!{_CONTROL}){_CONTROL}++(?=[+-]?[.,]?\d)"
)
# NULs that pad a line or a cell are no sign of a binary file.
_PADDING = re.compile(r'(?<![^\r\n,;\t"])\0+|(?<!\0)\0++(?![^\r\n,;\t"])')
_SNIFFED_BYTES = 400
_MOST_STRAY_CONTROLS = 3
_MOST_STRAY_SHARE = 0.01
_BINARY_SAMPLE_CHARACTERS = 100_000
# How gzip, bzip2, xz, 7z, PDF, Parquet, SQLite, MATLAB and tar files begin. Some hold much text.
_BINARY_START = re.compile(
    rb"(?s)\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc|%PDF-|PAR1|SQLite format|MATLAB \d\.\d MAT|.{257}ustar"
)


def decode(data: bytes) -> str:
    """Decode text as editors and spreadsheets save it: UTF-8, UTF-16 or a Windows code page.

    Stray control characters are dropped. Those that touch a number become DAMAGE_MARK, so that no
    other number comes of them.
    """
    encoding = _marked_encoding(data)
    # One byte of padding leaves UTF-16 with half a character.
    is_utf16 = (encoding or "").startswith("utf-16")
    if is_utf16 and len(data) % 2 and data.endswith((b"\x1a", b"\0\0")):
        data = data[:-1]
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"it is damaged at byte {error.start}, which is not {encoding}. Save it again."
            ) from None
        text = data.decode("utf-8", errors="replace")
        # UTF-8 with a stray byte is still UTF-8. A code page gives hardly any valid sequences.
        non_ascii_count = len(text) - len(text.encode("ascii", errors="ignore"))
        if 2 * text.count("\ufffd") > non_ascii_count:
            # Code pages agree on digits and separators, so a wrong one can only garble names.
            text = data.decode("cp1252", errors="replace")
    if "\0" in text and (_BINARY_START.match(data) or _is_binary(text)):
        raise InputError("it is not a text file. If it is packed, unpack it; or save it as text.")
    if any(chr(code) in text for code in _CONTROL_BYTES):
        text = re.sub(_CONTROL, "", _BESIDE_A_NUMBER.sub(DAMAGE_MARK, text))
    # Files that were joined end to end keep their marks in the middle.
    return text.replace("\ufeff", "")


def _is_binary(text: str) -> bool:
    """Return whether control characters are too many to be strays, or all that there is."""
    sample = _PADDING.sub("", text.lstrip("\0")[:_BINARY_SAMPLE_CHARACTERS])
    strays = len(re.findall(f"{_CONTROL}+", sample))
    is_one_line = not re.search(r"[\r\n]", sample) and not sample.lstrip().startswith(("{", "["))
    if not sample or (strays and is_one_line):
        return True
    return strays > _MOST_STRAY_CONTROLS + _MOST_STRAY_SHARE * len(sample)


def _marked_encoding(data: bytes) -> str | None:
    # UTF-16 that begins with a stray NUL has the mark of UTF-32, but not its zeros.
    if data.startswith(codecs.BOM_UTF32_LE) and data[6:7].strip(b"\0\1"):
        return "utf-16"
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero in every other byte of plain text.
    start = re.sub(rb"(?:\0\0){2,}", b"", data[:_SNIFFED_BYTES])
    even = start[0::2]
    odd = start[1::2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None
