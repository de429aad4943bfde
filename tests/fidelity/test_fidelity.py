import json
from types import SimpleNamespace

import numpy as np
import pytest
from nights import VALLEY, night
from pytest import approx

import echem_charge as ec
from echem_charge.fidelity.profiles import random_profiles


def test_fidelity_of_a_users_model_with_a_known_error():
    reference = ec.Reference(night(), "spm")
    high = SimpleNamespace(life_used=lambda profile: 1.1 * reference.life_used(profile))
    check = ec.check_fidelity(high, reference, profiles=4)
    assert (check.mean_error, check.max_error, check.bias) == approx((0.1, 0.1, 0.1))
    assert check.rank_correlation == approx(1)
    flat = ec.check_fidelity(SimpleNamespace(life_used=lambda _: 1e-4), reference, profiles=4)
    assert flat.rank_correlation is None
    json.dumps(flat.to_dict(), allow_nan=False)


@pytest.mark.parametrize("answer", [float("nan"), None, "1e-4", [1e-4, 1e-4]])
def test_a_users_model_must_give_one_number(answer):
    with pytest.raises(ec.InputError, match="one finite number"):
        ec.check_fidelity(SimpleNamespace(life_used=lambda _: answer), ec.Reference(night(), "spm"))


def test_random_profiles_are_seeded_distinct_and_allowed():
    scenario = night(charger={"export_kw": 3})
    power_kw = np.array(
        [profile.power_kw for profile in random_profiles(ec.Reference(scenario, "spm"), 30, seed=0)]
    )
    assert (
        power_kw
        == [
            profile.power_kw
            for profile in random_profiles(ec.Reference(scenario, "spm"), 30, seed=0)
        ]
    ).all()
    assert len(np.unique(power_kw, axis=0)) == 30
    assert -3 <= power_kw.min() < 0 and power_kw.max() <= 6.6


def test_regret_tells_a_good_plan_from_a_poor_one():
    scenario = night(tariff=VALLEY, session={"step_minutes": 180})
    reference = ec.Reference(scenario, "spm")
    surrogate = ec.tune(reference, "map")
    good = ec.check_fidelity(surrogate, reference, profiles=3, regret=True).regret
    assert good.saving_kept > 0.99
    slow = ec.baseline(scenario, surrogate, "slow")
    poor = ec.check_fidelity(surrogate, reference, profiles=3, plan=slow).regret
    assert poor.best_cost == approx(good.best_cost, rel=0.002)
    assert poor.regret == approx(reference.evaluate(slow).total_cost - good.best_cost, rel=0.02)
