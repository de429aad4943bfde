import pytest
from nights import night, tuned
from pytest import approx

import echem_charge as ec


def test_tune_recovers_the_activation_energy_of_a_single_path():
    cell = night().cell
    sei = {
        "potential_per_sqrt_year": 0.0,
        "lithiation_per_sqrt_year": 0.0,
        "solvent_per_sqrt_year": 0.06,
        "solvent_activation_j_per_mol": 38000.0,
    }
    scenario = night(battery={"cell": cell.replace(sei=sei)}, thermal={"rise_k_per_kw": 2.0})
    surrogate = ec.tune(ec.Reference(scenario, "spm"))
    assert surrogate.b_k == approx(38000 / 8.314462618, rel=0.01)
    assert abs(surrogate.m_per_h) * 8760 * surrogate.fit.life_years(298.15) < 0.01


def test_tune_records_its_points():
    surrogate = tuned()["hoke"]
    for fit in (surrogate.capacity, surrogate.power):
        assert list(fit.points) == list(fit.residuals) == [2, 4, 10]
        assert fit.method == "least squares" and fit.condition > 100
        assert 2000 < fit.b_k < 9000


@pytest.mark.parametrize(
    "changes",
    [
        {"thermal": {"rise_k_per_kw": 0.0}},
        {"charger": {"max_kw": 1.6}},
        {"session": {"plug_out": "2026-03-02T22:00+01:00"}},
        {"session": {"soc_target": 0.3}},
    ],
    ids=["no rise", "weak charger", "short window", "nothing to charge"],
)
def test_tune_works_where_the_night_cannot_hold_the_points(changes):
    reference = ec.Reference(night(**changes), "spm")
    surrogate = ec.tune(reference)
    assert 2000 < surrogate.b_k < 9000
    assert ec.check_fidelity(surrogate, reference, profiles=4).max_error < 0.05
