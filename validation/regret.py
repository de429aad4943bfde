"""The map's plan against searches on the SPMe itself, from three starts, on the suite of nights.

python validation/regret.py [EVERY]

Each night takes several minutes. With a number, only every such night is searched.
"""

import sys

from measure import finish, print_header, print_machine, print_row, target
from nights import suite

import echem_charge as ec
from echem_charge.execution import open_executor, run_jobs


def regret(scenario: ec.Scenario):
    reference = ec.Reference(scenario, "spme")
    return ec.check_fidelity(ec.tune(reference, "map"), reference, profiles=3, regret=True).regret


def main() -> None:
    print_machine()
    nights = dict(list(suite().items())[:: int(sys.argv[1]) if sys.argv[1:] else 1])
    with open_executor() as executor:
        found = run_jobs(regret, [(night,) for night in nights.values()], executor, "", None)
    print_header("Night", "on_plug_in", "Plan", "Best found", "Saving kept", "Days simulated")
    for name, one in zip(nights, found, strict=True):
        costs = (f"{cost:.4f}" for cost in (one.on_plug_in_cost, one.plan_cost, one.best_cost))
        print_row(name, *costs, f"{one.saving_kept:.2%}", one.evaluations)
    print()
    target("the least saving kept", min(one.saving_kept for one in found), least=0.99)
    finish()


if __name__ == "__main__":
    main()
