"""How sure a calibrated cell is, and which test would help most."""

from ...calibration import Calibration
from ...calibration.ensemble.next_test import CAR
from ...calibration.ensemble.result import Ensemble
from ..error_bars import sensitivity_note, years_with_range
from ..page import Section, TextTable

_MOST_NEXT_TESTS = 5
# A floor on the width that another is divided by, in points of capacity.
_LEAST_WIDTH_POINTS = 1e-3
_NO_ENSEMBLE = (
    "The cell has no ensemble, so its error is unknown. That needs three storage conditions, and "
    "three cycling tests if it has any."
)


def verdict(result: Calibration) -> str:
    """Say how long the cell lasts in a typical car, and which test to run next.

    The text is empty if no ensemble was made because the cell kept the one that it had.
    """
    ensemble = result.ensemble
    if ensemble is None:
        return "" if result.cell.has_ensemble else _NO_ENSEMBLE
    if ensemble.car_years is None or ensemble.car_interval is None:
        return ""
    life = years_with_range(ensemble.car_years, ensemble.car_interval)
    text = f"In a typical car it lasts {life}."
    text += sensitivity_note(ensemble.car_doubts, ensemble.car_interval)
    if ensemble.next_tests:
        text += f" Test next: {ensemble.next_tests[0].condition}."
    return text


def coverage_table(ensemble: Ensemble) -> TextTable:
    """Return how often the interval holds a left-out test, before and after it was widened."""
    header = ("Tests", "Held at first", "Width", "Misfit added", "Times wider", "Held", "Width")
    rows = [
        [
            kind,
            f"{widening.held_before} of {widening.tests}",
            f"{widening.width_before:.1f}",
            f"{widening.misfit:.0%}",
            f"{widening.width / max(widening.width_before, _LEAST_WIDTH_POINTS):.1f}",
            f"{widening.held} of {widening.tests}",
            f"{widening.width:.1f}",
        ]
        for kind, widening in ensemble.widened.items()
    ]
    caption = (
        "How often the 90% interval holds a left-out test's last capacity above 80%, and "
        "its mean width in points. The misfit is a standard deviation on the laws' rates. "
        "It was chosen on these same tests, so the second count is no independent check."
    )
    return TextTable(header, rows, caption)


def _error_bars_section(ensemble: Ensemble) -> Section:
    text = (
        f"The ensemble has {ensemble.members} members. Each is a fit to a resampling of whole "
        "tests, with its priors moved and with its own split of overpotential between anode and "
        "cathode. Half take their exponent of time from tests of ten years and more, and some have "
        "a term that the fit left out. "
    )
    forms = [form for widening in ensemble.widened.values() for form in widening.forms]
    if forms:
        text += (
            f"Some have a form that the tests cannot tell from the whole law: {'; '.join(forms)}."
        )
    else:
        text += "The tests reject every simpler form of the law."
    return Section("Error bars", [text, coverage_table(ensemble)])


def _next_test_section(ensemble: Ensemble) -> Section:
    assert ensemble.car_years is not None
    life = years_with_range(ensemble.car_years, ensemble.car_interval)
    text = f"A typical car drives {CAR}. It lasts {life}."
    best_tests = ensemble.next_tests[:_MOST_NEXT_TESTS]
    rows = [[test.condition, f"{test.narrows:.0%}"] for test in best_tests]
    caption = (
        "By how much one more test would narrow the uncertainty that the constants leave about "
        "that life. The misfit stays. The ensemble is small, so tests within a few points are as "
        "good."
    )
    return Section(
        "Which test to run next", [text, TextTable(("Test", "Narrows by"), rows, caption)]
    )


def sections(result: Calibration) -> list[Section]:
    """Make the sections on the error bars and on the next test, if an ensemble was made."""
    if result.ensemble is None:
        return []
    return [_error_bars_section(result.ensemble), _next_test_section(result.ensemble)]
