import gc
import os
import sys
from pathlib import Path

import pytest

# Some tests are small versions of the scripts there.
sys.path.append(str(Path(__file__).parents[1] / "validation"))
# The suite has its own processes, and no test may lean on another's work. A few turn these on.
os.environ |= {"ECHEM_CHARGE_CACHE": "off", "ECHEM_CHARGE_WORKERS": "1"}
# Each of those processes has a core, and spare threads of BLAS would only spin on the others'.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Collecting a heap of PyBaMM's models at the usual rate takes a tenth of the suite's time.
gc.set_threshold(50_000, 20)


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of third-party files, which are not in the repository."""
    folder = os.environ.get("ECHEM_CHARGE_DATA")
    if not folder:
        pytest.skip("set ECHEM_CHARGE_DATA to the folder of real data files")
    if not Path(folder).is_dir():
        pytest.fail(f"ECHEM_CHARGE_DATA is {folder}, which is not a folder")
    return Path(folder)


def pytest_collection_modifyitems(items):
    """Start the longest file first. Near the end, it would leave the other processes idle."""
    items.sort(key=lambda item: item.path.name != "test_docs.py")
