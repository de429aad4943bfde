"""Install the lowest version of each dependency that we declare, and run the main job on them."""

import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lowest = [re.sub(r">=([\d.]+).*", r"==\1", one) for one in project["dependencies"]]
    with tempfile.TemporaryDirectory() as folder:
        tools = Path(folder) / "venv" / "bin"
        for command in (
            [sys.executable, "-m", "venv", tools.parent],
            [tools / "pip", "install", "-q", ROOT, *lowest],
            [tools / "echem-charge", "run", "--out", "out"],
            [tools / "echem-charge", "export", "out/plan.csv", "--format", "ocpp2.1"],
            [tools / "echem-charge", "study", "pareto", "--help"],
        ):
            subprocess.run(command, check=True, cwd=folder, stdout=subprocess.DEVNULL)
    print(f"It runs on {', '.join(lowest)}.")
