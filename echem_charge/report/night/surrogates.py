"""How well the surrogates follow the reference, and how Hoke's was tuned."""

import numpy as np

from ...analysis.result import USUAL, HokeTuning, RunResult
from ...core.units import GAS_J_PER_MOL_K, HOURS_PER_YEAR
from ...surrogate.autotune import ArrheniusFit
from ..page import Section, TextTable
from ..words import MODEL_NAMES, Money, or_dash, percent

_PER_MILLION = 1e6


def _fidelity_table(result: RunResult) -> TextTable:
    total_checks = {f"{kind}, all wear": check for kind, check in result.total_fidelity.items()}
    header = ["Surrogate", "Profiles", "Mean error", "Worst", "Bias", "Rank correlation"]
    rows = [
        [
            name,
            str(check.profiles),
            percent(check.mean_error),
            percent(check.max_error),
            percent(check.bias),
            or_dash(check.rank_correlation, ".3f"),
        ]
        for name, check in (result.fidelity | total_checks).items()
    ]
    # Every surrogate is checked on the same charges.
    spread = next(iter(result.fidelity.values())).spread
    caption = (
        "Errors in SEI life used, on seeded random charges of this night that tuning never saw. "
        f"Those charges differ among themselves by {percent(spread)}."
    )
    if total_checks:
        caption += " All wear is checked on a few of them, inside the margin if enough are."
    return TextTable(header, rows, caption)


def _draw_parity(section: Section, result: RunResult) -> None:
    """Plot each surrogate's life used against the reference's."""
    caption = "Life used by a day, in millionths. The ring marks the worst case."
    with section.chart(caption, ncols=len(result.fidelity), sharex=True, sharey=True) as panels:
        for axes, (kind, check) in zip(panels, result.fidelity.items(), strict=True):
            truth = _PER_MILLION * check.reference_life_used
            estimate = _PER_MILLION * check.estimated_life_used
            worst = np.abs(estimate / truth - 1).argmax()
            diagonal = [truth.min(), truth.max()]
            axes.plot(diagonal, diagonal, color="#999999", lw=1)
            axes.plot(truth, estimate, "o", ms=4)
            axes.plot(truth[worst], estimate[worst], "o", ms=10, mfc="none")
            axes.set(title=kind, xlabel=MODEL_NAMES[result.model], ylabel="Surrogate")


def fidelity_section(result: RunResult) -> Section:
    """Make the section on each surrogate's errors against the reference."""
    section = Section("Surrogates against the reference", [_fidelity_table(result)])
    _draw_parity(section, result)
    warnings = [
        warning
        for check in result.fidelity.values()
        for warning in check.warnings
        if warning not in result.warnings
    ]
    if warnings:
        section.add(warnings)
    return section


def _draw_three_points(section: Section, tuning: HokeTuning) -> None:
    charges = tuning.charges
    fit = tuning.capacity
    caption = (
        f"Each point puts in {charges.energy_kwh:.3g} kWh within {charges.window_h:g} h at "
        f"{charges.ambient_c:.3g} C, with a rise of {charges.rise_k_per_kw:.3g} K/kW imposed as a "
        "probe. It is divided by an unheated twin, so that only temperature differs. The line is "
        "fitted to these points, so it is no test of them."
    )
    hours = np.linspace(0.9 * min(fit.points), charges.window_h, 100)
    fitted = charges.life_used(hours, fit.a_years, fit.b_k)
    unheated = charges.window_h / HOURS_PER_YEAR / fit.life_years(charges.ambient_k)
    point_hours, point_life_used = np.transpose(list(fit.points.items()))
    with section.chart(caption, height_in=2.6) as axes:
        axes.plot(hours, _PER_MILLION * fitted, label="L(T) = a exp(b / T)")
        axes.axhline(_PER_MILLION * unheated, color="#777777", ls=":", label="with no rise")
        axes.plot(point_hours, _PER_MILLION * point_life_used, "o", label="reference")
        axes.set(xlabel="Hours of charging", ylabel="Life used, millionths")
        axes.legend()


def _fit_row(name: str, fit: ArrheniusFit) -> list[str]:
    return [
        name,
        fit.method,
        f"{fit.a_years:.3g}",
        f"{fit.b_k:.0f}",
        f"{fit.b_k * GAS_J_PER_MOL_K / 1000:.1f}",
        "no root" if fit.ratio_b_k is None else f"{fit.ratio_b_k:.0f}",
        or_dash(fit.condition, ".0f"),
        percent(max(map(abs, fit.residuals.values()))),
    ]


def _fits_table(tuning: HokeTuning) -> TextTable:
    header = [
        "Life",
        "Method",
        "a, years",
        "b, K",
        "kJ/mol",
        "Ratio's b, K",
        "Condition",
        "Worst residual",
    ]
    rows = [_fit_row("Capacity", tuning.capacity)]
    if tuning.power is not None:
        rows.append(_fit_row("Power", tuning.power))
    caption = (
        "Condition is how many times a relative error in one point is magnified in the published "
        "ratio's b. Least squares takes over where that makes the ratio unstable. The SOC line is "
        f"{HOURS_PER_YEAR * tuning.m_per_h:.3g} x SOC {-HOURS_PER_YEAR * tuning.d_per_h:+.3g} a "
        f"year, within {percent(max(map(abs, tuning.line_residuals)))} on the "
        f"{len(tuning.line_residuals)} days that it was fitted to."
    )
    curve = tuning.cycle_life
    if curve is not None:
        caption += (
            f" The third term is N(depth) = (depth / {curve.scale:.4g})^(-1 / "
            f"{curve.exponent:.3g}), tuned on the reference's cycle wear at the night's depth and "
            "a third of it."
        )
    return TextTable(header, rows, caption, text_columns=2)


def _avoidable_costs_table(result: RunResult) -> TextTable:
    totals = [costs.total for costs in result.hoke_avoidable_costs.values()]
    # The ageing cost sets the decimals where next to nothing is avoidable.
    money = Money.for_sums([*totals, result.strategies[USUAL].ageing_cost / 10], "")
    header = ["Strategy", "Heat, on capacity", "Heat, on power", "Depth", "Avoidable"]
    rows = [
        [
            name,
            money(costs.capacity_temperature),
            "-" if costs.power_temperature is None else money(costs.power_temperature),
            money(costs.depth),
            money(costs.total),
        ]
        for name, costs in result.hoke_avoidable_costs.items()
    ]
    caption = (
        "The paper's avoidable costs, from Hoke's surrogate, net of the slowest charge of the same "
        "energy. They are for comparison with the paper and are no part of the totals above."
    )
    return TextTable(header, rows, caption)


def tuning_section(result: RunResult) -> Section:
    """Make the section on the fits of Hoke's surrogate, and the costs that the paper defines."""
    section = Section("Hoke's three-point tuning")
    _draw_three_points(section, result.hoke_tuning)
    section.add(_fits_table(result.hoke_tuning), _avoidable_costs_table(result))
    return section
