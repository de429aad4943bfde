"""Files from every release open whole."""

import json
import tomllib

import pytest
from frozen import SAMPLES, check_whole, lost
from pytest import approx

import echem_charge as ec

RESULTS = sorted(
    path
    for name in (
        "result",
        "lifetime",
        "degradation_map",
        "batch",
        "cell_check",
        "routine_result",
        "duty_result",
        "wear_prices",
        "studies/*_result",
    )
    for path in SAMPLES.glob(f"{name}_v*.json")
)


def test_a_lost_value_would_be_noticed():
    stored = {"format_version": 1, "a": [{"b": 1, "c": None}], "d": [1]}
    assert lost(stored, {"format_version": 2, "a": [{"b": 2}], "d": [], "e": 0}) == [
        *("/a/0/b", "/a/0/c", "/d")
    ]


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.stem)
def test_results(path, tmp_path):
    result = ec.load_result(path)
    check_whole(path, result.to_dict())
    (tmp_path / "again.json").write_text(json.dumps(result.to_dict()))
    assert ec.load_result(tmp_path / "again.json") == result


def test_version_1_outcomes_gain_their_total():
    result = ec.load_result(SAMPLES / "result_v1.json")
    late, price = result.strategies["late"], result.scenario.battery.price
    assert price * late.total_life_used == approx(late.ageing_cost + late.cycle_cost)
    assert late.empirical and late.years_left is None


def test_a_scenario_file_means_what_it_did():
    stored = ec.load_result(SAMPLES / "result_v1.json").scenario
    assert ec.Scenario.from_file(SAMPLES / "scenario_v1.toml") == stored
    assert ec.Scenario.from_dict(stored.model_dump(mode="json")) == stored


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("surrogate_*.json")), ids=lambda p: p.stem)
def test_surrogates(path, tmp_path):
    result = ec.load_result(SAMPLES / f"result_{path.stem.rpartition('_')[2]}.json")
    surrogate = ec.load_surrogate(path)
    surrogate.save(tmp_path / "again.json")
    check_whole(path, json.loads((tmp_path / "again.json").read_text()))
    expected = result.strategies["late"].life_used
    assert surrogate.life_used(result.profile("late")) == approx(expected, rel=0.02)
    plan = ec.optimize(result.scenario, surrogate)
    assert plan.energy_kwh == approx(result.profile("map").energy_kwh, rel=0.02)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("cell_*_v2.toml")), ids=lambda p: p.stem)
def test_cells(path, tmp_path):
    ec.Cell.load(path).save(tmp_path / "again.toml")
    stored, again = (tomllib.loads(file.read_text()) for file in (path, tmp_path / "again.toml"))
    assert lost(stored, again) == []


def test_stored_prices_give_the_smooth_form_that_they_did():
    prices = ec.load_result(SAMPLES / "wear_prices_v2.json")
    wear = prices.to_casadi()
    # Its constants mean something only on the bases that they were fitted on.
    assert [float(wear(0.7, kw, 25)) for kw in (-3, 0, 3)] == approx(
        [0.0613332, 0.0140752, 0.0651759], rel=1e-4
    )
