"""Every figure and the time of the bundled examples, against release b7a8456. Unix only.

    python validation/release_figures.py [NAME ...] [--rounds 1]
    python validation/release_figures.py --results THEIRS OURS

Each example runs on the release's file of its cell, with the cache off, on the release and on the
last commit in turn. A time is the least of the rounds. `--results` runs nothing, and compares two
`result.json` files.

Every number in the two results is compared, as |ours - theirs| / scale. The scale is the size of
the release's number, or of the largest entry if the number is in an array. It has a floor where
the number is itself a small difference or an error: see `FLOORS`. Text and `versions` are ignored.
A key, a list's length, a true or false, or a null that differs is a mismatch, and is listed.
"""

import argparse
import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from batches import start
from measure import finish, print_header, print_machine, print_row, target
from release import RELEASED_CELLS, ROOT, released

from echem_charge.studies import NAMES as STUDIES

RELEASE = "b7a8456"
MOST_DIFFERENCE = 0.002
# Each example's command, and the name of its file.
COMMANDS = {
    "run": (["run"], "night"),
    "routine": (["routine"], "routine"),
    "lifetime": (["lifetime"], "night"),
    **{name: (["study", name], name) for name in STUDIES},
}


class Floor(NamedTuple):
    """The least scale of the numbers that have a key matching `keys` anywhere in their place.

    It is `size`, times the largest number in the release's result under a key that matches `of`,
    if that is given.
    """

    keys: str
    size: float
    of: str | None = None


# A small difference moves by far more than 0.2% when what it is taken from moves by far less.
# Each floor is well under the size of what it is taken from, so a real change still shows.
FLOORS = (
    # Relative errors and gains, which are a ratio less 1: a tenth of that ratio.
    Floor(r"\w*error|bias|\w*residuals|imbalance|\w*gain", 0.1),
    # Differences of two costs: a hundredth of the largest cost.
    Floor(r"\w*sav(ing|ed|es)|net|cycle_cost|hoke_avoidable_costs", 0.01, of=r"\w*cost|\w*bill"),
    # A life with plating less one without: a hundredth of the life used.
    Floor(r"plating_life_used", 0.01, of=r"total_life_used"),
    # Energy that is asked for less energy that is delivered, out of tens of kWh.
    Floor(r"curtailed_kwh|unmet_kwh", 1.0),
    # The anode's potential crosses zero, from hundreds of mV.
    Floor(r"\w*anode_mv", 10.0),
)
# What rounding leaves of a zero is no difference.
LEAST_SCALE = 1e-12
MOST_MISMATCHES_LISTED = 20

# The keys and list indices that lead to a value.
Place = tuple[str | int, ...]


def place_text(place: Place) -> str:
    steps = [f"[{step}]" if isinstance(step, int) else f".{step}" for step in place]
    return "".join(steps).removeprefix(".") or "the top level"


def has_key(place: Place, pattern: str) -> bool:
    return any(isinstance(step, str) and re.fullmatch(pattern, step) for step in place)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def numbers_in(value: Any, place: Place = ()) -> Iterator[tuple[Place, float]]:
    """Give every number in some JSON, with its place."""
    if is_number(value):
        yield place, value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from numbers_in(item, (*place, key))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from numbers_in(item, (*place, index))


def largest_entry(value: Any) -> float:
    """Give the largest size in an array, which may be nested. A list of records has none."""
    if isinstance(value, list):
        return max(map(largest_entry, value), default=0.0)
    return abs(value) if is_number(value) else 0.0


def floors_for(result: Any) -> dict[str, float]:
    """Work out each of FLOORS for one result, by its pattern of keys."""
    numbers = list(numbers_in(result))
    floors = {}
    for floor in FLOORS:
        unit = 1.0
        if floor.of is not None:
            sizes = [abs(number) for place, number in numbers if has_key(place, floor.of)]
            unit = max(sizes, default=0.0)
        floors[floor.keys] = floor.size * unit
    return floors


@dataclass
class Comparison:
    """The worst difference between two results, and where they differ in more than a number."""

    floors: dict[str, float]
    numbers: int = 0
    worst: float = 0.0
    worst_place: str = "-"
    mismatches: list[str] = field(default_factory=list)
    # Each number that misses the target, with its difference, and the worst of the others.
    beyond: list[tuple[float, str]] = field(default_factory=list)
    worst_within: float = 0.0

    def add(self, theirs: Any, ours: Any, place: Place = (), array_scale: float = 0.0) -> None:
        """Compare two values, and all that they hold."""
        if isinstance(theirs, dict) and isinstance(ours, dict):
            self.add_records(theirs, ours, place)
        elif isinstance(theirs, list) and isinstance(ours, list):
            self.add_lists(theirs, ours, place, array_scale or largest_entry(theirs))
        elif is_number(theirs) and is_number(ours):
            self.add_numbers(theirs, ours, place, array_scale)
        elif isinstance(theirs, str) and isinstance(ours, str):
            return
        elif type(theirs) is not type(ours) or theirs != ours:
            change = f"{json.dumps(theirs):.40} became {json.dumps(ours):.40}"
            self.mismatches.append(f"{place_text(place)}: {change}")

    def add_records(self, theirs: dict, ours: dict, place: Place) -> None:
        for key in theirs | ours:
            if key == "versions":
                continue
            if key in theirs and key in ours:
                self.add(theirs[key], ours[key], (*place, key))
            else:
                side = "the release's" if key in theirs else "ours"
                self.mismatches.append(f"{place_text((*place, key))}: only in {side}")

    def add_lists(self, theirs: list, ours: list, place: Place, array_scale: float) -> None:
        if len(theirs) != len(ours):
            self.mismatches.append(f"{place_text(place)}: {len(theirs)} items became {len(ours)}")
            return
        for index, (their_item, our_item) in enumerate(zip(theirs, ours, strict=True)):
            self.add(their_item, our_item, (*place, index), array_scale)

    def add_numbers(self, theirs: float, ours: float, place: Place, array_scale: float) -> None:
        self.numbers += 1
        if theirs == ours:
            return
        floors = [size for keys, size in self.floors.items() if has_key(place, keys)]
        difference = abs(ours - theirs) / max(abs(theirs), array_scale, LEAST_SCALE, *floors)
        change = f"{place_text(place)}: {theirs:.6g} became {ours:.6g}"
        if difference > self.worst:
            self.worst = difference
            self.worst_place = change
        if difference > MOST_DIFFERENCE:
            self.beyond.append((difference, change))
        else:
            self.worst_within = max(self.worst_within, difference)


