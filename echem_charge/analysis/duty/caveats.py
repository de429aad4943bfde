"""Where a duty takes a cell beyond what its tests, or its map, can speak for."""

from collections.abc import Iterator

from ...core.errors import InputError
from ...reference import chemistry_of
from ...usage.checks import RESTING_C_RATE, keeps_margin, plating_risk
from ...usage.duty import Duty
from ...usage.scenario import Battery
from .estimate import MapEstimate
from .playing import Shortfall
from .result import RepresentativeDays

# A lag in SOC from which on the user is told.
NOTABLE_LAG = 0.01
# A gap between a duty's ends is worth a warning if closing it causes this share of the wear.
_NOTABLE_CLOSING_SHARE = 0.01
# Representative days get a warning if their error is above this.
_POOR_DAYS_ERROR = 0.02
# A map's polynomial in temperature is good for this far past its range.
_MAP_SLACK_K = 5.0


def check_followed(duty: Duty, shortfall: Shortfall | None) -> Iterator[str]:
    """Warn if the cell falls a little behind a duty, and raise `InputError` if it falls far."""
    if shortfall is None or shortfall.lag < NOTABLE_LAG:
        return
    end_s = shortfall.start_s + shortfall.step.span_s
    times = f"from {duty.when(shortfall.start_s)} to {duty.when(end_s)}"
    cure = "Lower the power there, or keep further from empty and full"
    if not shortfall.is_followed:
        raise InputError(
            f"The cell cannot follow the duty {times}. {shortfall.description} {cure}, or check "
            "energy_kwh."
        )
    yield f"The cell falls behind the duty {times}. {shortfall.description} {cure}."


def closing_warnings(duty: Duty, closing_share: float) -> Iterator[str]:
    """Warn if the move from a duty's last SOC to its first causes a notable share of its wear."""
    if closing_share > _NOTABLE_CLOSING_SHARE:
        yield (
            f"The duty ends at SOC {duty.soc[-1]:.2f} and begins at {duty.soc[0]:.2f}. So that it "
            f"can repeat, a slow move joins the two, and causes {closing_share:.0%} of the wear. "
            "End the duty where it begins."
        )


def days_warnings(days: RepresentativeDays) -> Iterator[str]:
    """Warn if the representative days stand for the duty poorly."""
    if days.error > _POOR_DAYS_ERROR:
        yield (
            f"The days that were played stand for the duty only to about {days.error:.0%} of its "
            "wear, which no interval counts. Its days differ widely, or hold more small cycles "
            "than can be played."
        )


def use_warnings(battery: Battery, estimate: MapEstimate, when: str = "") -> Iterator[str]:
    """Warn of plating, and where a duty leaves the range that its cell was tested in.

    ``when`` says when the anode is lowest, if not by the duty's own time.
    """
    duty = estimate.duty
    totals = estimate.totals
    cell = battery.ageing_cell
    if not keeps_margin(battery, totals.min_anode_mv):
        when = when or f"at {duty.when(totals.min_anode_s)}"
        yield plating_risk(battery, when, totals.min_anode_mv)
    socs = (float(duty.soc.min()), float(duty.soc.max()))
    yield from cell.cold_warnings(totals.coldest_charge_c)
    yield from cell.range_warnings(totals.temperature_c, socs)
    rate_per_h = duty.sustained_rate_per_h
    if abs(rate_per_h).max() > RESTING_C_RATE:
        chemistry = chemistry_of(cell)
        c_rate = rate_per_h * chemistry.capacity_ah / chemistry.nominal_ah
        c_rates = (float(c_rate.min()), float(c_rate.max()))
        yield from cell.cycling_warnings(totals.temperature_c, socs, c_rates)
    yield from battery.cell.warnings


def map_warnings(battery: Battery, estimate: MapEstimate) -> Iterator[str]:
    """Warn where the map alone should not be trusted with a duty."""
    cell = battery.ageing_cell
    if cell.has_unmapped_wear:
        yield (
            f"The map holds the wear by cycling of {cell.name} only as a curve in depth, tuned on "
            "two slow days. It knows nothing of current, SOC or plating. Check on PyBaMM."
        )
    elif cell.plates and not keeps_margin(battery, estimate.totals.min_anode_mv):
        yield "Outside the anode margin the map may be off by 10% or more. Check on the DFN."
    _, tuned_c = estimate.surrogate.valid.temperature_c
    _, hottest_c = estimate.totals.temperature_c
    if hottest_c > tuned_c + _MAP_SLACK_K:
        yield (
            f"The cell reaches {hottest_c:.0f} C, and the map was tuned up to {tuned_c:.0f} C. "
            "Check on the DFN."
        )
