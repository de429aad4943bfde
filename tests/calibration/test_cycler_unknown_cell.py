"""What the cycler fit adds for a base that is only of like chemistry, and for untidy files."""

import numpy as np
import pybamm
import pytest
from pytest import approx

import echem_charge as ec
from echem_charge.calibration.cycler.bench import simulate_programme
from echem_charge.calibration.cycler.open_circuit import KNOT_NAMES, breaches, knots_of
from echem_charge.calibration.cycler.procedure import capacity_caveats
from echem_charge.calibration.cycler.programme import programme_of
from echem_charge.calibration.cycler.quantities import apply_unknowns
from echem_charge.calibration.cycler.residuals import rmse_mv
from echem_charge.calibration.rescaling import rescaled
from echem_charge.cell.cycler_tests import CyclerTest
from echem_charge.cell.tables import PotentialCorrection, Scaling
from echem_charge.reference.chemistry import SOC_GRID, chemistry_of

BASE = ec.Cell.load("Chen2020")
CATHODE = "Positive electrode OCP [V]"
ANODE_DIFFUSIVITY = "Negative particle diffusivity [m2.s-1]"


def log_of(cell, *steps):
    """A test at 25 C on plain PyBaMM."""
    solution = pybamm.Simulation(
        cell.pybamm_model("dfn", "lumped"),
        parameter_values=cell.pybamm_parameters(),
        experiment=pybamm.Experiment([("Rest for 1 minute", *steps)], period="20 seconds"),
    ).solve(initial_soc=0.98, calc_esoh=False)
    current_a = -solution["Current [A]"].entries.round(6)
    return CyclerTest("log", solution.t, current_a, solution["Voltage [V]"].entries)


def staged(*stages):
    """A log from stages of (minutes, current, first and last voltage, cell's temperature)."""
    rows = [
        (current_a, voltage_v, cell_c)
        for minutes, current_a, first_v, last_v, cell_c in stages
        for voltage_v in np.linspace(first_v, last_v, minutes)
    ]
    return CyclerTest("staged", 60.0 * np.arange(len(rows)), *np.transpose(rows))


def test_a_correction_is_saved_and_reaches_pybamm(tmp_path):
    correction = PotentialCorrection(stoichiometry=(0.4, 0.5, 0.6), shift_mv=(10, 0, -30))
    BASE.replace(cathode_correction=correction).save(tmp_path / "cell.toml")
    cell = ec.Cell.load(tmp_path / "cell.toml")
    stoichiometry = pybamm.Vector([0.1, 0.9])
    added_v = cell.pybamm_parameters()[CATHODE](stoichiometry)
    added_v -= BASE.pybamm_parameters()[CATHODE](stoichiometry)
    assert added_v.evaluate().ravel() == approx([0.01, -0.03], abs=1e-5)
    assert cell.fingerprint != BASE.fingerprint
    assert "cathode_correction" not in BASE.model_dump()


def test_a_potential_that_is_a_table_can_be_corrected():
    table = BASE.replace(parameters={CATHODE: [[0, 0.25, 0.9, 1], [4.6, 4.3, 3.5, 2.5]]})
    shifted = table.replace(cathode_correction={"stoichiometry": [0.5], "shift_mv": [20]})
    before_v, after_v = [chemistry_of(cell).function_at(CATHODE, 0.5) for cell in (table, shifted)]
    assert after_v - before_v == approx(0.02)


@pytest.mark.parametrize(
    ("knots", "message"), [((0.5,), "one value for each"), ((0.6, 0.5), "must rise")]
)
def test_a_faulty_correction_is_refused(knots, message):
    with pytest.raises(ec.InputError, match=message):
        PotentialCorrection(stoichiometry=knots, shift_mv=(0, 0))


def test_a_dip_slows_a_half_full_anode_and_leaves_a_full_one():
    chemistry = chemistry_of(BASE.replace(scaled={ANODE_DIFFUSIVITY: Scaling(dip=2)}))
    middle, full = [chemistry.function_at(ANODE_DIFFUSIVITY, x, 298.15) for x in (0.45, 1.0)]
    assert (middle / 3.3e-14, full / 3.3e-14) == approx((np.exp(-2), 1), rel=0.01)
    assert "dip" not in Scaling(factor=2).model_dump()


