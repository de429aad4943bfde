"""If one of these fails after a new PyBaMM, `ageing/private.py` is the one place to mend."""

import re
from pathlib import Path

import pybamm
import pytest
from nights import hourly, night

import echem_charge as ec
from echem_charge.ageing import private


def test_pybamm_still_has_the_private_names():
    assert hasattr(pybamm.IDAKLUSolver, "_set_up_rust_integrator"), "renew_integrator needs it"
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPM())
    assert len(private.unlisted_arguments(simulation)) == 2


def test_a_renewed_solver_forgets_its_earlier_work():
    reference, early = ec.Reference(night(), "spme"), hourly(5, 5, 5)
    first = reference.life_used(early)
    reference.life_used(hourly(*[1.4] * 12))
    assert reference.life_used(early) == first


def test_a_name_that_goes_away_is_named():
    with pytest.raises(ec.SimulationError, match=r"no object\._setup.*Install"):
        private.renew_integrator(object(), None)


def test_no_other_module_reaches_into_a_solver_or_a_simulation():
    reaching = re.compile(r"\b(solver|simulation|solution)\._[a-z]")
    files = Path(ec.__file__).parent.rglob("*.py")
    assert [path.name for path in files if reaching.search(path.read_text("utf-8"))] == []
