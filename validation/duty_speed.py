"""`run_duty` beside BLAST-Lite and the bundled `run`, and with ten times the rows.

Its argument, if any, is a Python that has BLAST-Lite.
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import blast_lite
import numpy as np
from batches import measured
from measure import finish, least_s, print_header, print_machine, print_row, target
from sample_duties import sample_duty

import echem_charge as ec

PACK = ["--energy-kwh", "10", "--price", "3500"]


def written(folder, name, duty):
    path = folder / f"{name}.csv"
    rows = np.column_stack(list(duty.values()))
    np.savetxt(path, rows, "%.8g", ",", header=",".join(duty), comments="")
    return str(path)


def beside_blast(python):
    year = sample_duty("solar", 1, 365, ambient_c=22)
    print_header("Cell", "BLAST-Lite, s of CPU", "The map, s", "Their lives, years")
    for cell in blast_lite.MODELS:
        battery = {"cell": cell, "energy_kwh": 10, "price": 3500}
        life = ec.run_duty(year, battery, model="map")
        ours_s = least_s(partial(ec.run_duty, year, battery, model="map"))
        columns = [values.tolist() for values in year.values()]
        ((blast_s, blast_years),) = blast_lite.asked(python, cell, "timed_life", [columns])
        print_row(
            cell, f"{blast_s:.1f}", f"{ours_s:.2f}", f"{blast_years:.1f}, {life.life_years:.1f}"
        )
        yield cell, blast_s / ours_s


def beside_run(folder):
    """Wall times with nothing cached, so the duty's includes its tuning."""
    out = ["--out", folder / "out"]
    year = written(folder, "year", sample_duty("solar", 1, 365, ambient_c=22))
    run_s = measured("run", *out).wall_s
    print_header("Cell", "An hourly year on the DFN, s", "The bundled run, s")
    for cell in ("lg-m50", "lfp"):
        duty_s = measured("duty", year, "--cell", cell, *PACK, *out).wall_s
        print_row(cell, f"{duty_s:.1f}", f"{run_s:.1f}")
        target(f"its time over the run's on {cell}", duty_s / run_s, most=3)


def with_more_rows(folder):
    battery = {"cell": "lfp", "energy_kwh": 10, "price": 3500}
    sizes = {
        "A year by the hour": (365, 1),
        "Ten years": (3650, 1),
        "A year by 6 minutes": (365, 0.1),
    }
    sizes["A year by 36 seconds"] = (365, 0.01)
    print_header(
        "Duty", "Rows", "On the map, s of CPU", "The command on the DFN, s", "Its peak, MB"
    )
    on_map_s, on_dfn_s = {}, {}
    for name, (days, step_h) in sizes.items():
        duty = sample_duty("solar", 1, days, step_h, (0.1, 0.9), 0.4, 22)
        work = partial(ec.run_duty, duty, battery, model="map")
        work()
        on_map_s[name] = least_s(work)
        options = ["--cell", "lfp", *PACK, "--workers", 1, "--out", folder / "out"]
        usage = measured("duty", written(folder, "rows", duty), *options)
        on_dfn_s[name] = usage.wall_s
        print_row(
            name, duty["soc"].size, f"{on_map_s[name]:.2f}", f"{usage[0]:.0f}", f"{usage[2]:.0f}"
        )
        target("its peak memory, MB", usage[2], most=1000)
    hourly, ten_years, finer, finest = sizes
    for fewer, more in ((hourly, ten_years), (hourly, finer), (finer, finest)):
        ratio = max(times_s[more] / times_s[fewer] for times_s in (on_map_s, on_dfn_s))
        target(f"the time of {more.lower()} over {fewer.lower()}", ratio, most=12)


def main():
    warnings.simplefilter("ignore", ec.ValidityWarning)
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python = sys.argv[1] if sys.argv[1:] else blast_lite.installed(folder / "blast")
        for cell, ratio in dict(beside_blast(python)).items():
            target(f"BLAST-Lite's time over the map's on {cell}", ratio, least=20)
        beside_run(folder)
        with_more_rows(folder)
    finish()


if __name__ == "__main__":
    main()
