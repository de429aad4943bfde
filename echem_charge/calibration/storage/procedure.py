"""From storage tests to a cell: fit in closed form, then score on PyBaMM."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from ...cell.cell import Cell
from ...cell.evidence import Evidence
from ...cell.storage_tests import StorageTests
from ...cell.tables import SeiResistance
from ...core.errors import SimulationError
from ...core.progress import Progress, with_progress
from ...core.units import Array
from ...formats.files import naming
from ...reference.chemistry import MAX_LLI, chemistry_of
from ...reference.simulator import LOWEST_CAPACITY
from ...reference.storage import lost_in_storage
from ..mechanisms import kinds_to_fit
from ..result import Calibration
from . import caveats, estimates
from .closed_form import lli_at_check_ups
from .fit import StorageFit, fit_constants
from .resistivity import anchored_resistance, fitted_resistance, resistance_curve
from .result import Condition, rmse_points
from .series import StorageSeries, check_fade, excluded_labels, split
from .unknowns import CalendarUnknowns

# PyBaMM must confirm the closed form to this many points of capacity.
_MAX_GAP_POINTS = 0.2
# Where PyBaMM's curve is kept besides the check-ups, as shares of the test's length.
_CURVE_SHARES = np.linspace(0, 1, 41) ** 2
# What a base says of its ageing, all of which a storage fit replaces.
_CLEARED = {
    "description": "",
    "sources": (),
    "caveats": (),
    "options": None,
    "film": None,
    "evidence": None,
    "cycling_evidence": None,
    "spread": None,
    "bundled": None,
}


@dataclass(frozen=True, eq=False)
class _SimulatedSeries:
    """A series on PyBaMM: the lithium lost by each of ``days``, which include its check-ups."""

    series: StorageSeries
    days: Array
    lli: Array

    @property
    def lli_at_check_ups(self) -> Array:
        return np.interp(self.series.days, self.days, self.lli)


def usable_series(
    base: Cell, tests: StorageTests, exclude: Sequence[str]
) -> tuple[list[StorageSeries], list[StorageSeries]]:
    """Return every series of the tests, and those that are to be fitted.

    Raises
    ------
    InputError
        If a row is out of range, a series to exclude is unknown, or nothing has faded.
    """
    lowest_capacity = max(LOWEST_CAPACITY, float(chemistry_of(base).capacity(MAX_LLI)))
    with naming(tests.source) if tests.source else nullcontext():
        every_series = split(tests)
        excluded = excluded_labels(every_series, [exclude] if isinstance(exclude, str) else exclude)
        kept = [series for series in every_series if series.label not in excluded]
        check_fade(kept, lowest_capacity)
    return every_series, kept


def calibrate_storage(
    base: Cell, tests: StorageTests, exclude: Sequence[str], progress: Progress | None
) -> tuple[Calibration, StorageFit]:
    """Fit calendar ageing and the SEI's resistance to storage tests.

    Parameters
    ----------
    base : Cell
        It gives the electrochemistry, the thermal constants and the cycle-life curve.
    tests : StorageTests
        The measurements.
    exclude : sequence of str
        Series to leave out of the fit, such as "45C/90%". They are still scored.
    progress : callable, optional
        Told of each stage.

    Returns
    -------
    calibration : Calibration
        Its cell has calendar ageing alone.
    fit : StorageFit
        What the ensemble is drawn from.
    """
    space = CalendarUnknowns(kinds_to_fit(base, calendar=True))

    def with_constants(constants: dict[str, float]) -> Cell:
        mechanisms = [kind.from_constants(constants) for kind in space.kinds]
        thermal = base.thermal or chemistry_of(base).thermal
        return base.with_mechanisms(mechanisms, thermal=thermal, **_CLEARED)

    unfitted = with_constants(space.rounded(space.prior_mean))
    every_series, kept = usable_series(unfitted, tests, exclude)
    fit = fit_constants(chemistry_of(unfitted), space, kept, progress)
    cell = with_constants(fit.constants)

    stage = "Storing the cell on PyBaMM"
    every_run = [_simulate(cell, series) for series in with_progress(every_series, stage, progress)]
    kept_runs = [run for run in every_run if run.series in kept]
    gap_points = _confirm(cell, kept_runs)
    if progress:
        progress("Pulsing the aged cell", 0, 1)
    sei_resistance, resistances = _resistance(cell, kept_runs)
    conditions = tuple(
        _condition(run, fit, resistances.get(run.series), excluded=run.series not in kept)
        for run in every_run
    )
    evidence = _evidence(conditions, fit)
    fitted = [condition for condition in conditions if not condition.excluded]
    for_users = tuple(caveats.for_users(fitted, evidence, sei_resistance))
    cell = cell.replace(film=sei_resistance, evidence=evidence, caveats=for_users)
    calibration = Calibration(
        cell=cell,
        source=tests.source,
        conditions=conditions,
        constants=estimates.constants(fit),
        storage_life=estimates.storage_life(fit, cell),
        charging_factor=estimates.charging_factor(fit),
        closed_form_gap_points=gap_points,
        notes=(*tests.warnings, *caveats.for_calibrator(conditions, evidence, sei_resistance, fit)),
    )
    return calibration, fit


def _simulate(cell: Cell, series: StorageSeries) -> _SimulatedSeries:
    days = np.union1d(series.days, _CURVE_SHARES * series.days[-1])
    lli = lost_in_storage(cell, series.temperature_c, series.soc, days)
    return _SimulatedSeries(series, days, lli)


def _confirm(cell: Cell, runs: Sequence[_SimulatedSeries]) -> float:
    """The most that the closed form's capacity differs from PyBaMM's, in points."""
    for run in runs:
        if run.lli[-1] > MAX_LLI:
            raise SimulationError(
                f"The fitted cell loses more than {MAX_LLI:.0%} of its lithium at "
                f"{run.series.label}, where it is no longer followed. Exclude that series."
            )
    chemistry = chemistry_of(cell)
    on_pybamm = np.concatenate([run.lli_at_check_ups for run in runs])
    in_closed_form = lli_at_check_ups(chemistry, cell.mechanisms, [run.series for run in runs])
    gaps = chemistry.capacity(on_pybamm) - chemistry.capacity(in_closed_form)
    gap_points = 100 * float(np.abs(gaps).max())
    if gap_points > _MAX_GAP_POINTS:
        raise SimulationError(
            f"PyBaMM does not confirm the fit: its capacity differs by up to {gap_points:.2f} "
            "points. Exclude the series that fade fastest at low SOC, or choose another base."
        )
    return gap_points


def _resistance(
    cell: Cell, runs: Sequence[_SimulatedSeries]
) -> tuple[SeiResistance, dict[StorageSeries, Array]]:
    """The SEI's resistance, and the R / R0 that it gives over each series that measured any."""
    pulsed = [run for run in runs if np.isfinite(run.series.resistance).any()]
    if not pulsed:
        return anchored_resistance(cell), {}
    lli = np.concatenate([run.lli_at_check_ups for run in pulsed])
    measured = np.concatenate([run.series.resistance for run in pulsed])
    is_measured = np.isfinite(measured)
    max_lli = float(lli.max())

    def model(resistivity_ohm_m: float) -> Array:
        return resistance_curve(cell, resistivity_ohm_m, max_lli)(lli[is_measured])

    sei_resistance = fitted_resistance(model, measured[is_measured])
    curve = resistance_curve(cell, sei_resistance.resistivity_ohm_m, max_lli)
    return sei_resistance, {run.series: curve(run.lli) for run in pulsed}


