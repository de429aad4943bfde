"""Fitting the life model: its SEI terms to PyBaMM, and its loss of sites to a cycle-life curve."""

from concurrent.futures import Executor
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...core.errors import InputError, SimulationError
from ...core.progress import Progress
from ...core.units import Array
from ...degradation.cycle_life import CycleLife
from ...execution import run_jobs
from ...reference import PULSE_SOC, chemistry_of, end_of_life
from .duty_cycle import DesignCycle, simulate_lli
from .inputs import SiteLoss, SizingInputs
from .life_model import CycleStress, NrelLifeModel, days_in, site_loss_per_cycle

# The top SOC and the depth of each cycle that the model is fitted to, as shares of soc_max. A
# lower top is what tells the effect of voltage from that of depth.
_WINDOWS = ((1.0, 0.2), (1.0, 0.55), (1.0, 0.9), (0.8, 0.2), (0.8, 0.7))
# The cycles are this much colder and hotter than any design, so that the designs test the fit.
_BEYOND_DESIGNS_K = 3.0
_AGES_PER_CYCLE = 4
# The line through a cycle-life curve is fitted where packs are designed.
_DESIGN_DEPTHS = np.linspace(0.4, 0.85, 10)
# Above this capacity a cell may still be using up spare lithium, and is not yet on its line.
_FADING_BELOW = 0.98
_ACTIVATION_UNIT_J_PER_MOL = 1e4


class _Unknowns(NamedTuple):
    """The fit's unknowns, scaled to be near 1. The first two are a1 at depths of 1 and 0."""

    deep_a1: float
    shallow_a1: float
    b2: float
    activation: float
    alpha: float


_GUESS = _Unknowns(deep_a1=1, shallow_a1=1, b2=1, activation=2, alpha=0.05)
_LOWEST = _Unknowns(deep_a1=1e-3, shallow_a1=1e-3, b2=0.5, activation=-20, alpha=-2)
_HIGHEST = _Unknowns(deep_a1=100, shallow_a1=100, b2=4, activation=20, alpha=2)


class LifeModelFit(NamedTuple):
    """A fitted life model.

    Attributes
    ----------
    model : NrelLifeModel
        With all its coefficients.
    cycle_count : int
        How many different cycles were aged on PyBaMM.
    rms_error : float
        The relative error in their loss of lithium inventory (LLI).
    """

    model: NrelLifeModel
    cycle_count: int
    rms_error: float


def nothing_lasts_error(inputs: SizingInputs) -> InputError:
    """Return the error for a duty that is too harsh for the cell at every depth."""
    return InputError(
        f"No depth of discharge leaves {inputs.battery.cell.name} with "
        f"{inputs.battery.least_capacity:.0%} of its capacity. Lower duty.years, "
        "duty.temperatures_c, battery.soc_max or battery.least_capacity."
    )


def fit_life_model(
    inputs: SizingInputs, executor: Executor | None, progress: Progress | None
) -> LifeModelFit:
    """Age the cell on PyBaMM in cycles around the designs', and fit the life model to it.

    Raises
    ------
    InputError
        If half of those cycles wear the cell out before the earliest age that is fitted.
    """
    cell = inputs.battery.cell
    cycles = _fitting_cycles(inputs)
    years = np.linspace(min(inputs.duty.years) / 2, max(inputs.duty.years), _AGES_PER_CYCLE)
    jobs = [(inputs, cycle, years) for cycle in cycles]
    lli_table = np.array(
        run_jobs(simulate_lli, jobs, executor, "Ageing the cell on PyBaMM", progress)
    )

    # Each cycle and age that the cell reaches is one point of the fit.
    cycle_index, age_index = np.nonzero(np.isfinite(lli_table))
    if np.unique(cycle_index).size <= len(cycles) // 2:
        raise nothing_lasts_error(inputs)
    stresses = np.array([cycle.stress(cell) for cycle in cycles])
    stress = CycleStress(*stresses[cycle_index].T)
    days = days_in(years[age_index])
    lli = lli_table[cycle_index, age_index]

    chemistry = chemistry_of(cell)
    reference_v = round(float(chemistry.ocv_v(PULSE_SOC, 0.0)), 3)
    resistance = 1 / end_of_life(cell).power_at(lli)
    model = fit_lli(stress, days, lli, reference_v)
    model = fit_capacity_and_resistance(model, lli, chemistry.capacity(lli), resistance)
    model = fit_site_loss(model, inputs.battery.curve, inputs.sites)
    rms_error = float(np.sqrt(np.mean((model.lli(stress, days) / lli - 1) ** 2)))
    return LifeModelFit(model, len(cycles), rms_error)


