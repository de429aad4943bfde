"""BLAST-Lite's capacity, for the scripts that set it beside ours. It needs NumPy 1.

As a script, in an environment that has it, it reads [model, function, [arguments, ...]] as JSON
and prints what the function gives for each.
"""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

MODELS = {
    "lg-m50": "Nmc811_GrSi_LGM50_5Ah_Battery",
    "lfp": "Lfp_Gr_SonyMurata3Ah_Battery",
    "nmc-50ah": "Nmc622_Gr_DENSO50Ah_Battery",
}


def installed(folder: Path) -> str:
    """A Python that has it."""
    subprocess.run([sys.executable, "-m", "venv", str(folder)], check=True)
    python = str(folder / ("Scripts" if os.name == "nt" else "bin") / "python")
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "blast-lite==1.1.1", "numpy<2"], check=True
    )
    return python


def asked(python: str, cell: str, function: str, cases: list) -> list:
    request = json.dumps([MODELS[cell], function, cases])
    done = subprocess.run(
        [python, __file__], input=request, stdout=subprocess.PIPE, text=True, check=True
    )
    series = [np.array(values) for values in json.loads(done.stdout)]
    if not all(np.isfinite(values).all() for values in series):
        raise SystemExit("BLAST-Lite gave a capacity that is not a number.")
    return series


def stored(model, temperature_c, soc, days):
    # A new battery's first step is its law exactly; later steps would add an Euler error.
    capacities = []
    for day in days:
        battery, time_s = model(), np.linspace(0, day * 86400, 3)
        battery.update_battery_state(time_s, np.full(3, soc + 0.0), np.full(3, temperature_c + 0.0))
        capacities.append(float(battery.outputs["q"][-1]))
    return capacities


def cycled(model, hours, soc, temperature_c, cycles):
    """The capacity, full cycles and cycles, from new through this number of identical cycles."""
    # It slows as its record grows, so a long test is taken several cycles at a time.
    battery, each = model(), 1 + cycles // 2500
    time_s = 3600 * (np.array(hours) + (hours[-1] + 1e-6) * np.c_[:each]).ravel()
    battery.update_battery_state(time_s, np.tile(soc, each), np.tile(temperature_c, each))
    for _ in range(cycles // each):
        if battery.outputs["q"][-1] > 0.5:
            battery.update_battery_state_repeating(is_conserve_energy_throughput=False)
    return [
        battery.outputs["q"].tolist(),
        battery.stressors["efc"].tolist(),
        [each * k for k in range(battery.outputs["q"].size)],
    ]


def timed_life(model, time_s, soc, temperature_c):
    """The seconds of CPU to repeat a series down to 80% capacity, and the years that it lasts."""
    series = {"Time_s": time_s, "SOC": soc, "Temperature_C": temperature_c}
    battery, began_s = model(), time.process_time()
    with contextlib.redirect_stdout(sys.stderr):
        battery.simulate_battery_life(
            {name: np.array(values) for name, values in series.items()}, threshold_capacity=0.8
        )
    return [time.process_time() - began_s, float(battery.stressors["t_days"][-1]) / 365]


if __name__ == "__main__":
    from blast import models

    name, function, cases = json.load(sys.stdin)
    work = {"stored": stored, "cycled": cycled, "timed_life": timed_life}[function]
    json.dump([work(getattr(models, name), *case) for case in cases], sys.stdout)
