"""A short digest of a cell's physics, by which a stored surrogate knows its cell.

Released files hold fingerprints, so the text that is hashed here must never change.
"""

import hashlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .cell import Cell

# The fingerprints of the cells that were bundled before a cell said that it was.
FIRST_RELEASE = {
    "lg-m50": "b3754d5417f6571c",
    "lfp": "dcc81d956d76af9c",
    "nca": "5be20b87c628c7be",
}
# The names under which these classes are hashed.
_HASHED_NAMES = {
    "CalendarSei(": "SeiConstants(",
    "Cracking(": "CyclingConstants(",
    "Plating(": "PlatingConstants(",
}


def fingerprint_of(cell: "Cell") -> str:
    """Return 16 hexadecimal digits, equal for cells that simulate alike."""
    sei_resistance = None
    if cell.film is not None:
        sei_resistance = (cell.film.resistivity_ohm_m, cell.film.fitted)
    physics: list[Any] = [cell.base_sha256 or cell.base, cell.sei, sei_resistance, cell.thermal]
    if any(cell.changes_to_base):
        physics.append(cell.changes_to_base)
    if cell.cycling or cell.plating:
        physics += [cell.cycling, cell.plating]
    if cell.extra_mechanisms:
        physics.append(sorted(cell.extra_mechanisms.items()))
    text = repr(tuple(physics))
    # Released fingerprints know no dip in a `Scaling`.
    text = text.replace(", dip=0.0)", ")")
    for name, hashed_name in _HASHED_NAMES.items():
        text = text.replace(name, hashed_name)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
