from pathlib import Path

import numpy as np
import pytest
from charging_samples import check_round_trip, example, frozen, ran, reported, tables
from pytest import approx

from echem_charge.core.errors import InputError
from echem_charge.studies import large_cell


@pytest.fixture(scope="module")
def result():
    return ran("large-cell")


def test_the_core_runs_hot_and_the_tabs_work_hardest(result):
    case = result.cases[0]
    assert (np.diff(case.temperature_c) < 0).all() and np.ptp(case.temperature_c[0]) > 2
    assert case.throughput[0].argmax() == 3 and case.throughput.mean(axis=1) == approx(1, abs=1e-4)
    assert case.capacity[-1].mean() == approx(case.wound.curve_capacity[-1], abs=0.002)


def test_perfect_conduction_gives_the_lumped_cell():
    even = tables("large-cell", design={"radial_w_per_m_k": 1e6, "collector_mohm": 0})
    case = ran("large-cell", even).cases[0]
    jelly_roll, lumped = case.fades
    assert jelly_roll == approx(lumped, rel=0.01) and np.ptp(case.temperature_c[0]) < 0.01


def test_its_files_and_report(result):
    check_round_trip(result)
    assert frozen("large-cell").inputs.test == result.inputs.test
    assert "core" in reported(result) and example("large-cell").design.capacity_ah == 20


def test_a_window_that_is_upside_down_is_named():
    with pytest.raises(InputError, match="below soc_high"):
        large_cell.read(tables("large-cell", test={"soc_low": 0.95}), Path())
