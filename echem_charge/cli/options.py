"""Arguments and options that several commands share, as annotations for Typer."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ..cell.cell import ModelName
from ..core.errors import InputError

ScenarioFile = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario file; see init.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")]
Model = Annotated[ModelName, typer.Option(help="PyBaMM's model.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result alone, as JSON.")]

# Where the work is done.
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes to use. [default: by the cores]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of --workers.")
]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor write the cache.")]

# How to read any table.
Column = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="A column, or the label of the rows to use. May repeat."),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="The zone of times with no offset, such as Europe/Oslo."),
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/2026.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark, where 1,234 may be either.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]

# How to read a table of power or current over time.
Sign = Annotated[
    str | None, typer.Option(metavar="charge-positive|discharge-positive", help="The file's sign.")
]
Unit = Annotated[
    str | None, typer.Option(metavar="W|kW|A|mA", help="The unit of the power or current.")
]
TimeUnit = Annotated[str | None, typer.Option(metavar="s|min|h", help="The unit of elapsed time.")]
FromS = Annotated[
    float | None, typer.Option(metavar="S", help="The time in the file at which to start.")
]
ToS = Annotated[
    float | None, typer.Option(metavar="S", help="The time in the file at which to stop.")
]

# Starting in mid-charge.
Now = Annotated[
    str | None, typer.Option(metavar="TIME", help="Start from this time in the night. Needs --soc.")
]
Soc = Annotated[float | None, typer.Option(help="The SOC at --now.")]


def parse_now(text: str) -> datetime:
    """Return the time that --now gives in ISO 8601."""
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--now {text!r} is not a time like 2026-03-02T23:00+01:00.") from None
