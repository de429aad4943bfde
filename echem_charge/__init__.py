"""What a way of charging does to a battery, and the cheapest way once wear is counted."""

import os
from typing import TYPE_CHECKING, Any

from .core.lazy import load_name

# PyBaMM's telemetry can ask a question on the terminal, and it uses the network.
os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

# Names load on first use, so that planning and reading files never import PyBaMM.
_HOMES = {
    "CCCV": "usage.profile",
    "Cell": "cell.cell",
    "EchemChargeError": "core.errors",
    "InputError": "core.errors",
    "Profile": "usage.profile",
    "Reference": "reference.reference",
    "Scenario": "usage.scenario",
    "SimulationError": "core.errors",
    "ValidityWarning": "core.errors",
    "age": "ageing.life",
    "autotune": "surrogate.autotune",
    "baseline": "planning.planner",
    "calibrate": "calibration",
    "check_cell": "calibration",
    "check_fidelity": "fidelity.check",
    "degradation_map": "reference.degradation_map",
    "load_result": "results",
    "load_surrogate": "surrogate.file",
    "optimize": "planning.planner",
    "optimize_cccv": "planning.cccv",
    "read_prices": "formats.prices",
    "read_profile": "analysis.charges",
    "replan": "planning.planner",
    "run": "analysis.run",
    "run_batch": "batch.run",
    "run_duty": "analysis.duty.run",
    "run_routine": "analysis.routine.run",
    "study": "studies",
    "tune": "tuning",
    "tune_grid": "batch.grid",
    "wear_prices": "analysis.prices.run",
}
__all__ = [
    "CCCV",
    "Cell",
    "EchemChargeError",
    "InputError",
    "Profile",
    "Reference",
    "Scenario",
    "SimulationError",
    "ValidityWarning",
    "age",
    "autotune",
    "baseline",
    "calibrate",
    "check_cell",
    "check_fidelity",
    "degradation_map",
    "load_result",
    "load_surrogate",
    "optimize",
    "optimize_cccv",
    "read_prices",
    "read_profile",
    "replan",
    "run",
    "run_batch",
    "run_duty",
    "run_routine",
    "study",
    "tune",
    "tune_grid",
    "wear_prices",
]

if TYPE_CHECKING:
    from .ageing.life import age
    from .analysis.charges import read_profile
    from .analysis.duty.run import run_duty
    from .analysis.prices.run import wear_prices
    from .analysis.routine.run import run_routine
    from .analysis.run import run
    from .batch.grid import tune_grid
    from .batch.run import run_batch
    from .calibration import calibrate, check_cell
    from .cell.cell import Cell
    from .core.errors import EchemChargeError, InputError, SimulationError, ValidityWarning
    from .fidelity.check import check_fidelity
    from .formats.prices import read_prices
    from .planning.cccv import optimize_cccv
    from .planning.planner import baseline, optimize, replan
    from .reference.degradation_map import degradation_map
    from .reference.reference import Reference
    from .results import load_result
    from .studies import study
    from .surrogate.autotune import autotune
    from .surrogate.file import load_surrogate
    from .tuning import tune
    from .usage.profile import CCCV, Profile
    from .usage.scenario import Scenario


def __getattr__(name: str) -> Any:
    return load_name(__name__, _HOMES, name)


def __dir__() -> list[str]:
    return __all__
