"""A module for each study, with `verdict(result)`, `summary(result) -> Table` and `sections`."""

from importlib import import_module
from types import ModuleType

from ...studies import module_name
from ...studies.base import StudyResult
from ..page import Section, provenance, render


def report_of(result: StudyResult) -> ModuleType:
    return import_module(f".{module_name(result.study)}", __name__)


def study_report(result: StudyResult) -> str:
    module = report_of(result)
    sections = list(module.sections(result))
    if result.assumed:
        sections.append(Section("Inputs that the paper does not print", [list(result.assumed)]))
    sections.append(provenance(result.versions, result.to_dict()["inputs"]))
    return render(module.TITLE, module.verdict(result), result.warnings, sections)
