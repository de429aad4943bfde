"""What commands print. Results go to stdout; progress and warnings go to stderr."""

import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, TaskID
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from ..core.progress import Progress
from ..formats.files import json_text, write_all

AsJson = Annotated[bool, typer.Option("--json", help="Print the result alone, as JSON.")]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes to use. [default: by the cores]")
]

NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor write the cache.")]

_LOG_EVERY_S = 15.0


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        say(f"Warning: {warning}")


def print_json(data: Any) -> None:
    sys.stdout.write(json_text(data))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(
            Text(name), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 140).print(table)


def present(
    result: Any, verdict: str, table: Any, out: Path, texts: dict[str, str], as_json: bool
) -> None:
    """Write `texts` and result.json in one go, then print the result."""
    data = result.to_dict()
    texts = {**texts, "result.json": json_text(data)}
    write_all({out / name: text for name, text in texts.items()})
    warn(result.warnings)
    if as_json:
        print_json(data)
    else:
        print(verdict)
        print_table(table.header, table.rows, table.text_columns)
    say(f"Wrote {', '.join(texts)} in {out}.")


@contextmanager
def working(
    preload: str, workers: int | None, no_cache: bool = False, **limit: Any
) -> Iterator[None]:
    """Helpers start at once on the module `preload`, while this process does its own imports."""
    from ..execution import cache, cores, worker

    worker.collect_seldom()
    before = os.environ.get(cache.CACHE, "")
    os.environ[cache.CACHE] = cache.OFF if no_cache else before
    try:
        with cores.using_cores(f"echem_charge.{preload}", workers, **limit):
            yield
    finally:
        os.environ[cache.CACHE] = before
        cores.dismiss()


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """Bars on a terminal, and a line now and then in a log."""
    if not sys.stderr.isatty():
        said_s: dict[str, float] = {}

        def log(stage: str, done: int, total: int) -> None:
            if stage not in said_s or time.monotonic() - said_s[stage] > _LOG_EVERY_S:
                say(f"{stage}: {done} of {total}" if done else f"{stage}...")
                said_s[stage] = time.monotonic()

        yield log
        return
    columns = (*Bars.get_default_columns()[:2], MofNCompleteColumn())
    with Bars(*columns, console=Console(stderr=True), transient=True) as bars:
        tasks: dict[str, TaskID] = {}

        def draw(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield draw
