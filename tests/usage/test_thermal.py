"""The thermal models, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from echem_charge.cell.tables import CellThermal
from echem_charge.usage.thermal import HELD_AT_AMBIENT, LUMPED, ImposedThermal

# Its time constant is half an hour.
CELL = CellThermal(heat_capacity_j_per_k=90.0, cooling_w_per_k=0.05)
AMBIENT_K = 290.0
MODELS = pytest.mark.parametrize(
    "model", [LUMPED, ImposedThermal(2.0), HELD_AT_AMBIENT], ids=["lumped", "imposed", "held"]
)


def test_a_lump_settles_where_cooling_carries_off_its_heat():
    assert LUMPED.steady_k(CELL, AMBIENT_K, heat_w=0.4, power_kw=7.0) == approx(AMBIENT_K + 8)
    assert LUMPED.time_constant_h(CELL) == approx(0.5)


def test_a_lump_closes_all_but_one_part_in_e_of_its_gap_in_a_time_constant():
    step = LUMPED.step(CELL, start_k=300.0, steady_k=290.0, hours=0.5)
    assert step.end_k == approx(290 + 10 / np.e, abs=1e-12)
    assert step.mean_k == approx(290 + 10 * (1 - 1 / np.e), abs=1e-12)


def test_a_lump_follows_its_differential_equation():
    heat_w = 0.3

    def kelvin_per_s(_, temperature_k):
        cooling_w = CELL.cooling_w_per_k * (temperature_k - AMBIENT_K)
        return (heat_w - cooling_w) / CELL.heat_capacity_j_per_k

    solved = solve_ivp(kelvin_per_s, (0, 2700), [285.0], rtol=1e-11, atol=1e-11)
    steady_k = LUMPED.steady_k(CELL, AMBIENT_K, heat_w, 0.0)
    assert LUMPED.step(CELL, 285.0, steady_k, 0.75).end_k == approx(solved.y[0, -1], abs=1e-6)


def test_a_lump_cannot_jump():
    assert LUMPED.onset_k(300.0, AMBIENT_K, power_kw=50.0) == 300.0
    assert LUMPED.step(CELL, 300.0, 350.0, hours=0.0) == approx((300.0, 300.0), abs=1e-9)


def test_an_imposed_rise_follows_power_at_once_in_either_direction_and_ignores_heat():
    model = ImposedThermal(2.0)
    power_kw = np.array([-3.0, 0.0, 5.0])
    expected_k = AMBIENT_K + np.array([6.0, 0.0, 10.0])
    assert model.steady_k(CELL, AMBIENT_K, 99.0, power_kw) == approx(expected_k)
    assert model.onset_k(350.0, AMBIENT_K, power_kw) == approx(expected_k)
    step = model.step(CELL, 350.0, expected_k, hours=1e-6)
    assert step.mean_k == approx(expected_k)
    assert step.end_k == approx(expected_k)


@MODELS
def test_a_cell_with_no_load_settles_at_ambient(model):
    assert model.steady_k(CELL, AMBIENT_K, 0.0, 0.0) == AMBIENT_K
    assert model.step(CELL, 320.0, AMBIENT_K, hours=100.0).end_k == approx(AMBIENT_K, abs=1e-9)


@MODELS
def test_two_half_steps_make_a_whole_one(model):
    whole = model.step(CELL, 300.0, 310.0, 0.6)
    first = model.step(CELL, 300.0, 310.0, 0.3)
    second = model.step(CELL, first.end_k, 310.0, 0.3)
    assert second.end_k == approx(whole.end_k, abs=1e-10)
    assert (first.mean_k + second.mean_k) / 2 == approx(whole.mean_k, abs=1e-10)


@MODELS
def test_one_cell_is_as_warm_as_its_pack(model):
    in_pack_k = model.steady_k(CELL, AMBIENT_K, 0.2, 6.0)
    assert model.for_one_cell(1500).steady_k(CELL, AMBIENT_K, 0.2, 6.0 / 1500) == approx(in_pack_k)


@MODELS
def test_only_a_self_heating_model_has_thermal_mass(model):
    assert model.self_heating == (model.time_constant_h(CELL) > 0)
