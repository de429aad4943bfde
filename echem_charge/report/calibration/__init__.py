"""The report of a calibration."""

from pathlib import Path

from ...calibration import Calibration
from ...core.versions import versions
from ..page import Section, Table, provenance, render
from . import cycler, cycling, ensemble, storage


def verdict(result: Calibration) -> str:
    parts = [cycler.verdict(result.cell, found)] if (found := result.electrochemistry) else []
    parts += [storage.verdict(result)] if result.conditions else []
    parts += [cycling.verdict(result.cell)] if result.cycling else []
    return " ".join([*parts, ensemble.verdict(result)]).strip()


def tables(result: Calibration) -> list[Table]:
    """What a terminal shows."""
    found = result.electrochemistry
    parts = [cycler.tests_table(found), cycler.parameters_table(found)] if found else []
    parts += [storage.constants_table(result)] if result.conditions else []
    worn = result.cycling
    return parts + ([cycling.tests_table(worn), cycling.constants_table(worn)] if worn else [])


def calibration_report(result: Calibration) -> str:
    cell, found = result.cell, result.electrochemistry
    sections = cycler.sections(found) if found else []
    sections += storage.sections(result) if result.conditions else []
    sections += cycling.sections(cell, result.cycling) if result.cycling else []
    sections += ensemble.sections(result)
    if cell.sources:
        sections.append(Section("Sources", [list(cell.sources)]))
    base = Path(cell.base).name
    inputs = {"data": result.source, "cell": cell.model_dump(mode="json") | {"base": base}}
    sections.append(provenance(versions(), inputs, "The data file and the cell"))
    return render(
        f"Calibration of {cell.name}, on {base}", verdict(result), result.warnings, sections
    )
