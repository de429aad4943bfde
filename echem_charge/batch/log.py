"""Reading a table of sessions, and setting its times on the local clock."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from pathlib import Path
from typing import Any

from ..core.clock import fixed_offset, zone
from ..core.errors import InputError
from ..formats.files import FilePath
from ..formats.sessions import SessionRow, read_sessions
from ..usage.scenario import Scenario, check_scenario


@dataclass(frozen=True)
class SessionLog:
    """A table of sessions, with the scenario that gives whatever its rows do not.

    Attributes
    ----------
    source : str
        The file's name.
    template : Scenario
        It names the local zone if one is known. Otherwise each row's own offset is local.
    rows : list of SessionRow
        In the file's order, with times on the local clock.
    warnings : tuple of str
        What had to be assumed to read the file.
    """

    source: str
    template: Scenario
    rows: list[SessionRow]
    warnings: tuple[str, ...]


def read_log(template: Scenario, path: FilePath, options: Mapping[str, Any]) -> SessionLog:
    """Read a table of sessions, and settle which clock is local.

    Parameters
    ----------
    template : Scenario
        Its zone is the local one. If it has none, the `timezone` option serves, unless that is
        UTC. Failing both, times with no offset or in UTC are set at the offset of its plug-in.
    path : str or path
        The table.
    options : mapping
        The reading options of `read_sessions`.

    Returns
    -------
    SessionLog
    """
    check_scenario(template, "A batch")
    template_zone = _zone_of(template)
    file_zone = options.get("timezone") or template_zone
    local_zone = template_zone
    if not local_zone:
        local_zone = None if file_zone == "UTC" else file_zone
    offset = template.session.plug_in.isoformat()[-len("+01:00") :]
    assumed = f"UTC{offset}, the offset of the template's plug_in, with no summer time"
    warnings: list[str] = []
    try:
        rows = read_sessions(path, **{**options, "timezone": file_zone}, warn=warnings.extend)
    except InputError:
        if file_zone:
            raise
        rows = read_sessions(path, **{**options, "timezone": offset}, warn=warnings.extend)
        warnings.append(
            f"The sessions' times have no offset, so they were read as {assumed}. Set "
            "session.timezone or --timezone, such as Europe/Oslo, to follow the clock changes."
        )
    in_utc = all(row.plug_in.utcoffset() == timedelta() for row in rows if row.plug_in)
    if local_zone is None and in_utc and template.session.plug_in.utcoffset():
        local_zone = offset
        warnings.append(
            f"The sessions' times are in UTC, so the local clock was taken as {assumed}. Set "
            "session.timezone, such as Europe/Oslo, to follow the clock changes."
        )
    if local_zone is not None:
        template = template.replace(session={"timezone": local_zone})
        clock = zone(local_zone)
        rows = [_on_clock(row, clock) for row in rows]
    return SessionLog(Path(path).name, template, rows, tuple(warnings))


def _zone_of(template: Scenario) -> str | None:
    if template.session.timezone:
        return template.session.timezone
    # A price file's zone says how that file was written, and not where the car is.
    return template.tariff.timezone if template.tariff.periods else None


def _on_clock(row: SessionRow, clock: tzinfo) -> SessionRow:
    if not row.plug_in or row.plug_in.astimezone(clock).utcoffset() == row.plug_in.utcoffset():
        return row
    plug_in = fixed_offset(row.plug_in.astimezone(clock))
    plug_out = fixed_offset(row.plug_out.astimezone(clock)) if row.plug_out else None
    return replace(row, plug_in=plug_in, plug_out=plug_out)
