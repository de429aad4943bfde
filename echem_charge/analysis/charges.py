"""A user's file as a charge of a scenario's pack."""

from collections.abc import Sequence

from ..core.calls import public
from ..formats.files import FilePath
from ..formats.profiles import read_charge
from ..usage.profile import CurrentLog, Profile
from ..usage.scenario import Scenario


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
    """Power becomes a Profile over the scenario's window, and current one cell's CurrentLog.

    `sign` is one of SIGNS. `per` is one of PLACES: where the file's values were measured. A
    pack's current is divided by `parallel` cells, and its voltage by `series`. `from_s` and `to_s`
    cut a span, on the file's elapsed clock or from its first date; `from_s` becomes plug-in.
    """
    options = dict(locals())

    def cell_count() -> float:
        # Only a file of one cell's power needs this, and it takes PyBaMM.
        from ..reference.chemistry import chemistry_of

        return 1000 * scenario.battery.energy_kwh / chemistry_of(scenario.cell).energy_wh

    return read_charge(cell_count=cell_count, **options)
