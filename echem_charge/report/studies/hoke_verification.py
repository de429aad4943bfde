"""The part of the `hoke` study's report that sets the surrogates against the reference."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np

from ...studies.hoke.inputs import Verification
from ...studies.hoke.verification import LINE_FROM_SOC, Point, Verified
from ..page import COLOURS, Section, Table

# Life used by a day is drawn in parts per million.
_PPM = 1e6
_LIFE = "Life used a day, ppm"


def _column(points: Sequence[Point], name: str) -> Any:
    return np.array([getattr(point, name) for point in points])


def _errors(points: Sequence[Point], model: str) -> list[str]:
    errors = np.abs(_column(points, model) / _column(points, "reference") - 1)
    return [f"{errors.mean():.2%}", f"{errors.max():.2%}"]


def _by_time(section: Section, points: Sequence[Point], base_depth: float) -> None:
    caption = (
        "Steady charges that end at plug-out (the paper's figures 3 and 4). Dots are PyBaMM, and "
        "on the right, lines are Hoke's surrogate tuned at each depth."
    )
    with section.chart(caption, 3.8, ncols=2) as (base, every):
        own = [point for point in points if point.depth == base_depth]
        for name, label, style in (
            ("reference", "PyBaMM", "ko"),
            ("hoke", "Hoke's surrogate", ".-"),
            ("map", "Map", ".--"),
        ):
            base.plot(_column(own, "hours"), _PPM * _column(own, name), style, label=label)
        base.set(title=f"Depth {base_depth:g}", xlabel="Hours of charging", ylabel=_LIFE)
        base.legend()
        depths = sorted({point.depth for point in points})
        colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.88, len(depths)))
        for depth, colour in zip(depths, colours, strict=True):
            own = [point for point in points if point.depth == depth]
            hours = _column(own, "hours")
            every.plot(hours, _PPM * _column(own, "reference"), "o", color=colour, ms=4)
            every.plot(hours, _PPM * _column(own, "hoke"), color=colour, label=f"{depth:g}")
        every.set(title="Every depth", xlabel="Hours of charging")
        every.legend(title="Depth", loc="upper left", bbox_to_anchor=(1, 1))


def _by_soc(section: Section, verified: Verified, cold_c: float) -> None:
    points, line = verified.by_soc, verified.soc_line
    soc, used = _column(points, "mean_soc"), _PPM * _column(points, "reference")
    caption = (
        f"Days held at {cold_c:g} C, charging on plug-in or at the end (the paper's figure 5)."
    )
    if line:
        caption += (
            f" Above a mean SOC of {LINE_FROM_SOC:g}, equation 3 fits with m = {line.m:.3g} and "
            f"d = {line.d:.3g}."
        )
    with section.chart(caption, ncols=2) as (sei, both):
        sei.plot(soc, used, "ko", label="PyBaMM")
        sei.plot(soc, _PPM * _column(points, "hoke_base"), "x", label="Hoke's surrogate")
        sei.plot(soc, _PPM * _column(points, "map"), "+", label="Map")
        if line:
            ends = np.array([soc.min(), soc.max()])
            fitted = _PPM * line.life_used(ends, verified.day_h)
            sei.plot(ends, fitted, ":", color=COLOURS[6], label="Equation 3")
        sei.set(title="SEI growth", xlabel="The day's mean SOC", ylabel=_LIFE)
        sei.legend()
        late, total = _column(points, "late"), used + _PPM * _column(points, "cycle_life_used")
        both.plot(soc[late], total[late], "o-", label="Charged at the end")
        both.plot(soc[~late], total[~late], "o-", label="Charged on plug-in")
        both.set(title="With cycle wear", xlabel="The day's mean SOC")
        both.legend()


def verification_section(verified: Verified, check: Verification) -> Section:
    section, base = Section("The surrogates against PyBaMM"), f"tuned at depth {check.base_depth:g}"
    warm, cold = verified.by_time, verified.by_soc
    rows = [
        ["Charge time and depth", "Hoke's, tuned at each depth", *_errors(warm, "hoke")],
        ["Charge time and depth", f"Hoke's, {base}", *_errors(warm, "hoke_base")],
        ["Charge time and depth", f"Map, {base}", *_errors(warm, "map")],
        [f"Mean SOC at {check.cold_c:g} C", f"Hoke's, {base}", *_errors(cold, "hoke_base")],
        [f"Mean SOC at {check.cold_c:g} C", f"Map, {base}", *_errors(cold, "map")],
    ]
    caption = (
        f"Error in life used, over {len(warm)} and {len(cold)} days. At the depth where Hoke's "
        "surrogate is tuned, its line was fitted to steady charges much like these, so that is a "
        "check of the fit rather than a prediction."
    )
    section.add(Table(["Days", "Surrogate", "Mean error", "Worst"], rows, caption, (), 2))
    _by_time(section, warm, check.base_depth)
    _by_soc(section, verified, check.cold_c)
    return section
