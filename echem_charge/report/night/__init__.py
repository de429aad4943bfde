"""The report of `run` and `validate`."""

import operator
from dataclasses import replace

from ...analysis.result import USER_CHARGE, USUAL, RunResult
from ...analysis.run import Run
from ...execution import run_jobs
from ..cell import cell_section
from ..error_bars import intervals_section
from ..life import life_section
from ..page import Section, provenance, render
from ..words import night_title
from .costs import outcomes_best_first, saving_section, strategy_section
from .surrogates import fidelity_section, tuning_section
from .traces import night_section
from .verdict import money_of, verdict


def _sections_with_charts(run: Run) -> list[Section]:
    """Make the sections that are slow to draw, shared among the workers."""
    result = run.result
    state_of_health = result.scenario.battery.state_of_health
    jobs = [
        # The surrogates are large to send, and are not drawn.
        (night_section, replace(run, surrogates={})),
        (life_section, outcomes_best_first(result), run.lives, state_of_health),
        (saving_section, result),
        (fidelity_section, result),
        (tuning_section, result),
    ]
    return run_jobs(operator.call, jobs)


def _provenance_section(result: RunResult) -> Section:
    section = provenance(result.versions, result.scenario.model_dump(mode="json"), "The scenario")
    section.add(
        f"The model is {result.model}. result.json holds this scenario, prices included: "
        "echem_charge.run(echem_charge.load_result(path).scenario, model) repeats the run."
    )
    return section


def night_report(run: Run) -> str:
    """Make the HTML page of `run`, or of `validate` if the run holds a user's charge."""
    result = run.result
    cell = result.scenario.cell
    order = list(outcomes_best_first(result))
    sections = [
        strategy_section(result),
        intervals_section(cell, result.intervals, order, USUAL, money_of(result)),
        *_sections_with_charts(run),
        cell_section(cell),
        _provenance_section(result),
    ]
    report_name = "Validation" if USER_CHARGE in result.strategies else "Charge plan"
    title = night_title(report_name, result.scenario, result.model)
    return render(title, verdict(result), result.warnings, sections)
