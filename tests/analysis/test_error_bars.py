"""The ensemble, and the intervals that come from it."""

from functools import cache

import numpy as np
import pytest
import recovery
from error_bars import lives_of
from frozen import SAMPLES
from nights import VALLEY, hourly, night
from pytest import approx

import echem_charge as ec
from echem_charge.analysis.run import full_run
from echem_charge.calibration.ensemble import draws
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.reference import day_wear
from echem_charge.reference.storage import lost_in_storage
from echem_charge.report.night import night_report
from echem_charge.report.night.verdict import verdict
from echem_charge.usage.intervals import Scores, intervals_of


@cache
def ran():
    return full_run(night(tariff=VALLEY), "spm", None, None)


@pytest.mark.parametrize("name", ["lg-m50", "lfp"])
def test_a_bundled_ensemble_is_whole_cells_that_survive_a_file(name, tmp_path):
    cell = ec.Cell.load(name)
    assert len({one.fingerprint for one in cell.ensemble}) == len(cell.ensemble) >= 16
    assert all(one.cycling and one.ensemble == () for one in cell.ensemble)
    cell.save(tmp_path / "own.toml")
    again = ec.Cell.load(tmp_path / "own.toml").ensemble
    assert [one.fingerprint for one in again] == [one.fingerprint for one in cell.ensemble]


def test_a_cell_whose_constants_were_edited_loses_its_ensemble():
    cell = ec.Cell.load("lg-m50")
    edited = cell.replace(sei={"transfer_coefficient": 0.41})
    assert edited.ensemble == () and any("ensemble" in one for one in edited.warnings)


def test_a_damaged_member_is_named(tmp_path):
    text = (SAMPLES / "cell_lg_m50_v2.toml").read_text()
    line = ec.Cell.load(SAMPLES / "cell_lg_m50_v2.toml").spread.members[0]
    (tmp_path / "own.toml").write_text(text.replace(line, line.partition(" ")[2]))
    with pytest.raises(ec.InputError, match="not a number for each constant"):
        ec.Cell.load(tmp_path / "own.toml")


def test_cheap_scores_are_those_of_each_member_on_pybamm():
    scenario, charges = night(), (hourly(6, 6, 5), hourly(*[0] * 9, 6, 6, 5))
    reference = ec.Reference(scenario, "spm")
    cheap = np.transpose([day_wear(reference, one)[1].ensemble.life_used for one in charges])
    order = cheap[: len(scenario.cell.ensemble), 0].argsort()
    for at in order[[1, -2]]:
        own = ec.Reference(scenario.replace(battery={"cell": scenario.cell.ensemble[at]}), "spm")
        true = [own.total_life_used(one) for one in charges]
        assert cheap[at] == approx(true, rel=0.02)
        assert np.diff(cheap[at]) == approx(np.diff(true), rel=0.05)


def test_differences_are_taken_member_by_member():
    common = np.linspace(1, 9, 21)
    costs = {"usual": common + 1, "simple": common + np.linspace(-0.1, 0.3, 21), "best": common}
    scores = {name: Scores(cost, 10 / cost) for name, cost in costs.items()}
    found = intervals_of(scores, (), "best", "usual", dict.fromkeys(costs, 0.0), costs, 1e-9)
    assert found.saving == approx((1, 1)) and found.life_years == approx((10 / 8.6, 10 / 1.4))
    assert (found.ties, found.simplest) == (("simple",), "simple")
    assert found.chance_cheapest == approx(16 / 21, abs=0.05)


def test_widening_finds_the_scatter_that_the_members_lack():
    random = np.random.default_rng(0)
    members, unseen = draws.normal(random, 1) + np.zeros(2000), random.normal(0, 0.2, 2000)
    found = draws.widening(lambda misfit: misfit * members, unseen, {})
    assert found.misfit == approx(0.23, abs=0.02) and found.held >= 0.9 * found.tests


def test_the_interval_holds_the_life_of_a_simulated_cell():
    cell, conditions = (
        ec.Cell.load("Chen2020").replace(sei=recovery.TRUTH),
        recovery.DESIGNS["6 conditions"],
    )
    lost = [lost_in_storage(cell, *at, recovery.DAYS, "spm") for at in conditions]
    tests = recovery.noisy(conditions, 1 - chemistry_of(cell).capacity(lost), 0)
    low, high, true = lives_of(cell, tests)
    assert 0.4 < low < true < high < 2.5


def test_a_run_gives_ranges_and_a_saving_tighter_than_its_life():
    result = ran().result
    found, best = result.intervals, result.strategies[result.recommended]
    assert found.life_years[0] < best.life_years < found.life_years[1]
    assert found.saving[0] < result.saving.total < found.saving[1]
    assert found.saving[1] / found.saving[0] < found.life_years[1] / found.life_years[0]
    assert 0 <= found.chance_cheapest <= 1 and len(found.doubts) == 1
    assert " to " in verdict(result) and "check-ups" in night_report(ran())


def test_a_band_holds_its_curve():
    life = ran().lives["on_plug_in"]
    band = life.intervals
    own = np.interp(band.years, life.total_years, life.total_capacity, right=np.nan)
    assert (
        not (own < band.capacity_low - 1e-3).any() and not (own > band.capacity_high + 1e-3).any()
    )


def test_a_cell_with_no_ensemble_says_that_its_error_is_unknown():
    result = ec.load_result(SAMPLES / "result_v1.json")
    assert result.scenario.cell.ensemble == () and result.to_dict()["intervals"] is None
    assert "unknown" in verdict(result)
