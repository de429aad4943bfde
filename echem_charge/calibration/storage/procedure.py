"""From storage tests to a cell: fit in closed form, then score on PyBaMM."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from ...cell.cell import Cell, Film
from ...cell.evidence import Evidence
from ...cell.storage_tests import StorageTests
from ...core.errors import SimulationError
from ...core.progress import Progress, tracked
from ...core.units import Array
from ...degradation.sei import BORROWED
from ...formats.files import naming
from ...reference.chemistry import MAX_LLI, Chemistry, chemistry_of
from ...reference.simulator import LOWEST_CAPACITY
from ...reference.storage import lost_in_storage
from ..result import Calibration
from . import caveats as doubts
from . import closed_form, estimates
from .fit import Fit, as_sei, fit_constants
from .resistivity import Pulses, anchored_film, fitted_film
from .result import Condition, rmse_points
from .series import Series, check_fade, excluded_labels, split

_MOST_GAP_POINTS = 0.2
# Where PyBaMM's curve is kept besides the check-ups, as shares of the test's length.
_CURVE = np.linspace(0, 1, 41) ** 2


@dataclass(frozen=True, eq=False)
class _Played:
    series: Series
    days: Array
    lli: Array

    @property
    def lost_at_check_ups(self) -> Array:
        return np.interp(self.series.days, self.days, self.lli)


def usable_series(
    base: Cell, tests: StorageTests, exclude: Sequence[str]
) -> tuple[list[Series], list[Series]]:
    """Every series, and those that are to be fitted."""
    chemistry = chemistry_of(base)
    with naming(tests.source) if tests.source else nullcontext():
        series = split(tests)
        excluded = excluded_labels(series, [exclude] if isinstance(exclude, str) else exclude)
        kept = [one for one in series if one.label not in excluded]
        check_fade(kept, max(LOWEST_CAPACITY, float(chemistry.capacity(MAX_LLI))))
    return series, kept


def calibrate_storage(
    base: Cell, tests: StorageTests, exclude: Sequence[str], progress: Progress | None
) -> tuple[Calibration, Fit]:
    """The base gives the electrochemistry, the thermal constants and the cycle-life curve."""
    kept_fields = {"name", "base", "base_sha256", "parameters", "functions", "scaled", "identified"}
    cell = Cell(
        **{name: getattr(base, name) for name in kept_fields},
        sei=BORROWED,
        thermal=base.thermal or chemistry_of(base).thermal,
        cycle_life=base.cycle_life,
    )
    chemistry, (series, kept) = chemistry_of(cell), usable_series(cell, tests, exclude)
    fit = fit_constants(chemistry, kept, progress)
    cell = cell.replace(sei=as_sei(fit.unknowns))
    played = [_play(cell, one) for one in tracked(series, "Storing the cell on PyBaMM", progress)]
    gap_points = _confirm(cell, [run for run in played if run.series in kept])
    if progress:
        progress("Pulsing the aged cell", 0, 1)
    film, resistance = _film(cell, [run for run in played if run.series in kept])
    conditions = tuple(
        _condition(run, chemistry, fit, resistance.get(run.series), run.series not in kept)
        for run in played
    )
    evidence = _evidence(conditions, fit)
    fitted = [condition for condition in conditions if not condition.excluded]
    cell = cell.replace(
        film=film, evidence=evidence, caveats=tuple(doubts.caveats(fitted, evidence, film))
    )
    return Calibration(
        cell=cell,
        source=tests.source,
        conditions=conditions,
        constants=estimates.constants(fit),
        storage_life=estimates.storage_life(fit, cell),
        charging_factor=estimates.charging_factor(fit, chemistry),
        closed_form_gap_points=gap_points,
        notes=(
            *tests.warnings,
            *doubts.notes(conditions, evidence, film),
            *doubts.reserve(chemistry),
        ),
    ), fit


def _play(cell: Cell, series: Series) -> _Played:
    days = np.union1d(series.days, _CURVE * series.days[-1])
    return _Played(series, days, lost_in_storage(cell, series.temperature_c, series.soc, days))


def _confirm(cell: Cell, runs: Sequence[_Played]) -> float:
    """The most that the closed form's capacity differs from PyBaMM's, in points."""
    for run in runs:
        if run.lli[-1] > MAX_LLI:
            raise SimulationError(
                f"The fitted cell loses more than {MAX_LLI:.0%} of its lithium at "
                f"{run.series.label}, where it is no longer followed. Exclude that series."
            )
    chemistry, played = chemistry_of(cell), np.concatenate([run.lost_at_check_ups for run in runs])
    closed = closed_form.lost_in_storage(chemistry, dict(cell.law), [run.series for run in runs])
    gap_points = 100 * float(np.abs(chemistry.capacity(played) - chemistry.capacity(closed)).max())
    if gap_points > _MOST_GAP_POINTS:
        raise SimulationError(
            f"PyBaMM does not confirm the fit: its capacity differs by up to {gap_points:.2f} "
            "points. Exclude the series that fade fastest at low SOC, or choose another base."
        )
    return gap_points


def _film(cell: Cell, runs: Sequence[_Played]) -> tuple[Film, dict[Series, Array]]:
    """The film, and the resistance that it gives over each series that measured any."""
    pulsed = [run for run in runs if np.isfinite(run.series.resistance).any()]
    if not pulsed:
        return anchored_film(cell), {}
    lli = np.concatenate([run.lost_at_check_ups for run in pulsed])
    measured = np.concatenate([run.series.resistance for run in pulsed])
    pulses, known = Pulses(cell, float(lli.max())), np.isfinite(measured)
    film = fitted_film(lambda ohm_m: pulses.ratio(ohm_m)(lli[known]), measured[known])
    ratio = pulses.ratio(film.resistivity_ohm_m)
    return film, {run.series: ratio(run.lli) for run in pulsed}


def _condition(
    run: _Played, chemistry: Chemistry, fit: Fit, resistance: Array | None, excluded: bool
) -> Condition:
    series, fold = run.series, fit.folds.get(run.series.label)
    errors = chemistry.capacity(run.lost_at_check_ups) - series.capacity
    return Condition(
        series=series,
        days=run.days,
        capacity=chemistry.capacity(run.lli),
        resistance=np.full(run.days.size, np.nan) if resistance is None else resistance,
        excluded=excluded,
        outlying=doubts.is_outlying(fit, series.label, errors),
        sei_without=as_sei(fold.unknowns) if fold else None,
        held_out_points=rmse_points(fold.errors) if fold else None,
    )


def _evidence(conditions: Sequence[Condition], fit: Fit) -> Evidence:
    fitted = [one for one in conditions if not one.excluded and one.series.has_capacity.any()]
    series = [condition.series for condition in fitted]
    temperatures_c, socs = [one.temperature_c for one in series], [one.soc for one in series]
    held_out = [fold.errors for fold in fit.folds.values()]
    return Evidence(
        conditions=len(series),
        measurements=sum(int(one.has_capacity.sum()) for one in series),
        temperature_c=(min(temperatures_c), max(temperatures_c)),
        soc=(min(socs), max(socs)),
        longest_days=float(f"{max(one.days[one.has_capacity][-1] for one in series):.4g}"),
        lowest_capacity=round(float(min(np.nanmin(one.capacity) for one in series)), 3),
        rmse_points=round(rmse_points(np.concatenate([c.capacity_errors for c in fitted])), 3),
        cross_validated_rmse_points=(
            round(rmse_points(np.concatenate(held_out)), 3) if held_out else None
        ),
        excluded=tuple(one.series.label for one in conditions if one.excluded),
        outlying=tuple(one.series.label for one in conditions if one.outlying),
        unfixed=fit.unfixed,
    )
