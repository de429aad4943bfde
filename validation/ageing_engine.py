"""`age` against plain PyBaMM solving every cycle. Name some of the pairs to run only those."""

import sys
import time
import tracemalloc
from dataclasses import replace

import numpy as np
from life_tests import DFN, LIFE_TESTS, REACTION, every_cycle, readings
from measure import finish, print_header, print_machine, print_row, target
from nights import hoke_night

import echem_charge as ec
from echem_charge.ageing.equilibrium import Equilibrium, materials_of

# isort: split
import pybamm

LITHIUM = "Total lithium in particles [mol]"


def capacities_ah(simulation, states):
    """By PyBaMM's own electrode state of health. It has none for a blend, so that gets ours."""
    values, symbols = simulation.parameter_values, simulation.model.param
    materials = materials_of(symbols)
    lithium_ah = readings(states, LITHIUM) * pybamm.constants.F.value / 3600
    materials_ah = [readings(states, material.capacity_name) for material in materials]
    if len(materials) > 2:
        return Equilibrium(values, symbols, [0.5] * 3).capacity_ah(lithium_ah, materials_ah)
    solver = pybamm.lithium_ion.ElectrodeSOHSolver(values, param=symbols)
    return np.array(
        [
            solver.solve({"Q_Li": lithium, "Q_n": anode, "Q_p": cathode})["Capacity [A.h]"]
            for lithium, anode, cathode in zip(lithium_ah, *materials_ah, strict=True)
        ]
    )


def plain(test):
    """CPU seconds, and the lithium and the capacity lost by the end of each cycle."""
    began_s = time.process_time()
    simulation, states = every_cycle(test)
    plain_s = time.process_time() - began_s
    lithium, capacity_ah = readings(states, LITHIUM), capacities_ah(simulation, states)
    return plain_s, 1 - lithium / lithium[0], 1 - capacity_ah / capacity_ah[0]


def aged(test):
    began_s = time.process_time()
    life = ec.age(test.simulation(), cycles=test.cycles, initial_soc=test.initial_soc)
    return time.process_time() - began_s, life


def compare(name, test):
    """Prints its row, and returns its targets."""
    (plain_s, lli, fade), (aged_s, life) = plain(test), aged(test)
    both = slice(11, min(lli.size, life.lli.size))
    errors = [
        np.abs(ours[both] - true[both]).max() / true[both][-1]
        for ours, true in ((life.lli, lli), (1 - life.capacity, fade))
    ]
    died, speed = lli.size - 1 < test.cycles, plain_s / aged_s
    print_row(
        name,
        f"{life.cycles[-1]} ({lli.size - 1})" if died else life.cycles[-1],
        life.solved_cycles.size,
        f"{fade[-1]:.1%}",
        *(f"{error:.2%}" for error in (*errors, life.error_estimate)),
        f"{plain_s:.0f}",
        f"{speed:.1f}",
    )
    targets = [
        ("error in lithium lost, % of the fade", 100 * errors[0], {"most": 1}),
        ("error in capacity, % of the fade", 100 * errors[1], {"most": 1}),
        ("speed-up", speed, {"least": 10 if plain_s > 30 and not died else 1}),
        (
            "error in the last cycle, %",
            100 * abs(life.cycles[-1] / (lli.size - 1) - 1),
            {"most": 5},
        ),
    ]
    if max(errors) > 1e-3:
        targets.append(("estimate over error", life.error_estimate / max(errors), {"least": 0.5}))
    return [(f"{name}: {what}", value, bound) for what, value, bound in targets]


def peak_bytes(test):
    tracemalloc.start()
    aged(test)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def ten_times_the_cycles():
    short = LIFE_TESTS["no voltage limit"]
    long = replace(short, cycles=10 * short.cycles, scaled={REACTION: short.scaled[REACTION] / 10})
    target("ten times the cycles: time", aged(long)[0] / aged(short)[0], most=2)
    target("ten times the cycles: peak memory", peak_bytes(long) / peak_bytes(short), most=2)


def own_model():
    """A user's model as the reference: a night against plain PyBaMM, and the map against that."""
    values, options = pybamm.ParameterValues("Chen2020"), {"SEI": "reaction limited"}
    scenario = hoke_night(
        battery={"cell": ec.Cell.from_pybamm(values, options)}, thermal={"rise_k_per_kw": 0.0}
    )
    reference, profile = ec.Reference(scenario), ec.Profile.from_power([6, 6, 3, 3] + [0] * 8)
    solution = pybamm.Simulation(
        DFN(options), parameter_values=values, experiment=profile.to_experiment(scenario)
    ).solve(initial_soc=scenario.session.soc_start)
    lost_ah = np.ptp(solution[LITHIUM].entries) * pybamm.constants.F.value / 3600
    error = abs(reference.play(profile).lithium_lost_ah / lost_ah - 1)
    target("own model: the reference's error in lithium lost, %", 100 * error, most=1)
    fidelity = ec.check_fidelity(ec.tune(reference, "map"), reference)
    target("own model: the map's mean error, %", 100 * fidelity.mean_error, most=2)


def main(names):
    print_machine()
    pybamm.logger.setLevel("CRITICAL")
    print_header(
        "Pair",
        "Cycles (plain)",
        "Solved",
        "Capacity lost",
        "Error in lithium",
        "Error in capacity",
        "Estimate",
        "Plain, s",
        "Speed-up",
    )
    targets = [goal for name in names or LIFE_TESTS for goal in compare(name, LIFE_TESTS[name])]
    print()
    for what, value, bound in targets:
        target(what, value, **bound)
    if not names:
        ten_times_the_cycles()
        own_model()
    finish()


if __name__ == "__main__":
    main(sys.argv[1:])
