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
        regrets = run_jobs(regret, [(night,) for night in nights.values()], executor, "", None)
    print_header("Night", "on_plug_in", "Plan", "Best found", "Saving kept", "Days simulated")
    for name, result in zip(nights, regrets, strict=True):
        costs = (
            f"{cost:.4f}" for cost in (result.on_plug_in_cost, result.plan_cost, result.best_cost)
        )
        print_row(name, *costs, f"{result.saving_kept:.2%}", result.evaluations)
    print()
    target("the least saving kept", min(result.saving_kept for result in regrets), least=0.99)
    finish()


if __name__ == "__main__":
    main()
