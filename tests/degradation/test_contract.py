"""What every registered mechanism must keep. A new module is tested here with no edit."""

from typing import Annotated

import casadi
import numpy as np
import pybamm
import pytest
from pytest import approx

import echem_charge as ec
from echem_charge.degradation.mechanism import Mechanism, Process, Stresses
from echem_charge.degradation.mechanism_set import MechanismSet
from echem_charge.degradation.mechanisms.plating import MAX_SHARE_PLATED
from echem_charge.degradation.prior import Prior
from echem_charge.degradation.registry import known_mechanisms, register
from echem_charge.degradation.state import PLATED, SEI, DegradationState

CHARGING = Stresses(0.7, 288.0, 0.02, 0.6, 0.4)


@pytest.fixture(params=known_mechanisms())
def mechanism(request):
    """The mechanism with each constant a little off the centre of its prior."""
    kind = known_mechanisms()[request.param]
    return kind.parse({name: prior.value_at(-0.5) for name, prior in kind.priors().items()})


def aged_state(mechanism):
    return DegradationState(MechanismSet([mechanism]).new_state | {SEI: 0.05, "lli": 0.06})


def speeds(mechanism, stresses):
    state = aged_state(mechanism)
    return [process.speed_per_h(stresses, state) for process in mechanism.processes()]


def random_stresses(lowest_c_rate, highest_c_rate):
    lowest = [lowest_c_rate, 243.0, -0.2, 1e-6, 0.0]
    highest = [highest_c_rate, 343.0, 1.0, 1.0, 1.0]
    return Stresses(*np.random.default_rng(0).uniform(lowest, highest, (500, 5)).T)


def test_its_rates_are_finite_and_never_negative(mechanism):
    for speed in speeds(mechanism, random_stresses(-5, 5)):
        assert np.isfinite(speed).all() and (speed >= 0).all()


def test_only_calendar_ageing_acts_at_rest(mechanism):
    for speed in speeds(mechanism, random_stresses(0, 0)):
        assert np.any(speed) == mechanism.is_calendar


def test_a_process_that_needs_a_charge_says_so(mechanism):
    on_discharge = speeds(mechanism, random_stresses(-5, 0))
    for process, speed in zip(mechanism.processes(), on_discharge, strict=True):
        assert np.any(speed) != process.charging_only


def test_the_same_lines_run_on_pybamms_symbols(mechanism):
    symbols = Stresses(*map(pybamm.InputParameter, Stresses._fields))
    values = [speed.evaluate(inputs=CHARGING._asdict()) for speed in speeds(mechanism, symbols)]
    assert np.ravel(values) == approx(speeds(mechanism, CHARGING), rel=1e-9)


def test_the_same_lines_run_on_casadis_symbols(mechanism):
    symbols = Stresses(*map(casadi.SX.sym, Stresses._fields))
    function = casadi.Function("speeds", [*symbols], [casadi.vertcat(*speeds(mechanism, symbols))])
    assert function(*CHARGING).full().ravel() == approx(speeds(mechanism, CHARGING), rel=1e-9)


def test_plating_rises_with_current_and_age():
    plating = ec.Cell.load("lg-m50").plating

    def share_plated(c_rate, lli):
        stresses = CHARGING._replace(c_rate=c_rate)
        return plating.plating_per_h(stresses, DegradationState.with_sei_alone(lli)) / c_rate

    faster, older = share_plated(0.6, 0.05), share_plated(0.3, 0.1)
    assert 0 < share_plated(0.3, 0.05) < min(faster, older) < MAX_SHARE_PLATED


class Unregistered(Mechanism):
    table = "unregistered"

    def processes(self):
        return [Process(rate_per_h=None, yields={PLATED: 1.0})]


class WithATakenName(Unregistered):
    onset_mv: Annotated[float, Prior(0.0, 1.0)]


class WithNoPrior(Unregistered):
    some_rate: float


class PlatingAtRest(Unregistered):
    is_calendar = True


@pytest.mark.parametrize(
    ("kind", "said"),
    [(WithATakenName, "onset_mv"), (WithNoPrior, "no Prior"), (PlatingAtRest, "must yield")],
)
def test_a_mechanism_that_breaks_a_rule_is_not_registered(kind, said):
    with pytest.raises(TypeError, match=said):
        register(kind)
    assert "unregistered" not in known_mechanisms()
