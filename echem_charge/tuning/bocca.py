"""Bocca's multiplicative model from the reference, by least squares on logarithms."""

from typing import Any

import numpy as np

from ..core.progress import Progress
from ..surrogate.bocca import STRESSES, BoccaSurrogate
from .runs import (
    TuningDay,
    block_charge,
    day_trajectory,
    design_runs,
    reference_life_used,
    tuning_night,
)
from .sweeps import Sweeps

# The model is fitted, and valid, this far from the night's SOCs and ambient.
_SPARE_SOC = 0.15
_SPARE_K = 4.0
# A varied night still charges this much, at an ambient that a scenario admits.
_LEAST_DEPTH = 0.05
_AMBIENT_RANGE_C = (-40, 80)
# Stresses that move together, such as depth and discharge rate, are held near no effect.
_RIDGE = 2e-3


def tune_bocca(sweeps: Sweeps, progress: Progress | None) -> BoccaSurrogate:
    """Fit Bocca's coefficients to the reference's life used on designed days."""
    surrogate = BoccaSurrogate(
        **sweeps.shared_fields(spare_k=_SPARE_K, spare_soc=_SPARE_SOC),
        coefficients=(0.0,) * len(STRESSES),
    )
    runs = design_runs(surrogate) + _varied_nights(surrogate)
    life_used = reference_life_used(runs, sweeps.reference.model, "Fitting Bocca's model", progress)
    totals = np.hstack([surrogate.totals(day_trajectory(surrogate, run)) for run in runs])
    hours = totals[0]

    # A row for each coefficient but the constant pulls it towards zero.
    ridge = _RIDGE * np.eye(len(STRESSES))[1:]
    design = np.vstack([surrogate.stresses(totals).T, ridge])
    log_rates = np.append(np.log(life_used / hours), np.zeros(len(ridge)))
    fitted = surrogate.replace(coefficients=np.linalg.lstsq(design, log_rates)[0].tolist())
    return fitted.replace(residuals=(fitted.combine(totals) / life_used - 1).tolist())


def _varied_nights(surrogate: BoccaSurrogate) -> list[TuningDay]:
    """Lower and raise the starting SOC, the target and the ambient, each in turn."""
    night = tuning_night(surrogate.scenario)
    session = night.session
    mean_c = float(session.ambient[0].means(np.array([0, session.day_s]))[0])
    changes: list[dict[str, Any]] = []
    for sign in (-1, 1):
        shift = sign * _SPARE_SOC
        soc_start = np.clip(session.soc_start + shift, 0, session.soc_target - _LEAST_DEPTH)
        soc_target = np.clip(session.soc_target + shift, session.soc_start + _LEAST_DEPTH, 1)
        ambient_c = np.clip(mean_c + sign * _SPARE_K, *_AMBIENT_RANGE_C)
        changes.append({"soc_start": soc_start})
        changes.append({"soc_target": soc_target, "soc_max": 1.0})
        changes.append({"ambient_c": ambient_c, "weather": None})

    runs = []
    for index, change in enumerate(changes):
        varied = night.replace(session=change)
        # Early and late charges alternate.
        runs.append(TuningDay(varied, block_charge(surrogate, varied, place=index % 2, spread=0.3)))
    return runs
