from pathlib import Path

import pytest

from echem_charge.cell.cell import Cell
from echem_charge.core.errors import InputError
from echem_charge.formats.cell_file import bundled_cells

SAMPLE = Path(__file__).parents[1] / "samples" / "cell_v1.toml"


def test_version_1_file_loads():
    cell = Cell.load(SAMPLE)
    assert cell.sei.potential_activation_j_per_mol == 60000
    assert cell.resistance_calibrated
    assert cell.thermal.cooling_w_per_k == 0.08
    assert cell.cycle_life.scale == 200
    assert cell.evidence.excluded == ("45C/100%",)
    assert cell.warnings == ("Only a sample.",)


def test_leaving_the_tested_range_is_warned_of():
    cell = Cell.load(SAMPLE)
    assert cell.range_warnings((25, 45), (0.2, 0.9)) == ()
    cold, full = cell.range_warnings((5, 30), (0.3, 1.0))
    assert "5 to 30 C, outside the 25 to 45 C" in cold
    assert "0.30 to 1.00, outside the 0.20 to 0.90" in full


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 4", "newer .* Upgrade"),
        ("format_version = 1", "", "damaged or not a cell file"),
        ("[thermal]", "[thermal", "not valid TOML"),
        ("transfer_coefficient = 0.4", "", "sei.transfer_coefficient is missing"),
        ("cooling_w_per_k", "cooling_w_per_c", "Did you mean cooling_w_per_k"),
        ("= 30000.0", "= -30000.0", "sei.solvent_activation_j_per_mol: must be greater"),
        ("= 0.02", "= nan", "sei.solvent_per_sqrt_year"),
        ('"Chen2020"', '"Chen2021"', "Did you mean Chen2020"),
    ],
)
def test_damaged_file_says_what_is_wrong(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"mine\.toml: .*{message}"):
        Cell.load(path)


def test_unknown_cell_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean lg-m50"):
        Cell.load("lgm50")


@pytest.mark.parametrize("name", bundled_cells())
def test_bundled_cell_is_complete_and_round_trips(name, tmp_path):
    cell = Cell.load(name)
    assert cell.name == name
    assert cell.film and cell.thermal and cell.evidence and cell.sources
    cell.save(tmp_path / "copy.toml")
    assert Cell.load(tmp_path / "copy.toml") == cell


def test_borrowed_evidence_is_labelled():
    assert "two different LFP cells" in Cell.load("lfp").warnings[0]
    assert "two published figures" in Cell.load("nca").warnings[0]
    assert "No cycling test of lfp shows plating" in Cell.load("lfp").warnings[-1]
    fitted = [Cell.load(name) for name in bundled_cells() if Cell.load(name).has_cycle_wear]
    assert [cell.name for cell in fitted if cell.resistance_calibrated] == [
        "lfp",
        "lg-m50",
        "nmc-50ah",
    ]
