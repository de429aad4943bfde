import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nights import hourly, night, tuned
from pytest import approx

import echem_charge as ec

CHARGES = {"energy_kwh": 15, "window_h": 12, "ambient_c": 25, "rise_k_per_kw": 2}


def points_of(a_years, b_k, ambient_c=25, rise_k_per_kw=2):
    def life_h(rise_k):
        return 8760 * a_years * np.exp(b_k / (ambient_c + 273.15 + rise_k))

    return {t: t / life_h(rise_k_per_kw * 15 / t) + (12 - t) / life_h(0) for t in (2, 4, 10)}


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-12, -2), st.floats(1500, 12000), st.floats(-10, 45), st.floats(0.5, 5))
def test_recovers_its_own_constants(log_a, b_k, ambient_c, rise_k_per_kw):
    conditions = {"ambient_c": ambient_c, "rise_k_per_kw": rise_k_per_kw}
    fit = ec.autotune(points_of(10**log_a, b_k, **conditions), **CHARGES | conditions)
    assert (fit.a_years, fit.b_k) == approx((10**log_a, b_k), rel=1e-6, abs=0)
    assert fit.method == "ratio"


def test_condition_is_how_far_an_error_moves_b():
    points = points_of(3e-6, 4570)
    fit = ec.autotune(points, **CHARGES)
    moved = ec.autotune({**points, 4: points[4] * (1 + 1e-7)}, **CHARGES)
    assert abs(moved.b_k / fit.b_k - 1) / 1e-7 == approx(fit.condition, rel=0.01)


@pytest.mark.parametrize("used", [(1.0, 1.1, 1.4), (1.0, 1.0, 1.0), (1.3, 1.29, 1.0)])
def test_says_when_no_physical_root_exists(used):
    with pytest.raises(ec.InputError, match="no physical root"):
        ec.autotune(dict(zip((2, 4, 10), np.multiply(used, 1e-4), strict=True)), **CHARGES)


@pytest.mark.parametrize(
    ("points", "changes", "message"),
    [
        ({2: 1e-4, 4: 1e-4}, {}, "exactly three"),
        ({2: 3e-4, 4: 2e-4, 20: 1e-4}, {}, "window_h"),
        ({2: 3e-4, 4: 2e-4, 10: float("nan")}, {}, "positive"),
        (points_of(3e-6, 4570), {"rise_k_per_kw": 0}, "above 0"),
        (points_of(3e-6, 4570), {"ambient_c": 298}, "24.85"),
    ],
)
def test_bad_points(points, changes, message):
    with pytest.raises(ec.InputError, match=message):
        ec.autotune(points, **CHARGES | changes)


def test_hokes_life_is_the_days_integral():
    scenario = night(thermal={"rise_k_per_kw": 0.0}, session={"soc_target": 0.3})
    surrogate = tuned()["hoke"].for_scenario(scenario)
    rate = np.exp(-surrogate.b_k / 298.15) / (8760 * surrogate.a_years)
    with pytest.warns(ec.ValidityWarning, match="soc_end"):
        used = surrogate.life_used(hourly())
        floored = surrogate.model_copy(update={"d_per_h": 1.0}).life_used(hourly())
    assert used == approx(24 * (rate + 0.3 * surrogate.m_per_h - surrogate.d_per_h))
    assert floored == 0


def test_avoidable_costs_are_net_of_the_slowest_charge():
    changes = {"thermal": {"rise_k_per_kw": 2.0}, "charger": {"export_kw": 6}}
    surrogate = tuned()["hoke"].for_scenario(night(**changes))

    def used(hours, rise_k):
        return hours / (8760 * surrogate.capacity.life_years(298.15 + rise_k))

    assert surrogate.avoidable_costs(hourly(*[1.4] * 12)).total == approx(0, abs=1e-12)
    fast = surrogate.avoidable_costs(hourly(5.6, 5.6, 5.6))
    assert fast.total == approx(9000 * (used(3, 11.2) + used(9, 0) - used(12, 2.8)))
    assert fast.depth == 0 < surrogate.avoidable_costs(hourly(6, 6, -6, 6, 5)).depth
