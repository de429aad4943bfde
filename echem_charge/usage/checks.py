"""Whether a charge that was played is safe and on target, and what to warn the user of."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.series import Series
from ..core.units import SECONDS_PER_HOUR, Array
from .outcome import ANODE_TOLERANCE_MV, Trace
from .scenario import Battery, Scenario
from .session import SOC_TOLERANCE

# Power from a set current is known only through the cell's voltage.
_POWER_SLACK_FACTOR = 1.01
# Less than these is the solver's error: shares of the charger's power and of the pack's energy.
_NEGLIGIBLE_POWER_SHARE = 1e-3
_NEGLIGIBLE_ENERGY_SHARE = 1e-4
# Below this the cell is resting, and the range of its cycling tests does not matter.
RESTING_C_RATE = 1e-3
# Samples closer than this are the two sides of a step in power.
_SAME_INSTANT_S = 0.5
# After a shorter window, the parked hours decide the life more than the charge does.
_SHORT_WINDOW_H = 4


def keeps_margin(battery: Battery, min_anode_mv: float) -> bool:
    """Return whether an anode potential meets the battery's margin, within the tolerance."""
    return min_anode_mv >= battery.anode_margin_mv - ANODE_TOLERANCE_MV


def plating_risk(battery: Battery, when: str, min_anode_mv: float) -> str:
    """Word the warning for an anode that misses its margin. ``when`` is such as "at noon"."""
    warning = (
        f"Plating risk: {when} the anode falls to {min_anode_mv:.0f} mV, short of the "
        f"{battery.anode_margin_mv:g} mV margin."
    )
    if not battery.ageing_cell.plates:
        warning += " Plating losses are not modelled, so life is overstated."
    return warning


def is_safe(scenario: Scenario, trace: Trace) -> bool:
    """Return whether a charge keeps the anode margin, at temperatures where the cell is trusted."""
    trusted = scenario.cell.is_trusted_at(trace.coldest_charge_c)
    return trusted and keeps_margin(scenario.battery, trace.min_anode_mv)


def is_on_target(scenario: Scenario, trace: Trace) -> bool:
    """Return whether a charge ends at the target SOC, within the tolerance."""
    return abs(trace.soc_end - scenario.session.soc_target) <= SOC_TOLERANCE


def end_of_life_warnings(battery: Battery, years_left: float) -> tuple[str, ...]:
    """Return a warning if the pack is already past its end of life, or else none."""
    if years_left > 0:
        return ()
    return (
        f"At {battery.state_of_health:.0%} of its capacity this pack is past its end of life. The "
        "lives and costs of wear are those of a new one.",
    )


def coarse_slot_warnings(
    prices: Sequence[Series], edges_s: Array, step_minutes: float, hour_s: float
) -> tuple[str, ...]:
    """Return a warning if a price changes inside a slot, with the step that would mend it.

    Parameters
    ----------
    prices : sequence of Series
        Contiguous prices, on the clock of the slots.
    edges_s : array, shape (slot + 1,)
        The slots' boundaries.
    step_minutes : float
        The length of a full slot.
    hour_s : float
        Any time at which the local clock shows a whole hour.
    """
    changes_s = np.concatenate(
        [series.start_s[1:][np.diff(series.values) != 0] for series in prices]
    )
    changes_s = changes_s[(changes_s > edges_s[0]) & (changes_s < edges_s[-1])]
    if np.isin(changes_s.round(), edges_s.round()).all():
        return ()
    change_minutes = ((changes_s - hour_s) / 60).round().astype(int)
    fitting_minutes = np.gcd.reduce(change_minutes, initial=60)
    return (
        f"Prices change inside the slots of {step_minutes:g} minutes, and each slot has one power, "
        f"so a cheaper plan may exist. Set step_minutes = {fitting_minutes}.",
    )


def trace_warnings(scenario: Scenario, trace: Trace, nominal_ah: float) -> tuple[str, ...]:
    """Return every warning about a charge that was played.

    Parameters
    ----------
    scenario : Scenario
    trace : Trace
        The scenario's window, as the reference played it.
    nominal_ah : float
        The cell's nominal capacity, which turns currents into C-rates.
    """
    return (
        *_plating_warnings(scenario, trace),
        *scenario.cell.cold_warnings(trace.coldest_charge_c),
        *_session_warnings(scenario, trace),
        *_charger_warnings(scenario, trace),
        *_soc_range_warnings(scenario, trace),
        *_extrapolation_warnings(scenario, trace, nominal_ah),
    )


