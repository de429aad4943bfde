"""A table of sessions, set on the template's local clock."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from ..core.clock import fixed_offset, zone
from ..core.errors import InputError
from ..formats.files import FilePath
from ..formats.sessions import SessionRow, read_sessions
from ..usage.scenario import Scenario, check_scenario


@dataclass(frozen=True)
class Log:
    """`template` names the local zone if one is known. Otherwise each row's offset is local."""

    source: str
    template: Scenario
    rows: list[SessionRow]
    warnings: tuple[str, ...]


def read_log(template: Scenario, path: FilePath, options: Mapping[str, Any]) -> Log:
    """`options` are those of `read_sessions`."""
    check_scenario(template, "A batch")
    session, tariff = template.session, template.tariff
    # A price file's zone says how that file was written, and not where the car is.
    own = session.timezone or (tariff.timezone if tariff.periods else None)
    written = options.get("timezone") or own
    local = own or (None if written == "UTC" else written)
    offset = session.plug_in.isoformat()[-6:]
    assumed = f"UTC{offset}, the offset of the template's plug_in, with no summer time"
    said: list[str] = []
    try:
        rows = read_sessions(path, **{**options, "timezone": written}, warn=said.extend)
    except InputError:
        if written:
            raise
        rows = read_sessions(path, **{**options, "timezone": offset}, warn=said.extend)
        said.append(
            f"The sessions' times have no offset, so they were read as {assumed}. Set "
            "session.timezone or --timezone, such as Europe/Oslo, to follow the clock changes."
        )
    in_utc = all(row.plug_in.utcoffset() == timedelta() for row in rows if row.plug_in)
    if local is None and in_utc and session.plug_in.utcoffset():
        local = offset
        said.append(
            f"The sessions' times are in UTC, so the local clock was taken as {assumed}. Set "
            "session.timezone, such as Europe/Oslo, to follow the clock changes."
        )
    if local is not None:
        template, where = template.replace(session={"timezone": local}), zone(local)
        for index, row in enumerate(rows):
            if row.plug_in and row.plug_in.astimezone(where).utcoffset() != row.plug_in.utcoffset():
                moments = (row.plug_in, row.plug_out)
                first, last = (at and fixed_offset(at.astimezone(where)) for at in moments)
                rows[index] = replace(row, plug_in=first, plug_out=last)
    return Log(Path(path).name, template, rows, tuple(said))
