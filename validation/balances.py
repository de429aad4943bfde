"""Lithium, charge and energy balances of the reference, on all three models.

    python validation/balances.py

Each gap is a share of what moved, not of the cell's whole inventory, beside which any gap is small.
"""

from dataclasses import replace

import measure
import numpy as np

import echem_charge as ec
from echem_charge.core.units import FARADAY_C_PER_MOL
from echem_charge.reference.chemistry import SOC_GRID
from echem_charge.reference.control import Step
from echem_charge.reference.engine import Samples
from echem_charge.reference.simulator import simulator_for

MODELS = ("dfn", "spme", "spm")
HEALTHS = (1.0, 0.85)
MOST_GAP = 0.001
AMBIENT_K = 308.15
AH_PER_MOL = FARADAY_C_PER_MOL / 3600


def gaps(model, health, pieces=60):
    """Charge at C/2 of constant power from SOC 0.2 to about 0.75, then rest for 3 h.

    Returns each balance's gap, and the heat of mixing as a share of all the energy dissipated.
    """
    cell = ec.Cell.load("lg-m50")
    simulator = simulator_for(cell, model)
    engine = simulator.engine
    chemistry = simulator.chemistry
    lli = chemistry.lli_at_capacity(health)
    charge = Step(4000.0, AMBIENT_K, power_w=0.5 * health * chemistry.energy_wh)
    age = simulator.age_at(lli)
    state = simulator.rested(0.2, age, AMBIENT_K)
    first_state = state
    inputs = state.rested_inputs | charge.inputs(chemistry, 0.0, False)
    sides = {"Negative": chemistry.symbols.n, "Positive": chemistry.symbols.p}
    volumes_m3 = {
        side: chemistry.value(symbols.L * chemistry.symbols.A_cc) for side, symbols in sides.items()
    }

    def read(name, state):
        """Evaluate one of PyBaMM's variables in a state."""
        variable = engine._model.get_processed_variable(name)
        return np.ravel(variable.evaluate(0, state.vector[:, None], inputs=inputs))

    def mixing_w(state):
        """Return the power that the particles' surfaces take above their equilibrium potential."""
        watts = 0.0
        for side, volume_m3 in volumes_m3.items():
            electrode = f"{side} electrode"
            a_per_m3 = read(f"{electrode} volumetric interfacial current density [A.m-3]", state)
            surface_v = read(f"{electrode} open-circuit potential [V]", state)
            bulk_v = read(f"{electrode} bulk open-circuit potential [V]", state)
            watts += volume_m3 * np.mean(a_per_m3 * (surface_v - bulk_v))
        return watts

    parts = []
    mixing_wh = 0.0
    # The engine returns a state only at the end of a step, so each is cut into many.
    for step in (charge, Step(3 * 3600.0, AMBIENT_K)):
        times_s = step.duration_s * np.linspace(0, 1, pieces + 1) ** 2
        watts = []
        for duration_s in np.diff(times_s):
            piece = replace(step, duration_s=duration_s)
            state, samples = engine.run(state, piece, duration_s / 4, "the balance")
            parts.append(samples)
            watts.append(mixing_w(state))
        mixing_wh += np.trapezoid(watts, times_s[1:]) / 3600
    run = Samples.concatenate(parts)

    def integral_h(values):
        return np.trapezoid(values, run.time_s) / 3600

    def gained_ah(name):
        return AH_PER_MOL * (read(name, state) - read(name, first_state)).item()

    sei_ah = (run.lli[-1] - run.lli[0]) * chemistry.capacity_ah
    passed_ah = integral_h(run.current_a)
    heat_wh = integral_h(run.heat_w)
    # By the charge passed, so that lithium taken by the SEI counts at the voltage it crossed.
    soc = 0.2 + np.array([0, passed_ah / (simulator.capacity(age) * chemistry.capacity_ah)])
    stored_wh = np.ptp(np.interp(soc, SOC_GRID, chemistry.at(age).stored_wh(lli)))
    rise_k = run.temperature_k - AMBIENT_K
    warmed_wh = cell.thermal.heat_capacity_j_per_k * rise_k[-1] / 3600
    ratios = {
        "Lithium": -gained_ah("Total lithium [mol]") / sei_ah,
        "Charge": -gained_ah("Total lithium in positive electrode [mol]") / passed_ah,
        "Energy": (stored_wh + heat_wh + mixing_wh) / run.energy_wh[-1],
        "Heat": (warmed_wh + cell.thermal.cooling_w_per_k * integral_h(rise_k)) / heat_wh,
    }
    gap_by_name = {name: abs(ratio - 1) for name, ratio in ratios.items()}
    return gap_by_name, mixing_wh / (mixing_wh + heat_wh)


def main():
    measure.print_machine()
    results = {(model, health): gaps(model, health) for model in MODELS for health in HEALTHS}
    names = list(results["dfn", 1.0][0])
    measure.print_header("Model", "Capacity", *names, "Mixing, of all dissipation")
    for (model, health), (gap, mixing) in results.items():
        figures = [f"{gap[name]:.4%}" for name in names]
        measure.print_row(model, f"{health:.0%}", *figures, f"{mixing:.0%}")
    print()
    for name in names:
        worst = max(gap[name] for gap, _ in results.values())
        measure.target(f"the widest {name.lower()} gap", worst, most=MOST_GAP)
    measure.finish()


if __name__ == "__main__":
    main()
