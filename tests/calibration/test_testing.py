"""Telling ageing from what the test did, and choosing the terms of the laws."""

from itertools import product

import numpy as np
import pybamm
import pytest
from nights import RELEASED_M50
from pytest import approx

import echem_charge as ec
from echem_charge.cell.storage_tests import StorageTests
from echem_charge.core.errors import InputError
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.storage import lost_in_storage
from echem_charge.report.calibration import calibration_report

POOL = {
    "pool_size": 0.1,
    "pool_stoichiometry": 0.07,
    "pool_loss_per_cycle": 0.05,
    "pool_activation_j_per_mol": 0.0,
    "pool_anode_per_lithium": 1.0,
}
WITH_POOL = RELEASED_M50.replace(extra_mechanisms={"pool": POOL}, spread=None)
STORED = ec.Cell.load("Chen2020").replace(
    sei={
        "solvent_per_sqrt_year": 0.01,
        "solvent_activation_j_per_mol": 60e3,
        "lithiation_per_sqrt_year": 0.02,
        "lithiation_activation_j_per_mol": 50e3,
        "time_exponent": 0.7,
    }
)
CONDITIONS = list(product((10.0, 25.0, 45.0), (0.1, 0.5, 0.9)))
# Check-ups come thick and fast at first, which tells their wear from the days'.
DAYS = np.array([10.0, 20, 30, 45, 60, 90, 180, 360, 540])
LOSS_PER_CHECK_UP = 0.002


def overhang(soc):
    return 0.03 * (soc - 0.3) * (1 - np.exp(-DAYS / 20))


def storage_tests(conditions, days, capacity):
    temperature_c, soc = np.repeat(conditions, days.size, axis=0).T
    no_resistance = np.full(soc.size, np.nan)
    every_day = np.tile(days, len(conditions))
    return StorageTests(temperature_c, soc, every_day, capacity, no_resistance, np.arange(soc.size))


@pytest.fixture(scope="module")
def tests():
    capacities = [
        chemistry_of(STORED).capacity(lost_in_storage(STORED, temperature_c, soc, DAYS))
        - LOSS_PER_CHECK_UP * np.arange(1, DAYS.size + 1)
        - overhang(soc)
        for temperature_c, soc in CONDITIONS
    ]
    noise = 3e-4 * np.random.default_rng(0).standard_normal(DAYS.size * len(CONDITIONS))
    return storage_tests(CONDITIONS, DAYS, np.concatenate(capacities) + noise)


@pytest.fixture(scope="module")
def fit(tests):
    return ec.calibrate("Chen2020", tests, check_up_cycles=2)


def ten_year_fade(cell):
    return float(lost_in_storage(cell, 20, 0.7, np.array([3650.0]))[0])


def test_storage_alone_tells_ageing_from_check_ups_and_overhang(fit):
    assert fit.cell.sei.time_exponent == approx(0.7, abs=0.05)
    assert [choice.kept for choice in fit.terms] == [True]
    for condition in fit.conditions:
        assert condition.by_check_ups[-1] == approx(DAYS.size * LOSS_PER_CHECK_UP, abs=0.003)
        assert condition.reversible[-1] == approx(overhang(condition.series.soc)[-1], abs=0.003)
    assert ten_year_fade(fit.cell) == approx(ten_year_fade(STORED), rel=0.1)


def test_the_ensemble_spans_the_exponents_of_long_tests(fit):
    exponents = [member.sei.time_exponent for member in fit.cell.ensemble]
    assert min(exponents) < 0.53 and max(exponents) > 0.86
    assert not fit.cell.spread.doubts


def test_a_check_gives_back_the_parts_and_the_cell_survives_its_file(fit, tests, tmp_path):
    fit.cell.save(tmp_path / "cell.toml")
    assert ec.Cell.load(tmp_path / "cell.toml") == fit.cell
    check = ec.check_cell(tmp_path / "cell.toml", tests)
    assert check.check_up_cycles == 2
    assert check.storage.mean_rmse_points < 0.1
    full = check.tests["25C/90%"]
    assert full.reversible == approx(overhang(0.9), abs=0.003)
    assert (full.low < full.predicted).all() and (full.predicted < full.high).all()

    without = ec.check_cell(fit.cell, tests, check_up_cycles=0).tests["25C/90%"]
    assert without.predicted == approx(full.predicted + full.by_check_ups, abs=1e-9)


