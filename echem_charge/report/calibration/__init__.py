"""The report of a calibration, which has a part for each kind of test that was given."""

from pathlib import Path

from ...calibration import Calibration
from ...core.versions import versions
from ..page import Section, TextTable, provenance, render
from . import cycler, cycling, ensemble, own_model, storage, terms


def verdict(result: Calibration) -> str:
    """Say how well the cell fits each kind of test, and how long it would last in a car."""
    sentences = []
    if result.electrochemistry:
        sentences.append(cycler.verdict(result.cell, result.electrochemistry))
    if result.conditions:
        sentences.append(storage.verdict(result))
    if result.cycling:
        model = result.own_model.model if result.own_model else "dfn"
        sentences.append(cycling.verdict(result.cell, model))
    sentences += [terms.verdict(result), ensemble.verdict(result), own_model.verdict(result)]
    return " ".join(filter(None, sentences))


def tables(result: Calibration) -> list[TextTable]:
    """Pick the tables that a terminal shows."""
    shown = []
    if result.electrochemistry:
        shown.append(cycler.tests_table(result.electrochemistry))
        shown.append(cycler.parameters_table(result.electrochemistry))
    if result.own_model:
        return [*shown, *own_model.tables(result, result.own_model)]
    if result.conditions:
        shown.append(storage.constants_table(result))
    if result.cycling:
        shown.append(cycling.tests_table(result.cycling))
        shown.append(cycling.constants_table(result.cycling))
    if result.terms:
        shown.append(terms.terms_table(result))
    return shown


def _sections_of_our_laws(result: Calibration) -> list[Section]:
    sections = []
    if result.conditions:
        sections += storage.sections(result)
    if result.cycling:
        sections += cycling.sections(result.cell, result.cycling)
    return [*sections, *terms.sections(result), *ensemble.sections(result)]


def calibration_report(result: Calibration) -> str:
    """Make the HTML page of a calibration."""
    cell = result.cell
    sections = []
    if result.electrochemistry:
        sections += cycler.sections(result.electrochemistry)
    if result.own_model:
        sections += own_model.sections(result, result.own_model)
    else:
        sections += _sections_of_our_laws(result)
    if cell.sources:
        sections.append(Section("Sources", [list(cell.sources)]))
    # A base may be a file, whose folder is no business of the report's readers.
    base = Path(cell.base).name
    inputs = {"data": result.source, "cell": cell.model_dump(mode="json") | {"base": base}}
    sections.append(provenance(versions(), inputs, "The data file and the cell"))
    title = f"Calibration of {cell.name}, on {base or 'parameters of its own'}"
    return render(title, verdict(result), result.warnings, sections)
