"""How sure a calibrated cell is, and which test would help most."""

from ...calibration import Calibration
from ...calibration.ensemble.next_test import CAR
from ..errors import doubted, lasts
from ..page import Section, Table

_SHOWN = 5
_NONE = (
    "The cell has no ensemble, so its error is unknown. That needs three storage conditions, and "
    "three cycling tests if it has any."
)


def verdict(result: Calibration) -> str:
    if (found := result.ensemble) is None:
        return _NONE * (not result.cell.has_ensemble)
    text = f"In a typical car it lasts {lasts(found.car_years, found.car_interval)}."
    best = [f" Test next: {one.condition}." for one in found.next_tests[:1]]
    return text + doubted(found.car_doubts, found.car_interval) + "".join(best)


def sections(result: Calibration) -> list[Section]:
    if (found := result.ensemble) is None:
        return []
    rows = [
        [
            law,
            f"{one.held_before} of {one.tests}",
            f"{one.width_before:.1f}",
            f"{one.misfit:.0%}",
            f"{one.width / max(one.width_before, 1e-3):.1f}",
            f"{one.held} of {one.tests}",
            f"{one.width:.1f}",
        ]
        for law, one in found.widened.items()
    ]
    header = ("Tests", "Held at first", "Width", "Misfit added", "Times wider", "Held", "Width")
    caption = (
        "How often the 90% interval holds the last capacity of a test that the fit left out, and "
        "its mean width in points. The misfit is a standard deviation on the law's rates at 25 "
        "C. It was chosen on these same tests, so the second count is no independent check."
    )
    forms = [form for one in found.widened.values() for form in one.forms]
    sure = Section("Error bars")
    sure.add(
        f"The ensemble has {found.members} members. Each is a fit to a resampling of whole "
        "conditions, with its priors moved and with its own split of overpotential between anode "
        "and cathode. "
        + (
            f"Some have a form that the tests cannot tell from the whole law: {'; '.join(forms)}."
            if forms
            else "The tests reject every simpler form of the law."
        ),
        Table(header, rows, caption),
    )
    rows = [[one.condition, f"{one.narrows:.0%}"] for one in found.next_tests[:_SHOWN]]
    caption = (
        "By how much one more test would narrow the doubt that the constants leave about that "
        "life. The misfit stays. The ensemble is small, so tests within a few points are as good."
    )
    car = f"A typical car drives {CAR}. It lasts {lasts(found.car_years, found.car_interval)}."
    following = Section(
        "Which test to run next", [car, Table(("Test", "Narrows by"), rows, caption)]
    )
    return [sure, following]
