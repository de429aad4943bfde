"""`age` with check-ups, against plain PyBaMM solving every cycle and every check-up."""

import time
from dataclasses import replace

import numpy as np
from life_tests import LIFE_TESTS, SPM, pybamm
from measure import finish, print_header, print_machine, print_row, target
from plain_tests import OPTIONS, TRUTH

import echem_charge as ec

# It ends empty, unlike most of the cycles, and is at 25 C whatever they are at.
CHECK_UP = tuple(
    pybamm.step.string(text, temperature="25oC")
    for text in (
        "Charge at C/3 until 4.2 V",
        "Hold at 4.2 V until C/50",
        "Rest for 1 hour",
        "Discharge at C/10 until 2.5 V",
        "Rest for 1 hour",
    )
)
RECHARGE = (pybamm.step.string("Charge at C/3 until 3.9 V", temperature="25oC"),)
FAST_FADE = replace(
    LIFE_TESTS["five mechanisms"], model=SPM, options=OPTIONS, scaled={}, changed=TRUTH
)
# Each has its life, its check-up, the cycles in a block, and the blocks.
CASES = {
    "SEI, plating and LAM": (FAST_FADE, CHECK_UP, 100, 5),
    "five mechanisms": (LIFE_TESTS["five mechanisms"], CHECK_UP + RECHARGE, 78, 4),
    "pores fill": (LIFE_TESTS["pores fill"], CHECK_UP, 200, 4),
    "power and heat": (LIFE_TESTS["power and heat"], CHECK_UP + RECHARGE, 150, 4),
    "no voltage limit": (LIFE_TESTS["no voltage limit"], CHECK_UP + RECHARGE, 250, 4),
    "storage": (LIFE_TESTS["storage"], CHECK_UP + RECHARGE, 90, 10),
}


def plain_check_ups(test, check_up, every, blocks):
    """Return the largest discharge of each check-up, and the days by its end."""
    single = test.simulation()
    simulation = pybamm.Simulation(
        single.model,
        parameter_values=single.parameter_values,
        experiment=pybamm.Experiment(([test.steps] * every + [check_up]) * blocks),
        var_pts=single.var_pts,
    )
    solution = simulation.solve(
        initial_soc=test.initial_soc, calc_esoh=False, save_at_cycles=every + 1
    )
    capacities_ah = []
    days = []
    for cycle in solution.cycles[every :: every + 1]:
        ran = [step for step in cycle.steps if not isinstance(step, pybamm.EmptySolution)]
        charges_ah = [step["Discharge capacity [A.h]"].entries for step in ran]
        capacities_ah.append(max(charge_ah[-1] - charge_ah[0] for charge_ah in charges_ah))
        days.append(cycle.t[-1] / 86400)
    return np.array(capacities_ah), np.array(days)


def main():
    print_machine()
    print_header("Pair", "Blocks", "Solved", "Capacity lost", "Worst capacity", "Days", "Speed-up")
    worst = 0.0
    for name, (test, check_up, every, blocks) in CASES.items():
        began_s = time.process_time()
        true_ah, true_days = plain_check_ups(test, check_up, every, blocks)
        plain_s = time.process_time() - began_s
        life = ec.age(
            test.simulation(),
            cycles=every * blocks,
            initial_soc=test.initial_soc,
            check_up=pybamm.Experiment([check_up]),
            check_up_every=every,
        )
        age_s = time.process_time() - began_s - plain_s
        measured_ah, days = np.transpose([(made.capacity_ah, made.days) for made in life.check_ups])
        error = np.abs(measured_ah / true_ah - 1).max()
        worst = max(worst, error)
        print_row(
            name,
            f"{blocks} of {every}",
            life.solved_cycles.size,
            f"{1 - life.capacity[-1]:.1%}",
            f"{error:.3%}",
            f"{np.abs(days / true_days - 1).max():.3%}",
            f"{plain_s / age_s:.1f}",
        )
    print()
    target("the worst error in a check-up's capacity, in percent", 100 * worst, most=0.1)
    finish()


if __name__ == "__main__":
    main()
