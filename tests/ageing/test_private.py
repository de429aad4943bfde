"""If one of these fails after a new PyBaMM, `ageing/private.py` is the one place to mend."""

import re
from pathlib import Path

import numpy as np
import pybamm
import pytest
from nights import hourly, night

import echem_charge as ec
from echem_charge.ageing import private


def test_pybamm_still_has_the_private_names():
    for name in ("_set_up_rust_integrator", "_rhs_dot_consistent_initialization"):
        assert hasattr(pybamm.IDAKLUSolver, name), "Integrator needs it"
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPM())
    assert len(private.unlisted_arguments(simulation)) == 2


def test_a_renewed_solver_forgets_its_earlier_work():
    reference, early = ec.Reference(night(), "spme"), hourly(5, 5, 5)
    first = reference.life_used(early)
    reference.life_used(hourly(*[1.4] * 12))
    assert ec.Reference(night(), "spme").life_used(early) == first


@pytest.mark.parametrize("hours", [0.5, 2.0])
def test_the_integrator_gives_what_pybamms_own_solve_does(hours):
    def built():
        model, values = pybamm.lithium_ion.DFN(), pybamm.ParameterValues("Chen2020")
        model.convert_to_format, values["Current function [A]"] = "rust", "[input]"
        simulation = pybamm.Simulation(model, parameter_values=values)
        simulation.build()
        return pybamm.IDAKLUSolver(output_variables=["Voltage [V]"]), simulation.built_model

    inputs, time_s = {"Current function [A]": 5.0}, np.linspace(0, 3600 * hours, 20)
    solver, model = built()
    theirs = solver.solve(model, time_s[[0, -1]], inputs=inputs, t_interp=time_s)
    solver, model = built()
    first = np.ravel(model.concatenated_initial_conditions.evaluate(0, inputs=inputs))
    ours = private.Integrator(solver, model, inputs).solve(first, inputs, time_s)
    assert ours.outputs[0] == pytest.approx(theirs["Voltage [V]"].entries, abs=1e-9)
    assert (
        ours.event
        == theirs.termination.partition("event: ")[2]
        == "Minimum voltage [V]" * (hours > 1)
    )


def test_a_name_that_goes_away_is_named():
    with pytest.raises(ec.SimulationError, match=r"no object\._discretisation_kwargs.*Install"):
        private.unlisted_arguments(object())


def test_no_other_module_reaches_into_a_solver_or_a_simulation():
    reaching = re.compile(r"\b(solver|simulation|solution)\._[a-z]")
    files = Path(ec.__file__).parent.rglob("*.py")
    assert [path.name for path in files if reaching.search(path.read_text("utf-8"))] == []
