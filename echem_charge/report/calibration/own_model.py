"""What ageing tests said of the parameters of a user's own model."""

from typing import Any

import numpy as np

from ...calibration import Calibration
from ...calibration.own_model.result import LossFit, OwnModelFit
from ..page import COLOURS, Section, TextTable
from ..words import count_with_noun, remarks
from . import cycling, storage, terms
from .ensemble import coverage_table

_TITLES = {
    "lli": "LLI",
    "lam_negative": "Anode's LAM",
    "lam_positive": "Cathode's LAM",
    "resistance": "Resistance",
}


def verdict(result: Calibration) -> str:
    """Say how many of PyBaMM's parameters the tests fix, if any were fitted."""
    if result.own_model is None:
        return ""
    tangled = {name for group in result.own_model.indistinguishable for name in group}
    fixed = [
        name
        for name, constant in result.constants.items()
        if not (constant.unfixed or name in tangled)
    ]
    return f"The tests fix {len(fixed)} of {count_with_noun(len(result.constants), 'parameter')}."


def _parameters_table(result: Calibration, fit: OwnModelFit) -> TextTable:
    assert result.cell.parameter_fit is not None
    factors = result.cell.parameter_fit.factors
    group_of = {
        name: number for number, group in enumerate(fit.indistinguishable, 1) for name in group
    }
    rows = []
    for name, constant in result.constants.items():
        flags = [remarks(constant.unfixed, constant.at_bound)]
        if name in group_of:
            flags.append(f"group {group_of[name]}")
        row = [
            f"{name}, as a factor" if name in factors else name,
            ", ".join(filter(None, flags)),
            f"{fit.started_at[name]:.3g}",
            f"{constant.value:.4g}",
            f"{constant.low:.3g} to {constant.high:.3g}",
        ]
        rows.append(row)
    caption = (
        "The standard error is linearised, with each curve as one measurement. With three more "
        "tests than parameters it is the jackknife over tests, if that is larger. It holds only if "
        "the options and the other parameters are right. Within a group, a change in one parameter "
        "is made up by the rest."
    )
    header = ("Parameter", "", "Start", "Fitted", "Two standard errors")
    return TextTable(header, rows, caption, [index for index, row in enumerate(rows) if row[1]], 2)


def _quantities(fit: OwnModelFit) -> list[str]:
    return [name for name in _TITLES if any(loss.quantity == name for loss in fit.losses)]


def _losses_table(fit: OwnModelFit) -> TextTable:
    def shown(fitted: float | None, held_out: float | None) -> str:
        return ", ".join(f"{points:.1f}" for points in (fitted, held_out) if points is not None)

    quantities = _quantities(fit)
    by_test: dict[str, dict[str, str]] = {}
    for loss in fit.losses:
        summary = loss.summary()
        text = shown(summary["rmse_points"], summary["held_out_rmse_points"])
        by_test.setdefault(loss.label, {})[loss.quantity] = text
    rows = [
        [label, *(texts.get(name, "-") for name in quantities)] for label, texts in by_test.items()
    ]
    medians = [
        shown(
            fit.median_points(name, "rmse_points"), fit.median_points(name, "held_out_rmse_points")
        )
        for name in quantities
    ]
    caption = (
        "The RMSE in points, fitted and then left out. LLI is the loss of lithium inventory, as a "
        "share of the capacity, and LAM the loss of active material. Resistance is that of a 10 s, "
        "1C pulse at SOC 0.5 and 25 C."
    )
    header = ("Test", *(_TITLES[name] for name in quantities))
    return TextTable(header, [*rows, ["Median", *medians]], caption, marked=[len(rows)])


def _draw_losses(axes: Any, losses: list[LossFit]) -> None:
    measured = 100 * np.concatenate([loss.measured for loss in losses])
    fitted = 100 * np.concatenate([loss.fitted for loss in losses])
    axes.axline((0, 0), slope=1, c="#aaaaaa", lw=0.8)
    axes.plot(measured, fitted, "o", ms=2.5, c=COLOURS[0], label="fitted")
    left_out = [(loss.measured, loss.held_out) for loss in losses if loss.held_out is not None]
    if left_out:
        axes.plot(*100 * np.hstack(left_out), "+", ms=3.5, mew=0.7, c=COLOURS[1], label="left out")
    axes.set(title=_TITLES[losses[0].quantity], xlabel="Measured, %")
    axes.locator_params(nbins=4)


def _losses_section(fit: OwnModelFit) -> Section:
    section = Section("What was lost", [_losses_table(fit)])
    quantities = _quantities(fit)
    caption = "Each check-up's change from new. On the grey line, model and measurement agree."
    with section.chart(caption, 3.0, ncols=len(quantities), squeeze=False) as grid:
        for axes, quantity in zip(grid.flat, quantities, strict=True):
            _draw_losses(axes, [loss for loss in fit.losses if loss.quantity == quantity])
        first = grid[0, 0]
        first.set_ylabel("Model, %")
        first.figure.legend(*first.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return section


def _parameters_section(result: Calibration, fit: OwnModelFit) -> Section:
    options = [f"{name}: {value}" for name, value in (result.cell.options or {}).items()]
    method = (
        f"PyBaMM's {fit.model.upper()} was fitted with these options, in "
        f"{count_with_noun(fit.rounds, 'round')}. A left-out test is played in full, with values "
        "that were refitted to the other tests on the slopes of the whole fit."
    )
    if fit.dfn_gap_points is not None:
        method += (
            f" With the fitted values, the DFN is up to {fit.dfn_gap_points:.2f} points of "
            "capacity from that model, in the hardest charge and the fastest discharge."
        )
    return Section("Fitted parameters", [_parameters_table(result, fit), method, options])


def _error_bars_section(result: Calibration) -> Section:
    ensemble = result.ensemble
    assert ensemble is not None
    section = Section("Error bars")
    section.add(
        f"The ensemble has {ensemble.members} members. Each is a refit with its priors moved, to "
        "the fitted curves with the tests' noise on them, and with all their ageing faster or "
        "slower by the misfit. They differ only in the fitted parameters, so they do not cover a "
        "mechanism that the options lack."
    )
    if ensemble.widened:
        section.add(coverage_table(ensemble))
    else:
        section.add("There are too few tests to measure the misfit, so a usual one was assumed.")
    return section


def tables(result: Calibration, fit: OwnModelFit) -> list[TextTable]:
    """Pick the tables that a terminal shows."""
    shown = [_parameters_table(result, fit)]
    if result.cycling:
        shown.append(cycling.tests_table(result.cycling, fit.model))
    if fit.losses:
        shown.append(_losses_table(fit))
    return shown


def sections(result: Calibration, fit: OwnModelFit) -> list[Section]:
    """Return the report's sections on the ageing tests."""
    shown = [_parameters_section(result, fit)]
    if result.conditions:
        shown += [storage.capacity_section(result), storage.conditions_section(result)]
    if result.cycling:
        shown.append(cycling.capacity_section(result.cycling, fit.model))
    if fit.losses:
        shown.append(_losses_section(fit))
    return [*shown, terms.testing_section(result), _error_bars_section(result)]
