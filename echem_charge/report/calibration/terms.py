"""What the tests did besides ageing the cell, and which terms of the laws they asked for."""

import numpy as np

from ...calibration import Calibration
from ...calibration.check.result import LastScored
from ...calibration.check_ups import last_scored_rows
from ...core.units import Array
from ..cell_check import check_up_sentence, parts_table
from ..page import Section, TextTable
from .storage import constant_rows


def verdict(result: Calibration) -> str:
    """Say which optional terms were kept, if there were tests enough to choose."""
    if not any(choice.with_points for choice in result.terms):
        return ""
    kept = [choice.term for choice in result.terms if choice.kept]
    if not kept:
        return "The left-out tests kept no optional term of the laws."
    return f"The left-out tests kept these terms of the laws: {'; '.join(kept)}."


def terms_table(result: Calibration) -> TextTable:
    """Return each optional term, with the error on left-out tests with and without it."""
    kinds = list(dict.fromkeys(kind for choice in result.terms for kind in choice.with_points))
    rows = []
    for choice in result.terms:
        if not choice.with_points:
            rows.append([choice.term, "too few tests to tell", *["-"] * len(kinds)])
            continue
        errors = [
            f"{choice.with_points[kind]:.2f}, {choice.without_points[kind]:.2f}" for kind in kinds
        ]
        rows.append([choice.term, "kept" if choice.kept else "left out", *errors])
    caption = (
        "The mean RMSE in points of capacity on left-out tests, with the term and then without it. "
        "Knees from plating have no say. A term must help by more than chance would, or else fit "
        "the tests far better and do no harm. The exponent of time may help by the shape of the "
        "storage curves alone. A term that is left out is given to some ensemble members."
    )
    kept = [index for index, choice in enumerate(result.terms) if choice.kept]
    header = ("Term", "", *(kind.capitalize() for kind in kinds))
    return TextTable(header, rows, caption, kept, text_columns=2)


def _last_scored(
    elapsed: Array, measured: Array, counts: Array, curves: tuple[Array, Array, Array]
) -> LastScored | None:
    """``curves`` are the capacity, and the check-ups' and the overhang's loss, at ``counts``."""
    rows = last_scored_rows(elapsed, measured)
    if not rows.any():
        return None
    last = float(elapsed[rows].mean())
    capacity, by_check_ups, reversible = (float(np.interp(last, counts, at)) for at in curves)
    return LastScored(
        elapsed=last,
        measured=float(measured[rows].mean()),
        predicted=capacity,
        ageing=1 - capacity - by_check_ups - reversible,
        by_check_ups=by_check_ups,
        reversible=reversible,
        low=None,
        high=None,
    )


def _parts(result: Calibration) -> list[tuple[str, LastScored | None]]:
    parts = []
    for condition in result.conditions:
        series = condition.series
        curves = (condition.capacity, condition.by_check_ups, condition.reversible)
        last = _last_scored(series.days, series.capacity, condition.days, curves)
        parts.append((series.label, last))
    for cycled in result.cycling.tests if result.cycling else ():
        fitted = cycled.fitted
        curves = (fitted.capacity, fitted.by_check_ups, fitted.reversible)
        last = _last_scored(cycled.test.count, cycled.test.capacity, fitted.counts, curves)
        parts.append((cycled.test.label, last))
    return parts


def testing_section(result: Calibration) -> Section:
    """Part each test's loss into ageing, check-ups and overhang."""
    section = Section("Ageing, check-ups and overhang")
    section.add(check_up_sentence(result.cell.check_up_cycles))
    testing = result.cell.testing
    if testing is None:
        return section
    if testing.check_up_loss:
        section.add(
            "No cycling test tells what that wears, so a loss for each check-up was fitted. It is "
            "whatever fade all the series share, whatever their temperature and SOC."
        )
    else:
        section.add("They wear the cell by the same laws as any other cycle.")
    section.add(parts_table(_parts(result)))
    if result.testing:
        caption = "Shares of the capacity. They belong to the tests, and are in no other result."
        section.add(constant_rows(result.testing, caption))
    return section


def sections(result: Calibration) -> list[Section]:
    """Return the sections on the effects of testing and on the terms, if ageing was fitted."""
    if not (result.conditions or result.cycling):
        return []
    return [testing_section(result), Section("Terms of the laws", [terms_table(result)])]
