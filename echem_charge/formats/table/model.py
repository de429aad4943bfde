"""A table of named columns, whatever kind of file it came from."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...core.errors import InputError
from .array_cells import ArrayCells

# Numbers that JSON or a workbook typed stay numbers, so their decimal mark is never in doubt.
TableCell = str | float

# Options that every command with a dated table has.
LAYOUT_FLAGS = ("timezone", "date_order", "decimal", "sheet")

# A column is judged by at most this many of its cells.
_SAMPLE_SIZE = 60
# What a header says of how its quantity was measured, or of what it is a share or a rate.
_REMARK = re.compile(r"(?i)[(\[][^()\[\]]*(?:%|/)[^()\[\]]*[)\]]|(?:[ _](?:at|per)[ _]|@)[^(\[]*")
_MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "n/a", "#n/a", "na", "n.a.", "n/e", "nan", "nat"}
    | {"null", "none", "<na>", "\\n"}
)


class MissingColumnError(InputError):
    """A table lacks a column that its reader needs, so it may be a table of something else."""


def is_missing(cell: TableCell) -> bool:
    """Return whether a cell is empty, or holds a placeholder such as "n/a"."""
    if isinstance(cell, str):
        return cell.lower() in _MISSING
    return math.isnan(cell)


def text_of(cell: TableCell) -> str:
    """Return a cell as text. A whole number has no decimal point."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def whole_text(cell: TableCell) -> str:
    """Return a cell as text without zero decimals, since pandas may write 12 as 12.0."""
    return re.sub(r"(?<=\d)[.,]0+$", "", text_of(cell))


def quote(cell: TableCell) -> str:
    """Quote the start of a cell for a message."""
    return repr(text_of(cell)[:80])


def words(text: str) -> str:
    """Reduce text to lower-case words without accents: ``validFrom`` gives ``valid from``."""
    # A capital begins a new word, but not in units such as kWh and MWh.
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:300])
    plain = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o"))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+|%", plain))


def listing(names: Iterable[str], most: int = 30) -> str:
    """Quote the first ``most`` names for a message, and count the rest."""
    known = list(names)
    more = f" and {len(known) - most} more" if len(known) > most else ""
    return ", ".join(quote(name) for name in known[:most]) + more


