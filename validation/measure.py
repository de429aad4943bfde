"""What the validation scripts share: data, the machine, and targets that set the exit code."""

import os
import platform
import sys
import time
from collections.abc import Callable
from pathlib import Path

# A script times and checks today's work, and not what an earlier one left.
os.environ["ECHEM_CHARGE_CACHE"] = "off"

_missed: list[str] = []


def data_folder() -> Path:
    if not (folder := os.environ.get("ECHEM_CHARGE_DATA")):
        sys.exit("Set ECHEM_CHARGE_DATA to the folder of real data files; see docs/development.md.")
    return Path(folder)


def print_machine() -> None:
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|---" * len(names) + "|")


def least_s(work: Callable[[], object], runs: int = 3) -> float:
    """The least CPU time of a few calls."""
    times_s = []
    for _ in range(runs):
        began_s = time.process_time()
        work()
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def target(what: str, value: float, *, most: float | None = None, least: float | None = None):
    met = (most is None or value <= most) and (least is None or value >= least)
    bounds = {"at least": least, "at most": most}
    bound = " and ".join(f"{word} {limit:g}" for word, limit in bounds.items() if limit is not None)
    print(f"{'met' if met else 'MISSED'}: {what} is {value:.4g}, target {bound}", flush=True)
    if not met:
        _missed.append(what)


def finish() -> None:
    if _missed:
        sys.exit(f"Missed: {'; '.join(_missed)}.")
