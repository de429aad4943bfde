"""The stage of a calibration that fits ageing: the fit, its scores on PyBaMM, and the ensemble."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

from ..cell.cell import Cell
from ..cell.cycling_tests import CyclingTests
from ..cell.storage_tests import StorageTests
from ..core.progress import Progress
from ..reference.chemistry import chemistry_of
from .cycling.caveats import ABOUT_THE_FIT
from .cycling.procedure import cycling_fit, protocols_of, usable_tests
from .ensemble.procedure import with_ensemble
from .joint.procedure import Campaign, bench_of, fit_ageing
from .joint.scoring import scored
from .mechanisms import kinds_to_fit
from .result import Calibration
from .storage.procedure import storage_fit, usable_series
from .storage.series import StorageSeries

# What a base says of its ageing, all of which a fit to storage tests replaces.
_CLEARED = {
    "description": "",
    "sources": (),
    "options": None,
    "film": None,
    "evidence": None,
    "cycling_evidence": None,
    "spread": None,
    "parameter_fit": None,
}


@dataclass(frozen=True)
class AgeingData:
    """The ageing tests that were given to a calibration.

    Attributes
    ----------
    storage : StorageTests or None
    cycling : list of CyclingTests
    excluded_storage, excluded_cycling : sequence of str
        The tests of each kind that are scored, but not fitted.
    check_up_cycles : float
        The full cycles in each check-up.
    """

    storage: StorageTests | None
    excluded_storage: Sequence[str]
    cycling: list[CyclingTests]
    excluded_cycling: Sequence[str]
    check_up_cycles: float


def calibrate_ageing(
    base: Cell,
    cell: Cell,
    of_cycler_fit: Sequence[str],
    data: AgeingData,
    executor: Executor | None,
    progress: Progress | None,
) -> Calibration:
    """Fit a cell's ageing to storage tests, cycling tests or both.

    Parameters
    ----------
    base : Cell
        What the calibration started from.
    cell : Cell
        The same with its new name, and any fitted electrochemistry.
    of_cycler_fit : sequence of str
        The caveats of that electrochemistry, which outlast a fit to storage tests.
    data : AgeingData
    executor, progress
        As for `run_jobs`.
    """
    every_series: list[StorageSeries] = []
    stored: list[StorageSeries] = []
    if data.storage is not None:
        cell = _without_evidence(cell, of_cycler_fit)
        every_series, stored = usable_series(cell, data.storage, data.excluded_storage)
    every_cycled = usable_tests(data.cycling, data.excluded_cycling) if data.cycling else []
    campaign = Campaign(
        base=cell,
        stored=[series for series in stored if series.has_capacity.any()],
        cycled=[test for test in every_cycled if test.label not in data.excluded_cycling],
        check_up_cycles=data.check_up_cycles,
        executor=executor,
        progress=progress,
        pulsed=stored,
    )
    protocols = dict(zip(every_cycled, protocols_of(bench_of(campaign), data.cycling), strict=True))

    fit, sei_resistance = fit_ageing(campaign)
    cell = campaign.cell_with(fit.constants, sei_resistance)
    scores, playback = scored(cell, campaign, fit, [*every_series, *every_cycled])
    result = Calibration(cell)
    if data.storage is not None:
        result = storage_fit(cell, data.storage, fit, scores)
    if data.cycling:
        cell, cycled = cycling_fit(
            result.cell, data.cycling, protocols, campaign, fit, scores, playback
        )
        result = replace(result, cycling=cycled, notes=(*result.notes, *cycled.notes))
    else:
        cell = _with_cycle_wear_of(base, result.cell)

    cell, ensemble = with_ensemble(base, cell, fit, executor, progress)
    of_testing = cell.testing.constants.keys() - campaign.given.keys() if cell.testing else set()
    choices = [choice for choice in fit.choices if choice.term in campaign.terms_on_offer]
    return replace(
        result,
        cell=cell,
        ensemble=ensemble,
        terms=tuple(choices),
        testing=fit.estimates(of_testing),
    )


def _without_evidence(cell: Cell, caveats: Sequence[str]) -> Cell:
    """It keeps its mechanisms, which say what is to be fitted, or else has ours at their priors."""
    mechanisms = list(cell.mechanisms) or [
        kind.parse({name: prior.centre for name, prior in kind.priors().items()})
        for kind in kinds_to_fit(cell, calendar=True)
    ]
    thermal = cell.thermal or chemistry_of(cell).thermal
    return cell.with_mechanisms(mechanisms, thermal=thermal, caveats=tuple(caveats), **_CLEARED)


def _with_cycle_wear_of(base: Cell, cell: Cell) -> Cell:
    """A storage fit gives calendar ageing alone, so the base's other mechanisms are put back."""
    if not base.mechanisms.cycle_wear:
        return cell
    of_cycling_fit = [caveat for caveat in base.caveats if caveat.startswith(ABOUT_THE_FIT)]
    borrowed = (
        f"Its wear by cycling and plating is that of {base.name}, and was fitted beside other "
        "storage tests. Give cycling tests to fit it to this cell."
    )
    return cell.with_mechanisms(
        [*cell.mechanisms, *base.mechanisms.cycle_wear],
        cycling_evidence=base.cycling_evidence,
        film=cell.film if cell.resistance_calibrated else base.film,
        caveats=(*cell.caveats, *of_cycling_fit, borrowed),
    )
