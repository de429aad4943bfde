"""The planner against multi-start SLSQP on the same objective, and over ten times the slots."""

import time
import tracemalloc

import numpy as np
from measure import finish, least_s, print_header, print_machine, print_row, target
from nights import TIME_OF_USE, hoke_night
from scipy.optimize import minimize

import echem_charge as ec
from echem_charge.planning import Night, baseline_powers
from echem_charge.planning.objective import score_plans
from echem_charge.tuning import tune_kinds


def slsqp_cost(night: Night, soc_price: float, batched: bool) -> float:
    """The paper's method, from each baseline.

    SciPy takes its own finite differences, one profile at a time, unless they are `batched`.
    """
    top_kw, slots, nudge = night.charger.max_kw, night.hours.size, 1e-5
    seen: dict[bytes, np.ndarray] = {}

    def scored(x: np.ndarray) -> np.ndarray:
        if x.tobytes() not in seen:
            score = score_plans(
                night, top_kw * (x[:, None] + nudge * np.eye(slots, 1 + slots * batched, 1))
            )
            seen[x.tobytes()] = np.array([100 * score.cost, 100 * (score.soc[-1] - night.aim)])
        return seen[x.tobytes()]

    def part(row: int) -> dict:
        slopes = {"jac": lambda x: (scored(x)[row, 1:] - scored(x)[row, 0]) / nudge}
        return {"fun": lambda x: scored(x)[row, 0], **(slopes if batched else {})}

    ends = [
        minimize(
            x0=start_kw / top_kw,
            **part(0),
            method="SLSQP",
            bounds=[(0, 1)] * slots,
            constraints={"type": "eq", **part(1)},
            options={"maxiter": 100, "ftol": 1e-4, "eps": nudge},
        ).x
        for start_kw in baseline_powers(night).T
    ]
    return float(score_plans(night, top_kw * np.array(ends).T, soc_price).merit.min())


def main() -> None:
    print_machine()
    flat = hoke_night(session={"step_minutes": 15}, thermal={"rise_k_per_kw": 2.0})
    valley = flat.replace(tariff=TIME_OF_USE, thermal={"rise_k_per_kw": None})
    print_header(
        "48 slots",
        "Planner, ms",
        "SLSQP, times",
        "Batched SLSQP, times",
        "Planner's cost over SLSQP's",
    )
    ratios, excesses = [], []
    for name, scenario in (("flat price, imposed heat", flat), ("time-of-use, lumped", valley)):
        surrogates = tune_kinds(ec.Reference(scenario), ["hoke", "map"])
        for kind, surrogate in surrogates.items():
            night = Night(scenario, surrogate)
            planner_s = least_s(lambda s=scenario, m=surrogate: ec.optimize(s, m), runs=5)
            soc_price = night.import_price.min() * night.kwh_per_soc
            planner_cost = score_plans(
                night, ec.optimize(scenario, surrogate).power_kw[:, None], soc_price
            ).merit[0]
            costs, times = [], []
            for batched in (False, True):
                began_s = time.process_time()
                costs.append(slsqp_cost(night, soc_price, batched))
                times.append((time.process_time() - began_s) / planner_s)
            ratios.append(times[0])
            excesses.append(planner_cost / min(costs) - 1)
            figures = (f"{figure:.0f}" for figure in (1e3 * planner_s, *times))
            print_row(f"{kind}, {name}", *figures, f"{excesses[-1]:+.4%}")

    print_header("Slots", "Time, ms", "Peak memory, MiB")
    sizes = []
    for step_minutes in (15, 1.5):
        scenario = valley.replace(session={"step_minutes": step_minutes})
        time_s = least_s(lambda scenario=scenario: ec.optimize(scenario, surrogates["map"]))
        tracemalloc.start()
        ec.optimize(scenario, surrogates["map"])
        sizes.append((time_s, tracemalloc.get_traced_memory()[1] / 2**20))
        tracemalloc.stop()
        print_row(round(720 / step_minutes), f"{1e3 * time_s:.0f}", f"{sizes[-1][1]:.1f}")
    print()
    target("the least speed-up over SLSQP", min(ratios), least=20)
    # Five figures: the plan's powers are rounded to that many.
    target("the greatest cost over SLSQP's, to five figures", round(max(excesses), 5), most=0)
    target("the time for ten times the slots", sizes[1][0] / sizes[0][0], most=15)
    target("the memory for ten times the slots", sizes[1][1] / sizes[0][1], most=15)
    finish()


if __name__ == "__main__":
    main()
