"""The part of the `hoke` study's report that sets the surrogates against the reference."""

from collections.abc import Sequence

import matplotlib
import numpy as np

from ...core.units import Array
from ...studies.hoke.inputs import VerificationSettings
from ...studies.hoke.verification import LINE_FROM_SOC, VerificationDay, VerificationResult
from ..page import COLOURS, Section, TextTable

# Life used by a day is drawn in parts per million.
_PPM = 1e6
_LIFE_LABEL = "Life used a day, ppm"
# Beyond this point of the colour map, lines are too pale to see on white.
_PALEST_COLOUR = 0.88


def verification_section(
    verification: VerificationResult, settings: VerificationSettings
) -> Section:
    """Return the section with the surrogates' errors, and the paper's figures 3 to 5.

    Parameters
    ----------
    verification : VerificationResult
        The days on which they were tried.
    settings : VerificationSettings
        The study file's ``[verification]`` table.
    """
    section = Section("The surrogates against PyBaMM", [_errors_table(verification, settings)])
    _add_charge_time_chart(section, verification.by_time, settings.base_depth)
    _add_mean_soc_chart(section, verification, settings.cold_c)
    return section


def _column(days: Sequence[VerificationDay], field: str) -> Array:
    return np.array([getattr(day, field) for day in days])


def _ppm(days: Sequence[VerificationDay], field: str) -> Array:
    return _PPM * _column(days, field)


def _error_cells(days: Sequence[VerificationDay], field: str) -> list[str]:
    """Return the mean and the worst relative error of one surrogate's estimates."""
    errors = np.abs(_column(days, field) / _column(days, "reference") - 1)
    return [f"{errors.mean():.2%}", f"{errors.max():.2%}"]


def _errors_table(verification: VerificationResult, settings: VerificationSettings) -> TextTable:
    warm_days = verification.by_time
    cold_days = verification.by_soc
    warm_label = "Charge time and depth"
    cold_label = f"Mean SOC at {settings.cold_c:g} C"
    at_base = f"tuned at depth {settings.base_depth:g}"
    rows = [
        [warm_label, "Hoke's, tuned at each depth", *_error_cells(warm_days, "hoke")],
        [warm_label, f"Hoke's, {at_base}", *_error_cells(warm_days, "hoke_base")],
        [warm_label, f"Map, {at_base}", *_error_cells(warm_days, "map")],
        [cold_label, f"Hoke's, {at_base}", *_error_cells(cold_days, "hoke_base")],
        [cold_label, f"Map, {at_base}", *_error_cells(cold_days, "map")],
    ]
    caption = (
        f"Error in life used, over {len(warm_days)} and {len(cold_days)} days. At the depth where "
        "Hoke's surrogate is tuned, its line was fitted to steady charges much like these, so that "
        "is a check of the fit rather than a prediction."
    )
    return TextTable(["Days", "Surrogate", "Mean error", "Worst"], rows, caption, text_columns=2)


def _add_charge_time_chart(
    section: Section, days: Sequence[VerificationDay], base_depth: float
) -> None:
    caption = (
        "Steady charges that end at plug-out (the paper's figures 3 and 4). Dots are PyBaMM, and "
        "on the right, lines are Hoke's surrogate tuned at each depth."
    )
    with section.chart(caption, height_in=3.8, ncols=2) as (base_axes, depths_axes):
        at_base = [day for day in days if day.depth == base_depth]
        hours = _column(at_base, "hours")
        base_axes.plot(hours, _ppm(at_base, "reference"), "ko", label="PyBaMM")
        base_axes.plot(hours, _ppm(at_base, "hoke"), ".-", label="Hoke's surrogate")
        base_axes.plot(hours, _ppm(at_base, "map"), ".--", label="Map")
        base_axes.set(title=f"Depth {base_depth:g}", xlabel="Hours of charging", ylabel=_LIFE_LABEL)
        base_axes.legend()

        depths = sorted({day.depth for day in days})
        colours = matplotlib.colormaps["viridis"](np.linspace(0, _PALEST_COLOUR, len(depths)))
        for depth, colour in zip(depths, colours, strict=True):
            at_depth = [day for day in days if day.depth == depth]
            hours = _column(at_depth, "hours")
            depths_axes.plot(hours, _ppm(at_depth, "reference"), "o", color=colour, ms=4)
            depths_axes.plot(hours, _ppm(at_depth, "hoke"), color=colour, label=f"{depth:g}")
        depths_axes.set(title="Every depth", xlabel="Hours of charging")
        depths_axes.legend(title="Depth", loc="upper left", bbox_to_anchor=(1, 1))


def _add_mean_soc_chart(section: Section, verification: VerificationResult, cold_c: float) -> None:
    days = verification.by_soc
    line = verification.soc_line
    mean_soc = _column(days, "mean_soc")
    sei_ppm = _ppm(days, "reference")
    total_ppm = sei_ppm + _ppm(days, "cycle_life_used")
    late = _column(days, "late")
    caption = (
        f"Days held at {cold_c:g} C, charging on plug-in or at the end (the paper's figure 5)."
    )
    if line:
        caption += (
            f" Above a mean SOC of {LINE_FROM_SOC:g}, equation 3 fits with m = {line.m:.3g} and "
            f"d = {line.d:.3g}."
        )
    with section.chart(caption, ncols=2) as (sei_axes, total_axes):
        sei_axes.plot(mean_soc, sei_ppm, "ko", label="PyBaMM")
        sei_axes.plot(mean_soc, _ppm(days, "hoke_base"), "x", label="Hoke's surrogate")
        sei_axes.plot(mean_soc, _ppm(days, "map"), "+", label="Map")
        if line:
            soc_ends = np.array([mean_soc.min(), mean_soc.max()])
            line_ppm = _PPM * line.life_used(soc_ends, verification.day_h)
            sei_axes.plot(soc_ends, line_ppm, ":", color=COLOURS[6], label="Equation 3")
        sei_axes.set(title="SEI growth", xlabel="The day's mean SOC", ylabel=_LIFE_LABEL)
        sei_axes.legend()

        total_axes.plot(mean_soc[late], total_ppm[late], "o-", label="Charged at the end")
        total_axes.plot(mean_soc[~late], total_ppm[~late], "o-", label="Charged on plug-in")
        total_axes.set(title="With cycle wear", xlabel="The day's mean SOC")
        total_axes.legend()
