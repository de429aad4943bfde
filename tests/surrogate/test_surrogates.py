"""One contract for every kind of surrogate."""

import json
import warnings
from datetime import timedelta

import numpy as np
import pytest
from nights import hourly, night, tuned
from pytest import approx

import echem_charge as ec
from echem_charge.fidelity.profiles import random_profiles

KINDS = pytest.mark.parametrize("kind", ["hoke", "map", "bocca"])
LATE = hourly(*[0] * 9, 5.6, 5.6, 5.6)


@pytest.mark.parametrize(
    ("kind", "mean", "worst", "rank"),
    [("hoke", 0.03, 0.08, 0.85), ("map", 0.005, 0.015, 0.99), ("bocca", 0.03, 0.08, 0.85)],
)
def test_follows_the_reference_on_unseen_profiles(kind, mean, worst, rank):
    check = ec.check_fidelity(tuned()[kind], ec.Reference(night(), "spme"), profiles=15)
    assert check.mean_error <= mean and check.max_error <= worst and check.rank_correlation >= rank
    assert check.spread > 0.1


@KINDS
def test_a_batch_equals_its_profiles(kind):
    surrogate, profiles = tuned()[kind], random_profiles(ec.Reference(night(), "spm"), 5, seed=3)
    batch = surrogate.life_used_batch([profile.power_kw for profile in profiles])
    assert batch == approx([surrogate.life_used(profile) for profile in profiles], rel=1e-9)


@KINDS
@pytest.mark.parametrize("thermal", [{}, {"rise_k_per_kw": 0.5}], ids=["lumped", "imposed"])
def test_a_large_batch_from_tables_is_what_its_parts_give(kind, thermal):
    surrogate = tuned()[kind].for_scenario(night(thermal=thermal))
    power_kw = np.random.default_rng(0).dirichlet(np.ones(12), 10_000).clip(max=0.35) * 16
    with warnings.catch_warnings(action="ignore", category=ec.ValidityWarning):
        whole, part = (
            surrogate.life_used_batch(batch_kw) for batch_kw in (power_kw, power_kw[:500])
        )
    assert whole[:500] == approx(part, rel=3e-4)
    assert kind != "map" or (whole[:500] != part).any()


def test_one_row_of_a_large_batch_outside_the_range_warns():
    power_kw = np.full((10_000, 12), 1.3)
    power_kw[4321, :] = [15, *[0] * 11]
    with pytest.warns(ec.ValidityWarning, match="rate_per_h"):
        tuned()["map"].life_used_batch(power_kw)


def test_a_huge_charger_takes_no_more_steps_than_fill_the_pack():
    pack = tuned()["map"].for_scenario(night(charger={"max_kw": 600})).pack()
    assert pack.steps_in(np.ones(1)) == round(1 / pack.soc_step)


@KINDS
def test_survives_its_file(kind, tmp_path):
    tuned()[kind].save(path := tmp_path / "surrogate.json")
    loaded = ec.load_surrogate(path)
    assert loaded.life_used(LATE) == tuned()[kind].life_used(LATE)
    assert ec.optimize(night(), loaded) == ec.optimize(night(), tuned()[kind])


@KINDS
def test_warns_outside_its_range(kind):
    with pytest.warns(ec.ValidityWarning, match="ambient_c 45 is outside"):
        plan = ec.optimize(night(session={"ambient_c": 45}), tuned()[kind])
    assert "outside the range" in plan.warnings[0]


@KINDS
def test_refuses_another_cell(kind):
    other = night(battery={"cell": "lfp"})
    with pytest.raises(ec.InputError, match="tuned on the cell lg-m50"):
        ec.optimize(other, tuned()[kind])
    changed = night(battery={"cell": night().cell.replace(sei={"transfer_coefficient": 0.5})})
    with pytest.raises(ec.InputError, match="other constants"):
        tuned()[kind].for_scenario(changed)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data.update(format_version=3), "newer"),
        (lambda data: data["log_growth"].pop(), "damaged"),
        (lambda data: data["response"]["ocv_v"].pop(), "damaged"),
        (lambda data: data.pop("valid"), "valid is missing"),
    ],
)
def test_a_damaged_file_says_so(damage, message, tmp_path):
    tuned()["map"].save(path := tmp_path / "surrogate.json")
    damage(data := json.loads(path.read_text()))
    path.write_text(json.dumps(data))
    with pytest.raises(ec.InputError, match=message):
        ec.load_surrogate(path)


def test_the_map_follows_an_anode_whose_surface_lags_the_current():
    start = night().session.plug_in
    scenario = night(
        battery={"cell": "lfp"},
        charger={"max_kw": 25},
        session={"ambient_c": 0, "plug_out": start + timedelta(hours=3), "step_minutes": 15},
    )
    reference = ec.Reference(scenario, "spme")
    assert ec.check_fidelity(ec.tune(reference, "map"), reference, profiles=8).mean_error < 0.003
