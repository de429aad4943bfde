"""What a user should hear before trusting a fit to cycling tests."""

from collections.abc import Iterator, Sequence

from ...cell.cell import Cell
from ...cell.evidence import CyclingEvidence
from .result import CyclingTestFit, error_points

_POOR_POINTS = 2.5
_OUTLYING_RATIO = 3.5
# How a caveat on these constants begins, so that a new fit can drop it.
ABOUT_THE_FIT = ("No cycling test", "The law of cycling")
ABOUT_CYCLING = (*ABOUT_THE_FIT, "Its wear by cycling")


def for_users(cell: Cell, evidence: CyclingEvidence) -> Iterator[str]:
    """Yield the warnings for whoever uses the cell, which its file therefore carries."""
    if not evidence.knees:
        yield (
            f"No cycling test of {cell.name} shows plating, and none was colder than "
            f"{evidence.temperature_c[0]:g} C or charged faster than "
            f"{evidence.charge_c_rate[1]:g}C. Its plating is a law shaped on LG M50 cells, with an "
            "onset that those tests only bound, so the cost of a cold or fast charge is a guess."
        )
    if evidence.rmse_points > _POOR_POINTS:
        yield (
            f"The law of cycling fits this cell's tests poorly (median RMSE "
            f"{evidence.rmse_points:.1f} points of capacity), so its life is rough."
        )


def for_calibrator(tests: Sequence[CyclingTestFit], evidence: CyclingEvidence) -> Iterator[str]:
    """Yield the warnings for whoever runs the calibration."""

    def listed(results: Sequence[CyclingTestFit]) -> str:
        return ", ".join(result.test.label for result in results)

    kept = [result for result in tests if not result.excluded]
    bound = max(_OUTLYING_RATIO * evidence.rmse_points, _POOR_POINTS)
    excluded = [result for result in tests if result.excluded]
    if excluded:
        yield f"Left out of the fit, as asked: {listed(excluded)}."
    late = [result for result in kept if result.shape.knee and not result.shape.plates]
    if late:
        yield (
            f"The knee of {listed(late)} is not laid to plating: it comes late, the anode stays "
            "far from lithium, or a test that was charged as hard had none. Only the check-ups "
            "before it were fitted, and the cell may not show it."
        )
    dipping = [result for result in kept if result.shape.dips]
    if dipping:
        yield (
            f"In {listed(dipping)} the capacity falls early and then stalls or recovers, which is "
            "not wear. Only the last check-ups were fitted."
        )
    plain = [result for result in kept if not (result.shape.knee or result.shape.dips)]
    odd = [result for result in plain if (error_points(result.test, result.fitted) or 0.0) > bound]
    if odd:
        yield (
            f"The fit is over {bound:.1f} points off on {listed(odd)}. If such a test is faulty, "
            "leave it out with --exclude."
        )
    if evidence.unfixed:
        yield (
            f"The cycling tests do not fix {', '.join(evidence.unfixed)}. Such a value owes much "
            "to a prior."
        )
    if evidence.cross_validated_rmse_points is None:
        yield "With too few cycling tests to leave one out, the fit is judged on its own data."
