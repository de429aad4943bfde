"""The storage law of each member."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...cell.ensemble import Row
from ...core.errors import SimulationError
from ...core.units import Array
from ...reference.chemistry import Chemistry
from ..storage.closed_form import lost_in_storage
from ..storage.fit import IS_RATE, NAMES, Fit, Problem, as_sei, fit_constants
from ..storage.series import Series
from . import draws
from .result import Widening

RATES = tuple(np.array(NAMES)[IS_RATE].tolist())
FLOOR = "check-ups cause the floor of fade"
_FORMS: dict[str, Row] = {
    **{f"no {name.partition('_')[0]} path": {name: 0.0} for name in RATES},
    "a transfer coefficient of 0.5": {"transfer_coefficient": 0.5},
    "growth in proportion to lithiation": {"lithiation_exponent": 1.0},
}
_TILTS_J_PER_MOL = (0.0, 35e3)
# Cells this cold and empty should hardly age. They show a floor if they lose this share of the
# median series' fade.
_COLD_C, _EMPTY, _FLOOR_SHARE, _LEAST_FOR_FLOOR = 10.0, 0.05, 0.25, 8


def last_capacities(chemistry: Chemistry, rows: list[Row], series: list[Series]) -> Array:
    """As (member, series), at each series' last measured capacity."""
    columns = {name: np.c_[[row[name] for row in rows]] for name in NAMES}
    last = [replace(one, days=one.days[one.has_capacity][-1:]) for one in series]
    return chemistry.capacity(lost_in_storage(chemistry, columns, last))


def last_measured(series: Series) -> float:
    days, capacity = series.days[series.has_capacity], series.capacity[series.has_capacity]
    return float(capacity[days == days[-1]].mean())


def without_floor(series: list[Series]) -> list[Series]:
    """Each series less the fade of the coldest and emptiest, or none if those show no floor."""
    coldest_c = min(min(one.temperature_c for one in series), _COLD_C)
    mild = [one for one in series if one.temperature_c <= coldest_c and one.soc <= _EMPTY]
    fades = [[1 - last_measured(one) for one in some] for some in (mild, series)]
    if len(series) < _LEAST_FOR_FLOOR or not mild:
        return []
    if np.mean(fades[0]) < _FLOOR_SHARE * np.median(fades[1]):
        return []
    curves = [(one.days[one.has_capacity], 1 - one.capacity[one.has_capacity]) for one in mild]
    floors = (np.mean([np.interp(one.days, *curve) for curve in curves], 0) for one in series)
    return [
        replace(one, capacity=one.capacity + by) for one, by in zip(series, floors, strict=True)
    ]


def widened(rows: list[Row], misfit: float, tilt_j_per_mol: float = 0.0) -> list[Row]:
    """With a tilt, the misfit is a smaller share of the fade where the cell is hot."""
    found = draws.with_misfit(rows, RATES, misfit, seed=2)
    for row, before in zip(found, rows, strict=True):
        for rate in (name for name in RATES if before[name]):
            energy = rate.replace("per_sqrt_year", "activation_j_per_mol")
            row[energy] = max(row[energy] - tilt_j_per_mol * np.log(row[rate] / before[rate]), 0.0)
    return found


def _forms(fit: Fit) -> dict[str, Row]:
    problem, fitted, found = fit.problem, dict(as_sei(fit.unknowns)), {}
    least = np.sum(problem.errors(fit.unknowns) ** 2)
    for name, form in _FORMS.items():
        other = Problem(problem.chemistry, problem.series, form)
        with suppress(SimulationError):
            more = np.sum(other.errors(other.solve(fit.unknowns, fit.noise)[1]) ** 2) - least
            if more / fit.noise**2 / 2 < draws.AS_GOOD and not form.items() <= fitted.items():
                found[name] = form
    return found


def drawn(fit: Fit, doubts: bool = True) -> draws.Drawn:
    """For a fit with enough series to leave each out."""
    random, chemistry, series = np.random.default_rng(1), fit.problem.chemistry, fit.problem.series
    forms, rows, fitted = _forms(fit), [], dict(as_sei(fit.unknowns))
    each = draws.forms_for([*forms.values()]), draws.resampled(random, len(series))
    for form, weights, shift in zip(*each, draws.normal(random, len(NAMES)), strict=True):
        noise, unknowns = fit.noise / np.repeat(weights, fit.problem.counts) ** 0.5, fit.unknowns
        try:
            unknowns = Problem(chemistry, series, form).solve(unknowns, noise, shift=shift)[1]
        except SimulationError:
            # The widening makes up for a member that stays where the fit is.
            form = {}
        rows.append(dict(as_sei(unknowns)) | form)

    others = [dict(as_sei(fit.folds[one.label].unknowns)) for one in series]
    centre, *left_out = last_capacities(chemistry, [fitted, *others], list(series))
    unseen = np.array([*map(last_measured, series)]) + centre - np.diag(left_out)

    def tried(tilt: float) -> Widening:
        return draws.widening(
            lambda misfit: last_capacities(chemistry, widened(rows, misfit, tilt), list(series)),
            unseen,
            forms,
        )

    found, tilt = min(((tried(one), one) for one in _TILTS_J_PER_MOL), key=lambda one: one[0].width)
    named = {}
    if doubts and (lifted := without_floor(list(series))):
        with suppress(SimulationError):
            named[FLOOR] = dict(as_sei(fit_constants(chemistry, lifted, folds=False).unknowns))
    return draws.Drawn(rows, widened(rows, found.misfit, tilt), named, found)
