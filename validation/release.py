"""A release, installed from git beside this checkout, for comparisons taken in one run."""

import subprocess
import sys
import tempfile
from pathlib import Path

DEFAULT_RELEASE = "26b8f25"
ROOT = Path(__file__).parents[1]
# The files of the cells that have been refitted since release b7a8456.
RELEASED_CELLS = {
    "lg-m50": (ROOT / "tests" / "samples" / "cell_lg_m50_v2.toml").as_posix(),
    "lfp": (ROOT / "tests" / "samples" / "cell_lfp_v2.toml").as_posix(),
}


def released(commit: str = DEFAULT_RELEASE) -> Path:
    """Install the release at a commit, and give its Python. It is kept for the next script."""
    home = Path(tempfile.gettempdir()) / f"echem-charge-{commit}"
    if not (home / "bin" / "echem-charge").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        source = f"git+{ROOT.as_uri()}@{commit}"
        subprocess.run([home / "bin" / "pip", "install", "-q", source], check=True)
    return home / "bin" / "python"
