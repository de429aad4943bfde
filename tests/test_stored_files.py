"""Files from every release open whole. The samples are frozen: add new ones, never edit these."""

import json
from pathlib import Path

import pytest
from pytest import approx

import echem_charge as ec

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize("name", ["result", "lifetime", "degradation_map"])
def test_results(name):
    path = SAMPLES / f"{name}_v1.json"
    assert ec.load_result(path).to_dict() == json.loads(path.read_text())


def test_a_scenario_file_means_what_it_did():
    stored = ec.load_result(SAMPLES / "result_v1.json").scenario
    assert ec.Scenario.from_file(SAMPLES / "scenario_v1.toml") == stored
    assert ec.Scenario.from_dict(stored.model_dump(mode="json")) == stored


@pytest.mark.parametrize("kind", ["hoke", "map", "bocca"])
def test_surrogates(kind, tmp_path):
    path, result = SAMPLES / f"surrogate_{kind}_v1.json", ec.load_result(SAMPLES / "result_v1.json")
    surrogate = ec.load_surrogate(path)
    surrogate.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())
    expected = result.strategies["late"].life_used
    assert surrogate.life_used(result.profile("late")) == approx(expected, rel=0.02)
    plan = ec.optimize(ec.Scenario.from_file(SAMPLES / "scenario_v1.toml"), surrogate)
    assert plan.energy_kwh == approx(result.profile("map").energy_kwh, rel=0.02)
