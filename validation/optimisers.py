"""Other people's optimisers, as the scripts on prices of wear need them: arbitrage three ways."""

import logging

import casadi
import numpy as np
from measure import data_folder
from scipy import sparse
from scipy.optimize import linprog

STEP_H = 0.5
EFFICIENCY = 0.95


def agile_prices(first_day, days):
    """Pounds a kWh for each half hour, with day 0 the first of March 2020."""
    path = data_folder() / "prices" / "octopus_agile_energystats_A_2020.csv"
    pence = np.loadtxt(path, delimiter=",", usecols=4)
    return pence[48 * first_day : 48 * (first_day + days)] / 100


def as_duty(soc):
    """From the SOC at the end of each step, of a plan that ends where it begins."""
    return {"time_s": 3600 * STEP_H * np.arange(soc.size + 1), "soc": np.append(soc[-1], soc)}


def earnings(prices, duty, energy_kwh):
    stored_kwh = energy_kwh * np.diff(duty["soc"])
    bought_kwh = np.where(stored_kwh > 0, stored_kwh / EFFICIENCY, stored_kwh * EFFICIENCY)
    return -float(prices @ bought_kwh)


def linear_plan(prices, wear):
    """The plan on the whole convex form, and the wear that it foresees."""
    count = prices.size
    energy_kwh = wear.battery.energy_kwh
    each = sparse.identity(count)
    change = each - sparse.csr_array(np.roll(np.eye(count), -1, axis=1))
    slopes = np.diff(wear.holding_per_h) / np.diff(wear.soc)
    intercepts = wear.holding_per_h[:-1] - slopes * wear.soc[:-1]
    # The unknowns are kWh in, kWh out, the SOC, and the cost of holding it.
    wear_costs = np.repeat([wear.charge_per_kwh, wear.discharge_per_kwh, 0, STEP_H], count)
    bill = np.concatenate([prices / EFFICIENCY, -prices * EFFICIENCY, np.zeros(2 * count)])
    bounds = [(0, wear.power_kw * STEP_H)] * 2 + [wear.soc_range, (None, None)]
    plan = linprog(
        bill + wear_costs,
        A_ub=sparse.vstack([sparse.hstack([0 * each, 0 * each, s * each, -each]) for s in slopes]),
        b_ub=np.repeat(-intercepts, count),
        A_eq=sparse.hstack([-each, each, energy_kwh * change, 0 * each]),
        b_eq=np.zeros(count),
        bounds=[bound for bound in bounds for _ in range(count)],
    )
    return as_duty(plan.x[2 * count : 3 * count]), float(wear_costs @ plan.x)


def smooth_plan(prices, wear, temperature_c):
    """The plan that IPOPT finds on the smooth form, and the wear that it foresees."""
    count = prices.size
    problem = casadi.Opti()
    soc = problem.variable(1, count)
    charge_kw, discharge_kw = problem.variable(1, count), problem.variable(1, count)
    soc_before = casadi.horzcat(soc[-1], soc[:-1])
    power_kw = charge_kw - discharge_kw
    problem.subject_to(soc == soc_before + power_kw * STEP_H / wear.battery.energy_kwh)
    problem.subject_to(problem.bounded(wear.soc_range[0], soc, wear.soc_range[1]))
    for one_way_kw in (charge_kw, discharge_kw):
        problem.subject_to(problem.bounded(0, one_way_kw, wear.power_kw))
    # Wear bends too much within a step for its middle to stand for it, so by Gauss's two points.
    per_h = wear.to_casadi().map(count)
    shares = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
    socs = [soc_before + share * (soc - soc_before) for share in shares]
    cost_per_h = sum(per_h(at, power_kw, temperature_c) for at in socs) / 2
    foreseen = STEP_H * casadi.sum2(cost_per_h)
    bill = STEP_H * (charge_kw / EFFICIENCY - discharge_kw * EFFICIENCY) @ prices
    problem.minimize(bill + foreseen)
    problem.set_initial(soc, np.mean(wear.soc_range))
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    plan = problem.solve()
    return as_duty(plan.value(soc).clip(*wear.soc_range)), float(plan.value(foreseen))


def pypsa_plan(prices, energy_kwh, power_kw, soc_range, **costs):
    """The plan of a StorageUnit with these costs, by HiGHS."""
    import pypsa

    logging.disable(logging.WARNING)
    low, high = soc_range
    network = pypsa.Network(snapshots=range(prices.size))
    network.snapshot_weightings = STEP_H * network.snapshot_weightings
    network.add("Bus", "home")
    network.add("Generator", "grid", bus="home", p_nom=1, p_min_pu=-1, marginal_cost=1000 * prices)
    network.add(
        "StorageUnit",
        "battery",
        bus="home",
        p_nom=power_kw / 1000,
        # So that the power at the pack is the same both ways.
        p_max_pu=EFFICIENCY,
        p_min_pu=-1 / EFFICIENCY,
        max_hours=(high - low) * energy_kwh / power_kw,
        efficiency_store=EFFICIENCY,
        efficiency_dispatch=EFFICIENCY,
        cyclic_state_of_charge=True,
        **costs,
    )
    network.optimize(solver_name="highs", log_to_console=False, include_objective_constant=False)
    stored_mwh = network.storage_units_t.state_of_charge["battery"].to_numpy()
    return as_duty(low + 1000 * stored_mwh / energy_kwh)
