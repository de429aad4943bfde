"""The studies' reports.

Each study has a module here, named as its package is, with:

- ``TITLE``: the page's heading
- ``verdict(result)``: the answer, in a sentence or two
- ``summary(result)``: the `Table` that the command line prints
- ``sections(result)``: the sections of the page
"""

from importlib import import_module
from types import ModuleType

from ...studies import module_name
from ...studies.base import StudyResult
from ..page import Section, provenance, render


def report_of(result: StudyResult) -> ModuleType:
    """Import and return the module that presents this study's results."""
    return import_module(f".{module_name(result.study)}", __name__)


def study_report(result: StudyResult) -> str:
    """Return the HTML page of a study: its own sections, its assumptions and its inputs."""
    module = report_of(result)
    sections = list(module.sections(result))
    if result.assumed:
        sections.append(Section("Inputs that the paper does not print", [list(result.assumed)]))
    sections.append(provenance(result.versions, result.to_dict()["inputs"]))
    return render(module.TITLE, module.verdict(result), result.warnings, sections)
