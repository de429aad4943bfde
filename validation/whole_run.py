"""`echem-charge run` from a cold start, against release 26b8f25 in the same minutes. Unix only.

    python validation/whole_run.py [--rounds 3]

Each time is the least of the rounds. Memory is summed over the command's processes.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from batches import EXAMPLE, start
from measure import finish, print_header, print_machine, print_row, target
from release import ROOT, released

FIGURES = ("energy_cost", "ageing_cost", "cycle_cost", "total_cost", "life_years", "soc_end")
PRICES = {"06-16T07": "06-17T07", "06-15T18": "06-16T18", "= 0.18": "= 0.15", '"22:00"': '"23:00"'}
TRIP = {"06-16T07": "06-18T06", "06-15T18": "06-17T19", "= 0.18": "= 0.2", "= 0.30 ": "= 0.40 "}


def run(python: object, scenario: Path, cache: Path) -> tuple[float, float]:
    """Seconds, and the peak in MB."""
    out = scenario.with_suffix(".ours" if python == sys.executable else ".theirs")
    environment = {**os.environ, "ECHEM_CHARGE_CACHE": str(cache)}
    began_s, peak = time.perf_counter(), 0
    with out.with_suffix(".log").open("w") as log:
        command = start("run", scenario, "--out", out, python=python, env=environment, stderr=log)
    parent = psutil.Process(command.pid)
    while command.poll() is None:
        with suppress(psutil.Error):
            peak = max(
                peak, sum(process.memory_info().rss for process in (parent, *parent.children()))
            )
        time.sleep(0.1)
    assert command.returncode == 0, out.with_suffix(".log").read_text()
    return time.perf_counter() - began_s, peak / 1e6


def written(path: Path, *changes: dict[str, str]) -> Path:
    text = Path(EXAMPLE).read_text("utf-8")
    for old, new in (pair for some in changes for pair in some.items()):
        assert old in text, old
        text = text.replace(old, new)
    path.write_text(text, "utf-8")
    return path


def difference(scenario: Path) -> float:
    ours, theirs = (
        json.loads((scenario.with_suffix(side) / "result.json").read_text())["strategies"]
        for side in (".ours", ".theirs")
    )
    return max(abs(ours[name][key] / theirs[name][key] - 1) for name in theirs for key in FIGURES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=3)
    rounds, release = parser.parse_args().rounds, released()
    print_machine()
    # The release's example lets the charger run as low as 1.4 kW.
    first = {'"lg-m50"': f'"{ROOT / "tests/samples/cell_lg_m50_v1.toml"}"', "= 4.2": "= 1.4"}
    measured: dict[str, list[tuple[float, float]]] = {}
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            night, cache = written(folder / "first.toml", first), folder / "cache"
            prices, trip = (
                written(folder / f"{len(x)}{index}.toml", first, x)
                for index, x in enumerate((PRICES, TRIP))
            )
            today = written(folder / "today.toml")
            for name, job in {
                "The release": (release, night, cache),
                "Version 1 cell, empty cache": (sys.executable, night, cache),
                "Another night: its prices": (sys.executable, prices, cache),
                "Another night: its prices, hours and SOC": (sys.executable, trip, cache),
                "Today's lg-m50, empty cache": (sys.executable, today, folder / "other"),
            }.items():
                measured.setdefault(name, []).append(run(*job))
            differs = difference(night)
    print_header("Run", "Seconds", "Times faster", "Peak MB")
    times_s = [min(seconds for seconds, _ in runs) for runs in measured.values()]
    peaks = [max(peak for _, peak in runs) for runs in measured.values()]
    ratios = [times_s[0] / seconds for seconds in times_s]
    for name, seconds, ratio, peak in zip(measured, times_s, ratios, peaks, strict=True):
        print_row(name, f"{seconds:.1f}", f"{ratio:.2f}", f"{peak:.0f}")
    print()
    target("the speed-up with an empty cache", ratios[1], least=2)
    target("the largest difference in a strategy's figures", differs, most=0.002)
    target("the speed-up with other prices", ratios[2], least=3)
    target("and with other hours and SOC too", ratios[3], least=3)
    target("the time on today's lg-m50 over the release's", 1 / ratios[4], most=1.5)
    target("the peak memory in MB", max(peaks[1:]), most=1000)
    finish()


if __name__ == "__main__":
    main()
