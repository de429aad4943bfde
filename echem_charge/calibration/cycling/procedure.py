"""Cycling tests before and after the fit: which can be used, and how well the cell follows them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...cell.cell import Cell
from ...cell.cycling_tests import CyclingTest, CyclingTests
from ...cell.evidence import CyclingEvidence
from ...core.errors import InputError, SimulationError
from ...formats.files import naming
from ...reference.chemistry import chemistry_of
from ..joint.curves import Playback
from ..joint.fit import JointFit
from ..joint.procedure import Campaign, fade_shapes
from ..joint.regime import AgeingTest
from ..joint.scoring import Score
from . import caveats
from .protocol import CyclingProtocol, chamber_simulator, window_of
from .result import CyclingFit, CyclingTestFit, error_points

_LEAST_FADE = 0.005
_HOPELESS_POINTS = 8.0


def usable_tests(files: Sequence[CyclingTests], exclude: Sequence[str]) -> list[CyclingTest]:
    """Return every test of some files, each with a name of its own.

    Raises
    ------
    InputError
        If a file is given twice, or no test that is not excluded has faded.
    """
    labels = [test.label for file in files for test in file.tests]
    tests = []
    for file in files:
        for test in file.tests:
            is_shared = labels.count(test.label) > 1
            tests.append(replace(test, label=f"{file.source}: {test.label}") if is_shared else test)
    if len({test.label for test in tests}) < len(tests):
        raise InputError("A file of cycling tests is given twice. Give it once.")

    def late_fade(test: CyclingTest) -> float:
        return float(1 - test.capacity[test.count >= test.count[-1] / 2].mean())

    if not any(late_fade(test) > _LEAST_FADE for test in tests if test.label not in exclude):
        raise InputError(
            f"No cycling test that is to be fitted has lost {_LEAST_FADE:.1%} of its capacity, so "
            "there is no wear to fit. Cycle the cells for longer, or exclude less."
        )
    return tests


def protocols_of(cell: Cell, files: Sequence[CyclingTests]) -> list[CyclingProtocol]:
    """Return the cycle of every test of some files.

    Raises
    ------
    InputError
        If the cell cannot run one.
    """
    protocols = []
    for file in files:
        with naming(file.source):
            protocols += [CyclingProtocol.of(test, chamber_simulator(cell)) for test in file.tests]
    return protocols


def _median_points(errors_points: Sequence[float | None]) -> float | None:
    known = [points for points in errors_points if points is not None]
    return round(float(np.median(known)), 2) if known else None


def cycling_evidence(cell: Cell, fit: CyclingFit) -> CyclingEvidence:
    """Sum up the range and the errors of the fitted tests, for the cell to carry."""
    kept = [result for result in fit.tests if not result.excluded]
    duties = [result.test.duty for result in kept]
    windows = np.round([window_of(duty, chemistry_of(cell)) for duty in duties], 2)
    temperatures_c = [
        float(round(duty.temperature_c if duty.cell_c is None else duty.cell_c)) for duty in duties
    ]
    charge_rates = [duty.charge_c for duty in duties]
    fitted_points = [error_points(result.test, result.fitted) for result in kept]
    held_out_points = [error_points(result.test, result.held_out) for result in kept]
    return CyclingEvidence(
        conditions=len(kept),
        measurements=sum(int(result.shape.used.sum()) for result in kept),
        temperature_c=(min(temperatures_c), max(temperatures_c)),
        soc=(float(windows.min()), float(windows.max())),
        charge_c_rate=(min(charge_rates), max(charge_rates)),
        top_discharge_c_rate=max(duty.discharge_c for duty in duties),
        knees=sum(result.shape.plates for result in kept),
        rmse_points=_median_points(fitted_points) or 0.0,
        cross_validated_rmse_points=_median_points(held_out_points),
        excluded=tuple(result.test.label for result in fit.tests if result.excluded),
        unfixed=tuple(name for name, constant in fit.constants.items() if constant.unfixed),
    )


def cycling_fit(
    cell: Cell,
    files: Sequence[CyclingTests],
    protocols: Mapping[CyclingTest, CyclingProtocol],
    campaign: Campaign,
    fit: JointFit,
    scores: Mapping[AgeingTest, Score],
    playback: Playback,
) -> tuple[Cell, CyclingFit]:
    """Say how well a fitted cell follows its cycling tests.

    Parameters
    ----------
    cell : Cell
        The fitted cell.
    files : sequence of CyclingTests
        The measurements.
    protocols : mapping
        The cycle of every test, the excluded ones too.
    campaign, fit
        What was fitted, and the result.
    scores, playback
        From `scored`.

    Returns
    -------
    cell : Cell
        With its cycling evidence and caveats.
    fit : CyclingFit

    Raises
    ------
    SimulationError
        If the cell is far from most of the tests.
    """
    assert playback.forecaster.cycles is not None
    tests = list(protocols)
    shapes = dict(zip(tests, fade_shapes(tests, playback.forecaster), strict=True))
    for test, shape in zip(fit.problem.tests, fit.problem.shapes, strict=True):
        if isinstance(test, CyclingTest) and shape is not None:
            shapes[test] = shape
    results = []
    for test, lowest_v in zip(tests, playback.forecaster.cycles.lowest_anode_v, strict=True):
        score = scores[test]
        without = None
        if score.constants_without:
            without = campaign.cell_with(score.constants_without, cell.film)
        result = CyclingTestFit(
            test,
            protocols[test],
            shapes[test],
            lowest_anode_mv=1000 * float(lowest_v),
            excluded=score.excluded,
            fitted=score.fitted,
            without=without,
            held_out=score.held_out,
        )
        results.append(result)
    estimates = fit.estimates(cell.mechanisms.cycle_wear.constants)
    cycled = CyclingFit(tuple(file.source for file in files), tuple(results), estimates)

    evidence = cycling_evidence(cell, cycled)
    if evidence.rmse_points > _HOPELESS_POINTS:
        raise SimulationError(
            f"The fit did not converge: it is {evidence.rmse_points:.0f} points of capacity off on "
            "the median cycling test. Check how the cycles are counted, and the base's storage fit."
        )
    still_true = [text for text in cell.caveats if not text.startswith(caveats.ABOUT_CYCLING)]
    for_users = (*still_true, *caveats.for_users(cell, evidence))
    notes = [warning for file in files for warning in file.warnings]
    notes += caveats.for_calibrator(cycled.tests, evidence)
    cell = cell.replace(cycling_evidence=evidence, caveats=for_users)
    return cell, replace(cycled, notes=tuple(notes))
