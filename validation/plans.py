"""The surrogates and their plans against the DFN, on the suite of nights.

python validation/plans.py [WORKERS]
"""

import sys
from itertools import product

import numpy as np
from measure import finish, print_header, print_machine, print_row, target
from nights import suite

import echem_charge as ec
from echem_charge.analysis import evaluate_strategy
from echem_charge.execution import open_executor, run_jobs
from echem_charge.fidelity.check import PROFILES, compare_on_profiles
from echem_charge.fidelity.profiles import random_profiles
from echem_charge.fidelity.regret import cost_at_soc
from echem_charge.planning.baselines import BASELINES
from echem_charge.tuning import tune_kinds


def judge(scenario: ec.Scenario) -> dict:
    reference = ec.Reference(scenario)
    surrogates = tune_kinds(reference, ["map", "hoke", "bocca"])
    made = {
        name: evaluate_strategy(reference, surrogates, name)
        for name in ("map", "hoke", "cccv", *BASELINES)
    }
    plan = made["map"][1]
    rivals = {
        name: cost_at_soc(reference, made[name][0], plan.soc_end)
        for name in BASELINES
        if made[name][1].safe and abs(made[name][1].soc_end - plan.soc_end) <= 0.005
    }
    best = min(rivals, key=rivals.get, default=None)
    margin_mv = scenario.battery.anode_margin_mv
    strict = [cost for name, cost in rivals.items() if made[name][1].min_anode_mv >= margin_mv]
    unlanded = reference.play(ec.optimize(scenario, surrogates["map"]))
    guarded = [made[name][1].min_anode_mv for name in ("map", "hoke", "cccv")]
    profiles = random_profiles(reference, PROFILES, 0)
    totals = compare_on_profiles(surrogates, reference, profiles, wear="total").fidelity
    return {
        "fidelity": compare_on_profiles(surrogates, reference, profiles).fidelity,
        "kept": np.array(
            [reference.play(profile).anode_mv.min() >= margin_mv for profile in profiles]
        ),
        "total": {
            kind: np.abs(fidelity.estimated_life_used / fidelity.reference_life_used - 1)
            for kind, fidelity in totals.items()
        },
        "rival": best or "none is safe",
        "excess": None if best is None else (plan.total_cost - rivals[best]) / abs(rivals[best]),
        "strict_excess": max(((plan.total_cost - c) / abs(c) for c in strict), default=-1.0),
        "anode_mv": min(*guarded, unlanded.anode_mv.min()),
        "soc_miss": plan.soc_end - scenario.session.soc_target,
        "unlanded_miss": abs(unlanded.soc_end - plan.soc_end),
        "unexplained": sum(
            not (outcome.on_target or len(outcome.warnings) > 1) for _, outcome in made.values()
        ),
    }


def print_totals(nights: dict, rows: list[dict]) -> None:
    """Over every charge of the nights of the cells whose wear is all in PyBaMM."""
    mechanistic = {
        name: row
        for (name, night), row in zip(nights.items(), rows, strict=True)
        if night.cell.has_cycle_wear
    }
    print_header("All wear, the map", "Charges that keep the margin", "Mean", "Worst")
    for name, row in mechanistic.items():
        if (errors := row["total"]["map"][row["kept"]]).size:
            print_row(name, errors.size, f"{errors.mean():.2%}", f"{errors.max():.2%}")
    print_header("All wear", "Cell", "Margin", "Charges", "Mean", "Worst", "Over 3%")
    cells = list(dict.fromkeys(nights[name].cell.name for name in mechanistic))
    mean_errors = {}
    for kind, cell, kept in product(("map", "hoke"), cells, (True, False)):
        some = [row for name, row in mechanistic.items() if name.startswith(cell)]
        errors = np.concatenate([row["total"][kind][row["kept"] == kept] for row in some])
        if not errors.size:
            continue
        mean_errors[kind, cell, kept] = errors.mean()
        figures = (f"{errors.mean():.2%}", f"{errors.max():.2%}", np.sum(errors > 0.03))
        print_row(kind, cell, "kept" if kept else "broken", errors.size, *figures)
    print()
    errors = np.concatenate([row["total"]["map"][row["kept"]] for row in mechanistic.values()])
    for cell in cells:
        mean_error = mean_errors["map", cell, True]
        target(f"the map's mean error in all wear on {cell}, in the margin", mean_error, most=0.01)
    target("its worst error there", errors.max(), most=0.03)


def main() -> None:
    print_machine()
    nights = suite()
    with open_executor(int(sys.argv[1]) if sys.argv[1:] else None) as executor:
        rows = run_jobs(judge, [(night,) for night in nights.values()], executor, "", None)
    print_header(
        "Night",
        "Map mean",
        "Worst",
        "Rank",
        "Best safe baseline",
        "Plan's excess",
        "Anode, mV",
        "SOC miss",
    )
    for name, row in zip(nights, rows, strict=True):
        fit = row["fidelity"]["map"]
        print_row(
            name,
            *(f"{fit.mean_error:.2%}", f"{fit.max_error:.2%}", f"{fit.rank_correlation:.4f}"),
            row["rival"],
            "-" if row["excess"] is None else f"{row['excess']:+.3%}",
            *(f"{row['anode_mv']:.1f}", f"{row['soc_miss']:+.4f}"),
        )
    print_header("Surrogate", "Cell", "Worst night's mean error", "Worst profile", "Lowest rank")
    for kind in ("map", "hoke", "bocca"):
        for cell in dict.fromkeys(night.cell.name for night in nights.values()):
            fits = [
                row["fidelity"][kind]
                for name, row in zip(nights, rows, strict=True)
                if name.startswith(cell)
            ]
            print_row(
                kind,
                cell,
                f"{max(fit.mean_error for fit in fits):.2%}",
                f"{max(fit.max_error for fit in fits):.2%}",
                f"{min(fit.rank_correlation for fit in fits):.3f}",
            )
    print_totals(nights, rows)
    fits = [row["fidelity"]["map"] for row in rows]
    target(
        "the map's mean error on its worst night", max(fit.mean_error for fit in fits), most=0.005
    )
    target("the map's worst error", max(fit.max_error for fit in fits), most=0.015)
    target(
        "the map's lowest rank correlation", min(fit.rank_correlation for fit in fits), least=0.99
    )
    excess = max(row["excess"] for row in rows if row["excess"] is not None)
    target("the plan's greatest excess over a safe baseline", excess, most=0.001)
    strict = max(row["strict_excess"] for row in rows)
    target("the same, over baselines that keep the whole margin", strict, most=0.001)
    target("the lowest anode of a guarded plan, mV", min(row["anode_mv"] for row in rows), least=17)
    target(
        "the SOC error of `optimize` alone", max(row["unlanded_miss"] for row in rows), most=0.005
    )
    target("strategies off target with no reason", sum(row["unexplained"] for row in rows), most=0)
    finish()


if __name__ == "__main__":
    main()