def _plating_warnings(scenario: Scenario, trace: Trace) -> Iterator[str]:
    if keeps_margin(scenario.battery, trace.min_anode_mv):
        return
    anode = "the anode"
    if trace.new_anode_mv < trace.anode_mv.min():
        anode = "the anode of a new cell at this current"
    warning = (
        f"Plating risk: {anode} falls to {trace.min_anode_mv:.0f} mV, short of the "
        f"{scenario.battery.anode_margin_mv:g} mV margin."
    )
    if not scenario.ageing_cell.plates:
        warning += " Plating losses are not modelled, so this charge's life is overstated."
    yield warning


def _session_warnings(scenario: Scenario, trace: Trace) -> Iterator[str]:
    session = scenario.session
    if session.window_s < SECONDS_PER_HOUR * _SHORT_WINDOW_H:
        yield (
            f"The window is under {_SHORT_WINDOW_H} h, so the day parks the car at soc_start for "
            "most of its hours. Its lives compare only with others of the same window; "
            "`echem-charge routine` compares ways of life."
        )
    if not is_on_target(scenario, trace):
        yield f"It ends at SOC {trace.soc_end:.3f}, not the target {session.soc_target:g}."
    if trace.soc_end < session.soc_start - SOC_TOLERANCE:
        yield "It ends below soc_start, so the day's drive is played as a free recharge."
    if trace.curtailed_kwh > _NEGLIGIBLE_ENERGY_SHARE * scenario.battery.energy_kwh:
        yield f"The voltage limit held back {trace.curtailed_kwh:.3g} kWh of what was asked."


def _charger_warnings(scenario: Scenario, trace: Trace) -> Iterator[str]:
    """Warn of the worst import and the worst export beyond the charger's limits."""
    charger = scenario.charger
    lasting = np.diff(trace.time_s) > _SAME_INSTANT_S
    middle_s = (trace.time_s[:-1] + trace.time_s[1:])[lasting] / 2
    power_kw = (trace.power_kw[:-1] + trace.power_kw[1:])[lasting] / 2
    slots = scenario.session.slot_edges_s.searchsorted(middle_s) - 1
    excess_kw_by_verb = {
        "draws": power_kw - _POWER_SLACK_FACTOR * scenario.slot_limits_kw[slots],
        "exports": -power_kw - _POWER_SLACK_FACTOR * charger.export_kw,
    }
    for verb, excess_kw in excess_kw_by_verb.items():
        if excess_kw.max(initial=0) > _NEGLIGIBLE_POWER_SHARE * charger.max_kw:
            worst = excess_kw.argmax()
            hours = middle_s[worst] / SECONDS_PER_HOUR
            yield (
                f"It {verb} {abs(power_kw[worst]):.3g} kW at {hours:.1f} h, more than the charger "
                "allows. It was played as given."
            )


def _soc_range_warnings(scenario: Scenario, trace: Trace) -> Iterator[str]:
    session = scenario.session
    lowest = trace.soc.min()
    highest = trace.soc.max()
    floor = min(session.soc_min, session.soc_start)
    if lowest < floor - SOC_TOLERANCE or highest > session.soc_max + SOC_TOLERANCE:
        yield f"Its SOC spans {lowest:.3f} to {highest:.3f}, past soc_min or soc_max."


def _extrapolation_warnings(scenario: Scenario, trace: Trace, nominal_ah: float) -> Iterator[str]:
    """Warn where the day leaves the range of the tests that the cell was fitted to."""
    ambient_c = scenario.session.ambient.series.values
    coldest_c = float(min(ambient_c.min(), trace.temperature_c.min()))
    warmest_c = float(max(scenario.driving_c, trace.temperature_c.max()))
    temperature_range_c = (coldest_c, warmest_c)
    soc_range = (float(trace.soc.min()), float(trace.soc.max()))
    c_rate = trace.current_a / nominal_ah
    if np.abs(c_rate).max() > RESTING_C_RATE:
        rate_range = (float(c_rate.min()), float(c_rate.max()))
        yield from scenario.ageing_cell.cycling_warnings(temperature_range_c, soc_range, rate_range)
    yield from scenario.cell.range_warnings(temperature_range_c, soc_range)
