"""The quadratic model of a plan's neighbourhood, on which the polish chooses its steps.

A slot has three inputs: the SOC and temperature at its start, and its power. Each of its outputs is
fitted by a quadratic in those inputs, through ten points that are simulated on the surrogate.

The solver works best on numbers near 1, so the model is scaled. Temperature is in tens of kelvin,
power and cost are in the units of a `Scaling`, and anode potential is in the SOC that it is
penalised as.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from ..core.units import Array
from ..usage.costs import rainflow_cycles
from .night import Night
from .objective import ScoredPlans, energy_cost, rainflow_soc
from .penalties import SOC_PER_ANODE_V

_TEMPERATURE_UNIT_K = 10.0
# A slot's inputs are on one axis, in the order SOC, temperature, power.
_INPUT_COUNT = 3
_SOC_INPUT = 0
_INPUT_PAIRS = list(combinations_with_replacement(range(_INPUT_COUNT), 2))
TERM_COUNT = _INPUT_COUNT + len(_INPUT_PAIRS)
# (point, input): the centre, a step each way in each input, and a step up in each two inputs.
_UNIT_STEPS = np.eye(_INPUT_COUNT)
_STENCIL = np.vstack([np.zeros(_INPUT_COUNT), _UNIT_STEPS, -_UNIT_STEPS, 1 - _UNIT_STEPS])
# Temperature has no upper bound, and this stands for none.
_HOTTEST_K = 1e3
# A shallower cycle is modelled as this deep, since the curvature of its wear may have no bound.
_SHALLOWEST_CYCLE = 1e-3


class ModelUnits(NamedTuple):
    """The units of the model's power and cost.

    Attributes
    ----------
    power_kw : float
        The power that counts as 1.
    cost : float
        The cost that counts as 1, in the tariff's currency.
    """

    power_kw: float
    cost: float


class TrustRadius(NamedTuple):
    """The half-widths of the trust region, inside which the model is believed, in scaled units.

    Attributes
    ----------
    soc, power : float
        The most that one step may change them.
    temperature : float
        The change for which the model is fitted. Temperature follows from power, and is not bound.
    """

    soc: float
    temperature: float
    power: float


class PowerBounds(NamedTuple):
    """The range that each slot's setpoint must stay in.

    Attributes
    ----------
    low_kw, high_kw : array (slot,)
        Powers at the grid. Both are 0 for a slot that must stay off.
    """

    low_kw: Array
    high_kw: Array


class SlotOutputs(NamedTuple):
    """The scaled quantities that are modelled for each slot, as NumPy or CasADi arrays.

    Attributes
    ----------
    cost
        Its electricity and wear.
    soc_end, temperature_end
        The state at its end.
    anode
        Its lowest anode potential.
    """

    cost: Any
    soc_end: Any
    temperature_end: Any
    anode: Any


class QuadraticModel(NamedTuple):
    """How cost and state change with small changes to a plan, in scaled units.

    Attributes
    ----------
    slot_coefficients : array (slot, output x term)
        For each of `SlotOutputs` in turn, the coefficient of each of `quadratic_terms`.
    cycling_slope, cycling_curvature : array (edge,)
        The coefficients of the change in each edge's SOC and of its square, in the cost of wear on
        a cycle-life curve. That wear belongs to no one slot.
    final_temperature_price : float
        The cost of the later wear from being one unit warmer at plug-out.
    penalty : float
        The cost of breaking a constraint by a unit of SOC.
    """

    slot_coefficients: Array
    cycling_slope: Array
    cycling_curvature: Array
    final_temperature_price: float
    penalty: float


def quadratic_terms(inputs: Sequence[Any] | Array) -> list[Any]:
    """List a quadratic's terms but the constant: the three inputs, then their six products."""
    return [*inputs, *(inputs[i] * inputs[j] for i, j in _INPUT_PAIRS)]


# From values at the stencil's points to the coefficients of the constant and of each term.
_INTERPOLATION = np.linalg.inv(
    np.column_stack([np.ones(len(_STENCIL)), *quadratic_terms(_STENCIL.T)])
)


def fit_quadratic_model(
    night: Night, plan: ScoredPlans, bounds: PowerBounds, radius: TrustRadius, scaling: ModelUnits
) -> QuadraticModel:
    """Fit the model around one plan.

    Parameters
    ----------
    night : Night
        The charging problem.
    plan : ScoredPlans
        The present plan, alone.
    bounds : PowerBounds
        The fit uses no power outside these.
    radius : TrustRadius
        The fit's points reach half as far as this.
    scaling : Scaling
        The units of the result.

    Returns
    -------
    QuadraticModel
    """
    wear_prices = night.wear_prices(plan.wear_totals)
    # These are (input, slot), in SOC, K and kW.
    inputs = np.stack([plan.soc[:-1, 0], plan.temperature_k[:-1, 0], plan.power_kw[:, 0]])
    units = np.array([1.0, _TEMPERATURE_UNIT_K, scaling.power_kw])[:, None]
    centre, step = _place_stencil(inputs, bounds, np.array(radius)[:, None] * units)

    points = centre[:, None] + step[:, None] * _STENCIL.T[..., None]
    coefficients = _INTERPOLATION @ _simulate_slots(night, points, wear_prices, scaling)
    steps_per_unit = np.divide(units, step, out=np.zeros_like(step), where=step > 0)
    plan_offset = (inputs - centre) / units * steps_per_unit

    cycling_slope, cycling_curvature = _cycling_coefficients(night, plan)
    final_temperature_price = night.final_temperature_price(wear_prices) * _TEMPERATURE_UNIT_K
    return QuadraticModel(
        slot_coefficients=_recentre(coefficients, plan_offset, steps_per_unit),
        cycling_slope=cycling_slope / scaling.cost,
        cycling_curvature=cycling_curvature / scaling.cost,
        final_temperature_price=final_temperature_price / scaling.cost,
        penalty=night.miss_penalty / scaling.cost,
    )


