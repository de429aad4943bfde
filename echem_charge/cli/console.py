"""What commands print. Results go to stdout; progress and warnings go to stderr."""

import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, TaskID
from rich.progress import Progress as ProgressBars
from rich.table import Table as ConsoleTable
from rich.text import Text

from ..core.progress import Progress
from ..formats.files import json_text, write_all

if TYPE_CHECKING:
    from ..report.page import TextTable

_LOG_EVERY_S = 15.0
# The width of a table that goes to a file or a pipe, in characters.
_REDIRECTED_WIDTH = 140


def say(text: str) -> None:
    """Print a line that is not a result."""
    print(text, file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    """Print each distinct warning once."""
    for warning in dict.fromkeys(warnings):
        say(f"Warning: {warning}")


def print_json(data: Any) -> None:
    """Print plain data as JSON."""
    sys.stdout.write(json_text(data))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print rows of text in columns.

    Parameters
    ----------
    header : sequence of str
        The columns' names.
    rows : iterable of sequence of str
        The cells, which are printed as they are and never read as markup.
    text_columns : int, optional
        How many columns, from the first, are aligned to the left. The rest hold numbers.
    """
    table = ConsoleTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(
            Text(name), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else _REDIRECTED_WIDTH).print(table)


def print_report_table(table: "TextTable") -> None:
    """Print one of a report's tables."""
    print_table(table.header, table.rows, table.text_columns)


def present(
    result: Any,
    verdict: str,
    table: "TextTable",
    out: Path,
    files: Mapping[str, str],
    as_json: bool,
) -> None:
    """Write a command's files in one go, and then print its result.

    Parameters
    ----------
    result : object
        Has `warnings`, and a `to_dict` that gives the content of result.json.
    verdict : str
        The result in a few sentences.
    table : TextTable
        The result's main figures.
    out : Path
        The folder to write in.
    files : mapping of str to str
        The name and the text of each file besides result.json.
    as_json : bool
        Whether to print the result as JSON, in place of the verdict and the table.
    """
    data = result.to_dict()
    files = {**files, "result.json": json_text(data)}
    write_all({out / name: text for name, text in files.items()})
    warn(result.warnings)
    if as_json:
        print_json(data)
    else:
        print(verdict)
        print_report_table(table)
    say(f"Wrote {', '.join(files)} in {out}.")


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """Yield a progress callback that draws bars on a terminal, and otherwise logs now and then."""
    if not sys.stderr.isatty():
        yield _progress_logger()
        return
    description, bar = ProgressBars.get_default_columns()[:2]
    console = Console(stderr=True)
    with ProgressBars(
        description, bar, MofNCompleteColumn(), console=console, transient=True
    ) as bars:
        tasks: dict[str, TaskID] = {}

        def draw(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield draw


def _progress_logger() -> Progress:
    last_logged_s: dict[str, float] = {}

    def log(stage: str, done: int, total: int) -> None:
        now_s = time.monotonic()
        if stage not in last_logged_s or now_s - last_logged_s[stage] > _LOG_EVERY_S:
            say(f"{stage}: {done} of {total}" if done else f"{stage}...")
            last_logged_s[stage] = now_s

    return log
