"""What `tune` says of one surrogate, and the report of a grid's fidelity."""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from ..surrogate.base import Surrogate
from ..surrogate.bocca import STRESSES, BoccaSurrogate
from ..surrogate.grid import GridCheck, GridSurrogate
from ..surrogate.hoke import HokeSurrogate
from .page import Section, TextTable, provenance, render
from .words import MODEL_NAMES, or_dash, percent

# A night whose mean error in life used is above this gets a warning.
_POOR_ERROR = 0.03
# With more points than this on an axis, the chart has no room to write each error.
_MOST_LABELS = 12
# Above this share of the colour scale, a marker is too dark for black text.
_DARK_SHARE = 0.65


class _Errors(NamedTuple):
    mean: float
    worst: float


def _coefficients(fit: Surrogate) -> dict[str, str]:
    """Format a surrogate's fitted constants, by their labels. A map has none."""
    if isinstance(fit, HokeSurrogate):
        values = {
            "a, years": fit.a_years,
            "b, K": fit.b_k,
            "m, per h": fit.m_per_h,
            "d, per h": fit.d_per_h,
        }
    elif isinstance(fit, BoccaSurrogate):
        values = dict(zip(STRESSES, fit.coefficients, strict=True))
    else:
        values = {}
    return {label: f"{value:.4g}" for label, value in values.items()}


def _residuals(fit: Surrogate) -> tuple[float, ...]:
    if isinstance(fit, HokeSurrogate):
        return fit.line_residuals
    if isinstance(fit, BoccaSurrogate):
        return fit.residuals
    return ()


def _valid_range_rows(fit: Surrogate) -> list[list[str]]:
    return [[f"valid {name}", f"{low:.3g} to {high:.3g}"] for name, (low, high) in fit.valid]


def fit_verdict(fit: Surrogate) -> str:
    """Say what one surrogate was tuned on."""
    text = (
        f"A {fit.kind} surrogate of {fit.scenario.cell.name}, tuned on the {MODEL_NAMES[fit.model]}"
    )
    if _coefficients(fit):
        text += ". Its residual is on the days that it was fitted to"
    else:
        temperatures, rates, socs = fit.response.shape
        text += f" at {temperatures} temperatures, {rates} rates and {socs} SOCs"
    return f"{text}. `run` measures the error on unseen charges."


def fit_table(fit: Surrogate) -> TextTable:
    """Tabulate one surrogate's constants, its worst residual and the range where it is valid."""
    rows = [[label, text] for label, text in _coefficients(fit).items()]
    residuals = _residuals(fit)
    if residuals:
        rows.append(["worst residual", percent(max(map(abs, residuals)))])
    return TextTable(("Quantity", "Value"), rows + _valid_range_rows(fit))


def _pool_errors(checks: Iterable[GridCheck]) -> _Errors | None:
    """Pool the errors of the nights that the reference could play, if there are any."""
    completed = [check for check in checks if not check.problem]
    if not completed:
        return None
    return _Errors(
        mean=float(np.mean([check.mean_error or 0.0 for check in completed])),
        worst=max(check.max_error or 0.0 for check in completed),
    )


def _night_name(check: GridCheck) -> str:
    return f"{check.cell} at {check.ambient_c:g} C and depth {check.depth:g}"


def grid_verdict(grid: GridSurrogate) -> str:
    """Say how large a grid is, and how far it is from the reference on unseen charges."""
    size = f"{len(grid.fits)} x {len(grid.ambients_c)} x {len(grid.depths)}"
    text = f"A {grid.fit_kind} grid of {size} cells, ambients and depths"
    errors = _pool_errors(grid.checks)
    if errors is None:
        return f"{text}, whose error is unknown: the reference could play none of its nights."
    charges = sum(check.profiles for check in grid.checks)
    worst_night = max(grid.checks, key=lambda check: check.max_error or 0.0)
    return (
        f"{text}. On {charges} unseen charges its life used is "
        f"{percent(errors.mean)} from the {MODEL_NAMES[grid.model]}'s on average, and "
        f"{percent(errors.worst)} at worst, for {_night_name(worst_night)}."
    )


def _poor_fit_warning(grid: GridSurrogate, poor_checks: list[GridCheck]) -> str:
    if grid.fit_kind == "map":
        remedy = "Narrow the ambients"
    elif all(check.between for check in poor_checks):
        remedy = "Set the points closer"
    else:
        remedy = "Try --kind map"
    return (
        f"The mean error is over {_POOR_ERROR:.0%} on {len(poor_checks)} of {len(grid.checks)} "
        f"nights, such as {_night_name(poor_checks[0])}. {remedy}."
    )


def grid_warnings(grid: GridSurrogate) -> list[str]:
    """Warn of nights that were not checked or fit poorly, and of cells beyond their evidence."""
    warnings = [
        f"{_night_name(check)} was not checked: {check.problem}"
        for check in grid.checks
        if check.problem
    ]
    poor_checks = [check for check in grid.checks if (check.mean_error or 0.0) > _POOR_ERROR]
    if poor_checks:
        warnings.append(_poor_fit_warning(grid, poor_checks))
    soc_target = grid.scenario.session.soc_target
    soc_range = (soc_target - grid.depths[-1], soc_target)
    ambient_range_c = (grid.ambients_c[0], grid.ambients_c[-1])
    for fits in grid.fits:
        cell = fits[0].scenario.cell
        warnings += [*cell.warnings, *cell.range_warnings(ambient_range_c, soc_range)]
    return warnings


