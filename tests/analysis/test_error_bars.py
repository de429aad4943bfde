"""The ensemble, and the intervals that come from it."""

from functools import cache

import numpy as np
import pytest
import recovery
from frozen import SAMPLES
from nights import VALLEY, hourly, night
from pytest import approx

import echem_charge as ec
from echem_charge.analysis.run import full_run
from echem_charge.calibration.ensemble.draws import MEMBER_COUNT
from echem_charge.calibration.ensemble.widening import widened
from echem_charge.degradation.mechanisms.calendar_sei import BORROWED, CalendarSei
from echem_charge.reference.reference import day_wear
from echem_charge.report.night import night_report
from echem_charge.report.night.verdict import verdict
from echem_charge.usage.intervals import Scores, intervals_of


@cache
def ran():
    return full_run(night(tariff=VALLEY), "spm", None, None)


@pytest.mark.parametrize("name", ["lg-m50", "lfp", "lg-hg2", "nmc-50ah"])
def test_a_bundled_ensemble_is_whole_cells_that_survive_a_file(name, tmp_path):
    cell = ec.Cell.load(name)
    assert len({member.fingerprint for member in cell.ensemble}) == len(cell.ensemble) >= 16
    assert all(member.cycling and member.ensemble == () for member in cell.ensemble)
    cell.save(tmp_path / "own.toml")
    again = ec.Cell.load(tmp_path / "own.toml").ensemble
    assert [member.fingerprint for member in again] == [
        member.fingerprint for member in cell.ensemble
    ]


def test_a_cell_whose_constants_were_edited_loses_its_ensemble():
    cell = ec.Cell.load("lg-m50")
    edited = cell.replace(sei={"transfer_coefficient": 0.41})
    assert edited.ensemble == () and any("ensemble" in warning for warning in edited.warnings)


def test_a_damaged_member_is_named(tmp_path):
    text = (SAMPLES / "cell_lg_m50_v2.toml").read_text()
    line = ec.Cell.load(SAMPLES / "cell_lg_m50_v2.toml").spread.members[0]
    (tmp_path / "own.toml").write_text(text.replace(line, line.partition(" ")[2]))
    with pytest.raises(ec.InputError, match="not a number for each constant"):
        ec.Cell.load(tmp_path / "own.toml")


def test_cheap_scores_are_those_of_each_member_on_pybamm():
    scenario, charges = night(), (hourly(6, 6, 5), hourly(*[0] * 9, 6, 6, 5))
    reference = ec.Reference(scenario, "spm")
    cheap = np.transpose([day_wear(reference, charge)[1].ensemble.life_used for charge in charges])
    order = cheap[: len(scenario.cell.ensemble), 0].argsort()
    for index in order[[1, -2]]:
        member_reference = ec.Reference(
            scenario.replace(battery={"cell": scenario.cell.ensemble[index]}), "spm"
        )
        true = [member_reference.total_life_used(charge) for charge in charges]
        assert cheap[index] == approx(true, rel=0.02)
        assert np.diff(cheap[index]) == approx(np.diff(true), rel=0.05)


def test_differences_are_taken_member_by_member():
    common = np.linspace(1, 9, 21)
    costs = {"usual": common + 1, "simple": common + np.linspace(-0.1, 0.3, 21), "best": common}
    scores = {name: Scores(cost, 10 / cost) for name, cost in costs.items()}
    intervals = intervals_of(scores, (), "best", "usual", dict.fromkeys(costs, 0.0), costs, 1e-9)
    assert intervals.saving == approx((1, 1)) and intervals.life_years == approx(
        (10 / 8.6, 10 / 1.4)
    )
    assert (intervals.ties, intervals.simplest) == (("simple",), "simple")
    assert intervals.chance_cheapest == approx(16 / 21, abs=0.05)


def test_widening_scatters_the_rates_by_its_misfit_and_leaves_the_shapes():
    members = [dict(BORROWED)] * MEMBER_COUNT
    wide = widened(members, [CalendarSei], {"storage": 0.2}, has_knees=False)
    log_factors = np.log([member["solvent_per_sqrt_year"] for member in wide])
    assert log_factors.std() == approx(0.2, rel=0.25)
    assert log_factors.mean() == approx(np.log(BORROWED.solvent_per_sqrt_year), abs=1e-9)
    assert {member["transfer_coefficient"] for member in wide} == {BORROWED.transfer_coefficient}


def test_the_interval_holds_the_ten_year_fade_of_a_simulated_cell():
    true, _, low, high, _, _ = recovery.trial(recovery.DESIGNS["6 conditions"], 0, 0.6)
    assert 0.3 * true < low < true < high < 2.5 * true


def test_a_run_gives_ranges_and_a_saving_tighter_than_its_life():
    result = ran().result
    intervals, best = result.intervals, result.strategies[result.recommended]
    assert intervals.life_years[0] < best.life_years < intervals.life_years[1]
    assert intervals.saving[0] < result.saving.total < intervals.saving[1]
    assert (
        intervals.saving[1] / intervals.saving[0]
        < intervals.life_years[1] / intervals.life_years[0]
    )
    assert 0 <= intervals.chance_cheapest <= 1 and not intervals.doubts
    assert " to " in verdict(result) and "floor of fade" not in night_report(ran())


def test_a_released_cell_keeps_its_sensitivity_case():
    scenario = night(battery={"cell": ec.Cell.load(SAMPLES / "cell_lg_m50_v2.toml")})
    life = ec.Reference(scenario, "spm").lifetime(hourly(6, 6, 5))
    assert (
        life.intervals.doubts["check-ups cause the floor of fade"] > 1.2 * life.outcome.life_years
    )


def test_a_band_holds_its_curve():
    life = ran().lives["on_plug_in"]
    band = life.intervals
    nominal = np.interp(band.years, life.total_years, life.total_capacity, right=np.nan)
    assert (
        not (nominal < band.capacity_low - 1e-3).any()
        and not (nominal > band.capacity_high + 1e-3).any()
    )


def test_a_cell_with_no_ensemble_says_that_its_error_is_unknown():
    result = ec.load_result(SAMPLES / "result_v1.json")
    assert result.scenario.cell.ensemble == () and result.to_dict()["intervals"] is None
    assert "unknown" in verdict(result)
