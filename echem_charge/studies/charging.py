"""What the three studies of charging share: dated nights, and merged warnings."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta

from ..cell.cell import ModelName
from ..core.clock import fixed_offset, zone
from ..core.errors import InputError
from ..reference.reference import check_reach
from ..usage.scenario import Scenario
from ..usage.tariff import Tariff


def stored_tariff(tariff: Tariff, nights: Iterable[Scenario]) -> Tariff:
    """The tariff without the part of a price file that lies before or after these nights."""
    if tariff.series is None:
        return tariff
    spans = [(one.session.start_s, one.session.start_s + one.session.window_s) for one in nights]
    series = tariff.series
    used = (series.end_s > min(spans)[0]) & (series.start_s < max(end for _, end in spans))
    return tariff.replace(series={name: values[used] for name, values in series})


def require_reach(night: Scenario, model: ModelName, which: str, table: str) -> None:
    """Refuse a target that is out of reach, naming the night and the study file's own table."""
    try:
        check_reach(night, model)
    except InputError as error:
        raise InputError(f"{which}: {str(error).replace('session.', f'{table}.')}") from None


def next_after(moment: datetime, clock: time) -> datetime:
    """The first time after a wall-clock moment that the clock shows this."""
    same_day = datetime.combine(moment.date(), clock)
    return same_day + timedelta(days=same_day <= moment)


def on_clock(moment: datetime, timezone: str) -> datetime:
    """A drawn time may fall in a clock change, and then takes the offset from before it."""
    return fixed_offset(moment.replace(tzinfo=zone(timezone)))


def merged(
    said: Iterable[tuple[str, Iterable[str]]], shared: Iterable[str] = ()
) -> tuple[str, ...]:
    """Warnings of labelled cases. Those that differ only in figures are given once, and counted."""
    general = tuple(dict.fromkeys(shared))
    groups: dict[str, list[tuple[str, str]]] = {}
    for label, warnings in said:
        for warning in dict.fromkeys(warnings):
            if warning not in general:
                wording = "".join(filter(str.isalpha, warning))
                groups.setdefault(wording, []).append((label, warning))
    return general + tuple(
        f"{label}{f' and {len(rest)} more' if rest else ''}: {warning}"
        for (label, warning), *rest in groups.values()
    )