def grid_table(grid: GridSurrogate) -> TextTable:
    """Tabulate each cell's errors at the grid's points and between them."""
    rows = []
    for cell_name in dict.fromkeys(check.cell for check in grid.checks):
        for between, where in ((False, "at the points"), (True, "between them")):
            checks = [
                check
                for check in grid.checks
                if check.cell == cell_name and check.between == between and not check.problem
            ]
            errors = _pool_errors(checks)
            if errors is not None:
                nights = str(len(checks))
                rows.append([cell_name, where, nights, percent(errors.mean), percent(errors.worst)])
    caption = (
        "Errors are in life used, on random charges that no fit has seen. The nights between lie "
        "half way in both ambient and depth, where interpolation is at its worst."
    )
    header = ("Cell", "Where", "Nights", "Mean error", "Worst error")
    return TextTable(header, rows, caption, text_columns=2)


def _worst_error_percent(check: GridCheck) -> float:
    return 100 * (check.max_error or 0.0)


def _draw_errors(section: Section, grid: GridSurrogate, checks: list[GridCheck]) -> None:
    """Colour each night by its worst error, on one scale for all the grid's cells."""
    scale_percent = max(map(_worst_error_percent, grid.checks)) or 1.0
    has_labels = max(len(grid.ambients_c), len(grid.depths)) <= _MOST_LABELS
    caption = "The worst error of each night, in %. Squares are the grid's points."
    height_in = 1.6 + 0.4 * min(max(len(grid.depths), 3), _MOST_LABELS)
    with section.chart(caption, height_in) as axes:
        for between, marker in ((False, "s"), (True, "o")):
            nights = [check for check in checks if check.between == between]
            markers = axes.scatter(
                [night.ambient_c for night in nights],
                [night.depth for night in nights],
                s=480 if has_labels else 30,
                c=np.array([_worst_error_percent(night) for night in nights]),
                marker=marker,
                cmap="YlOrRd",
                vmin=0,
                vmax=scale_percent,
                edgecolors="#888888",
            )
        if has_labels:
            for check in checks:
                error = _worst_error_percent(check)
                colour = "white" if error > _DARK_SHARE * scale_percent else "black"
                style = {"ha": "center", "va": "center", "size": 8, "color": colour}
                axes.text(check.ambient_c, check.depth, f"{error:.1f}", **style)
            axes.set(xticks=grid.ambients_c, yticks=grid.depths)
        axes.set(xlabel="Ambient, C", ylabel="Depth of discharge")
        axes.margins(0.06, 0.14)
        axes.figure.colorbar(markers, ax=axes, label="%")


def _nights_table(
    grid: GridSurrogate, fits: tuple[Surrogate, ...], checks: list[GridCheck]
) -> TextTable:
    """Tabulate one cell's nights, with the fitted constants of those that are grid points."""
    fit_by_point = dict(zip(product(grid.ambients_c, grid.depths), fits, strict=False))
    labels = list(_coefficients(fits[0]))
    rows = []
    for check in checks:
        fit = None if check.between else fit_by_point.get((check.ambient_c, check.depth))
        coefficients = {} if fit is None else _coefficients(fit)
        shares = (check.mean_error, check.max_error, check.bias, check.spread)
        rows.append(
            [
                f"{check.ambient_c:g}",
                f"{check.depth:g}",
                *(percent(share or 0.0) for share in shares),
                or_dash(check.rank_correlation, ".2f"),
                *(coefficients.get(label, "") for label in labels),
            ]
        )
    header = ("Ambient, C", "Depth", "Mean error", "Worst error", "Bias", "Spread", "Rank", *labels)
    caption = (
        "Spread is how far the night's charges differ in life used, and rank is Spearman's "
        "correlation. A bias shifts every charge alike, so it moves life but not the plan."
    )
    return TextTable(header, rows, caption, text_columns=0)


def _cell_section(grid: GridSurrogate, fits: tuple[Surrogate, ...]) -> Section:
    cell_name = fits[0].scenario.cell.name
    checks = [check for check in grid.checks if check.cell == cell_name and not check.problem]
    section = Section(cell_name)
    _draw_errors(section, grid, checks)
    section.add(
        _nights_table(grid, fits, checks),
        TextTable(("Quantity", "Range"), _valid_range_rows(fits[0]), "Past these, results warn."),
    )
    return section


def grid_report(grid: GridSurrogate) -> str:
    """Make the HTML page of a grid's fidelity, with a section for each of its cells."""
    scenario = grid.scenario
    session = scenario.session
    sections = [
        Section("Fidelity", [grid_table(grid)]),
        *(_cell_section(grid, fits) for fits in grid.fits),
        provenance(grid.versions, scenario.for_storing().model_dump(mode="json")),
    ]
    title = (
        f"Tuning grid: {scenario.battery.energy_kwh:g} kWh charged to SOC {session.soc_target:g} "
        f"in {session.window_s / 3600:.3g} h, on PyBaMM's {MODEL_NAMES[grid.model]}"
    )
    return render(title, grid_verdict(grid), list(dict.fromkeys(grid_warnings(grid))), sections)
