import json
import subprocess
import sys

import pytest

from echem_charge.cli import main


def test_cells_lists_evidence(capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["cells"])
    listing = capsys.readouterr().out
    assert "Left out of the fit: 45C/90%" in listing
    assert "Naumann" in listing
    assert "Caveat: The cell nca" in listing


def test_cells_as_json_does_not_import_pybamm():
    command = [sys.executable, "-X", "importtime", "-m", "echem_charge", "cells", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "pybamm" not in done.stderr
    cells = json.loads(done.stdout)["cells"]
    assert [cell["name"] for cell in cells] == ["lfp", "lg-hg2", "lg-m50", "nca", "nmc-50ah"]
    assert cells[2]["evidence"]["conditions"] == 29
