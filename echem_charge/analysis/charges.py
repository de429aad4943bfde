"""Reading a user's file as a charge of a scenario's pack."""

from collections.abc import Sequence
from functools import partial

from ..core.calls import public
from ..formats.files import FilePath
from ..formats.profiles import read_charge
from ..usage.profile import CurrentLog, Profile
from ..usage.scenario import Scenario


def _cell_count(scenario: Scenario) -> float:
    # Only a file of one cell's power needs this, and it takes PyBaMM.
    from ..reference import chemistry_of

    return 1000 * scenario.battery.energy_kwh / chemistry_of(scenario.cell).energy_wh


@public
def read_profile(
    path: FilePath,
    scenario: Scenario,
    *,
    sign: str | None = None,
    per: str | None = None,
    timezone: str | None = None,
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    parallel: float | None = None,
    series: float | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Profile | CurrentLog:
    """Read a table of power or current over time as a charge that the reference can play.

    A dated file plays at its own dates, and elapsed time counts from plug-in. An option is needed
    only where the file does not show the answer.

    Parameters
    ----------
    path : str or path
        A plan, a Battery Data Format file, or another table such as a cycler's export.
    scenario : Scenario
        Gives the plugged-in window, the charger and the pack.
    sign : {"charge-positive", "discharge-positive"}, optional
        Which way the file's values point. It is never guessed.
    per : {"grid", "pack", "cell"}, optional
        Where the values were measured.
    timezone : str, optional
        The zone of dates that name none, such as "Europe/Oslo".
    column : str or sequence of str, optional
        Which column, by name or number, or which rows, by a label.
    unit : str, optional
        The unit of the values, such as "kW" or "A".
    time_unit : {"s", "min", "h"}, optional
        The unit of elapsed time.
    from_s, to_s : float, optional
        The span to play, on the file's elapsed clock or from its first date. `from_s` becomes
        plug-in.
    parallel, series : float, optional
        The cells in parallel and in series, which divide a pack's current and its voltage.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2026.
    decimal : {".", ","}, optional
        The decimal mark, for a number such as 1,234.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    Profile or CurrentLog
        Power becomes a Profile at the grid, over the scenario's window. Current becomes one
        cell's CurrentLog, with its measured voltage if the file has one.

    Raises
    ------
    InputError
        If the file cannot be read, or leaves something open that no option settles.

    Examples
    --------
    >>> scenario = ec.Scenario.from_file("night.toml")
    >>> charge = ec.read_profile("cycler.csv", scenario, sign="charge-positive")
    >>> outcome = ec.Reference(scenario).evaluate(charge)
    """
    return read_charge(
        path,
        scenario,
        cell_count=partial(_cell_count, scenario),
        sign=sign,
        per=per,
        timezone=timezone,
        column=column,
        unit=unit,
        time_unit=time_unit,
        from_s=from_s,
        to_s=to_s,
        parallel=parallel,
        series=series,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
    )
