"""The main jobs on the lowest version of each dependency that we declare, and on this install.

It installs the lowest versions in a temporary environment. There, PyBaMM has no fast path, so this
also compares its public API with its private names. The lives must agree to 0.5%.
"""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from measure import finish, print_header, print_machine, print_row, target

ROOT = Path(__file__).parents[1]
MAX_DIFFERENCE_PERCENT = 0.5
# Prints as JSON the version of PyBaMM, and the days in which each of two cells wears out.
AGE_SCRIPT = """
import json
import echem_charge as ec
import pybamm

def life_days(model, steps, parameter, factor, **arguments):
    values = pybamm.ParameterValues("Chen2020")
    values[parameter] *= factor
    experiment = pybamm.Experiment([steps])
    simulation = pybamm.Simulation(model, parameter_values=values, experiment=experiment)
    life = ec.age(simulation, until_capacity=0.8, **arguments)
    assert life.stopped == "capacity", life.warnings
    return life.days[-1]

days = {
    "cycled on the DFN": life_days(
        pybamm.lithium_ion.DFN({"SEI": "reaction limited"}),
        ("Discharge at 1C until 2.5 V", "Charge at 0.3C until 4.2 V", "Hold at 4.2 V until C/20"),
        "SEI reaction exchange current density [A.m-2]",
        2,
    ),
    "stored on the SPM": life_days(
        pybamm.lithium_ion.SPM({"SEI": "solvent-diffusion limited"}),
        ("Rest for 24 hours",),
        "SEI solvent diffusivity [m2.s-1]",
        10,
        initial_soc=0.8,
    ),
}
print(json.dumps({"pybamm": pybamm.__version__, "days": days}))
"""


def output_of(folder: Path, *command: object) -> str:
    """Run a command in a folder, and stop if it fails."""
    words = [str(word) for word in command]
    finished = subprocess.run(words, cwd=folder, stdout=subprocess.PIPE, text=True)
    if finished.returncode:
        sys.exit(f"{finished.stdout}Failed: {' '.join(words)[:200]}")
    return finished.stdout


def install_lowest(folder: Path) -> Path:
    """Make an environment with the lowest versions, and return its Python."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lowest = [re.sub(r">=([\d.]+).*", r"==\1", line) for line in project["dependencies"]]
    python = folder / "venv" / "bin" / "python"
    output_of(folder, sys.executable, "-m", "venv", "venv")
    output_of(folder, python, "-m", "pip", "install", "-q", ROOT, *lowest)
    output_of(folder, python, "-m", "pip", "check")
    print(f"The lowest versions are {', '.join(lowest)}.")
    return python


def measure_lives(python: Path, folder: Path) -> tuple[str, dict[str, float]]:
    """Return the version of PyBaMM that a Python has, and the lives by `run` and `age` on it."""
    folder.mkdir()
    command = (python, "-m", "echem_charge")
    output_of(folder, *command, "run", "--out", "out")
    output_of(folder, *command, "export", "out/plan.csv", "--format", "ocpp2.1")
    output_of(folder, *command, "study", "pareto", "--help")
    strategies = json.loads((folder / "out" / "result.json").read_text("utf-8"))["strategies"]
    lives = {}
    for name, outcome in strategies.items():
        lives[f"run: {name}, years"] = outcome["life_years"]
        lives[f"run: {name}, years by SEI alone"] = outcome["sei_life_years"]
    aged = json.loads(output_of(folder, python, "-c", AGE_SCRIPT))
    for name, days in aged["days"].items():
        lives[f"age: {name}, days"] = days
    return aged["pybamm"], lives


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lowest_version, lowest = measure_lives(install_lowest(folder), folder / "lowest")
        current_version, current = measure_lives(Path(sys.executable), folder / "current")
    print_header("Life", f"PyBaMM {lowest_version}", f"PyBaMM {current_version}", "Difference")
    percent = {name: 100 * (lowest[name] / life - 1) for name, life in current.items()}
    for name, life in current.items():
        print_row(name, f"{lowest[name]:.5g}", f"{life:.5g}", f"{percent[name]:+.3f}%")
    print()
    for job in ("run", "age"):
        largest = max(abs(value) for name, value in percent.items() if name.startswith(job))
        what = f"the largest difference in a life by `{job}`, in percent,"
        target(what, largest, most=MAX_DIFFERENCE_PERCENT)
    finish()


if __name__ == "__main__":
    main()
