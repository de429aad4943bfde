"""The seeded suite of nights that surrogates and plans are judged on."""

from datetime import datetime, timedelta
from itertools import product

import numpy as np
from measure import data_folder

import echem_charge as ec

CELLS = ("lg-m50", "lfp", "nca", "lg-hg2", "nmc-50ah")
# Charger kW, pack kWh, hours plugged in, minutes to a slot.
CHARGERS = ((3.7, 30, 12, 60), (7.4, 60, 12, 60), (22, 60, 6, 30), (50, 60, 3, 15))
AMBIENTS_C = (0, 10, 25, 40, 5, 18, 33)
TIME_OF_USE = {
    "price_per_kwh": 0.30,
    "periods": [
        {"start": "23:00", "end": "05:00", "price_per_kwh": 0.12},
        {"start": "17:00", "end": "20:00", "price_per_kwh": 0.55},
    ],
}


def suite() -> dict[str, ec.Scenario]:
    """Every cell and charger, with and without export. Ambient, tariff and SOCs vary between."""
    random, nights = np.random.default_rng(2011), {}
    agile = data_folder() / "prices" / "octopus_agile_energystats_A_2020.csv"
    tariffs = {
        "flat": {"price_per_kwh": 0.15},
        "time-of-use": TIME_OF_USE,
        "real": {"file": str(agile), "unit": "p/kWh"},
    }
    for number, (cell, charger, export) in enumerate(product(CELLS, CHARGERS, (False, True))):
        max_kw, energy_kwh, hours, step_minutes = charger
        ambient_c = AMBIENTS_C[number % len(AMBIENTS_C)]
        tariff = list(tariffs)[number % len(tariffs)]
        imposed = random.random() < 0.3
        plug_in = datetime.fromisoformat("2020-04-01T18:00+01:00")
        plug_in += timedelta(days=int(random.integers(60)))
        name = f"{cell}, {max_kw:g} kW, {ambient_c} C, {tariff}"
        nights[name + ", export" * export + ", imposed heat" * imposed] = ec.Scenario.from_dict(
            {
                "battery": {
                    "cell": cell,
                    "energy_kwh": energy_kwh,
                    "price": energy_kwh * int(random.choice([80, 130, 300])),
                },
                "thermal": {"rise_k_per_kw": 10 / max_kw} if imposed else {},
                "charger": {
                    "max_kw": max_kw,
                    "min_kw": float(random.choice([0, 0, 1.4])),
                    "export_kw": min(max_kw, 11) * export,
                    "efficiency": (1.0, 0.92, "bocca")[random.integers(3)],
                },
                "session": {
                    "plug_in": plug_in,
                    "plug_out": plug_in + timedelta(hours=hours),
                    "soc_start": round(random.uniform(0.15, 0.45), 2),
                    "soc_target": round(random.uniform(0.7, 0.9), 2),
                    "ambient_c": ambient_c,
                    "step_minutes": step_minutes,
                },
                "tariff": tariffs[tariff],
            }
        )
    return nights


def hoke_night(**changes: dict) -> ec.Scenario:
    """Hoke's second vehicle: 30 kWh from SOC 0.3 to 0.9 in 12 h, at up to 6.6 kW."""
    night = {
        "battery": {"cell": "lg-m50", "energy_kwh": 30, "price": 9000},
        "charger": {"max_kw": 6.6},
        "session": {
            "plug_in": "2026-03-02T19:00-07:00",
            "plug_out": "2026-03-03T07:00-07:00",
            "soc_start": 0.3,
            "soc_target": 0.9,
            "ambient_c": 25,
            "step_minutes": 60,
        },
        "tariff": {"price_per_kwh": 0.12},
    }
    return ec.Scenario.from_dict(night).replace(**changes)
