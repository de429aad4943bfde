"""A fitted cell beside its tests: on its own model, and as each fold would have forecast them."""

from collections.abc import Sequence
from typing import NamedTuple

from ...cell.cell import Cell
from ...cell.ensemble import Constants
from .curves import Forecast, Playback, forecasts_by, on_the_dfn
from .fit import JointFit
from .forecast import Trials
from .procedure import Campaign
from .regime import AgeingTest


class Score(NamedTuple):
    """What a calibration makes of one test.

    Attributes
    ----------
    fitted : Forecast
        By the fitted cell, on its own model.
    gap_points : float
        As in `Playback`.
    excluded : bool
        Whether the user kept it out of the fit.
    constants_without, held_out : dict, Forecast or None
        The constants of the fold that left it out, and their forecast on the same stresses.
    others : dict
        That fold's forecast of each test that it was fitted to, by the test.
    """

    fitted: Forecast
    gap_points: float
    excluded: bool
    constants_without: Constants | None
    held_out: Forecast | None
    others: dict[AgeingTest, Forecast]


def scored(
    cell: Cell, campaign: Campaign, fit: JointFit, every_test: Sequence[AgeingTest]
) -> tuple[dict[AgeingTest, Score], Playback]:
    """Play every test, the excluded ones too, and return each one's score and the playback."""
    playback = on_the_dfn(
        cell, every_test, campaign.check_up_cycles, campaign.executor, campaign.progress
    )
    included = {*campaign.tests, *campaign.pulsed}
    scores = {
        test: Score(forecast, gap_points, test not in included, None, None, {})
        for test, forecast, gap_points in zip(
            every_test, playback.forecasts, playback.gap_points, strict=True
        )
    }
    for fold in fit.folds:
        trial = Trials.of(campaign.kinds, fold.constants)
        forecasts = forecasts_by(playback.forecaster.adjusted_to(trial), trial)
        by_test = dict(zip(every_test, forecasts, strict=True))
        left_out = [campaign.tests[index] for index in fold.left_out]
        others = {test: by_test[test] for test in campaign.tests if test not in left_out}
        for test in left_out:
            scores[test] = scores[test]._replace(
                constants_without=fold.constants, held_out=by_test[test], others=others
            )
    return scores, playback
