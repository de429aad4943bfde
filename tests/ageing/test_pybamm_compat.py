"""If one of these fails after a new PyBaMM, `ageing/pybamm_compat.py` is the one place to mend."""

import re
from pathlib import Path

import numpy as np
import pybamm
import pytest
from life_tests import FULL_CYCLE, REACTION, SPM, LifeTest
from nights import hourly, night
from pytest import approx

import echem_charge as ec
from echem_charge.ageing.experiment import RepeatedExperiment
from echem_charge.ageing.pybamm_compat import (
    FastIntegrator,
    PublicIntegrator,
    failed_at_start,
    has_fast_path,
    make_integrator,
    prefer_rust_format,
    unlisted_arguments,
)
from echem_charge.ageing.stepping import skip_cycles
from echem_charge.reference.control import Step
from echem_charge.reference.engine import AlreadyEnded, Engine

CURRENT = "Current function [A]"
STEPS = {
    "power, then a hold": Step(9000, 298.15, power_w=12),
    "cold discharge": Step(1000, 278.15, current_a=-5, imposed=True, rise_k_per_w=0.1),
    "hold to a current": Step(9000, 298.15, current_a=3, stop_current_a=0.5),
    "ramp to an SOC": Step(3000, 298.15, current_a=1, ramp_a_per_s=1e-3, stop_stoichiometry=0.6),
    "held voltage": Step(600, 298.15, hold_v=3.8),
    "rest": Step(36_000, 310.0),
}


def solver_and_model(rust):
    model, values = pybamm.lithium_ion.DFN(), pybamm.ParameterValues("Chen2020")
    if rust:
        prefer_rust_format(model)
    values[CURRENT] = "[input]"
    simulation = pybamm.Simulation(model, parameter_values=values)
    simulation.build()
    return pybamm.IDAKLUSolver(output_variables=["Voltage [V]"]), simulation.built_model


@pytest.fixture(scope="module")
def engines():
    cell = ec.Cell.load("Chen2020")
    return Engine(cell, "dfn"), Engine(cell, "dfn", fast_path=False)


def play(engine, step):
    return engine.run(engine.rested(0.4, engine.new, 298.15, 1e3), step, 30.0, "the step")


def test_a_pybamm_with_the_rust_format_still_has_the_private_names():
    assert has_fast_path() == hasattr(pybamm, "rust")
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPM())
    assert len(unlisted_arguments(simulation)) == 2


def test_the_fast_path_is_taken_only_in_the_rust_format():
    fastest = FastIntegrator if has_fast_path() else PublicIntegrator
    assert type(make_integrator(*solver_and_model(True), {CURRENT: 5.0})) is fastest
    assert type(make_integrator(*solver_and_model(False), {CURRENT: 5.0})) is PublicIntegrator


def test_a_reset_solver_forgets_its_earlier_work():
    reference, early = ec.Reference(night(), "spme"), hourly(5, 5, 5)
    first = reference.life_used(early)
    reference.life_used(hourly(*[1.4] * 12))
    assert ec.Reference(night(), "spme").life_used(early) == first


@pytest.mark.parametrize("hours", [0.5, 2.0])
@pytest.mark.parametrize(
    ("make", "rust"), [(make_integrator, True), (PublicIntegrator, True), (PublicIntegrator, False)]
)
def test_an_integrator_gives_what_pybamms_own_solve_does(make, rust, hours):
    inputs, time_s = {CURRENT: 5.0}, np.linspace(0, 3600 * hours, 20)
    solver, model = solver_and_model(rust)
    theirs = solver.solve(model, time_s[[0, -1]], inputs=inputs, t_interp=time_s)
    solver, model = solver_and_model(rust)
    first = np.ravel(model.concatenated_initial_conditions.evaluate(0, inputs=inputs))
    ours = make(solver, model, inputs).solve(first, inputs, time_s)
    assert ours.outputs[0] == approx(theirs["Voltage [V]"].entries, abs=1e-9)
    assert ours.event == theirs.termination.partition("event: ")[2]
    assert ours.event == ("Minimum voltage [V]" if hours > 1 else "")


@pytest.mark.parametrize("name", STEPS)
def test_the_public_path_plays_a_step_as_the_fast_one_does(engines, name):
    (fast_end, fast), (public_end, public) = (play(engine, STEPS[name]) for engine in engines)
    assert public_end.time_s == approx(fast_end.time_s, rel=2e-3)
    assert public.holding[-1] == fast.holding[-1]
    assert public.voltage_v[-1] == approx(fast.voltage_v[-1], abs=1e-3)
    assert public.temperature_k[-1] == approx(fast.temperature_k[-1], abs=0.05)
    assert public.energy_wh[-1] == approx(fast.energy_wh[-1], rel=2e-3, abs=1e-6)
    assert public.lli[-1] == approx(fast.lli[-1], rel=2e-3)


def test_both_paths_say_why_a_step_cannot_begin(engines):
    for engine in engines:
        with pytest.raises(AlreadyEnded, match=r"Events \['Target SOC'\] .* conditions\.$"):
            play(engine, Step(100, 298.15, current_a=1, stop_stoichiometry=0.1))
        with pytest.raises(ec.SimulationError, match="solver failed in the step") as raised:
            play(engine, Step(100, 298.15, hold_v=9.0))
        assert failed_at_start(raised.value)


def test_a_life_is_the_same_in_pybamms_default_format():
    test = LifeTest(SPM, "Chen2020", {"SEI": "reaction limited"}, FULL_CYCLE, scaled={REACTION: 10})
    fades = []
    for as_given in (False, True):
        experiment = RepeatedExperiment(test.simulation(), None, {}, as_given)
        trajectory = skip_cycles(experiment, 100, lambda states: np.ones(len(states)), 0.005)
        fades.append(experiment.fade(trajectory.at(100)))
    assert fades[1] == approx(fades[0], rel=2e-3, abs=1e-9)


def test_an_argument_that_cannot_be_found_is_left_to_its_default():
    assert unlisted_arguments(object()) == {}


def test_no_other_module_reaches_into_a_solver_or_a_simulation():
    reaching = re.compile(r"(solver|simulation|solution)\._[a-z]")
    files = Path(ec.__file__).parent.rglob("*.py")
    reach = [path.name for path in files if reaching.search(path.read_text("utf-8"))]
    assert reach == ["pybamm_compat.py"]
