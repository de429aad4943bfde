"""The settings of `to_emhass` in EMHASS's own optimiser, on days of trading at Agile prices.

    python validation/emhass_settings.py [--emhass-python PYTHON]

EMHASS has dependencies of its own, so it is installed into a temporary environment unless
`--emhass-python` names one that has it. That Python runs `solve` from this file, so each side
imports its packages inside its functions. EMHASS is given no network and no Home Assistant.
"""

import argparse
import asyncio
import json
import logging
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import finish, print_header, print_machine, print_row, target

EMHASS = "emhass==0.18.7"
BATTERY = {"cell": "lfp", "energy_kwh": 10, "price": 3500}
AMBIENT_C = 22
SOC_RANGE = (0.1, 0.9)
END_SOC = 0.5
POWER_KW = 4
DAYS = 4
STEP_H = 0.5
EQUAL = (0.95, 0.95)
UNEQUAL = (0.98, 0.9)
MOST_ERROR = 0.01


class Plan(NamedTuple):
    """What EMHASS made of a config. Its `soc` is that at the end of each step."""

    csv: Path
    held: dict
    objective: float
    earnings: float
    soc: np.ndarray

    @property
    def wear(self) -> float:
        return self.earnings - self.objective


def installed(folder: Path) -> str:
    """A Python that has it."""
    subprocess.run([sys.executable, "-m", "venv", str(folder)], check=True)
    python = str(folder / ("Scripts" if os.name == "nt" else "bin") / "python")
    subprocess.run([python, "-m", "pip", "install", "-q", EMHASS], check=True)
    return python


async def solve(folder: Path) -> None:
    """In EMHASS's Python, take the folder's config.json through the steps of a day-ahead call."""
    import pandas as pd
    from emhass import utils
    from emhass.command_line import _write_results
    from emhass.optimization import Optimization

    root = Path(utils.__file__).parent
    paths = {
        "root_path": root,
        "data_path": folder,
        "associations_path": root / "data" / "associations.csv",
    }
    logger = logging.getLogger("emhass")
    defaults = root / "data" / "config_defaults.json"
    config = await utils.build_config(paths, logger, defaults, folder / "config.json")
    params = json.dumps(await utils.build_params(paths, {"time_zone": "UTC"}, config, logger))
    _, *confs = await utils.treat_runtimeparams(
        "{}", params, *utils.get_yaml_parse(params, logger), "dayahead-optim", logger, paths
    )
    optimiser = Optimization(*confs, "unit_load_cost", "unit_prod_price", "profit", paths, logger)
    tariff = np.load(folder / "tariff.npy")
    times = pd.date_range("2020-03-01", periods=tariff.size, freq=f"{STEP_H}h", tz="UTC")
    inputs = pd.DataFrame({"unit_load_cost": tariff, "unit_prod_price": tariff}, index=times)
    nothing = pd.Series(0.0, index=times)
    result = optimiser.perform_dayahead_forecast_optim(inputs, nothing, nothing)
    if optimiser.optim_status != "Optimal":
        sys.exit(f"EMHASS ended as {optimiser.optim_status}.")
    _write_results({"emhass_conf": paths}, result, "opt_res_latest.csv")
    answer = {"held": optimiser.optim_conf, "objective": float(optimiser.prob.value)}
    (folder / "answer.json").write_text(json.dumps(answer, default=str))


def trader(prices, efficiencies) -> dict:
    """The config of a battery that only trades, before any wear is put in."""
    charge, discharge = efficiencies
    return {
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "number_of_deferrable_loads": 0,
        "optimization_time_step": round(60 * STEP_H),
        "delta_forecast_daily": DAYS,
        "num_threads": 1,
        "battery_nominal_energy_capacity": 1000 * prices.battery.present_kwh,
        "battery_minimum_state_of_charge": SOC_RANGE[0],
        "battery_maximum_state_of_charge": SOC_RANGE[1],
        "battery_target_state_of_charge": END_SOC,
        # It limits a charge outside the losses, and a discharge inside them.
        "battery_charge_power_max": 1000 * POWER_KW / charge,
        "battery_discharge_power_max": 1000 * POWER_KW,
        "battery_charge_efficiency": charge,
        "battery_discharge_efficiency": discharge,
    }


def planned(python: str, scratch: Path, config: dict) -> Plan:
    from optimisers import agile_prices

    folder = Path(tempfile.mkdtemp(dir=scratch))
    tariff = agile_prices(0, DAYS)
    np.save(folder / "tariff.npy", tariff)
    (folder / "config.json").write_text(json.dumps(config))
    subprocess.run([python, "-E", __file__, "--solve", str(folder)], check=True)
    csv = folder / "opt_res_latest.csv"
    rows = np.genfromtxt(csv, delimiter=",", names=True, usecols=("P_grid", "SOC_opt"))
    earnings = -STEP_H * float(tariff @ rows["P_grid"]) / 1000
    answer = json.loads((folder / "answer.json").read_text())
    return Plan(csv, answer["held"], answer["objective"], earnings, rows["SOC_opt"])