def _place_stencil(inputs: Array, bounds: PowerBounds, radius: Array) -> tuple[Array, Array]:
    """The stencil's centre and step, as (input, slot): as near the plan as stays inside bounds."""
    zeros = np.zeros_like(bounds.low_kw)
    low = np.stack([zeros, zeros, bounds.low_kw])
    high = np.stack([np.ones_like(zeros), np.full_like(zeros, _HOTTEST_K), bounds.high_kw])
    step = np.minimum(radius, high - low) / 2
    # The voltage limit bends every output sharply near full.
    step[_SOC_INPUT] = np.minimum(step[_SOC_INPUT], (1.001 - inputs[_SOC_INPUT]) / 2)
    return inputs.clip(low + step, high - step), step


def _simulate_slots(night: Night, points: Array, wear_prices: Array, scaling: ModelUnits) -> Array:
    """Run every slot alone from (input, point, slot), and return (output, point, slot)."""
    soc, start_k, grid_kw = points.reshape(_INPUT_COUNT, -1)

    def at_each_point(by_slot: Array) -> Array:
        return np.tile(by_slot, len(_STENCIL))

    # To the pack these are many cases of a single slot.
    trajectory = night.pack.run_power(
        soc,
        start_k,
        grid_kw[None],
        at_each_point(night.ambient_k)[None],
        at_each_point(night.hours)[None],
        [night.steps.max()],
    )
    grid_kwh = (trajectory.grid_kw * trajectory.hours).sum(axis=0)
    bill = energy_cost(
        grid_kwh, at_each_point(night.import_price), at_each_point(night.export_price)
    )
    outputs = SlotOutputs(
        cost=(night.wear_cost(trajectory, wear_prices).sum(axis=0) + bill) / scaling.cost,
        soc_end=trajectory.soc_end[-1],
        temperature_end=trajectory.temperature_end_k[-1] / _TEMPERATURE_UNIT_K,
        anode=SOC_PER_ANODE_V * night.pack.anode_v(trajectory).min(axis=0),
    )
    return np.reshape(outputs, (len(outputs), len(_STENCIL), -1))


def _recentre(coefficients: Array, plan_offset: Array, steps_per_unit: Array) -> Array:
    """Rewrite quadratics in steps from the stencil's centre as ones in units from the plan.

    `coefficients` is (output, constant and terms, slot), and the others are (input, slot).
    `plan_offset` is how many steps the plan lies from the centre. Returns (slot, output x term).
    """
    linear = coefficients[:, 1 : 1 + _INPUT_COUNT].copy()
    products = coefficients[:, 1 + _INPUT_COUNT :].copy()
    for pair, (i, j) in enumerate(_INPUT_PAIRS):
        linear[:, i] += products[:, pair] * plan_offset[j]
        linear[:, j] += products[:, pair] * plan_offset[i]
        products[:, pair] *= steps_per_unit[i] * steps_per_unit[j]
    by_output_and_term = np.concatenate([linear * steps_per_unit, products], axis=1)
    return by_output_and_term.reshape(-1, coefficients.shape[-1]).T


def _cycling_coefficients(night: Night, plan: ScoredPlans) -> tuple[Array, Array]:
    """The slope of the cost of rainflow wear in each edge's SOC, and a bound on its curvature.

    With no export the day has one cycle, whose depth no plan changes, so both are 0.
    """
    curve = night.wear_model.cycle_life
    if not night.charger.export_kw or curve is None:
        return np.zeros(len(plan.soc)), np.zeros(len(plan.soc))
    soc = rainflow_soc(night, plan.soc[:, 0])
    slope = np.zeros(soc.size)
    curvature = np.zeros(soc.size)
    # A cycle's wear goes as its depth to this power.
    power = 1 / curve.exponent
    for first, second, count in rainflow_cycles(soc):
        depth = max(abs(soc[first] - soc[second]), _SHALLOWEST_CYCLE)
        cost_per_depth = count * night.battery_price * curve.life_used(depth) * power / depth
        direction = np.sign(soc[first] - soc[second])
        slope[first] += direction * cost_per_depth
        slope[second] -= direction * cost_per_depth
        curvature[[first, second]] += cost_per_depth * max(power - 1, 0) / depth
    # The day is scored as ending at the aim, so the last SOC sets no cycle cost.
    slope[-1] = 0
    curvature[-1] = 0
    # The first point is the session's starting SOC, which is no edge of the plan.
    return slope[1:], curvature[1:]
