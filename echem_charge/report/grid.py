"""What `tune` says of one fit, and the report of a grid's fidelity."""

import numpy as np

from ..surrogate.base import Surrogate
from ..surrogate.bocca import STRESSES, BoccaSurrogate
from ..surrogate.grid import GridCheck, GridSurrogate
from ..surrogate.hoke import HokeSurrogate
from .page import Section, Table, provenance, render
from .words import MODEL_NAMES, percent

_POOR_ERROR = 0.03
_MOST_LABELS = 12


def _coefficients(fit: Surrogate) -> dict[str, str]:
    if isinstance(fit, HokeSurrogate):
        values = {"a, years": fit.a_years, "b, K": fit.b_k}
        values |= {"m, per h": fit.m_per_h, "d, per h": fit.d_per_h}
        residuals = fit.line_residuals
    elif isinstance(fit, BoccaSurrogate):
        values, residuals = dict(zip(STRESSES, fit.coefficients, strict=True)), fit.residuals
    else:
        return {}
    texts = {name: f"{value:.4g}" for name, value in values.items()}
    return {**texts, "worst residual": percent(max(map(abs, residuals)))}


def _range_rows(fit: Surrogate) -> list[list[str]]:
    return [[f"valid {name}", f"{low:.3g} to {high:.3g}"] for name, (low, high) in fit.valid]


def fit_verdict(fit: Surrogate) -> str:
    text = (
        f"A {fit.kind} surrogate of {fit.scenario.cell.name}, tuned on the {MODEL_NAMES[fit.model]}"
    )
    if _coefficients(fit):
        text += ". Its residual is on the days that it was fitted to"
    else:
        temperatures, rates, socs = fit.response.shape
        text += f" at {temperatures} temperatures, {rates} rates and {socs} SOCs"
    return f"{text}. `run` measures the error on unseen charges."


def fit_table(fit: Surrogate) -> Table:
    rows = [[name, text] for name, text in _coefficients(fit).items()]
    return Table(("Quantity", "Value"), rows + _range_rows(fit))


def _errors(checks: list[GridCheck]) -> tuple[float, float] | None:
    """The mean and the worst."""
    pairs = np.array([(one.mean_error, one.max_error) for one in checks if not one.problem])
    return (float(pairs[:, 0].mean()), float(pairs.max())) if pairs.size else None


def _place(check: GridCheck) -> str:
    return f"{check.cell} at {check.ambient_c:g} C and depth {check.depth:g}"


def grid_verdict(grid: GridSurrogate) -> str:
    size = " x ".join(str(len(axis)) for axis in (grid.fits, grid.ambients_c, grid.depths))
    text = f"A {grid.fit_kind} grid of {size} cells, ambients and depths"
    if (errors := _errors(list(grid.checks))) is None:
        return f"{text}, whose error is unknown: the reference could play none of its nights."
    worst = max(grid.checks, key=lambda one: one.max_error or 0.0)
    return (
        f"{text}. On {sum(one.profiles for one in grid.checks)} unseen charges its life used is "
        f"{percent(errors[0])} from the {MODEL_NAMES[grid.model]}'s on average, and "
        f"{percent(errors[1])} at worst, for {_place(worst)}."
    )


def grid_warnings(grid: GridSurrogate) -> list[str]:
    said = [f"{_place(one)} was not checked: {one.problem}" for one in grid.checks if one.problem]
    if poor := [one for one in grid.checks if (one.mean_error or 0.0) > _POOR_ERROR]:
        cure = "Set the points closer" if all(one.between for one in poor) else "Try --kind map"
        said.append(
            f"The mean error is over {_POOR_ERROR:.0%} on {len(poor)} of {len(grid.checks)} "
            f"nights, such as {_place(poor[0])}. "
            f"{'Narrow the ambients' if grid.fit_kind == 'map' else cure}."
        )
    for fits in grid.fits:
        cell, target = fits[0].scenario.cell, grid.scenario.session.soc_target
        ambients_c = grid.ambients_c[0], grid.ambients_c[-1]
        said += [
            *cell.warnings,
            *cell.range_warnings(ambients_c, (target - grid.depths[-1], target)),
        ]
    return said


