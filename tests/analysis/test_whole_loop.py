"""The whole loop on each bundled cell, and what it recommends."""

import json

import numpy as np
import pytest
from nights import VALLEY, night
from pytest import approx

import echem_charge as ec
from echem_charge.analysis.ranking import recommend
from echem_charge.analysis.run import full_run
from echem_charge.analysis.strategies import STRATEGIES, evaluate_strategy
from echem_charge.formats.cell_file import bundled_cells
from echem_charge.report.night import night_report
from echem_charge.report.night.verdict import verdict


@pytest.fixture(scope="module", params=bundled_cells())
def done(request):
    scenario = night(battery={"cell": request.param}, tariff=VALLEY, charger={"efficiency": 0.92})
    return full_run(scenario, "dfn" if request.param == "lg-m50" else "spm", None, None)


def test_contract(done):
    result = done.result
    outcomes, plan = result.strategies, result.strategies["map"]
    assert tuple(outcomes) == STRATEGIES
    for outcome in outcomes.values():
        assert outcome.soc_end == approx(0.85, abs=0.005)
        # By time alone, the car's cell would last centuries.
        assert 1 < outcome.life_years < min(outcome.sei_life_years, 100)
        assert plan.total_cost <= outcome.total_cost * 1.001 or not outcome.safe
    assert result.fidelity["map"].profiles >= 30 and result.fidelity["map"].max_error < 0.015

    assert plan.calibrated and set(result.scenario.cell.caveats) <= set(result.warnings)

    saving, best = result.saving, outcomes[result.recommended]
    assert saving.total == approx(outcomes["on_plug_in"].total_cost - best.total_cost)
    assert saving.price + saving.soc + saving.temperature + saving.cycling == approx(saving.total)
    assert saving.price > 0 and saving.soc > 0
    half, same, double = result.battery_price_cases
    assert half.saving < same.saving < double.saving

    again = ec.Reference(result.scenario, result.model).evaluate(result.profile())
    assert again.total_cost == approx(outcomes[result.plan].total_cost, rel=1e-9)
    assert result.to_frame().loc["map", "total_cost"] == plan.total_cost
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_cheaper_baseline_is_recommended_unless_it_is_unsafe(done):
    result = done.result
    bargain = result.strategies["late"].replace(total_cost=result.strategies["map"].total_cost - 1)
    outcomes = {**result.strategies, "late": bargain}
    assert recommend(result.scenario, outcomes) == "late"
    text = verdict(result.replace(strategies=outcomes, recommended="late"))
    assert text.startswith("Use the late baseline, which beats the optimised plans by 1.00")
    assert recommend(result.scenario, {**outcomes, "late": bargain.replace(safe=False)}) != "late"


def test_a_target_that_is_not_safe_recommends_the_closest_safe_plan():
    scenario = night(
        charger={"max_kw": 22},
        session={"ambient_c": 0, "step_minutes": 15, "plug_out": "2026-03-02T20:00+01:00"},
    )
    done = full_run(scenario, "spm", None, None)
    outcomes, best = done.result.strategies, done.result.strategies[done.result.recommended]
    assert best.safe and not best.on_target and not outcomes["on_plug_in"].safe
    assert best.soc_end == approx(
        max(outcome.soc_end for outcome in outcomes.values() if outcome.safe), abs=1e-3
    )
    assert f"closest safe charge ends at {best.soc_end:.3f}" in " ".join(done.result.warnings)
    assert "cannot be met safely" in night_report(done)


def test_a_night_across_a_clock_change_has_its_true_length():
    times = {
        "timezone": "Europe/Oslo",
        "plug_in": "2026-10-24T19:00",
        "plug_out": "2026-10-25T07:00",
    }
    scenario = night(session=times)
    outcome = ec.Reference(scenario, "spm").evaluate(ec.Profile.from_power(np.ones(13)))
    assert outcome.energy_kwh == approx(13)


def test_a_baseline_lands_where_the_surrogate_misjudges_the_taper():
    scenario = night(
        charger={"max_kw": 50},
        session={
            **{"soc_start": 0.1, "soc_target": 0.8, "ambient_c": 5, "step_minutes": 10},
            "plug_out": "2026-03-02T20:00+01:00",
        },
    )
    reference = ec.Reference(scenario)
    surrogate = ec.tune(reference, "map")
    assert abs(reference.play(ec.baseline(scenario, surrogate, "on_plug_in")).soc_end - 0.8) > 0.005
    for name in ("on_plug_in", "late"):
        assert evaluate_strategy(reference, {"map": surrogate}, name)[1].soc_end == approx(
            0.8, abs=0.001
        )


def test_a_plan_file_that_misses_the_target_is_warned_of_and_no_saving_is_claimed():
    scenario = night(battery={"energy_kwh": 10}, charger={"max_kw": 3.7, "min_kw": 3.7})
    done = full_run(scenario, "spm", None, None)
    result = done.result
    assert result.recommended == "cccv" and not result.strategies[result.plan].on_target
    assert any(warning.startswith(f"plan.csv holds {result.plan}") for warning in result.warnings)
    assert result.saving is None and "so neither saves" in night_report(done)


def test_validating_a_profile_warns_of_that_profile_alone():
    idle = ec.Profile.from_power([0] * 12)
    result = full_run(night(session={"soc_target": 0.3}), "spm", idle, None).result
    assert result.warnings == result.strategies["profile"].warnings
    ours = {name: result.strategies[name] for name in STRATEGIES}
    assert verdict(result.replace(strategies=ours)).startswith("No charge")
