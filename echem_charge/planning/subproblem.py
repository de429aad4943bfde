"""The trust-region subproblem of the polish: a nonlinear programme, solved by IPOPT through CasADi.

Its variables are changes from the present plan: the SOC and temperature at each edge of a slot, and
the power in each slot. It minimises the quadratic model's cost, subject to that model's dynamics
and to bounds. The final SOC and the anode margin are elastic constraints: a slack variable may
break each at a penalty, so that the programme always has a solution.

Everything here is in the scaled units of `quadratic_model`.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..core.units import Array
from .quadratic_model import TERM_COUNT, QuadraticModel, SlotOutputs, quadratic_terms

# The final SOC may fall short or overshoot, and the anode may fall short.
_SLACK_COUNT = 3
_SOLVER_OPTIONS = {
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-6,
        "max_iter": 80,
        "mu_strategy": "adaptive",
    },
    "print_time": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


class StepLimits(NamedTuple):
    """How far a step may change the plan in one direction, up or down. No value is negative.

    Attributes
    ----------
    soc : array (slot,)
        For the SOC at the end of each slot.
    power : array (slot,)
        For each slot's scaled power.
    """

    soc: Array
    power: Array


class SubproblemSolution(NamedTuple):
    """The step that is best on the quadratic model.

    Attributes
    ----------
    power_change : array (slot,)
        The change in each slot's scaled power.
    soc_price : float
        The scaled marginal cost of SOC at plug-out, from that constraint's Lagrange multiplier.
    """

    power_change: Array
    soc_price: float


def solve_subproblem(
    model: QuadraticModel,
    down: StepLimits,
    up: StepLimits,
    least_anode_change: Array,
    final_soc_change: float,
) -> SubproblemSolution:
    """Find the change of plan that costs least on the quadratic model.

    Parameters
    ----------
    model : QuadraticModel
        The cost and dynamics near the present plan.
    down, up : StepLimits
        How far the SOCs and powers may fall, and how far they may rise.
    least_anode_change : array (slot,)
        The lower bound on the change in each slot's scaled anode potential, or minus infinity.
    final_soc_change : float
        The change in the SOC at plug-out that would reach the aim.

    Returns
    -------
    SubproblemSolution
    """
    slot_count = up.power.size
    dynamics = np.zeros(2 * slot_count)
    parameters = [
        model.slot_coefficients.ravel("F"),
        model.cycling_slope,
        model.cycling_curvature,
        np.array([model.final_temperature_price, model.penalty]),
    ]
    solution = _solver(slot_count)(
        p=np.concatenate(parameters),
        lbx=-_variable_limits(down, slack_limit=0.0),
        ubx=_variable_limits(up, slack_limit=np.inf),
        lbg=np.concatenate([dynamics, least_anode_change, [final_soc_change]]),
        ubg=np.concatenate([dynamics, np.full(slot_count, np.inf), [final_soc_change]]),
    )
    variables = solution["x"].full().ravel()
    return SubproblemSolution(
        power_change=variables[-slot_count - _SLACK_COUNT : -_SLACK_COUNT],
        soc_price=-float(solution["lam_g"][-1]),
    )


def _variable_limits(limits: StepLimits, slack_limit: float) -> Array:
    """The limits in the order of the solver's variables. The state at the first edge is fixed."""
    soc = np.append(0.0, limits.soc)
    temperature = np.append(0.0, np.full(limits.soc.size, np.inf))
    return np.concatenate([soc, temperature, limits.power, np.full(_SLACK_COUNT, slack_limit)])


@lru_cache(maxsize=64)
def _solver(slot_count: int) -> Any:
    """Build the programme for this many slots. The model is a parameter, so nights share it."""
    # Imported here, so that commands which never polish do not wait for it.
    import casadi

    symbol = casadi.SX.sym
    soc = symbol("soc", slot_count + 1)
    temperature = symbol("temperature", slot_count + 1)
    power = symbol("power", slot_count)
    slack = symbol("slack", _SLACK_COUNT)
    soc_under, soc_over, anode_under = casadi.vertsplit(slack)

    coefficients = symbol("coefficients", slot_count, len(SlotOutputs._fields) * TERM_COUNT)
    cycling_slope = symbol("cycling_slope", slot_count + 1)
    cycling_curvature = symbol("cycling_curvature", slot_count + 1)
    final_temperature_price = symbol("final_temperature_price")
    penalty = symbol("penalty")

    terms = casadi.horzcat(*quadratic_terms([soc[:-1], temperature[:-1], power]))
    change = SlotOutputs._make(
        casadi.sum2(block * terms) for block in casadi.horzsplit(coefficients, TERM_COUNT)
    )
    objective = casadi.sum1(change.cost) + casadi.dot(cycling_slope + cycling_curvature * soc, soc)
    objective += final_temperature_price * temperature[-1] + penalty * casadi.sum1(slack)
    programme = {
        "x": casadi.vertcat(soc, temperature, power, slack),
        "p": casadi.vertcat(
            casadi.vec(coefficients),
            cycling_slope,
            cycling_curvature,
            final_temperature_price,
            penalty,
        ),
        "f": objective,
        "g": casadi.vertcat(
            soc[1:] - change.soc_end,
            temperature[1:] - change.temperature_end,
            change.anode + anode_under,
            soc[-1] + soc_under - soc_over,
        ),
    }
    return casadi.nlpsol("polish", "ipopt", programme, _SOLVER_OPTIONS)
