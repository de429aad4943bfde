"""What the studies of charging share: dated nights, and warnings gathered from many cases."""

from collections.abc import Iterable, Sequence
from datetime import datetime, time, timedelta

from ..cell.cell import ModelName
from ..core.errors import InputError
from ..reference import check_reach
from ..usage.scenario import Scenario
from ..usage.tariff import Tariff


def trim_tariff(tariff: Tariff, nights: Sequence[Scenario]) -> Tariff:
    """Drop the part of each price file that lies before or after some nights.

    A result stores its inputs, and a price file may cover years.

    Parameters
    ----------
    tariff : Tariff
        It is returned as it is if it has no series of prices.
    nights : sequence of Scenario
        The prices from their first plug-in to their last plug-out are kept.

    Returns
    -------
    Tariff
    """
    first_s = min(night.session.start_s for night in nights)
    last_s = max(night.session.start_s + night.session.window_s for night in nights)
    trimmed = {}
    for field, series in tariff.dated_series.items():
        needed = (series.end_s > first_s) & (series.start_s < last_s)
        trimmed[field] = {name: values[needed] for name, values in series}
    return tariff.replace(**trimmed)


def require_reach(night: Scenario, model: ModelName, label: str, table: str) -> None:
    """Raise `InputError` if full power cannot reach a night's target SOC.

    Parameters
    ----------
    night : Scenario
        One night of a study.
    model : str
        The PyBaMM model to try it on.
    label : str
        Which night it is. The message starts with this.
    table : str
        The study file's table that holds the target. The message names it in place of a
        scenario's ``session``.
    """
    try:
        check_reach(night, model)
    except InputError as error:
        message = str(error).replace("session.", f"{table}.")
        raise InputError(f"{label}: {message}") from None


def next_after(moment: datetime, clock: time) -> datetime:
    """Return the first time after a moment at which the wall clock shows ``clock``.

    Neither the moment nor the result has a time zone.
    """
    same_day = datetime.combine(moment.date(), clock)
    if same_day > moment:
        return same_day
    return same_day + timedelta(days=1)


def merge_warnings(
    by_case: Iterable[tuple[str, Iterable[str]]], shared: Iterable[str] = ()
) -> tuple[str, ...]:
    """Gather the warnings of many cases into a short list.

    Warnings that differ only in their figures are given once, for the first case that has one,
    with a count of the others.

    Parameters
    ----------
    by_case : iterable of (str, iterable of str)
        Each case's label, and its warnings.
    shared : iterable of str
        Warnings about the whole study. They come first, with no label.

    Returns
    -------
    tuple of str
    """
    general = tuple(dict.fromkeys(shared))
    by_wording: dict[str, list[tuple[str, str]]] = {}
    for label, warnings in by_case:
        for warning in dict.fromkeys(warnings):
            if warning not in general:
                wording = "".join(filter(str.isalpha, warning))
                by_wording.setdefault(wording, []).append((label, warning))

    labelled = []
    for alike in by_wording.values():
        label, warning = alike[0]
        if len(alike) > 1:
            label += f" and {len(alike) - 1} more"
        labelled.append(f"{label}: {warning}")
    return (*general, *labelled)
