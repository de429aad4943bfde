"""What a result must say of its cell: how far it is calibrated, and how cold it may be charged."""

import math
from typing import TYPE_CHECKING

from ..degradation.mechanisms.calendar_sei import BORROWED

if TYPE_CHECKING:
    from .cell import Cell

# A temperature this near to a limit counts as on it.
SLACK_K = 0.5
# A base is trusted down to here without a cycler test, and a test this far below its own.
_COLD_C = 10.0
_BEYOND_TESTS_K = 10.0


def standing_caveats(cell: "Cell") -> tuple[str, ...]:
    """Say all that holds of a cell however it is used."""
    return (*_calibration_caveats(cell), *_thermal_caveats(cell), *cell.caveats)


def _calibration_caveats(cell: "Cell") -> list[str]:
    """Say where the cell's constants or its ensemble rest on no tests."""
    caveats = []
    if (cell.spread or cell.parameter_fit) and not cell.has_ensemble:
        table = "parameter_fit" if cell.parameter_fit else "spread"
        caveats.append(
            f"The constants of {cell.name} are not those that its ensemble was made for, so "
            f"its error is unknown. Calibrate it again, or drop its {table}."
        )
    if cell.parameter_fit:
        caveats.append(
            f"The cell {cell.name} ages by PyBaMM's submodels. The fit to tests set "
            f"{len(cell.parameter_fit.fitted)} of its parameters. The others are as they were "
            "given, and no interval counts their error."
        )
    if cell.is_calibrated:
        return caveats
    if cell.ages_by_pybamm:
        caveats.append(
            f"The cell {cell.name} ages by PyBaMM's submodels, with constants that were not "
            "checked against data here. PyBaMM's stock values are placeholders."
        )
    elif BORROWED in cell.mechanisms:
        caveats.append(
            f"The cell {cell.name} is uncalibrated: its SEI constants are borrowed from lg-m50, so "
            "its life and ageing cost are not its own. Fit them with `echem-charge calibrate`."
        )
    else:
        caveats.append(
            f"The cell {cell.name} has no evidence: its file records no tests behind its SEI "
            "constants, so nothing checks their range."
        )
    return caveats


def _thermal_caveats(cell: "Cell") -> list[str]:
    """Say where the reference heats a user's model otherwise than its own options would."""
    options = cell.options or {}
    thermal = options.get("thermal", "isothermal")
    if cell.is_isothermal:
        return []
    caveats = []
    if thermal != "lumped" or options.get("surface temperature", "ambient") != "ambient":
        caveats.append(
            f"The reference takes {cell.name} as one thermal lump, cooled by its total heat "
            "transfer coefficient. PyBaMM would use the finer thermal model of its options."
        )
    if "heat of mixing" not in options:
        caveats.append(
            f"The reference leaves out the heat of mixing of {cell.name}, which newer versions of "
            "PyBaMM count by default. Set the option 'heat of mixing' to 'true' or 'false'."
        )
    return caveats


def _coldest_test_c(cell: "Cell") -> float:
    if cell.identified is None:
        return math.inf
    return cell.identified.temperature_c[0]


def coldest_safe_charge_c(cell: "Cell") -> float:
    """Return the temperature below which the anode's potential is only a guess, in C."""
    return min(_coldest_test_c(cell) - _BEYOND_TESTS_K, 0.0)


def cold_caveats(cell: "Cell", charged_c: float) -> tuple[str, ...]:
    """Say if a charge at this temperature is colder than the cell was checked at."""
    tested_c = _coldest_test_c(cell)
    if charged_c >= min(tested_c, _COLD_C) - SLACK_K:
        return ()
    if cell.identified:
        reason = f"{cell.name} was checked against a cycler only down to {tested_c:.0f} C"
    else:
        reason = f"the base of {cell.name} was not checked in the cold, and may hardly feel it"
    if cell.is_trusted_at(charged_c):
        return (f"At {charged_c:.0f} C the anode margin may be overstated: {reason}.",)
    return (
        f"A charge at {charged_c:.0f} C cannot be called safe, whatever the anode margin: "
        f"{reason}. Warm the battery to {cell.coldest_charge_c:.0f} C, or calibrate on colder "
        "cycler tests.",
    )
