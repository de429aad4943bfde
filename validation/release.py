"""A release, installed from git beside this checkout, for comparisons taken in one run."""

import subprocess
import sys
import tempfile
from pathlib import Path

DEFAULT_RELEASE = "26b8f25"
ROOT = Path(__file__).parents[1]


def released(commit: str = DEFAULT_RELEASE) -> Path:
    """Install the release at a commit, and give its Python. It is kept for the next script."""
    home = Path(tempfile.gettempdir()) / f"echem-charge-{commit}"
    if not (home / "bin" / "echem-charge").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        source = f"git+{ROOT.as_uri()}@{commit}"
        subprocess.run([home / "bin" / "pip", "install", "-q", source], check=True)
    return home / "bin" / "python"
