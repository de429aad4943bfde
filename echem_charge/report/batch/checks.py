"""The sessions of a batch that were also played on the reference, and the surrogate's errors."""

from ...batch.check import CHECKED_STRATEGIES
from ...batch.plan import PLAN, USUAL
from ...batch.result import BatchResult, CheckedSession
from ..page import COLOURS, Section, TextTable
from ..words import MODEL_NAMES, Money, percent

_BASELINES = tuple(name for name in CHECKED_STRATEGIES if name != PLAN)
_GREY = "#555555"
# Savings below this get no more decimals than it would.
_LEAST_SAVING = 1e-3


def _saving_on_surrogate(session: CheckedSession) -> float:
    return session.strategies[USUAL].total_cost - session.strategies[PLAN].total_cost


def _saving_on_reference(session: CheckedSession) -> float:
    strategies = session.strategies
    return strategies[USUAL].reference_total_cost - strategies[PLAN].reference_total_cost


def _errors_table(result: BatchResult, money: Money) -> TextTable:
    model = MODEL_NAMES[result.model]
    header = ["Group", "Sessions", "Mean error", "Worst error", "Bias"]
    for baseline in _BASELINES:
        header += [f"Saved vs {baseline}", f"on the {model}"]
    rows = []
    for name, group in result.errors.items():
        row = [name, str(group.sessions)]
        row += [percent(group.mean_error), percent(group.max_error), percent(group.bias)]
        for baseline in _BASELINES:
            row += [money(group.saving[baseline]), money(group.reference_saving[baseline])]
        rows.append(row)
    caption = (
        f"Errors are in life used. The plan, {' and '.join(_BASELINES)} of each session were "
        f"played on the {model} just as the surrogate made them. The sample is drawn at random "
        f"from the planned rows with seed {result.seed}."
    )
    return TextTable(header, rows, caption)


def _draw_sessions(section: Section, sessions: list[CheckedSession], model: str) -> None:
    caption = "Each point is a session. Crosses are the extremes."
    with section.chart(caption, ncols=2) as (error_axes, saving_axes):
        for session in sessions:
            style = {
                "marker": "x" if session.extremes else "o",
                "color": COLOURS[1] if session.extremes else COLOURS[0],
                "ms": 4,
                "ls": "",
            }
            error_axes.plot(session.window_h, 100 * session.strategies[PLAN].error, **style)
            saving_axes.plot(_saving_on_reference(session), _saving_on_surrogate(session), **style)
        error_axes.axhline(0, color=_GREY, lw=0.8)
        error_axes.set(
            xscale="log", xlabel="Hours plugged in", ylabel="Error in the plan's life used, %"
        )
        error_axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
        saving_axes.axline((0, 0), slope=1, color=_GREY, lw=0.8)
        saving_axes.set(xlabel=f"Saved against {USUAL}, on the {model}", ylabel="On the surrogate")


def _extremes_table(sessions: list[CheckedSession], model: str, money: Money) -> TextTable:
    header = (
        "Extreme",
        "Row",
        "Hours",
        "Depth",
        "Error",
        "Saved",
        f"on the {model}",
        "Final SOC",
        "Lowest anode, mV",
    )
    rows = []
    for session in sessions:
        plan = session.strategies[PLAN]
        rows.append(
            [
                ", ".join(session.extremes),
                str(session.row),
                f"{session.window_h:.3g}",
                f"{session.depth:.3f}",
                percent(plan.error),
                money(_saving_on_surrogate(session)),
                money(_saving_on_reference(session)),
                f"{plan.reference_soc_end:.4f}",
                f"{plan.reference_min_anode_mv:.0f}",
            ]
        )
    return TextTable(header, rows, f"The last two columns are the plan's, on the {model}.")


def checks_section(result: BatchResult) -> Section:
    """Make the section on the surrogate's errors, in a random sample and in extreme sessions."""
    model = MODEL_NAMES[result.model]
    section = Section(f"The surrogate against the {model}")
    sessions = [session for session in result.checked if session.strategies]
    if not sessions:
        section.add("The reference could play no session, so the surrogate's error is unknown.")
        return section
    savings = [saving for group in result.errors.values() for saving in group.saving.values()]
    money = Money.for_sums([*savings, _LEAST_SAVING], result.scenario.tariff.currency)
    section.add(_errors_table(result, money))
    _draw_sessions(section, sessions, model)
    extremes = [session for session in sessions if session.extremes]
    if extremes:
        section.add(_extremes_table(extremes, model, money))
    return section