def _condition(
    run: _SimulatedSeries, fit: StorageFit, resistance: Array | None, excluded: bool
) -> Condition:
    series = run.series
    chemistry = fit.problem.chemistry
    fold = fit.folds.get(series.label)
    errors = chemistry.capacity(run.lli_at_check_ups) - series.capacity
    return Condition(
        series=series,
        days=run.days,
        capacity=chemistry.capacity(run.lli),
        resistance=np.full(run.days.size, np.nan) if resistance is None else resistance,
        excluded=excluded,
        outlying=caveats.is_outlying(fit, series.label, errors),
        constants_without=fit.problem.space.rounded(fold.unknowns) if fold else None,
        held_out_points=rmse_points(fold.errors) if fold else None,
    )


def _evidence(conditions: Sequence[Condition], fit: StorageFit) -> Evidence:
    fitted = [
        condition
        for condition in conditions
        if not condition.excluded and condition.series.has_capacity.any()
    ]
    tests = [condition.series for condition in fitted]
    temperatures_c = [test.temperature_c for test in tests]
    socs = [test.soc for test in tests]
    longest_days = max(test.days[test.has_capacity][-1] for test in tests)
    errors = np.concatenate([condition.capacity_errors for condition in fitted])
    held_out_points = None
    if fit.folds:
        held_out_errors = np.concatenate([fold.errors for fold in fit.folds.values()])
        held_out_points = round(rmse_points(held_out_errors), 3)
    return Evidence(
        conditions=len(tests),
        measurements=sum(int(test.has_capacity.sum()) for test in tests),
        temperature_c=(min(temperatures_c), max(temperatures_c)),
        soc=(min(socs), max(socs)),
        longest_days=float(f"{longest_days:.4g}"),
        lowest_capacity=round(float(min(np.nanmin(test.capacity) for test in tests)), 3),
        rmse_points=round(rmse_points(errors), 3),
        cross_validated_rmse_points=held_out_points,
        excluded=tuple(condition.series.label for condition in conditions if condition.excluded),
        outlying=tuple(condition.series.label for condition in conditions if condition.outlying),
        unfixed=fit.unfixed,
    )