def compare_files(their_path: Path, our_path: Path) -> Comparison:
    theirs = json.loads(their_path.read_text("utf-8"))
    ours = json.loads(our_path.read_text("utf-8"))
    comparison = Comparison(floors_for(theirs))
    comparison.add(theirs, ours)
    return comparison


class Measurement(NamedTuple):
    comparison: Comparison
    their_s: float
    our_s: float


def run_example(name: str, python: object, out: Path) -> float:
    """Run an example into the folder `out`, and give its time in seconds."""
    environment = dict(os.environ)
    # Workers inherit this, and each side must find its own install.
    environment.pop("PYTHONPATH", None)
    words, example = COMMANDS[name]
    text = (ROOT / "echem_charge" / "examples" / f"{example}.toml").read_text("utf-8")
    for cell, path in RELEASED_CELLS.items():
        text = text.replace(f'cell = "{cell}"', f'cell = "{path}"')
    inputs = out.with_name("inputs.toml")
    inputs.write_text(text, "utf-8")
    log_path = out.with_suffix(".log")
    began_s = time.perf_counter()
    with log_path.open("w") as log:
        command = start(*words, inputs, "--out", out, python=python, env=environment, stderr=log)
        command.wait()
    assert command.returncode == 0, log_path.read_text()
    return time.perf_counter() - began_s


def measure_example(name: str, release: Path, ours: Path, rounds: int) -> Measurement:
    """Time an example on both sides, and compare the results of the last round."""
    their_times_s = []
    our_times_s = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as scratch:
            their_out = Path(scratch) / "theirs"
            our_out = Path(scratch) / "ours"
            their_times_s.append(run_example(name, release, their_out))
            our_times_s.append(run_example(name, ours, our_out))
            comparison = compare_files(their_out / "result.json", our_out / "result.json")
    return Measurement(comparison, min(their_times_s), min(our_times_s))


def figure_cells(comparison: Comparison) -> tuple[object, ...]:
    return comparison.numbers, f"{comparison.worst:.2g}", comparison.worst_place


def judge_figures(name: str, comparison: Comparison) -> None:
    target(f"the worst difference in {name}", comparison.worst, most=MOST_DIFFERENCE)
    if comparison.beyond:
        print(
            f"    {len(comparison.beyond)} miss. The rest are within {comparison.worst_within:.2g}."
        )
    # An array is listed once, by its worst entry.
    by_key = {
        re.sub(r"\[\d+\]|: .*", "", change): change for _, change in sorted(comparison.beyond)
    }
    for change in by_key.values():
        print(f"    {change}")
    target(f"the count of mismatches in {name}", len(comparison.mismatches), most=0)
    for mismatch in comparison.mismatches[:MOST_MISMATCHES_LISTED]:
        print(f"    {mismatch}")


def report_on_files(their_path: Path, our_path: Path) -> None:
    comparison = compare_files(their_path, our_path)
    print_header("Numbers", "Worst difference", "Where")
    print_row(*figure_cells(comparison))
    print()
    judge_figures("the result", comparison)


def report_on_examples(names: list[str], rounds: int) -> None:
    release = released(RELEASE)
    # Both are installed alike, because an environment with more packages starts more slowly.
    head = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, text=True)
    ours = released(head.strip())
    print_machine()
    print_header(
        "Example", "Numbers", "Worst difference", "Where", "Release, s", "Ours, s", "Ratio"
    )
    measurements = {}
    for name in names:
        measurements[name] = measure_example(name, release, ours, rounds)
        comparison, their_s, our_s = measurements[name]
        times = (f"{their_s:.1f}", f"{our_s:.1f}", f"{our_s / their_s:.2f}")
        print_row(name, *figure_cells(comparison), *times)
    print()
    for name, (comparison, their_s, our_s) in measurements.items():
        judge_figures(name, comparison)
        target(f"the time of {name} over the release's", our_s / their_s, most=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(COMMANDS)}")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--results", nargs=2, type=Path, metavar=("THEIRS", "OURS"))
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in COMMANDS:
            parser.error(f"unknown example {name!r}. Choose from {', '.join(COMMANDS)}.")
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1.")
    if arguments.results and arguments.names:
        parser.error("--results runs nothing, so it takes no names.")

    if arguments.results:
        report_on_files(*arguments.results)
    else:
        report_on_examples(arguments.names or list(COMMANDS), arguments.rounds)
    finish()


if __name__ == "__main__":
    main()
