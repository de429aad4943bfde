"""BLAST-Lite's capacity in storage. storage_fit.py runs this in an environment with NumPy 1.

Reads {"model": name, "series": [[temperature_c, soc, days], ...]} as JSON, and prints a list of
capacities for each series.
"""

import json
import sys

import numpy as np
from blast import models


def capacity(model: str, temperature_c: float, soc: float, days: float) -> float:
    # A new battery's first step is its law exactly; later steps would add an Euler error.
    battery = getattr(models, model)()
    time_s = np.linspace(0, days * 86400, 3)
    battery.update_battery_state(time_s, np.full(3, float(soc)), np.full(3, float(temperature_c)))
    return float(battery.outputs["q"][-1])


if __name__ == "__main__":
    asked = json.load(sys.stdin)
    json.dump(
        [
            [capacity(asked["model"], temperature_c, soc, day) for day in days]
            for temperature_c, soc, days in asked["series"]
        ],
        sys.stdout,
    )
