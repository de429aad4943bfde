"""Routines that several test files share, and their habits on a map alone."""

import tomllib
from copy import deepcopy
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from echem_charge.analysis.routine.run import _habit_policies, _tune_map
from echem_charge.analysis.routine.tuning_night import tuning_night
from echem_charge.formats.routine_file import build_routine
from echem_charge.usage.timeline import Timeline

WEEK_TOML = """
[battery]
cell = "lg-m50"
energy_kwh = 60
price = 8000
[charger]
max_kw = 11
min_kw = 1.4
efficiency = 0.92
[tariff]
price_per_kwh = 0.28
periods = [{ start = "22:00", end = "06:00", price_per_kwh = 0.18 }]
[routine]
start = 2026-01-05
days = 7
timezone = "Europe/Vienna"
ambient_c = 15
[[routine.trips]]
weekdays = "weekdays"
leave = "07:30"
back = "17:30"
energy_kwh = 12
driving_minutes = 80
"""
SATURDAY = {"dates": "2026-01-10", "leave": "09:00", "back": "19:00", "energy_kwh": 40}
FAST = {"kw": 50, "kwh": 20, "price_per_kwh": 0.6}


def week(*more_trips, **changes):
    """The tables of a commuter's week. A tariff is replaced whole, and None drops a key."""
    tables = tomllib.loads(WEEK_TOML)
    tables["routine"]["trips"] += more_trips
    for name, table in deepcopy(changes).items():
        if isinstance(table, dict) and name != "tariff":
            table = {k: v for k, v in (tables.get(name, {}) | table).items() if v is not None}
        tables[name] = table
    return tables


def hourly_file(path, column, values):
    """From the week's first midnight."""
    start = datetime.fromisoformat("2026-01-05T00:00+01:00")
    rows = (f"{(start + timedelta(hours=hour)).isoformat()},{x}" for hour, x in enumerate(values))
    path.write_text("\n".join([f"start,{column}", *rows]), "utf-8")
    return str(path)


def day_ahead(days, seed=0):
    """Cheap at night, and each day at a level of its own."""
    random, hour = np.random.default_rng(seed), np.arange(24 * days)
    level = np.repeat(random.uniform(0.1, 0.35, days), 24)
    return (level - 0.06 * np.cos(hour * np.pi / 12) + random.normal(0, 0.01, hour.size)).round(4)


@cache
def _map(cell):
    widest = week(
        SATURDAY | {"fast_charge": FAST}, battery={"cell": cell}, charger={"export_kw": 11}
    )
    return _tune_map(tuning_night(Timeline(build_routine(widest))).model_dump_json(), "spm")


def choices(tables):
    return _habit_policies(build_routine(tables).model_dump_json(), _map(tables["battery"]["cell"]))


def walked(tables, habit):
    """The events of a habit as they go on the map, and that map."""
    policies = choices(tables)
    habit = next(
        (h for h in policies.simulator.timeline.routine.routine.habits if h.name == habit), habit
    )
    return policies.simulator.walk(
        policies.simulator.timeline.events, *policies.policy(habit)
    ), policies.simulator
