"""The report of `run` and `validate`."""

from dataclasses import replace
from operator import call

from ...analysis.result import OWN, USUAL
from ...analysis.run import Run
from ...execution import mapped
from ..cell import cell_section
from ..errors import intervals_section
from ..life import life_section
from ..page import provenance, render
from ..words import night_title
from .costs import ranked, saving_section, strategy_section
from .surrogates import fidelity_section, tuning_section
from .traces import night_section
from .verdict import money_of, verdict


def night_report(run: Run) -> str:
    result, order = run.result, [name for name, _ in ranked(run.result)]
    health = result.scenario.battery.state_of_health
    jobs = [
        (night_section, replace(run, surrogates={})),
        (life_section, dict(ranked(result)), run.lives, health),
        (saving_section, result),
        (fidelity_section, result),
        (tuning_section, result),
    ]
    sections = [
        strategy_section(result),
        intervals_section(result.scenario.cell, result.intervals, order, USUAL, money_of(result)),
        *mapped(call, jobs),
        cell_section(result.scenario.cell),
        provenance(result.versions, result.scenario.model_dump(mode="json"), "The scenario"),
    ]
    sections[-1].add(
        f"The model is {result.model}. result.json holds this scenario, prices included: "
        "echem_charge.run(echem_charge.load_result(path).scenario, model) repeats the run."
    )
    what = "Validation" if OWN in result.strategies else "Charge plan"
    title = night_title(what, result.scenario, result.model)
    return render(title, verdict(result), result.warnings, sections)