def grid_table(grid: GridSurrogate) -> Table:
    rows = []
    for name in dict.fromkeys(one.cell for one in grid.checks):
        for between, where in ((False, "at the points"), (True, "between them")):
            checks = [one for one in grid.checks if (one.cell, one.between) == (name, between)]
            if errors := _errors(checks):
                nights = sum(not one.problem for one in checks)
                rows.append([name, where, str(nights), *map(percent, errors)])
    caption = (
        "Errors are in life used, on random charges that no fit has seen. The nights between lie "
        "half way in both ambient and depth, where interpolation is at its worst."
    )
    return Table(("Cell", "Where", "Nights", "Mean error", "Worst error"), rows, caption, (), 2)


def _cell_section(grid: GridSurrogate, fits: tuple[Surrogate, ...]) -> Section:
    name = fits[0].scenario.cell.name
    section = Section(name)
    checks = [one for one in grid.checks if one.cell == name and not one.problem]
    top = max(100 * (one.max_error or 0.0) for one in grid.checks) or 1.0
    caption = "The worst error of each night, in %. Squares are the grid's points."
    with section.chart(caption, 1.6 + 0.4 * min(max(len(grid.depths), 3), _MOST_LABELS)) as axes:
        labelled = max(len(grid.ambients_c), len(grid.depths)) <= _MOST_LABELS
        for between, marker in ((False, "s"), (True, "o")):
            own = [one for one in checks if one.between == between]
            places = [(one.ambient_c, one.depth, 100 * (one.max_error or 0.0)) for one in own]
            x, y, errors = np.reshape(places, (-1, 3)).T
            style = {"cmap": "YlOrRd", "vmin": 0, "vmax": top, "edgecolors": "#888888"}
            drawn = axes.scatter(x, y, 480 if labelled else 30, errors, marker=marker, **style)
            for *place, error in places * labelled:
                colour = "white" if error > 0.65 * top else "black"
                axes.text(*place, f"{error:.1f}", ha="center", va="center", size=8, color=colour)
        if labelled:
            axes.set(xticks=grid.ambients_c, yticks=grid.depths)
        axes.set(xlabel="Ambient, C", ylabel="Depth of discharge")
        axes.margins(0.06, 0.14)
        axes.figure.colorbar(drawn, ax=axes, label="%")
    points = [(ambient_c, depth) for ambient_c in grid.ambients_c for depth in grid.depths]
    own_fit = dict(zip(points, fits, strict=False))
    names = list(_coefficients(fits[0]))[:-1]
    rows = []
    for one in checks:
        fit = None if one.between else own_fit.get((one.ambient_c, one.depth))
        texts = _coefficients(fit) if fit else {}
        shares = (one.mean_error, one.max_error, one.bias, one.spread)
        rank = "-" if one.rank_correlation is None else f"{one.rank_correlation:.2f}"
        row = [f"{one.ambient_c:g}", f"{one.depth:g}", *(percent(x or 0.0) for x in shares), rank]
        rows.append(row + [texts.get(key, "") for key in names])
    header = ("Ambient, C", "Depth", "Mean error", "Worst error", "Bias", "Spread", "Rank", *names)
    caption = (
        "Spread is how far the night's charges differ in life used, and rank is Spearman's "
        "correlation. A bias shifts every charge alike, so it moves life but not the plan."
    )
    section.add(Table(header, rows, caption, text_columns=0))
    section.add(Table(("Quantity", "Range"), _range_rows(fits[0]), "Past these, results warn."))
    return section


def grid_report(grid: GridSurrogate) -> str:
    scenario, session = grid.scenario, grid.scenario.session
    sections = [Section("Fidelity", [grid_table(grid)])]
    sections += [_cell_section(grid, fits) for fits in grid.fits]
    sections.append(provenance(grid.versions, scenario.trimmed().model_dump(mode="json")))
    title = (
        f"Tuning grid: {scenario.battery.energy_kwh:g} kWh charged to SOC {session.soc_target:g} "
        f"in {session.window_s / 3600:.3g} h, on PyBaMM's {MODEL_NAMES[grid.model]}"
    )
    return render(title, grid_verdict(grid), list(dict.fromkeys(grid_warnings(grid))), sections)
