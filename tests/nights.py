"""Nights and surrogates that several test files share. Each is made once in a process."""

import tomllib
from functools import cache

from frozen import SAMPLES

import echem_charge as ec
from echem_charge.tuning import tune_kinds

# Some checks of an approximation need a cell that no refit changes.
RELEASED_M50_FILE = SAMPLES / "cell_lg_m50_v2.toml"
RELEASED_M50 = ec.Cell.load(RELEASED_M50_FILE)
VALLEY = {
    "price_per_kwh": 0.3,
    "periods": [{"start": "23:00", "end": "04:00", "price_per_kwh": 0.1}],
}
NIGHT_TOML = """
[battery]
cell = "lg-m50"
energy_kwh = 30
price = 9000
[charger]
max_kw = 6.6
[session]
plug_in = 2026-03-02T19:00:00+01:00
plug_out = 2026-03-03T07:00:00+01:00
soc_start = 0.3
soc_target = 0.85
ambient_c = 25
step_minutes = 60
[tariff]
price_per_kwh = 0.12
"""


def night(**changes):
    return ec.Scenario.from_dict(tomllib.loads(NIGHT_TOML)).replace(**changes)


def on_released_m50(toml):
    return toml.replace('"lg-m50"', f'"{RELEASED_M50_FILE.as_posix()}"')


def by_curve(**changes):
    """The same cell with SEI growth alone, and Hoke's curve for the rest of its wear."""
    return night(**changes).replace(battery={"cycle_life": {}})


def hourly(*power_kw):
    return ec.Profile.from_power([*power_kw, *[0] * (12 - len(power_kw))])


@cache
def tuned():
    """All three kinds on the SPMe, for a charger that can also export."""
    reference = ec.Reference(night(charger={"export_kw": 6.6}), "spme")
    kinds = tune_kinds(reference, ["hoke", "map", "bocca"])
    return {kind: surrogate.for_scenario(night()) for kind, surrogate in kinds.items()}
