"""What to tell the user about a charge as it was played."""

from collections.abc import Sequence

import numpy as np

from ..core.series import Series
from ..core.units import Array
from .outcome import ANODE_TOLERANCE_MV, Trace
from .scenario import SOC_TOLERANCE, Battery, Scenario

# Power from a set current is known only through the cell's voltage.
_POWER_SLACK = 1.01
_SHORT_WINDOW_H = 4


def keeps_margin(battery: Battery, min_anode_mv: float) -> bool:
    return min_anode_mv >= battery.anode_margin_mv - ANODE_TOLERANCE_MV


def is_safe(scenario: Scenario, trace: Trace) -> bool:
    trusted = scenario.cell.is_trusted_at(trace.coldest_charge_c)
    return trusted and keeps_margin(scenario.battery, trace.min_anode_mv)


def worn_out(battery: Battery, years_left: float) -> tuple[str, ...]:
    if years_left > 0:
        return ()
    return (
        f"At {battery.state_of_health:.0%} of its capacity this pack is past its end of life. The "
        "lives and costs of wear are those of a new one.",
    )


def coarse_slots(
    prices: Sequence[Series], edges_s: Array, step_minutes: float, hour_s: float
) -> tuple[str, ...]:
    """If a price changes inside a slot. `edges_s` are the slots', and `hour_s` a whole hour's."""
    changes_s = np.concatenate([one.start_s[1:][np.diff(one.values) != 0] for one in prices])
    changes_s = changes_s[(changes_s > edges_s[0]) & (changes_s < edges_s[-1])]
    if np.isin(changes_s.round(), edges_s.round()).all():
        return ()
    minutes = np.gcd.reduce(((changes_s - hour_s) / 60).round().astype(int), initial=60)
    return (
        f"Prices change inside the slots of {step_minutes:g} minutes, and each slot has one power, "
        f"so a cheaper plan may exist. Set step_minutes = {minutes}.",
    )


def is_on_target(scenario: Scenario, trace: Trace) -> bool:
    return abs(trace.soc_end - scenario.session.soc_target) <= SOC_TOLERANCE


def trace_warnings(scenario: Scenario, trace: Trace, nominal_ah: float) -> tuple[str, ...]:
    session, charger, found = scenario.session, scenario.charger, []
    if not keeps_margin(scenario.battery, trace.min_anode_mv):
        new = " of a new cell at this current" * bool(trace.new_anode_mv < trace.anode_mv.min())
        found.append(
            f"Plating risk: the anode{new} falls to {trace.min_anode_mv:.0f} mV, short of the "
            f"{scenario.battery.anode_margin_mv:g} mV margin."
            + (not scenario.wearing_cell.plates)
            * " Plating losses are not modelled, so this charge's life is overstated."
        )
    found += scenario.cell.cold_warnings(trace.coldest_charge_c)
    if session.window_s < 3600 * _SHORT_WINDOW_H:
        found.append(
            f"The window is under {_SHORT_WINDOW_H} h, so the day parks the car at soc_start for "
            "most of its hours. Its lives compare only with others of the same window; "
            "`echem-charge routine` compares ways of life."
        )
    if not is_on_target(scenario, trace):
        found.append(f"It ends at SOC {trace.soc_end:.3f}, not the target {session.soc_target:g}.")
    if trace.soc_end < session.soc_start - SOC_TOLERANCE:
        found.append("It ends below soc_start, so the day's drive is played as a free recharge.")
    if trace.curtailed_kwh > 1e-4 * scenario.battery.energy_kwh:
        found.append(
            f"The voltage limit held back {trace.curtailed_kwh:.3g} kWh of what was asked."
        )

    lasting = np.diff(trace.time_s) > 0.5
    middle_s = (trace.time_s[:-1] + trace.time_s[1:])[lasting] / 2
    power_kw = (trace.power_kw[:-1] + trace.power_kw[1:])[lasting] / 2
    limit_kw = scenario.slot_limits_kw[session.slot_edges_s.searchsorted(middle_s) - 1]
    for excess_kw, what in (
        (power_kw - _POWER_SLACK * limit_kw, "draws"),
        (-power_kw - _POWER_SLACK * charger.export_kw, "exports"),
    ):
        if excess_kw.max(initial=0) > 1e-3 * charger.max_kw:
            at = excess_kw.argmax()
            found.append(
                f"It {what} {abs(power_kw[at]):.3g} kW at {middle_s[at] / 3600:.1f} h, more than "
                "the charger allows. It was played as given."
            )
    lowest, highest = float(trace.soc.min()), float(trace.soc.max())
    floor = min(session.soc_min, session.soc_start)
    if lowest < floor - SOC_TOLERANCE or highest > session.soc_max + SOC_TOLERANCE:
        found.append(f"Its SOC spans {lowest:.3f} to {highest:.3f}, past soc_min or soc_max.")

    ambient_c = session.ambient[0].values
    temperature_c = (
        float(min(ambient_c.min(), trace.temperature_c.min())),
        float(max(scenario.driving_c, trace.temperature_c.max())),
    )
    c_rate = trace.current_a / nominal_ah
    if np.abs(c_rate).max() > 1e-3:
        rates = float(c_rate.min()), float(c_rate.max())
        found += scenario.wearing_cell.cycling_warnings(temperature_c, (lowest, highest), rates)
    return (*found, *scenario.cell.range_warnings(temperature_c, (lowest, highest)))
