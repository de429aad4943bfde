"""The cell at rest as a fit changes it: its electrodes' balance, and its cathode's curve.

Throughout, ``chemistry`` is the base cell's, and ``unknowns`` are by name. One that is absent is 0.
"""

from collections.abc import Mapping
from copy import copy
from functools import lru_cache

import numpy as np

from ...ageing.equilibrium import STOICHIOMETRY, Equilibrium, PotentialCurves, make_monotonic
from ...cell.tables import PotentialCorrection
from ...core.errors import InputError
from ...core.units import Array
from ...reference.bases import correction_v
from ...reference.chemistry import Chemistry

# The unknowns of the cathode's correction: its shift in volts at each knot, from full to empty.
CATHODE_POTENTIAL = "cathode_potential"
KNOT_NAMES = tuple(f"{CATHODE_POTENTIAL}_{number}" for number in range(1, 10))
# The corrected curve keeps this share of the base's slope, in each of these spans of stoichiometry.
_LEAST_SLOPE_SHARE = 0.25
_SLOPE_EDGES = np.linspace(0.005, 0.995, 100)
# A full cell's anode is no fuller than this, or than the base's.
_FULLEST_ANODE = 0.92
# A breach of those limits by this much costs as much as an error of one standard deviation.
_SLOPE_SLACK_V = 2e-5
_ANODE_SLACK = 0.003


def knots_of(chemistry: Chemistry) -> tuple[float, ...]:
    """Place the knots evenly over the cathode's working range, unless the cell has its own.

    Raises
    ------
    InputError
        If it has another number of them than a fit has.
    """
    correction = chemistry.cell.cathode_correction
    if correction is None:
        full, empty = chemistry.cathode_stoichiometry(np.array([1.0, 0.0]), 0.0)
        return tuple(np.linspace(full, empty, len(KNOT_NAMES)).round(4).tolist())
    if len(correction.stoichiometry) != len(KNOT_NAMES):
        raise InputError(
            f"The base's cathode_correction has {len(correction.stoichiometry)} knots, and a fit "
            f"needs {len(KNOT_NAMES)}. Drop it, or leave {CATHODE_POTENTIAL} out of the fit."
        )
    return correction.stoichiometry


def base_shifts_mv(chemistry: Chemistry) -> Array:
    """Return the correction that the base already has at each knot."""
    correction = chemistry.cell.cathode_correction
    if correction is None:
        return np.zeros(len(KNOT_NAMES))
    return np.array(correction.shift_mv)


def fitted_correction(chemistry: Chemistry, unknowns: Mapping[str, float]) -> PotentialCorrection:
    """Return the base's correction with the fitted shifts added, rounded for a cell file."""
    knots = knots_of(chemistry)
    shifts_mv = base_shifts_mv(chemistry) + 1000 * np.array(_shifts_v(unknowns))
    return PotentialCorrection(stoichiometry=knots, shift_mv=(shifts_mv.round(2) + 0.0).tolist())


def rested_stoichiometries(
    chemistry: Chemistry, unknowns: Mapping[str, float], soc: float | None, rest_v: float | None
) -> Array:
    """Find the anode's and the cathode's stoichiometry in a cell at rest.

    Parameters
    ----------
    chemistry : Chemistry
    unknowns : mapping
        Those of the lithium, the active materials and the cathode's potential change the base.
    soc : float or None
        Between the voltage limits of the changed cell.
    rest_v : float or None
        The open-circuit voltage, which is used if `soc` is None.
    """
    lithium_ah = chemistry.lithium_ah * np.exp(unknowns.get("lithium", 0.0))
    log_factors = [unknowns.get("anode_active", 0.0), unknowns.get("cathode_active", 0.0)]
    materials_ah: Array = chemistry.materials_ah * np.exp(log_factors)
    equilibrium = _corrected_equilibrium(chemistry, _shifts_v(unknowns))
    if soc is None:
        anode_ah = equilibrium.anode_ah_at(True, lithium_ah, materials_ah, rest_v)
    else:
        empty_ah = equilibrium.anode_ah_at(False, lithium_ah, materials_ah)
        full_ah = equilibrium.anode_ah_at(True, lithium_ah, materials_ah)
        anode_ah = (1 - soc) * empty_ah + soc * full_ah
    return np.array([anode_ah, lithium_ah - anode_ah]) / materials_ah


def breaches(chemistry: Chemistry, unknowns: Mapping[str, float]) -> Array:
    """Measure how far a cell is past the limits that keep it physical, where no file shows them.

    The anode must have room left in a full cell, and the cathode's potential must keep falling.

    Returns
    -------
    ndarray, shape (limit,)
        In standard deviations, and negative inside a limit.
    """
    fullest = max(_FULLEST_ANODE, float(chemistry.anode_stoichiometry(1.0, 0.0)))
    anode_when_full, _ = rested_stoichiometries(chemistry, unknowns, 1.0, None)
    overfull = (anode_when_full - fullest) / _ANODE_SLACK
    if KNOT_NAMES[0] not in unknowns:
        return np.array([overfull])
    _, cathode = chemistry.equilibrium.curves_v
    falls_v = -np.diff(np.interp(_SLOPE_EDGES, STOICHIOMETRY, cathode.full_v))
    rises_v = np.diff(correction_v(knots_of(chemistry), _shifts_v(unknowns), _SLOPE_EDGES))
    too_flat = (rises_v - (1 - _LEAST_SLOPE_SHARE) * falls_v) / _SLOPE_SLACK_V
    return np.append(overfull, too_flat)


def _shifts_v(unknowns: Mapping[str, float]) -> tuple[float, ...]:
    return tuple(unknowns.get(name, 0.0) for name in KNOT_NAMES)


@lru_cache(maxsize=16)
def _corrected_equilibrium(chemistry: Chemistry, shifts_v: tuple[float, ...]) -> Equilibrium:
    if not any(shifts_v):
        return chemistry.equilibrium
    knots = knots_of(chemistry)
    added_v = correction_v(knots, shifts_v, STOICHIOMETRY)
    anode, cathode = chemistry.equilibrium.curves_v
    branches_v = [make_monotonic(curve_v + added_v, float(np.mean(knots))) for curve_v in cathode]
    equilibrium = copy(chemistry.equilibrium)
    equilibrium.curves_v = [anode, PotentialCurves(*branches_v)]
    return equilibrium
