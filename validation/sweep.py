"""Random nights over the whole range that files allow: each meets its target, or says why not.

A map is tuned on the DFN for each of 25 packs, and serves 80 nights. Four are played on the DFN.
"""

import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
from measure import finish, print_header, print_row, target

import echem_charge as ec
from echem_charge.execution import open_executor, run_jobs

PACKS, NIGHTS, PLAYED = 25, 80, 4
HANG_S = 120
ZONES = ("UTC", "Europe/Oslo", "America/Los_Angeles", "Australia/Lord_Howe", "Asia/Kolkata")
REASONS = ("cannot be reached", "Time is short", "leave it at", "no nearer", "already above")


def spread(random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def usually(random, usual, rare, chance: float = 0.25):
    return rare if random.random() < chance else usual


def random_pack(random) -> dict:
    return {
        "cell": str(random.choice(["lg-m50", "lg-m50", "lfp", "nca"])),
        "health": usually(random, 1.0, random.uniform(0.6, 1), 0.4),
        "ambient_c": usually(random, random.uniform(-5, 40), random.uniform(-40, 80), 0.4),
        "rate": usually(random, spread(random, 0.05, 1), spread(random, 0.01, 20), 0.4),
        "rise_k": usually(random, None, random.uniform(0, 19)),
    }


def span(random) -> dict:
    start, end = (f"{random.integers(24):02}:{random.choice([0, 15, 30]):02}" for _ in "ab")
    return {"start": start, "end": end, "days": str(random.choice(["all", "weekdays", "sat"]))}


def random_night(random, pack: dict, widest: bool = False) -> ec.Scenario:
    kwh = usually(random, random.uniform(8, 110), spread(random, 0.005, 1e5), 0.15)
    max_kw = kwh * pack["rate"] * (1 if widest else random.uniform(0.4, 1))
    least_kw = usually(random, 0.0, max_kw * random.uniform(0, 1) ** 2, 0.5)
    curve = [[0.1 * max_kw, 0.7], [max_kw, 0.95]]
    charger = {
        "max_kw": max_kw,
        "min_kw": least_kw,
        "export_kw": max_kw if widest else usually(random, 0.0, random.uniform(least_kw, max_kw)),
        "efficiency": 0.9
        if widest
        else [1.0, random.uniform(0.8, 1), "bocca", curve][random.integers(4)],
        "max_starts": usually(random, None, int(random.integers(1, 4))),
        "limits": usually(random, [], [span(random) | {"max_kw": random.choice([0, max_kw / 3])}]),
    }
    low, high = np.sort(random.uniform(-0.05, 1.05, 2).clip(0, 1)).tolist()
    high = usually(random, high, low, 0.05)
    hours = max(high - low, 0.05) * kwh / max_kw * spread(random, 0.9, 8)
    hours = min(usually(random, hours, spread(random, 0.05, 1440), 0.1), 1440)
    minutes = usually(random, random.choice([5, 15, 30, 60]), spread(random, 0.5, 1440))
    minutes = max(minutes, 60 * hours / usually(random, 150, 3000, 0.02))
    plug_in = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=int(random.integers(525600)))
    session = {
        "timezone": str(random.choice(ZONES)),
        "plug_in": plug_in,
        "plug_out": plug_in + timedelta(seconds=round(3600 * hours)),
        "soc_start": low,
        "soc_target": high,
        "soc_min": usually(random, 0.1, random.uniform(0, 0.9)) * high,
        "soc_max": max(usually(random, 1.0, high), 0.01),
        "ambient_c": float(
            np.clip(pack["ambient_c"] + (not widest) * random.uniform(-5, 5), -40, 80)
        ),
        "step_minutes": float(minutes),
    }
    money = usually(random, 1.0, spread(random, 1e-3, 1e4))
    prices = (money * random.choice([0, -0.2, 0.05, 0.3, 0.3, 2], 2)).tolist()
    tariff = {
        "price_per_kwh": prices[0],
        "periods": usually(random, [span(random) | {"price_per_kwh": prices[1]}], []),
        "export_price_per_kwh": [None, "spot", money * 0.4][random.integers(3)],
        "fee_per_kwh": usually(random, 0.0, 0.1 * money),
    }
    battery = {
        "cell": pack["cell"],
        "energy_kwh": kwh,
        "price": usually(random, 130.0, random.choice([0, 1, 3000]), 0.15) * kwh * money,
        "state_of_health": pack["health"],
        "anode_margin_mv": usually(random, 20.0, random.choice([-1000.0, 0, 60, 200]), 0.15),
    }
    thermal = (
        {} if pack["rise_k"] is None else {"rise_k_per_kw": pack["rise_k"] / kwh / pack["rate"]}
    )
    tables = dict(battery=battery, thermal=thermal, charger=charger, session=session, tariff=tariff)
    return ec.Scenario.from_dict(tables)