def priced_wear(prices, soc) -> tuple[float, float, float]:
    """The cost of the kWh moved, and of each hinge, from the SOC alone and not the settings."""
    from echem_charge.analysis.prices.exports import nearest_hinges

    moved_kwh = prices.battery.energy_kwh * np.diff(soc, prepend=END_SOC)
    per_kwh = np.where(moved_kwh > 0, prices.charge_per_kwh, prices.discharge_per_kwh)
    hinges = nearest_hinges(prices.soc, prices.holding_per_h)
    return (
        float(per_kwh @ np.abs(moved_kwh)),
        STEP_H * hinges.above * float((soc - hinges.high_soc).clip(0).sum()),
        STEP_H * hinges.below * float((hinges.low_soc - soc).clip(0).sum()),
    )


def print_settings(cases: dict, plans: dict) -> None:
    settings = {name: prices.to_emhass(*losses) for name, (prices, losses) in cases.items()}
    print_header("Setting", *cases)
    for key in next(iter(settings.values())):
        print_row(key, *(f"{plans[name].held.get(key, np.nan):.5g}" for name in cases))
    print()
    changed = sum(
        plans[name].held.get(key) != value
        for name, given in settings.items()
        for key, value in given.items()
    )
    target("the number of settings that EMHASS dropped or changed", changed, most=0)


def print_objectives(cases: dict, plans: dict) -> None:
    print_header("Case", "Cycling", "Surplus", "Deficit", "Our wear", "EMHASS's wear", "Error")
    errors, shares = [], []
    for name, (prices, _) in cases.items():
        parts = priced_wear(prices, plans[name].soc)
        errors.append(abs(plans[name].wear / sum(parts) - 1))
        shares.append(np.array(parts) / sum(parts))
        costs = (f"{cost:.4f}" for cost in (*parts, sum(parts), plans[name].wear))
        print_row(name, *costs, f"{errors[-1]:.1e}")
    print()
    target("the worst error of the wear in EMHASS's objective", np.max(errors), most=MOST_ERROR)
    # A term that no schedule pays could be in any unit.
    least_share = np.max(shares, axis=0).min()
    target("the share of the least tested term in its best case", least_share, least=5 * MOST_ERROR)


def print_profits(cases: dict, unpriced: dict, plans: dict) -> None:
    import echem_charge as ec

    print_header("Case", "Settings", "Full cycles", "Mean SOC", "Earnings", "Wear", "Net", "Years")
    gains = []
    for name, (prices, _) in cases.items():
        nets = []
        for settings, plan in {"defaults": unpriced[name], "ours": plans[name]}.items():
            life = ec.run_duty(plan.csv, prices.battery, ambient_c=AMBIENT_C)
            nets.append(plan.earnings - life.wear_cost)
            money = (f"{value:.3f}" for value in (plan.earnings, life.wear_cost, nets[-1]))
            use = f"{life.full_cycles:.2f}", f"{life.mean_soc:.2f}"
            print_row(name, settings, *use, *money, f"{life.life_years:.1f}")
        gains.append(nets[1] - nets[0])
    print()
    target("the least gain in profit net of wear, in pounds", np.min(gains), least=0.01)


def print_all(python: str, scratch: Path) -> None:
    import echem_charge as ec

    warnings.simplefilter("ignore", ec.ValidityWarning)
    limits = {"ambient_c": AMBIENT_C, "soc_range": SOC_RANGE, "power_kw": POWER_KW}
    new = ec.wear_prices(BATTERY, **limits)
    worn = ec.wear_prices(BATTERY | {"state_of_health": 0.9}, **limits)
    real = {
        "new, 0.95 and 0.95": (new, EQUAL),
        "new, 0.98 and 0.9": (new, UNEQUAL),
        "90% health, 0.98 and 0.9": (worn, UNEQUAL),
    }
    # This cell is cheapest to hold when empty, so only a made-up curve has a cost of deficit.
    mirrored = worn.model_copy(update={"holding_per_h": worn.holding_per_h[::-1]})
    cases = real | {"that, with holding mirrored": (mirrored, UNEQUAL)}
    plans = {
        name: planned(python, scratch, trader(prices, losses) | prices.to_emhass(*losses))
        for name, (prices, losses) in cases.items()
    }
    print_settings(cases, plans)
    print_objectives(cases, plans)

    careless = planned(python, scratch, trader(new, UNEQUAL) | new.to_emhass())
    error = abs(careless.wear / sum(priced_wear(new, careless.soc)) - 1)
    target("the error if to_emhass is not told the efficiencies", error, least=MOST_ERROR)

    unpriced = {name: planned(python, scratch, trader(*case)) for name, case in real.items()}
    default_wear = np.max([abs(plan.wear) for plan in unpriced.values()])
    target("the wear in its objective with its defaults, in pounds", default_wear, most=1e-6)
    print_profits(real, unpriced, plans)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--emhass-python", help=f"a Python that has {EMHASS}")
    parser.add_argument("--solve", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.solve:
        asyncio.run(solve(options.solve))
        return
    print_machine()
    print(f"Costs are in pounds, over the first {DAYS} days of March 2020.")
    with tempfile.TemporaryDirectory() as scratch:
        print_all(options.emhass_python or installed(Path(scratch, "emhass")), Path(scratch))
    finish()


if __name__ == "__main__":
    main()