@dataclass(frozen=True)
class Options:
    """What the user said about how to read a file, and how messages should name each option.

    Attributes
    ----------
    timezone : str or None
        The zone of times that have no offset.
    date_order : {"dmy", "mdy", "ymd"} or None
    decimal : {".", ","} or None
        With None, these two are inferred.
    sheet : str or None
        The sheet of a workbook, or the list in a JSON document.
    picks : tuple of str
        The user's ``column`` option. Each names a column, the label of some rows, or a sheet.
    in_scenario : bool
        Whether the options may be keys of a scenario file.
    flags : tuple of str
        The options that may also be flags on the command line.
    some_picks : bool
        Whether the picks are for several files, so that this one need not have them all.
    time_picks : tuple of str
        The headers of the picked columns that hold times.
    """

    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    picks: tuple[str, ...] = ()
    in_scenario: bool = False
    flags: tuple[str, ...] = ()
    some_picks: bool = False
    time_picks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_choice("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        check_choice("decimal", self.decimal, (".", ","))

    def spell(self, key: str) -> str:
        """Name an option for a message, in each form in which the user can give it."""
        name = f"`{key}` in the scenario" if self.in_scenario else f"`{key}`"
        return f"{name} or `--{key.replace('_', '-')}`" if key in self.flags else name


def check_choice(key: str, value: str | None, choices: Sequence[str]) -> None:
    """Raise `InputError` if the option ``key`` is given and is not one of the choices."""
    if value is not None and value not in choices:
        raise InputError(f"{key} cannot be {value!r}. The choices are {listing(choices)}.")


@dataclass(eq=False)
class Column:
    """One column of a table.

    Attributes
    ----------
    name : str
        Its header, with any unit from a row below it in brackets.
    cells : list of str or float
        One for each row. A column that was given as an array has `ArrayCells` for this list.
    inherited : bool
        Whether it comes from a JSON object around the rows, and not from the rows themselves.
    """

    name: str
    cells: list[TableCell]
    inherited: bool = False

    @cached_property
    def key(self) -> str:
        """The header as plain `words`, which patterns are matched against."""
        return words(self.name)

    def named(self, pattern: str) -> bool:
        """Return whether whole words of the header match a regex, whose spaces are optional."""
        return bool(re.search(rf"(?<!\S)(?:{pattern.replace(' ', ' ?')})(?!\S)", self.key))

    @cached_property
    def sample(self) -> list[TableCell]:
        """Some filled cells, spread over the column."""
        if isinstance(self.cells, ArrayCells):
            rows = self.cells.filled_rows()
            return [self.cells[row] for row in rows[:: rows.size // _SAMPLE_SIZE + 1].tolist()]
        filled = [cell for cell in self.cells if not is_missing(cell)]
        return filled[:: len(filled) // _SAMPLE_SIZE + 1]


def _by_subject(columns: list[Column], patterns: Sequence[str]) -> list[Column]:
    """Leave out the columns that match only in a remark, as "DCR (50% SOC)" does for an SOC."""
    subjects = {column: Column(_REMARK.sub(" ", column.name), []) for column in columns}
    return [column for column in columns if any(map(subjects[column].named, patterns))]


def list_headers(columns: Iterable[Column]) -> str:
    """List the headers of some columns for a message."""
    return listing(column.name for column in columns)


@dataclass(eq=False)
class Table:
    """The columns of a file, with what is needed to point at a row in a message.

    Attributes
    ----------
    columns : list of Column
    rows : sequence of int
        Each row's place in the file, counted in ``row_word``. Methods take a row's index instead.
    name : str
        The sheet's name, or the path of keys in a JSON document.
    row_word : {"line", "row", "record"}
        What a row is called in a text file, a workbook and a JSON document.
    delimiter : str
        What parts the cells of a text file.
    has_header : bool
        If False, the columns are called "column 1" and so on.
    notes : list of str
        The text around the table, such as titles.
    titles : list of list of str or float
        The rows above the header, cell by cell.
    overlong : set of int
        The places of rows with more cells than the header has.
    remarks : list of int
        The places of rows that were left out as remarks, but may have been data.
    options : Options
    warnings : list of str
        Readers add what they had to assume.
    """

    columns: list[Column]
    rows: Sequence[int]
    name: str = ""
    row_word: str = "line"
    delimiter: str = ""
    has_header: bool = True
    notes: list[str] = field(default_factory=list)
    titles: list[list[TableCell]] = field(default_factory=list)
    overlong: set[int] = field(default_factory=set)
    remarks: list[int] = field(default_factory=list)
    options: Options = Options()
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def warnings_naming(self, file_name: str) -> tuple[str, ...]:
        """Return the warnings, each with the file's name in front."""
        return tuple(f"{file_name}: {warning}" for warning in self.warnings)

    def place(self, index: int) -> str:
        """Say where the row at an index is in the file, as in "line 12"."""
        return f"{self.row_word} {self.rows[index]}"

    def error(self, index: int, text: str) -> InputError:
        """Return an error to raise, which starts with the place of the row at an index."""
        return InputError(f"{self.place(index)}: {text}")

    def take(self, indices: Sequence[int]) -> "Table":
        """Return a table of the rows at these indices. It shares the list of warnings."""
        columns = [
            replace(column, cells=[column.cells[index] for index in indices])
            for column in self.columns
        ]
        return replace(self, columns=columns, rows=[self.rows[index] for index in indices])

    def matching(self, *patterns: str, without: str = "") -> list[Column]:
        """Return the columns with values whose headers match.

        Parameters
        ----------
        *patterns : str
            Regexes for `Column.named`, best first. Only the first that matches a column is used.
        without : str
            A regex for headers to pass over.
        """
        for pattern in patterns:
            matches = [
                column
                for column in self.columns
                if column.named(pattern)
                and not (without and column.named(without))
                and column.sample
            ]
            if matches:
                return matches
        return []

    def find(self, what: str, *patterns: str, without: str = "") -> Column | None:
        """Return the one column that holds a quantity, or None. A column the user picked wins.

        If it passes over a column that matches a later pattern, it adds a warning.

        Parameters
        ----------
        what : str
            Names the quantity in messages.
        *patterns, without : str
            As for `matching`.

        Raises
        ------
        InputError
            If several columns match equally well.
        """
        picked = [column for column in self.picked_columns() if any(map(column.named, patterns))]
        candidates = picked or self.matching(*patterns, without=without)
        if len(candidates) > 1 and not picked:
            candidates = _by_subject(candidates, patterns) or candidates
        if len(candidates) > 1:
            raise InputError(
                f"more than one column could be the {what}: {list_headers(candidates)}. "
                f"Choose with {self.options.spell('column')}, or delete the others."
            )
        alike = self.matching("|".join(patterns), without=without)
        others = [column.name for column in alike if column not in candidates]
        if others and not picked:
            self.warnings.append(
                f"The {what} is from {candidates[0].name!r}, not {listing(others)}. "
                f"To change that, set {self.options.spell('column')}."
            )
        return candidates[0] if candidates else None

    def need(self, what: str, example: str, *patterns: str, without: str = "") -> Column:
        """Return the column that `find` gives. If there is none, raise, and suggest ``example``."""
        column = self.find(what, *patterns, without=without)
        if column is None:
            raise self.missing_column(what, example)
        return column

    def missing_column(self, what: str, example: str) -> MissingColumnError:
        """Return an error to raise if no column holds ``what``. ``example`` is a good header."""
        if len(self.columns) == 1:
            return MissingColumnError(
                "it has only one column. Give at least two, such as time and value."
            )
        empty = [column.name for column in self.columns if not column.sample]
        if self.has_header and empty:
            example += f", or fill in {listing(empty)}, which has no values"
        seen = "It has no header row."
        if self.has_header:
            seen = f"The columns are {list_headers(self.columns)}."
        return MissingColumnError(f"no column holds the {what}. {seen} Head one {example}.")

    def columns_called(self, name: str) -> list[Column]:
        """Return the columns that a user's name stands for.

        The name is tried as the exact header, as the header in any case and spacing, as some words
        of the header, and as the column's number from 1.
        """
        exact = [column for column in self.columns if column.name == name]
        if exact:
            return exact
        key = words(name)
        if key:
            letters = key.replace(" ", "")
            alike = [column for column in self.columns if column.key.replace(" ", "") == letters]
            alike = alike or [column for column in self.columns if f" {key} " in f" {column.key} "]
            if alike:
                return alike
        return [column for number, column in enumerate(self.columns, 1) if name == str(number)]

    def without_inherited(self) -> "Table":
        """Return the table without its inherited columns, and with a new list of warnings."""
        columns = [column for column in self.columns if not column.inherited]
        return replace(self, columns=columns, warnings=[])

    def picked_columns(self) -> list[Column]:
        """Return the columns that the user's ``column`` option names."""
        return [column for pick in self.options.picks for column in self.columns_called(pick)]
