"""Each ensemble member's calendar ageing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...cell.ensemble import Constants
from ...core.errors import SimulationError
from ...core.units import Array
from ...degradation.mechanism_set import MechanismSet
from ...degradation.prior import Prior
from ...reference.chemistry import Chemistry
from ..mechanisms import simpler_forms_of
from ..storage.closed_form import lli_at_check_ups
from ..storage.fit import StorageFit, StorageProblem, fit_constants
from ..storage.series import StorageSeries
from . import draws
from .result import Widening

FLOOR = "check-ups cause the floor of fade"
# The widening is tried with each of these tilts, and the narrower intervals win.
_TILTS_J_PER_MOL = (0.0, 35e3)
# Cells this cold and empty should hardly age. They show a floor if they lose this share of the
# median series' fade.
_COLD_C = 10.0
_EMPTY_SOC = 0.05
_FLOOR_SHARE = 0.25
_LEAST_SERIES_FOR_FLOOR = 8


def last_capacities(
    chemistry: Chemistry,
    mechanisms: MechanismSet,
    members: Sequence[Constants],
    series: Sequence[StorageSeries],
) -> Array:
    """Return (member, series): the capacity on the day that each series last measured one."""
    calendar = mechanisms.calendar
    columns = {
        name: np.array([[constants[name]] for constants in members]) for name in calendar.constants
    }
    last_days = [replace(test, days=test.days[test.has_capacity][-1:]) for test in series]
    return chemistry.capacity(
        lli_at_check_ups(chemistry, calendar.with_constants(columns), last_days)
    )


def last_measured(series: StorageSeries) -> float:
    """Return the mean capacity at a series' last check-up."""
    days = series.days[series.has_capacity]
    return float(series.capacity[series.has_capacity][days == days[-1]].mean())


def without_floor(series: Sequence[StorageSeries]) -> list[StorageSeries]:
    """Return each series less the fade of the coldest and emptiest, or none if those show none."""
    coldest_c = min(*(test.temperature_c for test in series), _COLD_C)
    mildest = [
        test for test in series if test.temperature_c <= coldest_c and test.soc <= _EMPTY_SOC
    ]
    if len(series) < _LEAST_SERIES_FOR_FLOOR or not mildest:
        return []
    floor_fade = np.mean([1 - last_measured(test) for test in mildest])
    if floor_fade < _FLOOR_SHARE * np.median([1 - last_measured(test) for test in series]):
        return []

    def floor_on(days: Array) -> Array:
        fades = [
            np.interp(days, test.days[test.has_capacity], 1 - test.capacity[test.has_capacity])
            for test in mildest
        ]
        return np.mean(fades, axis=0)

    return [replace(test, capacity=test.capacity + floor_on(test.days)) for test in series]


def widened(
    members: Sequence[Constants],
    priors: Mapping[str, Prior],
    misfit: float,
    tilt_j_per_mol: float = 0.0,
) -> list[Constants]:
    """Add a misfit to the members' rates of calendar ageing.

    With a tilt, a rate that is raised gets a lower activation energy. The misfit is then a smaller
    share of the fade where the cell is hot.
    """
    wide = draws.with_misfit(members, priors, misfit, seed=2)
    for after, before in zip(wide, members, strict=True):
        for rate, prior in priors.items():
            if prior.activation and before[rate]:
                tilt = tilt_j_per_mol * np.log(after[rate] / before[rate])
                after[prior.activation] = max(after[prior.activation] - tilt, 0.0)
    return wide


def _forms_as_good(fit: StorageFit) -> dict[str, Constants]:
    """The simpler forms that the tests cannot tell from the whole law, and that differ from it."""
    problem = fit.problem
    least_squares = np.sum(problem.errors(fit.unknowns) ** 2)
    forms = {}
    for name, fixed in simpler_forms_of(problem.space.kinds).items():
        if fixed.items() <= fit.constants.items():
            continue
        simpler = StorageProblem(problem.chemistry, problem.space, problem.series, fixed)
        with suppress(SimulationError):
            errors = simpler.errors(simpler.solve(fit.unknowns, fit.noise).unknowns)
            if (np.sum(errors**2) - least_squares) / fit.noise**2 / 2 < draws.AS_GOOD:
                forms[name] = fixed
    return forms


def _refitted_members(fit: StorageFit, forms: Sequence[Constants]) -> list[Constants]:
    """Each is a fit with resampled weights and moved priors, and some with a simpler form."""
    problem = fit.problem
    space = problem.space
    random = np.random.default_rng(1)
    weights_by_member = draws.bootstrap_weights(random, len(problem.series))
    shifts_by_member = draws.normal(random, len(space.names))
    members = []
    for fixed, weights, shift in zip(
        draws.forms_by_member(forms), weights_by_member, shifts_by_member, strict=True
    ):
        noise = fit.noise / np.repeat(weights, problem.counts) ** 0.5
        own_problem = StorageProblem(problem.chemistry, space, problem.series, fixed)
        try:
            unknowns = own_problem.solve(fit.unknowns, noise, prior_shift=shift).unknowns
            members.append(space.rounded(unknowns) | fixed)
        except SimulationError:
            # The widening makes up for a member that stays where the fit is.
            members.append(fit.constants)
    return members


def draw_members(fit: StorageFit, with_sensitivity_cases: bool = True) -> draws.DrawnMembers:
    """Draw an ensemble's calendar ageing, from a fit with enough series to leave each out."""
    chemistry = fit.problem.chemistry
    space = fit.problem.space
    series = fit.problem.series
    mechanisms = space.mechanisms(fit.unknowns)
    forms = _forms_as_good(fit)
    narrow = _refitted_members(fit, list(forms.values()))

    def predicted(members: Sequence[Constants]) -> Array:
        return last_capacities(chemistry, mechanisms, members, series)

    without_each = [space.rounded(fit.folds[test.label].unknowns) for test in series]
    moved_by_leaving_out = np.diag(predicted(without_each)) - predicted([fit.constants])[0]
    unseen = np.array([last_measured(test) for test in series]) - moved_by_leaving_out

    def widening_with(tilt: float) -> Widening:
        def capacities(misfit: float) -> Array:
            return predicted(widened(narrow, space.priors, misfit, tilt))

        return draws.widening(capacities, unseen, forms)

    by_tilt = {tilt: widening_with(tilt) for tilt in _TILTS_J_PER_MOL}
    tilt = min(by_tilt, key=lambda tilt: by_tilt[tilt].width)
    wide = widened(narrow, space.priors, by_tilt[tilt].misfit, tilt)

    sensitivity_cases = {}
    lifted = without_floor(series) if with_sensitivity_cases else []
    if lifted:
        with suppress(SimulationError):
            sensitivity_cases[FLOOR] = fit_constants(
                chemistry, space, lifted, folds=False
            ).constants
    return draws.DrawnMembers(narrow, wide, sensitivity_cases, by_tilt[tilt])
