import re
from dataclasses import replace

import numpy as np
import pybamm
import pytest
from nights import RELEASED_M50
from pytest import approx

import echem_charge as ec
from echem_charge.calibration.cycling.shapes import shapes_of
from echem_charge.calibration.joint.curves import on_the_dfn
from echem_charge.cell.cycling_tests import CyclingDuty
from echem_charge.cli import main
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.report.calibration import calibration_report

BASE = RELEASED_M50.calendar_only.replace(film={"fitted": True, "basis": ""})
KNOWN = BASE.replace(
    cycling=dict.fromkeys(RELEASED_M50.cycling.model_dump(), 0.0)
    | {
        "film_per_sqrt_cycle": 0.003,
        "activation_j_per_mol": 20e3,
        "empty_activation_j_per_mol": 20e3,
        "empty_per_sqrt_cycle": 0.004,
        "full_per_sqrt_cycle": 0.002,
        "anode_loss_per_cycle": 1e-5,
    },
    plating=RELEASED_M50.plating,
)
HEADER = "test,temperature_c,cell_temperature_c,v_min,v_max,charge_c,discharge_c,cycles,capacity"
# Celsius, the two voltages and the rate of charge.
DUTIES = {
    "cool": (15, 2.5, 4.0, 0.2),
    "<b>warm": (40, 2.5, 4.2, 0.3),
    "top": (25, 3.6, 4.2, 0.2),
    "bottom": (30, 2.5, 3.6, 0.2),
    "middle": (35, 3.5, 3.9, 0.3),
    "cool middle": (15, 3.3, 3.9, 0.2),
}


def capacity_by_plain_simulation(celsius, low_v, high_v, c_rate):
    """Return each cycle's capacity by `age`, which shares only the submodels with the fit."""
    steps = (f"Discharge at 0.5C until {low_v} V", f"Charge at {c_rate}C until {high_v} V")
    experiment = pybamm.Experiment([steps], temperature=celsius + 273.15)
    mesh = {"x_n": 6, "x_s": 3, "x_p": 5, "r_n": 6, "r_p": 6}
    simulation = pybamm.Simulation(
        KNOWN.pybamm_model("spme"),
        parameter_values=KNOWN.pybamm_parameters(),
        experiment=experiment,
        var_pts=mesh,
    )
    return ec.age(simulation, cycles=1000, initial_soc=0.7).capacity


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """A table of cycling tests that PyBaMM made from the known cell."""
    lines = [HEADER]
    for name, (celsius, low_v, high_v, c_rate) in DUTIES.items():
        capacity = capacity_by_plain_simulation(celsius, low_v, high_v, c_rate)
        duty = f"{name},{celsius},{celsius},{low_v},{high_v},{c_rate},0.5"
        lines += [f"{duty},{cycle},{capacity[cycle]:.4f}" for cycle in range(0, 1001, 200)]
    path = tmp_path_factory.mktemp("cycled") / "cycled.csv"
    path.write_text("\n".join(lines))
    return path


@pytest.fixture(scope="module")
def fit(file):
    return ec.calibrate(BASE, cycling=file, check_up_cycles=0)


def test_the_dfns_forecast_is_that_of_a_plain_simulation(file):
    for test in read_cycling_tests(file, 5.0).tests:
        (forecast,) = on_the_dfn(KNOWN, [test], check_up_cycles=0).forecasts
        assert 1 - forecast.at(test.count, forecast.capacity) == approx(1 - test.capacity, rel=0.02)


def test_it_recovers_the_wear_of_a_known_cell_on_a_duty_that_it_never_saw(fit):
    assert fit.cell.cycling_evidence.rmse_points < 0.2
    assert fit.cell.sei == BASE.sei
    for name in ("film_per_sqrt_cycle", "activation_j_per_mol"):
        estimate = fit.cycling.constants[name]
        assert estimate.low < getattr(KNOWN.cycling, name) < estimate.high
    duty = CyclingDuty(30.0, 0.25, 1.0, soc_min=0.1, soc_max=0.9)
    unseen = [replace(fit.cycling.tests[0].test, duty=duty)]
    (fitted,) = on_the_dfn(fit.cell, unseen, check_up_cycles=0).forecasts
    (true,) = on_the_dfn(KNOWN, unseen, check_up_cycles=0).forecasts
    assert fitted.count_to(0.85) == approx(true.count_to(0.85), rel=0.12)


def test_it_says_what_it_rests_on(fit, tmp_path):
    evidence = fit.cell.cycling_evidence
    assert (evidence.temperature_c, evidence.charge_c_rate) == ((15, 40), (0.2, 0.3))
    assert {"width_mv", "anode_loss_per_lithium"} <= set(evidence.unfixed)
    assert not evidence.knees
    assert evidence.cross_validated_rmse_points > evidence.rmse_points
    assert "onset that those tests only bound" in fit.cell.warnings[-1]
    page = calibration_report(fit)
    assert "&lt;b&gt;warm" in page
    assert "<b>warm" not in page
    assert "Left out" in page
    fit.cell.save(tmp_path / "cell.toml")
    assert ec.Cell.load(tmp_path / "cell.toml") == fit.cell
    assert [test["label"] for test in fit.to_dict()["cycling"]["tests"]] == list(DUTIES)


@pytest.mark.parametrize(
    ("base", "row", "flags", "message"),
    [
        ("lg-m50", "a,25,25,2.5,4.2,0.3,1,100,9.5", [], "line 3"),
        ("lg-m50", "a,25,25,2.5,4.2,0.5,1,100,0.9", [], "line 3.*cycled otherwise"),
        ("lg-m50", "b,25,25,2.5,4.2,0.3,1,100,0.9", [], "line 3.*cycle 0"),
        ("lg-m50", "a,25,25,2.5,4.2,0.3,1,100,0.999", [], "no wear to fit"),
        ("lg-m50", "a,25,25,2.5,4.2,0.3,1,100,0.9", ["--exclude", "b"], "no test 'b'"),
        ("Chen2020", "a,25,25,2.5,4.2,0.3,1,100,0.9", [], "no storage fit"),
    ],
)
def test_bad_input_is_named_and_no_cell_is_written(base, row, flags, message, tmp_path, capsys):
    path = tmp_path / "bad.csv"
    path.write_text(f"{HEADER}\na,25,25,2.5,4.2,0.3,1,0,1\n{row}\n")
    out = ["--out", str(tmp_path / "cell.toml"), "--workers", "1"]
    with pytest.raises(SystemExit, match="2"):
        main(["calibrate", base, "--cycling", str(path), *out, *flags])
    assert re.search(message, " ".join(capsys.readouterr().err.split()))
    assert list(tmp_path.iterdir()) == [path]


def test_only_the_early_knees_of_fast_charges_are_laid_to_plating(data):
    tests = read_cycling_tests(data / "ageing" / "lg_m50_cycling_figures.csv", 5.0).tests
    lowest_v = np.array(
        [0.001 * test.duty.temperature_c - 0.03 * test.duty.charge_c for test in tests]
    )
    shapes = dict(zip(tests, shapes_of(tests, np.ones(len(tests)), lowest_v), strict=True))
    assert [test.duty.charge_c for test in tests if shapes[test].knee] == [0.3, 0.5, 0.5, 0.7]
    assert [test.duty.charge_c for test in tests if shapes[test].plates] == [0.5, 0.5, 0.7]
