"""What to tell the user about a charge as it was played."""

import numpy as np

from .outcome import ANODE_TOLERANCE_MV, Trace
from .scenario import SOC_TOLERANCE, Scenario

# Power from a set current is known only through the cell's voltage.
_POWER_SLACK = 1.01


def is_safe(scenario: Scenario, trace: Trace) -> bool:
    return bool(trace.anode_mv.min() >= scenario.battery.anode_margin_mv - ANODE_TOLERANCE_MV)


def is_on_target(scenario: Scenario, trace: Trace) -> bool:
    return abs(trace.soc_end - scenario.session.soc_target) <= SOC_TOLERANCE


def trace_warnings(scenario: Scenario, trace: Trace, nominal_ah: float) -> tuple[str, ...]:
    session, charger, found = scenario.session, scenario.charger, []
    if not is_safe(scenario, trace):
        found.append(
            f"Plating risk: the anode falls to {trace.anode_mv.min():.0f} mV, short of the "
            f"{scenario.battery.anode_margin_mv:g} mV margin."
            + (not scenario.wearing_cell.plates)
            * " Plating losses are not modelled, so this charge's life is overstated."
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
        float(max(ambient_c.max(), trace.temperature_c.max())),
    )
    c_rate = trace.current_a / nominal_ah
    if np.abs(c_rate).max() > 1e-3:
        rates = float(c_rate.min()), float(c_rate.max())
        found += scenario.wearing_cell.cycling_warnings(temperature_c, (lowest, highest), rates)
    return (*found, *scenario.cell.range_warnings(temperature_c, (lowest, highest)))
