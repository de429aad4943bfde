"""The report of a batch."""

from ...batch.plan import PLAN, USUAL
from ...batch.result import BatchResult
from ..page import Section, TextTable, provenance, render
from ..words import MODEL_NAMES, percent, years
from .checks import checks_section
from .totals import CHEAPEST, drivers_section, load_section, money_of, totals_section, totals_table

__all__ = ["batch_report", "counts_text", "reasons_table", "totals_table", "verdict"]

_MOST_REASONS = 30


def verdict(result: BatchResult) -> str:
    """Say what planning the sessions saves, and how far the surrogate is from the reference."""
    total = result.total
    if not total.planned:
        return f"None of the {total.rows:,} sessions could be planned to its target."
    money = money_of(result)
    plan = total.strategies[PLAN]
    usual = total.strategies[USUAL]
    text = (
        f"Planning {total.planned:,} of {total.rows:,} sessions "
        f"{money.saving_phrase(usual.saving)} against charging on plug-in, and battery life goes "
        f"from {years(usual.life_years)} to {years(plan.life_years)} years. Against the cheapest "
        f"slots it {money.saving_phrase(total.strategies[CHEAPEST].saving)}."
    )
    if "sample" in result.errors:
        sample = result.errors["sample"]
        text += (
            f" On a sample of {sample.sessions}, the surrogate's life used is "
            f"{percent(sample.mean_error)} from the {MODEL_NAMES[result.model]}'s on average."
        )
    return text


def counts_text(result: BatchResult) -> str:
    """Say how many of the file's rows have each status."""
    counts = ", ".join(f"{count:,} {status}" for status, count in result.counts.items())
    return f"{result.total.rows:,} rows: {counts}."


def reasons_table(result: BatchResult) -> TextTable:
    """Tabulate the reasons and warnings that rows were given, each with its count of rows."""
    rows = [
        [reason.status, reason.text, f"{reason.rows:,}", str(reason.first_row)]
        for reason in result.reasons[:_MOST_REASONS]
    ]
    caption = "Each reason is that of the first such row. results.csv gives every row its own."
    return TextTable(("Status", "Reason", "Rows", "First row"), rows, caption, text_columns=2)


def _rows_section(result: BatchResult) -> Section:
    section = Section("Every row", [counts_text(result)])
    if result.reasons:
        section.add(
            "An off_target row has a plan, but the plan or a baseline misses the target, so "
            "no saving is claimed. A skipped row cannot be planned as given. A failed row is tried "
            "again by the next run.",
            reasons_table(result),
        )
    return section


def batch_report(result: BatchResult) -> str:
    """Make the HTML page of a batch."""
    scenario = result.scenario
    sections = []
    if result.total.planned:
        sections += [
            totals_section(result),
            drivers_section(result),
            load_section(result),
            checks_section(result),
        ]
    inputs = {"sessions": result.source, "seed": result.seed, **scenario.model_dump(mode="json")}
    sections += [_rows_section(result), provenance(result.versions, inputs)]
    title = (
        f"Batch of {result.source}: {scenario.battery.energy_kwh:g} kWh packs of "
        f"{scenario.cell.name} on {scenario.charger.max_kw:g} kW chargers"
    )
    return render(title, verdict(result), result.warnings, sections)
