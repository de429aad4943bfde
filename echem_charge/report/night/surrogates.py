"""How well the surrogates follow the reference, and how Hoke's was tuned."""

import numpy as np

from ...analysis.result import USUAL, RunResult
from ...core.units import GAS_J_PER_MOL_K, HOURS_PER_YEAR
from ...surrogate.autotune import ArrheniusFit
from ..page import Section, Table
from ..words import MODEL_NAMES, Money, percent

_PER_MILLION = 1e6


def fidelity_section(result: RunResult) -> Section:
    section, checks = Section("Surrogates against the reference"), result.fidelity
    totals = {f"{kind}, all wear": check for kind, check in result.total_fidelity.items()}
    rows = [
        [
            kind,
            str(check.profiles),
            *map(percent, (check.mean_error, check.max_error, check.bias)),
            "-" if check.rank_correlation is None else f"{check.rank_correlation:.3f}",
        ]
        for kind, check in (checks | totals).items()
    ]
    spread = percent(next(iter(checks.values())).spread)
    caption = (
        "Errors in SEI life used, on seeded random charges of this night that tuning never saw. "
        f"Those charges differ among themselves by {spread}."
    )
    if totals:
        caption += " All wear is checked on a few of them, inside the margin if enough are."
    header = ["Surrogate", "Profiles", "Mean error", "Worst", "Bias", "Rank correlation"]
    section.add(Table(header, rows, caption))
    caption = "Life used by a day, in millionths. The ring marks the worst case."
    with section.chart(caption, ncols=len(checks), sharex=True, sharey=True) as panels:
        for axes, (kind, check) in zip(panels, checks.items(), strict=True):
            truth = _PER_MILLION * check.reference_life_used
            estimate = _PER_MILLION * check.estimated_life_used
            worst, ends = np.abs(estimate / truth - 1).argmax(), [truth.min(), truth.max()]
            axes.plot(ends, ends, color="#999999", lw=1)
            axes.plot(truth, estimate, "o", ms=4)
            axes.plot(truth[worst], estimate[worst], "o", ms=10, mfc="none")
            axes.set(title=kind, xlabel=MODEL_NAMES[result.model], ylabel="Surrogate")
    said = [
        warning
        for check in checks.values()
        for warning in check.warnings
        if warning not in result.warnings
    ]
    if said:
        section.add(said)
    return section


def _fit_row(name: str, fit: ArrheniusFit) -> list[str]:
    return [
        name,
        fit.method,
        f"{fit.a_years:.3g}",
        f"{fit.b_k:.0f}",
        f"{fit.b_k * GAS_J_PER_MOL_K / 1000:.1f}",
        "no root" if fit.ratio_b_k is None else f"{fit.ratio_b_k:.0f}",
        "-" if fit.condition is None else f"{fit.condition:.0f}",
        percent(max(map(abs, fit.residuals.values()))),
    ]


def tuning_section(result: RunResult) -> Section:
    tuning = result.hoke_tuning
    charges, fit = tuning.charges, tuning.capacity
    section = Section("Hoke's three-point tuning")
    caption = (
        f"Each point puts in {charges.energy_kwh:.3g} kWh within {charges.window_h:g} h at "
        f"{charges.ambient_c:.3g} C, with a rise of {charges.rise_k_per_kw:.3g} K/kW imposed as a "
        "probe. It is divided by an unheated twin, so that only temperature differs. The line is "
        "fitted to these points, so it is no test of them."
    )
    with section.chart(caption, height_in=2.6) as axes:
        hours = np.linspace(0.9 * min(fit.points), charges.window_h, 100)
        fitted = charges.life_used(hours, fit.a_years, fit.b_k)
        axes.plot(hours, _PER_MILLION * fitted, label="L(T) = a exp(b / T)")
        unheated = charges.window_h / HOURS_PER_YEAR / fit.life_years(charges.ambient_k)
        axes.axhline(_PER_MILLION * unheated, color="#777777", ls=":", label="with no rise")
        points = np.array(list(fit.points.items()))
        axes.plot(points[:, 0], _PER_MILLION * points[:, 1], "o", label="reference")
        axes.set(xlabel="Hours of charging", ylabel="Life used, millionths")
        axes.legend()
    fits = {"Capacity": fit, "Power": tuning.power}
    header = ["Life", "Method", "a, years", "b, K", "kJ/mol", "Ratio's b, K", "Condition"]
    caption = (
        "Condition is how many times a relative error in one point is magnified in the published "
        "ratio's b. Least squares takes over where that makes the ratio unstable. The SOC line is "
        f"{HOURS_PER_YEAR * tuning.m_per_h:.3g} x SOC {-HOURS_PER_YEAR * tuning.d_per_h:+.3g} a "
        f"year, within {percent(max(map(abs, tuning.line_residuals)))} on the "
        f"{len(tuning.line_residuals)} days that it was fitted to."
    )
    if curve := tuning.cycle_life:
        caption += (
            f" The third term is N(depth) = (depth / {curve.scale:.4g})^(-1 / "
            f"{curve.exponent:.3g}), tuned on the reference's cycle wear at the night's depth and "
            "a third of it."
        )
    rows = [_fit_row(name, one) for name, one in fits.items() if one]
    section.add(Table([*header, "Worst residual"], rows, caption, text_columns=2))

    sums = (costs.total for costs in result.hoke_avoidable_costs.values())
    money = Money.for_sums((*sums, result.strategies[USUAL].ageing_cost / 10), "")
    rows = [
        [name, *("-" if cost is None else money(cost) for cost in costs.model_dump().values())]
        for name, costs in result.hoke_avoidable_costs.items()
    ]
    caption = (
        "The paper's avoidable costs, from Hoke's surrogate, net of the slowest charge of the same "
        "energy. They are for comparison with the paper and are no part of the totals above."
    )
    header = ["Strategy", "Heat, on capacity", "Heat, on power", "Depth", "Avoidable"]
    section.add(Table(header, rows, caption))
    return section
