"""Where a duty takes a cell beyond what its tests, or its map, can speak for."""

from collections.abc import Iterator

from ...reference import chemistry_of
from ...usage.checks import keeps_margin
from ...usage.duty import Duty
from ...usage.scenario import Battery
from .estimate import MapEstimate

# A gap between a duty's ends is worth a warning if closing it causes this share of the wear.
_NOTABLE_CLOSING_SHARE = 0.01
# Below this the cell is resting, and the range of its cycling tests does not matter.
_RESTING_RATE_PER_H = 1e-3
# A map's polynomial in temperature is good for this far past its range.
_MAP_SLACK_K = 5.0


def closing_warnings(duty: Duty, closing_share: float) -> Iterator[str]:
    """Warn if the move from a duty's last SOC to its first causes a notable share of its wear."""
    if closing_share > _NOTABLE_CLOSING_SHARE:
        yield (
            f"The duty ends at SOC {duty.soc[-1]:.2f} and begins at {duty.soc[0]:.2f}. So that it "
            f"can repeat, a slow move joins the two, and causes {closing_share:.0%} of the wear. "
            "End the duty where it begins."
        )


def use_warnings(battery: Battery, estimate: MapEstimate) -> Iterator[str]:
    """Warn of plating, and where a duty leaves the range that its cell was tested in."""
    duty = estimate.duty
    totals = estimate.totals
    cell = battery.ageing_cell
    if not keeps_margin(battery, totals.min_anode_mv):
        warning = (
            f"Plating risk: at {duty.when(totals.min_anode_s)} the anode falls to "
            f"{totals.min_anode_mv:.0f} mV, short of the {battery.anode_margin_mv:g} mV margin."
        )
        if not cell.plates:
            warning += " Plating losses are not modelled, so life is overstated."
        yield warning
    socs = (float(duty.soc.min()), float(duty.soc.max()))
    yield from cell.cold_warnings(totals.coldest_charge_c)
    yield from cell.range_warnings(totals.temperature_c, socs)
    rate_per_h = duty.sustained_rate_per_h
    if abs(rate_per_h).max() > _RESTING_RATE_PER_H:
        chemistry = chemistry_of(cell)
        c_rate = rate_per_h * chemistry.capacity_ah / chemistry.nominal_ah
        c_rates = (float(c_rate.min()), float(c_rate.max()))
        yield from cell.cycling_warnings(totals.temperature_c, socs, c_rates)
    yield from battery.cell.warnings


def map_warnings(battery: Battery, estimate: MapEstimate) -> Iterator[str]:
    """Warn where the map alone should not be trusted with a duty."""
    cell = battery.ageing_cell
    if cell.ages_by_pybamm and cell.has_cycle_wear:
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
