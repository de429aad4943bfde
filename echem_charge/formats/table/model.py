"""A table of named columns, whatever kind of file it came from."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ...core.errors import InputError

# Numbers that JSON or a workbook typed stay numbers, so their decimal mark is never in doubt.
Cell = str | float

# Options that every command with a dated table has.
LAYOUT_FLAGS = ("timezone", "date_order", "decimal", "sheet")

_MISSING = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", "n/a", "#n/a", "na", "n.a.", "n/e", "nan", "nat"}
    | {"null", "none", "<na>", "\\n"}
)


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else cell != cell


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def whole_text(cell: Cell) -> str:
    """pandas writes 12 as 12.0 in a column that has a gap."""
    return re.sub(r"(?<=\d)[.,]0+$", "", text_of(cell))


def shown(cell: Cell) -> str:
    return repr(text_of(cell)[:80])


def words(text: str) -> str:
    """Lower-case words without accents, parted by spaces: `validFrom` gives `valid from`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:300])
    plain = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o"))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+|%", plain))


def listing(names: Iterable[str], most: int = 30) -> str:
    known = list(names)
    more = f" and {len(known) - most} more" if len(known) > most else ""
    return ", ".join(shown(name) for name in known[:most]) + more


@dataclass(frozen=True)
class Options:
    """What the user said about a file, and how a message should spell each option.

    With `some_picks`, the picks are for several files, and this one need not have them all. `when`
    holds the picks that name columns of times.
    """

    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    picks: tuple[str, ...] = ()
    in_scenario: bool = False
    flags: tuple[str, ...] = ()
    some_picks: bool = False
    when: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_choice("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        check_choice("decimal", self.decimal, (".", ","))

    def spell(self, key: str) -> str:
        name = f"`{key}` in the scenario" if self.in_scenario else f"`{key}`"
        return f"{name} or `--{key.replace('_', '-')}`" if key in self.flags else name


def check_choice(key: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{key} cannot be {value!r}. The choices are {listing(choices)}.")


@dataclass(eq=False)
class Column:
    """An `inherited` one comes from the JSON object around the rows' own."""

    name: str
    cells: list[Cell]
    inherited: bool = False

    @cached_property
    def key(self) -> str:
        return words(self.name)

    def named(self, pattern: str) -> bool:
        """Whether the header holds whole words that match. A space in `pattern` is optional."""
        return bool(re.search(rf"(?<!\S)(?:{pattern.replace(' ', ' ?')})(?!\S)", self.key))

    @cached_property
    def sample(self) -> list[Cell]:
        """Some filled cells, spread over the column."""
        filled = [cell for cell in self.cells if not is_missing(cell)]
        return filled[:: len(filled) // 60 + 1]


@dataclass(eq=False)
class Table:
    """`rows` holds each row's place in the file, counted in `row_word`s.

    `notes` is the text around the table, such as titles. `overlong` holds the places of rows with
    more cells than the header has, and `remarks` those left out that may have been data. `warnings`
    collects what readers had to assume.
    """

    columns: list[Column]
    rows: Sequence[int]
    name: str = ""
    row_word: str = "line"
    delimiter: str = ""
    has_header: bool = True
    notes: list[str] = field(default_factory=list)
    overlong: set[int] = field(default_factory=set)
    remarks: list[int] = field(default_factory=list)
    options: Options = Options()
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, index: int) -> str:
        return f"{self.row_word} {self.rows[index]}"

    def error(self, index: int, text: str) -> InputError:
        return InputError(f"{self.place(index)}: {text}")

    def take(self, indices: Sequence[int]) -> "Table":
        columns = [replace(c, cells=[c.cells[i] for i in indices]) for c in self.columns]
        return replace(self, columns=columns, rows=[self.rows[i] for i in indices])

    def matching(self, *patterns: str, without: str = "") -> list[Column]:
        """The filled columns whose headers match the first pattern that matches any."""
        for pattern in patterns:
            found = [
                column
                for column in self.columns
                if column.named(pattern)
                and not (without and column.named(without))
                and column.sample
            ]
            if found:
                return found
        return []

    def find(self, what: str, *patterns: str, without: str = "") -> Column | None:
        """The one column that holds `what`, if there is one. A column the user picked wins."""
        found = self.matching(*patterns, without=without)
        picked = [c for c in self.picked() if any(map(c.named, patterns))]
        found = picked or found
        if len(found) > 1:
            raise InputError(
                f"more than one column could be the {what}: {listing(c.name for c in found)}. "
                f"Choose with {self.options.spell('column')}, or delete the others."
            )
        alike = self.matching("|".join(patterns), without=without)
        if not picked and (others := [c.name for c in alike if c not in found]):
            self.warnings.append(
                f"The {what} is from {found[0].name!r}, not {listing(others)}. "
                f"To change that, set {self.options.spell('column')}."
            )
        return found[0] if found else None

    def need(self, what: str, example: str, *patterns: str, without: str = "") -> Column:
        column = self.find(what, *patterns, without=without)
        if column is None:
            raise self.lacks(what, example)
        return column

    def lacks(self, what: str, example: str) -> InputError:
        if len(self.columns) == 1:
            return InputError("it has only one column. Give at least two, such as time and value.")
        if self.has_header and (empty := [c.name for c in self.columns if not c.sample]):
            example += f", or fill in {listing(empty)}, which has no values"
        seen = (
            f"The columns are {listing(column.name for column in self.columns)}."
            if self.has_header
            else "It has no header row."
        )
        return InputError(f"no column holds the {what}. {seen} Head one {example}.")

    def called(self, name: str) -> list[Column]:
        """Columns by the user's name for one: the header, some words of it, or its number."""
        key = words(name)
        return (
            [c for c in self.columns if c.name == name]
            or [c for c in self.columns if key and c.key.replace(" ", "") == key.replace(" ", "")]
            or [c for c in self.columns if key and f" {key} " in f" {c.key} "]
            or [c for k, c in enumerate(self.columns, 1) if name == str(k)]
        )

    def own(self) -> "Table":
        return replace(self, columns=[c for c in self.columns if not c.inherited], warnings=[])

    def picked(self) -> list[Column]:
        return [column for pick in self.options.picks for column in self.called(pick)]
