"""How near the cheap scoring of an ensemble is to solving its members, and what it costs.

    python validation/error_bars.py

`ageing_fit.py` and `recovery.py` check whether the intervals hold what they should.
"""

import time

import measure
import numpy as np
from batches import EXAMPLE

import echem_charge as ec
from echem_charge.analysis.run import full_run
from echem_charge.execution import using_cores
from echem_charge.reference.reference import day_wear

CELLS = ("lg-m50", "lfp", "lg-hg2", "nmc-50ah")
# How many of a cell's ensemble members are solved on the DFN, to check their fast scores.
MEMBERS = 5


def fast_scores(scenario, charges):
    """Return the life that each charge uses for each member, and the CPU time of finding it."""
    reference = ec.Reference(scenario)
    wears = {}
    for strategy, charge in charges.items():
        _, wear = day_wear(reference, charge)
        # The fitted cell's life is needed anyway, so it is found before the timing starts.
        _ = wear.total
        wears[strategy] = wear
    began_s = time.process_time()
    life_used = {strategy: wear.ensemble.life_used for strategy, wear in wears.items()}
    return life_used, time.process_time() - began_s


def check_scoring(name):
    """Compare a cell's fast scores with those of a few members that are solved on the DFN."""
    scenario = ec.Scenario.from_file(EXAMPLE).replace(battery={"cell": name})
    began_s = time.process_time()
    run = full_run(scenario, "dfn", None, None)
    whole_s = time.process_time() - began_s
    life_used, members_s = fast_scores(scenario, run.charges)

    recommended = run.result.recommended
    strategies = run.result.strategies
    bill_saving = strategies["on_plug_in"].energy_cost - strategies[recommended].energy_cost

    def saving(recommended_used, on_plug_in_used):
        return bill_saving + scenario.battery.price * (on_plug_in_used - recommended_used)

    ensemble = scenario.cell.ensemble
    longest_life_first = life_used[recommended][: len(ensemble)].argsort()
    ranks = np.linspace(len(ensemble) - 1, 0, MEMBERS).astype(int)
    life_errors = []
    shares_of_bound = []
    for member in longest_life_first[ranks]:
        reference = ec.Reference(scenario.replace(battery={"cell": ensemble[member]}))
        true_used = reference.total_life_used(run.charges[recommended])
        true_saving = saving(true_used, reference.total_life_used(run.charges["on_plug_in"]))
        fast_used = life_used[recommended][member]
        life_error = true_used / fast_used - 1
        saving_error = saving(fast_used, life_used["on_plug_in"][member]) - true_saving
        bound = max(0.05 * true_saving, 0.01)
        figures = (f"{1 / true_used / 365:.2f}", f"{life_error:+.2%}", f"{true_saving:.3f}")
        measure.print_row(name, member, *figures, f"{saving_error:+.3f}", f"{bound:.3f}")
        life_errors.append(abs(life_error))
        shares_of_bound.append(abs(saving_error) / bound)
    measure.target(f"the worst error in life of {name}", np.max(life_errors), most=0.02)
    measure.target("and in saving, over its bound", np.max(shares_of_bound), most=1)
    measure.target("the time that it adds", members_s / (whole_s - members_s), most=0.15)


def main():
    measure.print_machine()
    measure.print_header("Cell", "Member", "Life, years", "Error", "Saving", "Error", "Its bound")
    # Times are this process's, so there are no workers.
    with using_cores("error_bars", 1):
        for name in CELLS:
            check_scoring(name)
    measure.finish()


if __name__ == "__main__":
    main()
