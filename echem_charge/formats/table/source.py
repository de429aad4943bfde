"""From a file to the one table in it that a reader wants."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ...core.errors import InputError
from ..decoding import decode
from ..files import FilePath, naming, read_bytes
from .delimited import delimited_table
from .makers import in_plain_terms
from .model import Options, Table, listing
from .records import json_tables, parse_document
from .workbook import workbook_tables

_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_ZIP_START = b"PK\x03\x04"
OVERLONG = (
    "it has more cells than the table has columns. If a number or a name holds the separator, "
    "put it in quotes."
)


class Source:
    """A file's content. Its kind is told by its first bytes and never by its name.

    Attributes
    ----------
    workbook : bytes
        The content of an xlsx workbook, and otherwise empty.
    text : str
        The content of any other file.
    is_json : bool
    document : object
        The parsed JSON, or None.
    """

    def __init__(self, data: bytes) -> None:
        if data.startswith(_OLD_EXCEL_START):
            raise InputError("it is an old or a locked Excel file. Save it as xlsx or CSV.")
        self.workbook = data if data.startswith(_ZIP_START) else b""
        # macOS may store an accent apart from its letter, which would make one name into two.
        self.text = "" if self.workbook else unicodedata.normalize("NFC", decode(data))
        if self.text.startswith("```"):
            # The fence's lines are kept, empty, so that messages count lines as an editor does.
            self.text = re.sub(r"(?m)^```\w*", "", self.text)
        if re.match(r"\s*<[?!a-zA-Z]", self.text):
            raise InputError("it is XML or a web page. Download it as CSV, xlsx or JSON.")
        self.is_json = bool(re.match(r'\s*(?://.*\s+)?(\{|\[\s*[\[{"\]\d-])', self.text))
        self.document: Any = parse_document(self.text) if self.is_json else None

    def table(
        self, options: Options, rate: Callable[[Table], Any], keep_overlong: bool = False
    ) -> Table:
        """Return the table that the user named, or else the one that suits a reader best.

        Parameters
        ----------
        options : Options
        rate : callable
            Rates each table of a workbook or a JSON document. The greatest rating wins, and if none
            is true, the longest table does.
        keep_overlong : bool
            Whether rows with too many cells are left for the reader to report.

        Raises
        ------
        InputError
            If there is no table, or several suit equally well.
        """
        if self.workbook:
            tables = workbook_tables(self.workbook)
        elif self.is_json:
            tables = json_tables(self.document)
        else:
            only = delimited_table(self.text)
            tables = [only] if only else []
        if not tables:
            raise InputError(
                "it holds no table with rows of numbers or dates. "
                "Give a CSV, TSV, xlsx or JSON file with at least two columns."
            )
        table = in_plain_terms(self._choose(tables, options, rate))
        if table.overlong and not keep_overlong:
            raise InputError(f"{table.row_word} {min(table.overlong)}: {OVERLONG}")
        return table

    def _choose(self, tables: list[Table], options: Options, rate: Callable[[Table], Any]) -> Table:
        for table in tables:
            table.options = options
        names = listing(table.name for table in tables)
        for table in tables:
            if table.name == options.sheet or (len(tables) > 1 and table.name in options.picks):
                picks = tuple(pick for pick in options.picks if pick != table.name)
                table.options = replace(options, picks=picks)
                return table
        if options.sheet is not None:
            cure = f"The choices are {names}." if tables[0].name else "Drop `sheet`."
            raise InputError(f"it has no sheet {options.sheet!r} with a table. {cure}")
        longest = max(tables, key=len)
        if len(tables) > 1:
            rated = [(rate(table), table) for table in tables]
            best = max(rating for rating, _ in rated)
            tables = [table for rating, table in rated if rating == best] if best else [longest]
        if self.is_json:
            # Replies often add a few summary records, such as daily means.
            tables = [table for table in tables if 2 * len(table) > max(map(len, tables))]
        if len(tables) > 1:
            raise InputError(
                f"it holds more than one table: {listing(table.name for table in tables)}. "
                f"Choose with {options.spell('sheet')}."
            )
        return tables[0]


@contextmanager
def open_source(path: FilePath) -> Iterator[Source]:
    """Read a file as a `Source`. An `InputError` inside the block gets its name in front."""
    data = read_bytes(path)
    with naming(path):
        source = Source(data)
        del data
        yield source


@contextmanager
def open_table(
    path: FilePath, options: Options, rate: Callable[[Table], Any], keep_overlong: bool = False
) -> Iterator[Table]:
    """Read the table in a file. An `InputError` inside the block gets the file's name in front.

    The arguments after the path are those of `Source.table`.
    """
    with open_source(path) as source:
        table = source.table(options, rate, keep_overlong)
        # A large file need not stay in memory while its columns are converted.
        source.text = ""
        source.document = None
        yield table
