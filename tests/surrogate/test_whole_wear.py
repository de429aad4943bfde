import json

import numpy as np
import pytest
from nights import by_curve, hourly, night, tuned
from pytest import approx

import echem_charge as ec

pytestmark = pytest.mark.filterwarnings("ignore::echem_charge.ValidityWarning")


@pytest.mark.parametrize(("kind", "worst"), [("map", 0.015), ("hoke", 0.1), ("bocca", 0.1)])
def test_the_total_follows_the_reference_on_unseen_charges(kind, worst):
    reference = ec.Reference(night(charger={"export_kw": 6.6 * (kind == "map")}), "spme")
    check = ec.check_fidelity(tuned()[kind], reference, profiles=4, wear="total")
    assert check.max_error < worst and check.wear == "total"


@pytest.mark.parametrize(("soc_start", "soc_target"), [(0.5, 0.5), (0.1, 0.35), (0.75, 0.95)])
def test_the_map_serves_days_that_wear_the_cell_otherwise(soc_start, soc_target):
    other = night(session={"soc_start": soc_start, "soc_target": soc_target})
    profile = ec.baseline(other, tuned()["map"], "late")
    truth = ec.Reference(other, "spme").total_life_used(profile)
    assert tuned()["map"].for_scenario(other).total_life_used(profile) == approx(truth, rel=0.03)


def test_hokes_third_term_is_the_references_and_not_the_generic_curve():
    hoke, reference = tuned()["hoke"], ec.Reference(night(), "spme")
    slow = ec.baseline(night(), hoke, "slow")
    cycled = reference.total_life_used(slow) - reference.life_used(slow)
    assert hoke.cycle_life.life_used(0.55) == approx(cycled, rel=0.02)
    assert night().cycle_life.life_used(0.55) > 1.3 * cycled


@pytest.mark.parametrize("kind", ["map", "hoke"])
def test_a_scenarios_curve_takes_the_place_of_the_mechanisms(kind):
    profile, surrogate = hourly(6, 6, 4), tuned()[kind].for_scenario(by_curve())
    outcome = ec.Reference(by_curve(), "spme").evaluate(profile)
    cycled = surrogate.total_life_used(profile) - surrogate.life_used(profile)
    assert outcome.empirical and 9000 * cycled == approx(outcome.cycle_cost, rel=0.01)


def test_one_tuned_under_a_curve_says_so_where_the_cell_has_its_own_wear():
    surrogate = ec.tune(ec.Reference(by_curve(), "spm"), "map")
    assert any(
        "Tune it again without" in warning for warning in ec.optimize(night(), surrogate).warnings
    )


def test_a_batch_of_totals_is_each_alone():
    power_kw = np.random.default_rng(0).uniform(0, 2.8, (3, 12))
    alone = [tuned()["map"].total_life_used(ec.Profile.from_power(row)) for row in power_kw]
    assert tuned()["map"].life_used_batch(power_kw, total=True) == approx(alone, rel=1e-9)


def test_a_model_with_no_total_and_an_unknown_wear_are_refused():
    class Own:
        def life_used(self, profile):
            return 1e-4

    reference = ec.Reference(night(), "spm")
    with pytest.raises(ec.InputError, match="needs a method total_life_used"):
        ec.check_fidelity(Own(), reference, wear="total")
    with pytest.raises(ec.InputError, match="unknown wear 'all'"):
        ec.check_fidelity(Own(), reference, wear="all")


@pytest.mark.parametrize("key", ["lost", "anode_v", "log_growth", "ends"])
def test_a_damaged_map_is_refused(key, tmp_path):
    tuned()["map"].save(path := tmp_path / "map.json")
    data = json.loads(path.read_text())
    data["whole"][key].pop()
    path.write_text(json.dumps(data))
    with pytest.raises(ec.InputError, match="damaged"):
        ec.load_surrogate(path)
