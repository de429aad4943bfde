"""Surrogates that were tuned on a bundled cell before it was refitted."""

import shutil

import pytest
from frozen import SAMPLES
from nights import night
from pytest import approx

import echem_charge as ec
from echem_charge.formats.cell_file import _BUNDLED

EARLIER = ec.Cell.load(SAMPLES / "cell_lg_m50_v1.toml")
# The years by SEI growth and by all wear that the first release gives.
RELEASED = (17.2511, 6.1318)


@pytest.fixture(scope="module")
def tuned():
    return ec.tune(ec.Reference(night(battery={"cell": EARLIER}), "spm"), "map")


def test_a_version_1_copy_keeps_the_released_life():
    outcome = ec.Reference(night(battery={"cell": EARLIER})).evaluate(ec.CCCV(c_rate=0.2))
    assert (outcome.sei_life_years, outcome.life_years) == approx(RELEASED, rel=2e-4)
    assert ec.Cell.load("Ecker2015").sei == EARLIER.sei != ec.Cell.load("lg-m50").sei


def test_it_plans_as_it_did_and_says_to_tune_again(tuned):
    with pytest.warns(ec.ValidityWarning, match="earlier lg-m50"):
        plan = ec.optimize(night(), tuned)
    assert list(plan.power_kw) == list(ec.optimize(tuned.scenario, tuned).power_kw)
    assert any("Tune it again" in warning for warning in plan.warnings)


def test_a_grid_runs_a_batch_on_its_own_cell(tmp_path):
    grid = ec.tune_grid(night(battery={"cell": EARLIER}), kind="map", model="spm")
    grid.save(tmp_path / "grid.json")
    rows = "plug_in,plug_out,energy_kwh\n2026-03-02T19:00Z,2026-03-03T07:00Z,10\n"
    (tmp_path / "log.csv").write_text(rows)
    loaded = ec.load_surrogate(tmp_path / "grid.json")
    with pytest.warns(ec.ValidityWarning, match="earlier lg-m50"):
        result = ec.run_batch(
            night(), tmp_path / "log.csv", tmp_path, surrogate=loaded, model="spm"
        )
    assert result.counts["planned"] == 1 and result.scenario.cell.sei == EARLIER.sei


def test_a_users_file_or_change_is_never_the_bundled_cell(tuned, tmp_path):
    copied = ec.Cell.load(shutil.copy(_BUNDLED / "lg-m50.toml", tmp_path))
    changed = ec.Cell.load("lg-m50").replace(sei={"transfer_coefficient": 0.1})
    for cell in (copied, changed):
        with pytest.raises(ec.InputError, match="other constants"):
            ec.optimize(night(battery={"cell": cell}), tuned)