def test_what_the_test_did_is_no_part_of_the_cells_model(fit):
    assert fit.cell.replace(testing=None).fingerprint == fit.cell.fingerprint


def test_the_report_parts_each_loss_and_names_the_terms(fit):
    page = calibration_report(fit)
    assert "Ageing, check-ups and overhang" in page
    assert "kept these terms of the laws: calendar ageing that is faster" in page


@pytest.mark.parametrize("cycles", [-1, 500, float("nan"), "2", True])
def test_a_count_that_no_check_up_has_is_refused(tests, cycles):
    with pytest.raises(InputError, match="check_up_cycles cannot be"):
        ec.calibrate("Chen2020", tests, check_up_cycles=cycles)


def test_check_ups_wear_a_stored_cell_as_they_do_on_plain_pybamm():
    check_up = (
        "Discharge at C/3 until 2.5 V",
        "Charge at C/3 until 4.2 V",
        "Hold at 4.2 V until C/20",
    )
    simulation = pybamm.Simulation(
        WITH_POOL.pybamm_model("dfn"),
        parameter_values=WITH_POOL.pybamm_parameters(),
        experiment=pybamm.Experiment([(*check_up, *check_up, "Rest for 240 hours")]),
    )
    true_capacity = ec.age(simulation, cycles=4, initial_soc=1.0).capacity[1:]

    days = np.array([10.0, 20, 30, 40])
    tests = storage_tests([(25.0, 1.0)], days, np.ones(days.size))
    (test,) = ec.check_cell(WITH_POOL, tests, check_up_cycles=2).tests.values()
    assert 1 - test.predicted == approx(1 - true_capacity, rel=0.04)
    assert test.by_check_ups[-1] > 0.25 * (1 - true_capacity[-1])


def test_left_out_tests_keep_a_pool_that_is_there_and_no_fatigue_that_is_not(tmp_path):
    table = tmp_path / "cycled.csv"
    counts = (0, 20, 50, 100, 200, 400)
    duties = [(15, 0, 0.9), (25, 0, 0.5), (40, 0, 0.9), (25, 0.2, 0.9), (40, 0.3, 0.7)]
    header = "temperature_c,soc_min,soc_max,charge_c,discharge_c,efc,capacity"

    def write(capacities):
        rows = [
            f"{t},{low},{high},0.2,0.5,{count}" for (t, low, high), count in product(duties, counts)
        ]
        lines = [f"{row},{value:.4f}" for row, value in zip(rows, capacities, strict=True)]
        table.write_text("\n".join([header, *lines]))

    write(np.ones(len(duties) * len(counts)))
    plain = {"empty_per_sqrt_cycle": 0.0, "full_per_sqrt_cycle": 0.0}
    no_lam = {"anode_loss_per_lithium": 0.0, "cathode_loss_per_lithium": 0.0}
    known = WITH_POOL.replace(cycling=plain | no_lam, plating=None)
    true = np.array([test.predicted for test in ec.check_cell(known, cycling=table).tests.values()])
    speeds = 1 + 0.03 * np.random.default_rng(0).standard_normal((len(duties), 1))
    write(np.ravel(1 - speeds * (1 - true)))

    fit = ec.calibrate(RELEASED_M50, cycling=table, check_up_cycles=0)
    assert list(fit.cell.extra_mechanisms) == ["pool"]
    pool = fit.cell.extra_mechanisms["pool"]
    assert pool.pool_size == approx(POOL["pool_size"], rel=0.1)
    assert fit.cell.plating is not None

    # What was left out of the fit is in some members, and in the intervals of a night.
    assert any("fatigue" in member.extra_mechanisms for member in fit.cell.ensemble)
    assert fit.ensemble.car_interval[0] < fit.ensemble.car_years < fit.ensemble.car_interval[1]