def outcome_of(scenario: ec.Scenario, surrogate, play: bool) -> str:
    """Raises if a limit is broken, or a miss goes unexplained."""
    plan, charger, session = ec.optimize(scenario, surrogate), scenario.charger, scenario.session
    kw, bound, warned = plan.power_kw, surrogate.for_scenario(scenario), " ".join(plan.warnings)
    assert (kw <= scenario.slot_limits_kw).all() and kw.min() >= -charger.export_kw, "power"
    assert (np.abs(kw[kw != 0]) >= charger.min_kw).all(), "min_kw"
    assert np.sum(np.diff(np.append(0, kw != 0)) > 0) <= (charger.max_starts or np.inf), "starts"
    window = bound.day(kw[:, None], plan.edges_s)[0]
    soc, margin_mv = window.soc_end[:, 0], scenario.battery.anode_margin_mv
    assert 0 < bound.total_life_used(plan) < np.inf, "life"
    assert min(session.soc_min, session.soc_start) - 0.005 <= soc.min(), "soc_min"
    assert soc.max() <= session.soc_max + 0.005, "soc_max"
    lowest_mv = 1000 * bound.pack().anode_v(window)[window.rate > 0].min(initial=np.inf)
    assert lowest_mv >= margin_mv - 3, "the margin"
    explained = any(reason in warned for reason in REASONS)
    assert explained or abs(soc[-1] - session.soc_target) <= 0.005, "the target"
    if play:
        outcome = ec.Reference(scenario).evaluate(plan)
        has_caveat = explained or "outside the range" in warned or "cannot be called safe" in warned
        safe = outcome.safe or kw.max() <= 0
        if not (has_caveat or (outcome.on_target and safe)):
            assert outcome.warnings, "silence"
            return "Met on the map; the reference says that it is missed"
    return "Gets as near as it can, and says why" if explained else "Met"


def hang(*_) -> None:
    raise TimeoutError(f"over {HANG_S} s")


def tried(name: str, work, *arguments) -> tuple[str, object]:
    signal.signal(signal.SIGALRM, hang)
    signal.alarm(HANG_S)
    began_s = time.process_time()
    try:
        return "", work(*arguments)
    except ec.InputError as error:
        if "out of reach" in str(error):
            return "Refused: out of reach at full power", None
        fault = traceback.format_exc(limit=-2)
    except ec.SimulationError as error:
        print(f"{name}: {error}", flush=True)
        return "The solver fails, and says where", None
    except Exception:
        fault = traceback.format_exc(limit=-2)
    finally:
        signal.alarm(0)
        if (took_s := time.process_time() - began_s) > HANG_S / 8:
            print(f"{name}: {took_s:.0f} s", flush=True)
    print(f"{name}: {fault}", flush=True)
    return "Fault", None


def sweep_pack(number: int, nights: int) -> Counter:
    warnings.simplefilter("ignore", ec.ValidityWarning)
    warnings.filterwarnings("error", category=RuntimeWarning, module="echem_charge")
    pack = random_pack(np.random.default_rng(number))
    widest = random_night(np.random.default_rng([number, NIGHTS]), pack, widest=True)
    fault, surrogate = tried(f"pack {number}", lambda: ec.tune(ec.Reference(widest), "map"))
    counts = Counter({fault: nights} if fault else {})
    for night in range(0 if fault else nights):
        scenario = random_night(np.random.default_rng([number, night]), pack)
        play = counts["played"] < PLAYED * nights / NIGHTS
        fault, outcome = tried(f"night {number}, {night}", outcome_of, scenario, surrogate, play)
        counts.update([fault or outcome] + ["played"] * (play and "Refused" not in fault))
    return counts


if __name__ == "__main__":
    each, workers = (
        int(argument) for argument in (sys.argv[1:] + [NIGHTS, 0][len(sys.argv) - 1 :])
    )
    with open_executor(workers or None) as executor:
        jobs = [(number, each) for number in range(PACKS)]
        total = sum(run_jobs(sweep_pack, jobs, executor, "", None), Counter())
    print_header("Outcome", "Nights")
    for row in total.most_common():
        print_row(*row)
    target("the number of tracebacks, NaNs, hangs and silent misses", total["Fault"], most=0)
    finish()
