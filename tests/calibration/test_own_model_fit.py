"""Fitting PyBaMM's own parameters, against closed forms and against plain PyBaMM's tests."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pybamm
import pytest
from nights import hourly, night
from plain_tests import (
    ACTIVATION,
    ANODE_LAM,
    CATHODE_LAM,
    SOLVENT,
    TRUTH,
    Condition,
    cell_with,
    parameters,
    plain_test,
    write_table,
)
from pytest import approx

import echem_charge as ec
from echem_charge.calibration.own_model.curves import protocol_of
from echem_charge.calibration.own_model.lab_protocol import Pace
from echem_charge.calibration.own_model.targets import with_lli_of_capacity
from echem_charge.calibration.own_model.trial import CAPACITY, LAM_NEGATIVE, RESISTANCE, Trial, play
from echem_charge.cell.parameter_fit import with_values
from echem_charge.cli import main
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.ensemble import ensemble_lives
from echem_charge.reference.life import fade_by_skipping
from echem_charge.reference.simulator import simulator_for
from echem_charge.report.calibration import calibration_report
from echem_charge.usage.schedule import STANDARD_DAY

DIFFUSING = {"SEI": "solvent-diffusion limited"}
BREAKING = {
    **DIFFUSING,
    "loss of active material": "stress-driven",
    "particle mechanics": "swelling only",
}
SOLVENT_IN_BULK = "Bulk solvent concentration [mol.m-3]"
RESISTIVITY = "SEI resistivity [Ohm.m]"
FAST_LAM = {ANODE_LAM: 2e-5}
SAMPLE = Path(__file__).parents[1] / "samples" / "cell_own_fitted_v3.toml"


def capacity_after(days, temperature_c, cell):
    """SEI that limits itself grows as the root of time, whatever the cell does."""
    values = parameters({})
    volume_m3 = values["SEI partial molar volume [m3.mol-1]"]
    arrhenius = np.exp(values[ACTIVATION] / 8.314462 * (1 / 298.15 - 1 / (temperature_c + 273.15)))
    m2_per_s = values[SOLVENT] * values[SOLVENT_IN_BULK] * volume_m3 * arrhenius
    first_m = values["Initial SEI thickness [m]"]
    grown_m = np.sqrt(first_m**2 + 2 * m2_per_s * 86400 * np.asarray(days)) - first_m
    anode_m3 = values["Electrode height [m]"] * values["Electrode width [m]"]
    anode_m3 *= values["Negative electrode thickness [m]"]
    surface_m2 = 3 * 0.75 * anode_m3 / values["Negative particle radius [m]"]
    lost_ah = grown_m * surface_m2 / volume_m3 * 96485.33 / 3600
    chemistry = chemistry_of(cell)
    return chemistry.capacity(lost_ah / chemistry.capacity_ah)


def storage_table(path, temperatures_c=(10, 25, 40)):
    cell = cell_with({}, DIFFUSING)
    rows = [
        f"{celsius},0.6,{days},{capacity_after(days, celsius, cell):.6f}"
        for celsius in temperatures_c
        for days in (7, 25, 50, 75, 100)
    ]
    path.write_text("\n".join(["temperature_c,soc,days,soh", *rows]))
    return path


@pytest.fixture(scope="module")
def storage(tmp_path_factory):
    return storage_table(tmp_path_factory.mktemp("own") / "storage.csv")


@pytest.fixture(scope="module")
def stored_fit(storage):
    """It starts with no activation energy, which has no logarithm."""
    cell = cell_with({SOLVENT: 3e-19, ACTIVATION: 0.0}, DIFFUSING)
    return ec.calibrate(cell, storage, fit=[SOLVENT, ACTIVATION], model="spm", check_up_cycles=0)


@pytest.fixture(scope="module")
def cycling(tmp_path_factory):
    conditions = (Condition(25, 1, 2), Condition(40, 0.5, 1))
    # At its default tolerance, PyBaMM itself puts these losses some per cent too high.
    tight = pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-7)
    tests = [plain_test(condition, 24, 4, BREAKING, FAST_LAM, tight) for condition in conditions]
    return write_table(tmp_path_factory.mktemp("own") / "cycling.csv", tests)


@pytest.fixture(scope="module")
def cycled_fit(cycling):
    cell = cell_with({SOLVENT: TRUTH[SOLVENT] / 3, ANODE_LAM: 6e-5}, BREAKING)
    stages = []
    fit = ec.calibrate(
        cell,
        cycling=cycling,
        fit=[SOLVENT, ANODE_LAM],
        model="spm",
        check_up_cycles=0,
        progress=lambda stage, done, total: stages.append(stage),
    )
    assert "Round 1: taking slopes" in stages
    return fit


def trial_of(cycling, cell, check_up_cycles=0, **changes):
    test = replace(read_cycling_tests(cycling, 5.0).tests[0], **changes)
    return Trial(cell, "spm", protocol_of(test, cell, "spm", {}, check_up_cycles), test.count[-1])


def test_storage_tests_give_back_the_constants_of_their_closed_form(stored_fit):
    values = stored_fit.cell.pybamm_parameters()
    for name in (SOLVENT, ACTIVATION):
        constant = stored_fit.constants[name]
        assert values[name] == constant.value == approx(TRUTH[name], rel=0.01)
        assert 0.9 * TRUTH[name] < constant.low < TRUTH[name] < constant.high < 1.1 * TRUTH[name]
    assert all(condition.held_out_points < 0.1 for condition in stored_fit.conditions)
    assert stored_fit.own_model.indistinguishable == ()
    assert not any("placeholders" in warning for warning in stored_fit.warnings)


def test_plain_pybamms_cycling_gives_back_its_sei_and_its_loss_of_material(cycled_fit):
    values = cycled_fit.cell.pybamm_parameters()
    assert values[SOLVENT] == approx(TRUTH[SOLVENT], rel=0.02)
    assert values[ANODE_LAM] == approx(FAST_LAM[ANODE_LAM], rel=0.02)
    data = json.loads(json.dumps(cycled_fit.to_dict(), allow_nan=False))
    for row in (*data["cycling"]["tests"], *data["own_model"]["losses"]):
        assert row["rmse_points"] < 0.05 and row["held_out_rmse_points"] < 0.1
    assert len(data["own_model"]["losses"]) == 6
    assert 0 < data["own_model"]["dfn_gap_points"] < 1
    page = calibration_report(cycled_fit)
    assert "The tests fix 2 of 2 parameters" in page and "What was lost" in page
    assert cycled_fit.cell.cycling_warnings((0, 0), (0.2, 0.8), (-1, 1))


def test_parameters_that_only_act_as_a_product_are_named(storage):
    cell = cell_with({SOLVENT: 3e-19}, DIFFUSING)
    names = [SOLVENT, ACTIVATION, SOLVENT_IN_BULK, RESISTIVITY]
    fit = ec.calibrate(cell, storage, fit=names, model="spm", check_up_cycles=0, exclude="10C/60%")
    assert fit.own_model.indistinguishable == ((SOLVENT, SOLVENT_IN_BULK),)
    assert [fit.constants[name].unfixed for name in names] == [True, False, True, True]
    assert fit.constants[RESISTIVITY].value == approx(2e5, rel=0.05)
    products = [
        member.parameters[SOLVENT] * member.parameters[SOLVENT_IN_BULK] / (1e-19 * 2636)
        for member in fit.cell.ensemble
    ]
    assert np.median(products) == approx(1, abs=0.15) and np.std(np.log(products)) < 0.7
    assert [condition.excluded for condition in fit.conditions] == [True, False, False]
    assert "cannot tell apart" in calibration_report(fit)


def test_a_start_at_which_the_cell_dies_still_comes_to_the_answer(storage):
    clogging = {**DIFFUSING, "SEI porosity change": "true"}
    cell = cell_with({SOLVENT: 1e-15}, clogging)
    fit = ec.calibrate(cell, storage, fit=SOLVENT, model="spm", check_up_cycles=0)
    assert fit.constants[SOLVENT].value == approx(TRUTH[SOLVENT], rel=0.02)


def test_a_cell_that_dies_is_an_outcome_like_any_other(cycling):
    trial = trial_of(cycling, cell_with({}, BREAKING))
    for rate in (2e-3, 10.0):
        outcome = play(trial, {ANODE_LAM: rate})
        assert outcome.last_count < 24 and outcome.capacity[-1] == 0.5
        assert np.isfinite(outcome.changes).all() and outcome.changes[CAPACITY, -1] > 0.5


def test_held_jumps_give_the_slope_of_the_closed_form_with_a_tiny_step(cycling):
    trial = trial_of(cycling, cell_with({ANODE_LAM: 1e-8}, BREAKING))
    outcome = play(trial, {ANODE_LAM: 1e-8})
    same = play(trial, {ANODE_LAM: 1e-8}, outcome.jumps)
    assert any(outcome.jumps) and same.changes == approx(outcome.changes, rel=1e-9, abs=1e-14)
    faster = play(trial, {ANODE_LAM: 1.005e-8}, outcome.jumps)
    ratio = faster.changes[LAM_NEGATIVE, -1] / outcome.changes[LAM_NEGATIVE, -1]
    assert ratio - 1 == approx(0.005, rel=0.05)


def test_a_varied_parameter_acts_as_it_does_in_a_cell_of_its_own(cycling):
    """Among them are a function, and one that PyBaMM scales a state by."""
    kinetics = "Negative electrode exchange-current density [A.m-2]"
    volume_change = "Negative electrode volume change"
    changed = {
        "Initial SEI thickness [m]": 4e-8,
        RESISTIVITY: 5e4,
        kinetics: 0.3,
        volume_change: 2.0,
    }
    cell = cell_with({}, BREAKING)
    trial = replace(trial_of(cycling, cell), pulses=True, length=10)
    varied = play(trial, changed).changes[:, -1]
    own = with_values(cell, changed, [kinetics, volume_change])
    assert varied == approx(play(replace(trial, cell=own), {}).changes[:, -1], rel=0.02)
    assert varied[RESISTANCE] < 0.3 * play(trial, {}).changes[RESISTANCE, -1]


def test_full_cycles_days_and_check_ups_count_as_the_table_says(cycling):
    cell = cell_with({}, DIFFUSING)
    days = np.array([10.0, 20, 30, 40])
    trial = trial_of(cycling, cell, check_up_cycles=2, counted_in="efc", days=days)
    outcome = play(trial, {})
    assert outcome.days[-1] == approx(40, rel=0.005)
    assert 1 - outcome.capacity[-1] == approx(1 - capacity_after(40, 25, cell), rel=0.01)

    # With no days, eight cycles at C/3 add about six hours each.
    with_check_ups, without = (play(trial_of(cycling, cell, count), {}) for count in (2, 0))
    assert 24 * (with_check_ups.days[-1] - without.days[-1]) == approx(8 * 6.5, rel=0.1)


def test_a_pace_follows_a_schedule_that_slows_down():
    counts = np.array([10.0, 40, 90, 160])
    pace = Pace.through(counts, np.arange(1.0, 5))
    assert [pace.between(0, count) for count in counts] == approx([1, 2, 3, 4])
    assert Pace.through(counts, np.full(4, np.nan)).between(0, 100) == 0


def test_lli_as_pybamm_gives_it_is_told_from_a_share_of_the_capacity(cycling):
    chemistry = chemistry_of(cell_with({}, BREAKING))
    tests = list(read_cycling_tests(cycling, 5.0).tests)
    assert with_lli_of_capacity(tests, chemistry) == (tests, [])
    share = chemistry.capacity_ah / chemistry.lithium_ah
    converted, notes = with_lli_of_capacity(
        [replace(test, lli=share * test.lli) for test in tests], chemistry
    )
    assert converted[0].lli == approx(tests[0].lli) and "as PyBaMM gives it" in notes[0]


def test_the_ensemble_gives_a_check_and_a_life_their_intervals(stored_fit, tmp_path):
    cell = stored_fit.cell
    (hot,) = ec.check_cell(cell, storage_table(tmp_path / "hot.csv", [50])).tests.values()
    assert hot.rmse_points < 0.1
    assert (hot.low < hot.measured).all() and (hot.measured < hot.high).all()
    assert hot.high[-1] - hot.low[-1] < 0.04

    # At 25 C the life of such an SEI is inversely proportional to the diffusivity.
    battery = {"cell": cell, "cycle_life": {"scale": 1e12}}
    scenario = night(battery=battery, thermal={"rise_k_per_kw": 0.0}, session={"ambient_c": 25})
    lifetime = ec.Reference(scenario, "spm").lifetime(hourly(5.6, 5.6, 5.6))
    slower = [cell.parameters[SOLVENT] / member.parameters[SOLVENT] for member in cell.ensemble]
    expected = lifetime.outcome.life_years * np.quantile(slower, [0.05, 0.95])
    assert lifetime.outcome.calibrated
    assert lifetime.intervals.life_years == approx(expected, rel=0.01)


def test_an_interval_may_reach_past_the_longest_life_that_counts():
    fit = {"model": "spm", "fitted": {SOLVENT: 1.2e-22}, "members": {SOLVENT: [6e-23, 2.4e-22]}}
    cell = cell_with({SOLVENT: 1.2e-22}, DIFFUSING).replace(parameter_fit=fit)
    simulator = simulator_for(cell, "spm")
    day = simulator.duty_cycle(STANDARD_DAY)
    fade = fade_by_skipping(simulator, day)
    lives = ensemble_lives(cell, day, fade, False, 0.0)
    assert lives.life_years[0] > 1000
    assert fade.life_used / lives.life_used == approx([2, 0.5], rel=0.01)


def test_a_fit_that_misses_much_of_the_stored_cells_fade_says_so(storage):
    cell = cell_with({ACTIVATION: -38e3}, DIFFUSING)
    fit = ec.calibrate(cell, storage, fit=[SOLVENT], model="spm", check_up_cycles=0)
    assert any("to its storage tests is poor" in warning for warning in fit.cell.warnings)


def test_a_fitted_cell_keeps_its_ensemble_in_a_file_until_it_is_edited(stored_fit, tmp_path):
    stored_fit.cell.save(tmp_path / "cell.toml")
    cell = ec.Cell.load(tmp_path / "cell.toml")
    assert cell == stored_fit.cell and len(cell.ensemble) == 24
    edited = cell.replace(parameters={**cell.parameters, SOLVENT: 1e-20})
    assert edited.ensemble == () and "drop its parameter_fit" in edited.warnings[0]
    with pytest.raises(ec.InputError, match="equally many values"):
        cell.replace(parameter_fit={**dict(cell.parameter_fit), "members": {SOLVENT: [1.0, 2.0]}})

    sample = ec.Cell.load(SAMPLE)
    assert len({member.parameters[CATHODE_LAM] for member in sample.ensemble}) == 24
    assert sample.pybamm_parameters()[SOLVENT] == sample.parameter_fit.fitted[SOLVENT]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("SEI solvent difusivity", r"Did you mean 'SEI solvent diffusivity \[m2.s-1\]'"),
        ("SEI kinetic rate constant [m.s-1]", "never reads .* read .*'SEI solvent diffusivity"),
        (ANODE_LAM, "never reads"),
        ("Negative electrode thickness [m]", "describes the new cell"),
        (RESISTIVITY, "is 0, which says nothing"),
    ],
)
def test_a_name_that_cannot_be_fitted_is_refused_with_those_that_can(name, cause, storage):
    with pytest.raises(ec.InputError, match=cause):
        ec.calibrate(cell_with({RESISTIVITY: 0.0}, DIFFUSING), storage, fit=[name], model="spm")


def test_names_and_a_model_need_a_cell_with_options(storage, cycling):
    own = cell_with({}, DIFFUSING)
    for arguments, cause in (
        ({"base": own, "cycling": cycling}, "name the parameters to fit.*SEI solvent diffusivity"),
        ({"base": own, "tests": storage, "fit": [SOLVENT], "model": "p2d"}, "unknown model"),
        ({"base": "lg-m50", "tests": storage, "fit": [SOLVENT]}, "Cell.from_pybamm"),
        ({"base": "lg-m50", "tests": storage, "model": "spm"}, "model goes with"),
    ):
        with pytest.raises(ec.InputError, match=cause):
            ec.calibrate(**arguments)


def test_the_command_fits_a_cell_file_with_check_ups_and_the_overhang(tmp_path, capsys):
    cell_with({SOLVENT: 2e-19}, DIFFUSING).save(tmp_path / "own.toml")
    data = storage_table(tmp_path / "storage.csv", [25])
    flags = ["--data", data, "--fit", SOLVENT, "--model", "spm", "--out", tmp_path / "fitted.toml"]
    with pytest.raises(SystemExit) as exit_:
        main(list(map(str, ["calibrate", tmp_path / "own.toml", *flags])))
    assert exit_.value.code == 0
    assert "judged on its own data" in " ".join(capsys.readouterr().err.split())
    cell = ec.Cell.load(tmp_path / "fitted.toml")
    assert cell.check_up_cycles == 1 and cell.has_ensemble
    # Such an SEI grows no faster in a check-up at the same temperature.
    assert cell.parameters[SOLVENT] == approx(TRUTH[SOLVENT], rel=0.05)
    assert "overhang_days" in (tmp_path / "fitted.html").read_text("utf-8")
