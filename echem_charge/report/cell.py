"""What a cell's ageing rests on, for any report that uses the cell."""

from pathlib import Path

from ..cell.cell import Cell
from ..cell.evidence import CyclingEvidence, Evidence, Identified
from .page import Section
from .words import count_with_noun


def cell_section(cell: Cell) -> Section:
    """Return the section that names the cell's mechanisms and the tests behind them."""
    section = Section("What the cell was calibrated on")
    base = Path(cell.base).name or "parameters of its own"
    section.add(f"{cell.name}, on {base}. {cell.description}")
    if cell.options is not None:
        options = [f"{name}: {value}" for name, value in cell.options.items()]
        changed = len(cell.parameters) + len(cell.functions)
        section.add(
            f"It is your own model, with {changed} parameters of its own and "
            f"{'these' if options else 'no'} PyBaMM options."
        )
        if options:
            section.add(options)
        section.add(*_own_models_tests(cell))
    else:
        titles = "; ".join(mechanism.title for mechanism in cell.mechanisms)
        section.add(f"It ages by: {titles}.")
        if cell.evidence is None:
            section.add("It is uncalibrated: no storage test stands behind its SEI constants.")
        else:
            section.add(_storage_tests(cell.evidence))
    if cell.mechanisms.cycle_wear and cell.cycling_evidence:
        section.add(_cycling_tests(cell.cycling_evidence))
    elif not cell.has_cycle_wear and not (cell.parameter_fit and cell.cycling_evidence):
        section.add("Its cycle wear is empirical: a generic cycle-life curve, not fitted to it.")
    if cell.identified:
        section.add(_cycler_files(cell.identified))
    if cell.film and cell.film.basis:
        section.add(f"SEI resistance: {cell.film.basis}")
    if cell.has_cycle_wear:
        section.add("The reference leaves out the spread between cells.")
    else:
        section.add(
            "The reference leaves out cracking, plating losses and the spread between cells."
        )
    if cell.sources:
        section.add(list(cell.sources))
    return section


def _own_models_tests(cell: Cell) -> list[str]:
    fit = cell.parameter_fit
    if fit is None:
        return ["It was not checked against data here."]
    texts = [f"These parameters were fitted on the {fit.model.upper()}: {'; '.join(fit.fitted)}."]
    if cell.evidence:
        texts.append(_storage_tests(cell.evidence, "It"))
    if cell.cycling_evidence:
        texts.append(_cycling_tests(cell.cycling_evidence, our_laws=False))
    return texts


def _storage_tests(evidence: Evidence, subject: str = "Its SEI law") -> str:
    text = (
        f"{subject} is fitted to {evidence.measurements} capacity measurements at "
        f"{evidence.conditions} storage conditions, from {evidence.temperature_c[0]:g} to "
        f"{evidence.temperature_c[1]:g} C and SOC {evidence.soc[0]:g} to {evidence.soc[1]:g}. "
        f"They last up to {evidence.longest_days:.0f} days and reach "
        f"{evidence.lowest_capacity:.0%} capacity; longer lives are extrapolated."
    )
    if evidence.tested:
        text += f" The RMSE on those same data is {evidence.rmse_points:.2f} points of capacity"
        held_out = evidence.cross_validated_rmse_points
        text += "." if held_out is None else f", and {held_out:.2f} on a condition left out."
    else:
        text += " That is too few to test the law."
    if evidence.excluded:
        text += f" Not fitted: {', '.join(evidence.excluded)}."
    return text


def _cycling_tests(evidence: CyclingEvidence, our_laws: bool = True) -> str:
    subject = "Its wear by cycling and plating" if our_laws else "It"
    knees = f"; {evidence.knees} of them showed plating" if our_laws else ""
    text = (
        f"{subject} is fitted to "
        f"{count_with_noun(evidence.conditions, 'cycling test')}, "
        f"from {evidence.temperature_c[0]:g} to "
        f"{evidence.temperature_c[1]:g} C, charged at up to {evidence.charge_c_rate[1]:g}C"
        f"{knees}. The median RMSE on those same tests is "
        f"{evidence.rmse_points:.1f} points of capacity"
    )
    held_out = evidence.cross_validated_rmse_points
    return text + ("." if held_out is None else f", and {held_out:.1f} on a test left out.")


def _cycler_files(identified: Identified) -> str:
    text = (
        f"Its electrochemistry is fitted to {count_with_noun(identified.tests, 'cycler file')}, at "
        f"{identified.temperature_c[0]:g} to {identified.temperature_c[1]:g} C and up to "
        f"{identified.top_c_rate:g}C. The RMSE on those same files is {identified.rmse_mv:.0f} mV."
    )
    if identified.margin_mv is not None:
        text += f" They leave the anode's potential uncertain by about {identified.margin_mv:g} mV."
    return text