def test_a_rising_cathode_or_an_overfull_anode_is_a_breach():
    chemistry = chemistry_of(BASE)
    level = dict.fromkeys(KNOT_NAMES, 0.0)
    assert breaches(chemistry, level).max() <= 0
    assert breaches(chemistry, level | {KNOT_NAMES[4]: 0.2})[1:].max() > 100
    assert breaches(chemistry, {"anode_active": -0.1})[0] > 10


def test_the_fits_model_of_a_thin_cell_is_the_cell_that_it_writes():
    unknowns = {"anode_diffusivity_dip": 1.5, "thickness": -0.6}
    unknowns |= dict(zip(KNOT_NAMES, 0.02 * np.cos(np.arange(9) / 2), strict=True))
    log = log_of(apply_unknowns(BASE, unknowns), "Discharge at 1.5C until 2.8 V")
    programme = programme_of(log, chemistry_of(BASE), temperature_c=25.0)

    def error_mv(values):
        return rmse_mv([(programme, simulate_programme(BASE, tuple(unknowns), programme, values))])

    assert error_mv(unknowns) < 3
    assert error_mv(unknowns | {"thickness": 0.0}) > 30


def test_recovers_the_size_the_curve_and_the_thickness_of_another_cell():
    small = rescaled(BASE, 3)
    knots = knots_of(chemistry_of(small))
    true = apply_unknowns(small, {"thickness": -0.5}).replace(
        cathode_correction={"stoichiometry": knots[1::3], "shift_mv": (0, 45, -10)}
    )
    slow_and_fast = (
        "Discharge at 0.1C until 2.8 V",
        "Rest for 30 minutes",
        "Charge at 1C until 4.1 V",
    )
    fit = ec.calibrate(
        BASE,
        cycler=log_of(true, *slow_and_fast),
        capacity_ah=3,
        temperature_c=25,
        fit="thickness,cathode_potential",
    )
    thickness = fit.electrochemistry.parameters["thickness"]
    assert thickness.value / thickness.base == approx(np.exp(-0.5), rel=0.1)
    soc = SOC_GRID[40:-20]
    true_v = chemistry_of(true).ocv_v(soc, 0.0)
    assert np.abs(chemistry_of(small).ocv_v(soc, 0.0) - true_v).max() > 0.025
    assert chemistry_of(fit.cell).ocv_v(soc, 0.0) == approx(true_v, abs=0.005)


def test_a_fast_start_is_counted_back_from_a_rest_in_a_chamber_that_changes():
    chemistry = chemistry_of(BASE)
    rest_v = float(chemistry.ocv_v(0.3, 0.0))
    log = staged(
        (30, -5, 3.8, 3.2, 2),
        (60, 0, rest_v, rest_v, 25),
        (30, 2, 3.7, 3.9, 26),
        (60, 0, 3.8, 3.8, 0),
    )
    programme = programme_of(log, chemistry)
    assert [segment.ambient_c for segment in programme.segments] == [0, 25, 25, 0]
    assert [segment.cell_c is None for segment in programme.segments] == [False, True, False, True]
    assert programme.soc_is_estimated
    assert programme.soc == approx(0.3 + 2.5 / chemistry.capacity_ah, abs=0.01)
    assert "chamber changed" in programme.notes[0] and "starts under load" in programme.notes[1]


def test_a_start_at_a_temperature_that_no_rest_shows_is_left_out():
    log = staged((30, -5, 3.8, 3.2, 2), (60, 0, 3.6, 3.6, 25), (30, 2, 3.7, 3.9, 26))
    programme = programme_of(log, chemistry_of(BASE))
    assert [segment.current_a for segment in programme.segments] == approx([2])
    assert "after a rest" in programme.notes[0]


def test_a_slow_discharge_starts_near_its_first_voltage_and_ends_at_the_labs_cut_off():
    programme = programme_of(staged((1100, -0.25, 4.15, 2.8, 25)), chemistry_of(BASE), 25.0)
    assert programme.rest_v == approx(4.157, abs=0.002)
    assert programme.segments[0].end_v == approx(2.8)


def test_a_capacity_that_no_file_shows_gets_a_caveat():
    larger = rescaled(BASE, 6)
    (caveat,) = capacity_caveats(BASE, larger, [staged((61, -5, 4.1, 2.8, 25))])
    assert "no cycler file moves more than 5 Ah" in caveat
    assert not capacity_caveats(BASE, larger, [staged((61, -6, 4.1, 2.8, 25))])
