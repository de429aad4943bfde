"""Release 26b8f25, installed from git beside this checkout, for ratios taken in one run."""

import subprocess
import sys
import tempfile
from pathlib import Path

RELEASE = "26b8f25"
ROOT = Path(__file__).parents[1]


def released() -> Path:
    """Its Python. The install is kept for the next script."""
    home = Path(tempfile.gettempdir()) / f"echem-charge-{RELEASE}"
    if not (home / "bin" / "echem-charge").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        source = f"git+{ROOT.as_uri()}@{RELEASE}"
        subprocess.run([home / "bin" / "pip", "install", "-q", source], check=True)
    return home / "bin" / "python"
