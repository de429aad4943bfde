from pathlib import Path

import numpy as np
import pybamm
import pytest
from pytest import approx

import echem_charge as ec
from echem_charge.calibration.rescaling import rescaled, sized_base, with_margin_caveat
from echem_charge.cell.cycler_tests import CyclerTest
from echem_charge.formats.cycling_tests import read_cycling_tests
from echem_charge.reference.chemistry import chemistry_of


def discharge(capacity_ah, end_v=2.8):
    time_s = np.linspace(0, 3600, 2001)
    current_a = np.full(time_s.size, -capacity_ah)
    return CyclerTest("discharge.csv", time_s, current_a, np.linspace(4.15, end_v, time_s.size))


def sized(capacity_ah=None, cycler=(), read_cycling=lambda nominal_ah: [], base="lg-m50"):
    return sized_base(ec.Cell.load(base), capacity_ah, cycler, None, read_cycling)


def nominal_ah(cell):
    return chemistry_of(cell).nominal_ah


def test_at_one_c_rate_a_rescaled_cell_has_its_bases_voltage_and_temperature(tmp_path):
    base = ec.Cell.load("lg-m50").calendar_only
    rescaled(base, 50).save(tmp_path / "large.toml")
    large = ec.Cell.load(tmp_path / "large.toml")
    small_run, large_run = [
        pybamm.Simulation(
            cell.pybamm_model("spm", "lumped"),
            parameter_values=cell.pybamm_parameters(),
            experiment=pybamm.Experiment(["Discharge at 1C for 20 minutes"]),
        ).solve(calc_esoh=False)
        for cell in (base, large)
    ]
    assert large_run["Current [A]"](1200) == approx(50)
    for name in ("Voltage [V]", "Volume-averaged cell temperature [C]"):
        assert large_run[name](1200) == approx(small_run[name](1200), rel=1e-3)
    assert large.energy_wh == approx(10 * base.energy_wh)


@pytest.mark.parametrize("capacity_ah", [0, -3, np.nan, np.inf, "3", True, 3000])
def test_a_capacity_that_no_cell_has_is_refused(capacity_ah):
    with pytest.raises(ec.InputError, match="nominal capacity in Ah, not in mAh"):
        sized(capacity_ah)


def test_a_capacity_far_from_the_datas_is_refused():
    with pytest.raises(
        ec.InputError, match=r"is 800, but discharge.csv shows a cell of 0.79\d* Ah"
    ):
        sized(800, [discharge(0.795)])


def test_only_a_whole_discharge_far_from_the_base_rescales_it():
    cell, _, notes = sized(cycler=[discharge(2.5), discharge(3.0)])
    assert nominal_ah(cell) == 3 and "rescaled to 3 Ah" in notes[0]
    for test in (discharge(4.4), discharge(2.0, end_v=3.6)):
        assert sized(cycler=[test]) == (ec.Cell.load("lg-m50"), [], ())


def test_a_given_capacity_needs_no_warning():
    cell, _, notes = sized(3, [discharge(2.8)])
    assert nominal_ah(cell) == 3 and not notes


def test_a_tables_currents_are_divided_by_the_capacity_that_it_shows(tmp_path):
    path = Path(tmp_path, "cycled.csv")
    rows = [f"25,0,1,1.5,3,{efc},{3 - efc / 1000}" for efc in (0, 100, 200)]
    header = "temperature_c,soc_min,soc_max,charge_current_a,discharge_current_a,efc,capacity_ah"
    path.write_text("\n".join([header, *rows]))
    cell, cycling, notes = sized(
        read_cycling=lambda ah: [read_cycling_tests(path, ah)], base="Prada2013"
    )
    duty = cycling[0].tests[0].duty
    assert (nominal_ah(cell), duty.charge_c, duty.discharge_c) == approx((3, 0.5, 1))
    assert "cycled.csv shows a cell of 3 Ah" in notes[0]


def test_the_margin_is_borrowed_unless_cycler_files_of_this_cell_are_behind_it():
    borrowed = with_margin_caveat(with_margin_caveat(sized(3).cell))
    assert sum("borrowed from Chen2020" in caveat for caveat in borrowed.caveats) == 1
    own = with_margin_caveat(borrowed.replace(identified=ec.Cell.load("lg-m50").identified))
    assert not any("borrowed from Chen2020" in caveat for caveat in own.caveats)