def _fitting_cycles(inputs: SizingInputs) -> list[DesignCycle]:
    duty = inputs.duty
    soc_max = inputs.battery.soc_max
    coldest_c = min(duty.temperatures_c) - _BEYOND_DESIGNS_K
    hottest_c = max(duty.temperatures_c) + _BEYOND_DESIGNS_K
    cases = product(inputs.vehicles, (coldest_c, hottest_c), _WINDOWS)
    return [
        DesignCycle(duty, vehicle, temperature_c, soc_max * top_share, soc_max * depth_share)
        for vehicle, temperature_c, (top_share, depth_share) in cases
    ]


def fit_lli(stress: CycleStress, days: Array, lli: Array, reference_v: float) -> NrelLifeModel:
    """Fit the square-root term, by least squares on the relative error of LLI.

    Parameters
    ----------
    stress : CycleStress
        Arrays with an entry for each point.
    days, lli : array
        Each point's age, and its lithium lost as a share of the new capacity.
    reference_v : float
        The voltage at which the model's voltage factors are to be 1.

    Returns
    -------
    NrelLifeModel
        The coefficients of capacity, resistance and sites keep their defaults.

    Raises
    ------
    SimulationError
        If the fit does not converge.
    """
    typical_a1 = float(np.median(lli / np.sqrt(days)))

    def model_of(values: Array) -> NrelLifeModel:
        unknowns = _Unknowns(*values.tolist())
        return NrelLifeModel(
            reference_v=reference_v,
            b0=typical_a1 * unknowns.deep_a1,
            b1=typical_a1 * (unknowns.shallow_a1 - unknowns.deep_a1),
            b2=unknowns.b2,
            activation_j_per_mol=_ACTIVATION_UNIT_J_PER_MOL * unknowns.activation,
            transfer_coefficient=unknowns.alpha,
        )

    def residuals(values: Array) -> Array:
        return np.log(model_of(values).lli(stress, days) / lli)

    fit = least_squares(residuals, _GUESS, bounds=(_LOWEST, _HIGHEST))
    if not fit.success:
        raise SimulationError(f"The life model could not be fitted to PyBaMM: {fit.message}")
    return model_of(fit.x)


def fit_capacity_and_resistance(
    model: NrelLifeModel, lli: Array, capacity: Array, resistance: Array
) -> NrelLifeModel:
    """Return the model with d0, d1 and r1 fitted. Spare lithium makes d0 greater than 1.

    `capacity` and `resistance` are over the new cell's, with an entry for each `lli`.
    """
    fading = capacity < _FADING_BELOW
    if fading.sum() > 1:
        d1, d0 = np.polyfit(lli[fading], capacity[fading], 1)
    else:
        d1 = 0.0
        d0 = 1.0
    r1 = lli @ (resistance - 1) / (lli @ lli)
    return model.replace(d0=float(d0), d1=float(d1), resistance_per_lithium=float(r1))


def fit_site_loss(model: NrelLifeModel, curve: CycleLife, sites: SiteLoss) -> NrelLifeModel:
    """Return the model with c0 and c1 such that daily cycles leave 80% where the curve ends."""
    a2_over_a1 = site_loss_per_cycle(curve, _DESIGN_DEPTHS) / model.reference_a1(_DESIGN_DEPTHS)
    c1, c0 = np.polyfit(_DESIGN_DEPTHS, a2_over_a1, 1, w=1 / a2_over_a1)
    return model.replace(c0=float(c0), c1=float(c1), sites=sites)
