"""The plain night on which the reference is checked."""

from datetime import UTC, datetime, timedelta

import echem_charge as ec

PLUG_IN = datetime(2026, 3, 2, 19, tzinfo=UTC)


def night(cell="lg-m50", hours=12, **session):
    """A 30 kWh pack, heated by its own losses, on a charger that sets no limit."""
    times = {"plug_in": PLUG_IN, "plug_out": PLUG_IN + timedelta(hours=hours)}
    return ec.Scenario.from_dict(
        {
            "battery": {"cell": cell, "energy_kwh": 30, "price": 9000},
            "charger": {"max_kw": 100},
            "session": {**times, "soc_start": 0.3, "soc_target": 0.9, "ambient_c": 25, **session},
            "tariff": {"price_per_kwh": 0.12},
        }
    )
