"""What a cell's ageing rests on, for any report that uses the cell."""

from pathlib import Path

from ..cell.cell import Cell
from .page import Section
from .words import counted


def cell_section(cell: Cell) -> Section:
    section = Section("What the cell was calibrated on")
    base = Path(cell.base).name or "parameters of its own"
    section.add(f"{cell.name}, on {base}. {cell.description}")
    if cell.options is not None:
        options = [f"{name}: {value}" for name, value in cell.options.items()]
        changed = len(cell.parameters) + len(cell.functions)
        section.add(
            f"It is your own model, with {changed} parameters of its own and "
            f"{'these' if options else 'no'} PyBaMM options. It was not checked against data here."
        )
        section.add(*[options] * bool(options))
    elif (evidence := cell.evidence) is None:
        section.add("It is uncalibrated: no storage test stands behind its SEI constants.")
    else:
        text = (
            f"Its SEI law is fitted to {evidence.measurements} capacity measurements at "
            f"{evidence.conditions} storage conditions, from {evidence.temperature_c[0]:g} to "
            f"{evidence.temperature_c[1]:g} C and SOC {evidence.soc[0]:g} to {evidence.soc[1]:g}. "
            f"They last up to {evidence.longest_days:.0f} days and reach "
            f"{evidence.lowest_capacity:.0%} capacity; longer lives are extrapolated."
        )
        if not evidence.tested:
            text += " That is too few to test the law."
        else:
            text += f" The RMSE on those same data is {evidence.rmse_points:.2f} points of capacity"
            held_out = evidence.cross_validated_rmse_points
            text += "." if held_out is None else f", and {held_out:.2f} on a condition left out."
        if evidence.excluded:
            text += f" Not fitted: {', '.join(evidence.excluded)}."
        section.add(text)
    if tested := cell.cycling and cell.cycling_evidence:
        held_out = tested.cross_validated_rmse_points
        section.add(
            "Its wear by cycling and plating is fitted to "
            f"{counted(tested.conditions, 'cycling test')}, from {tested.temperature_c[0]:g} to "
            f"{tested.temperature_c[1]:g} C, charged at up to {tested.charge_c_rate[1]:g}C; "
            f"{tested.knees} of them showed plating. The median RMSE on those same tests is "
            f"{tested.rmse_points:.1f} points of capacity"
            + ("." if held_out is None else f", and {held_out:.1f} on a test left out.")
        )
    elif not cell.has_cycle_wear:
        section.add("Its cycle wear is empirical: a generic cycle-life curve, not fitted to it.")
    if found := cell.identified:
        text = (
            f"Its electrochemistry is fitted to {counted(found.tests, 'cycler file')}, at "
            f"{found.temperature_c[0]:g} to {found.temperature_c[1]:g} C and up to "
            f"{found.top_c_rate:g}C. The RMSE on those same files is {found.rmse_mv:.0f} mV."
        )
        if found.margin_mv is not None:
            text += f" They leave the anode's potential uncertain by about {found.margin_mv:g} mV."
        section.add(text)
    if cell.film and cell.film.basis:
        section.add(f"Film resistance: {cell.film.basis}")
    left_out = "cracking, plating losses and " * (not cell.has_cycle_wear)
    section.add(f"The reference leaves out {left_out}the spread between cells.")
    if cell.sources:
        section.add(list(cell.sources))
    return section
