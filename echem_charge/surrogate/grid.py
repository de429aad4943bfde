"""Fits over cells, ambients and depths of discharge, which serve any night between them."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.interpolate import CubicSpline

from ..cell.cell import CycleLife
from ..core.calls import public
from ..core.errors import InputError
from ..core.record import Celsius, Fraction, Record
from ..core.units import HOURS_PER_YEAR, ZERO_CELSIUS_K, Array
from ..usage.scenario import Scenario
from .autotune import ArrheniusFit
from .base import Surrogate, WearModel
from .bocca import BoccaSurrogate
from .hoke import HokeSurrogate
from .pack import Pack, PackTrajectory


class GridCheck(Record):
    """Errors in life used, as fractions, on random charges of one night.

    `between` is True for a night that lies between the grid's points. If the reference could not
    play the night, `problem` says why and the errors are None.
    """

    cell: str
    ambient_c: float
    depth: float
    between: bool
    profiles: int = 0
    mean_error: float | None = None
    max_error: float | None = None
    bias: float | None = None
    spread: float | None = None
    rank_correlation: float | None = None
    problem: str = ""


class GridSurrogate(Surrogate):
    """`fits` holds, for each cell, a fit at each ambient and depth, with depth running fastest.

    A map is continuous in temperature and SOC, so one for each cell spans the grid. The inherited
    fields are the first cell's.
    """

    kind: Literal["grid"] = "grid"
    ambients_c: tuple[Celsius, ...]
    depths: tuple[Fraction, ...]
    fits: tuple[tuple[Surrogate, ...], ...]
    checks: tuple[GridCheck, ...] = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if any(not axis or (np.diff(axis) <= 0).any() for axis in (self.ambients_c, self.depths)):
            raise ValueError("an axis of its grid does not rise, so the file is damaged")
        count = 1 if self.fit_kind == "map" else len(self.ambients_c) * len(self.depths)
        if any([fit.kind for fit in fits] != [self.fit_kind] * count for fits in self.fits):
            raise ValueError("its fits do not match its grid, so the file is damaged")
        return self

    @property
    def fit_kind(self) -> str:
        return self.fits[0][0].kind

    @public
    def for_scenario(self, scenario: Scenario) -> Any:
        """The fit for the night's cell, mean ambient and depth. Past an edge, the edge's holds."""
        fits, session = self._fits_of(scenario), scenario.session
        if len(fits) == 1:
            return fits[0].for_scenario(scenario)
        ambient_c = float(session.ambient[0].means(np.array([0, session.day_s]))[0])
        weights = np.outer(
            _cubic_shares(self.ambients_c, ambient_c),
            _linear_shares(self.depths, session.soc_target - session.soc_start),
        ).ravel()
        nearest = fits[int(weights.argmax())].for_scenario(scenario)
        if np.count_nonzero(weights.round(6)) == 1:
            return nearest
        nodes_k = np.repeat(self.ambients_c, len(self.depths)) + ZERO_CELSIUS_K
        if nearest.tuned_cycle_life:
            depth = max(session.soc_target - session.soc_start, 0.01)
            curve = _curve_between(
                [fit.cycle_life for fit in fits],
                np.tile(self.depths, len(self.ambients_c)),
                weights,
                depth,
            )
            nearest = nearest.model_copy(update={"tuned_cycle_life": curve})
        if isinstance(nearest, HokeSurrogate):
            return nearest.model_copy(update=_hoke_between(fits, weights, nodes_k))
        return nearest.model_copy(update=_bocca_between(fits, weights))

    def _fits_of(self, scenario: Scenario) -> tuple[Surrogate, ...]:
        cells, wanted = [fits[0].scenario.cell for fits in self.fits], scenario.cell
        for cell, fits in zip(cells, self.fits, strict=True):
            if cell.fingerprint == wanted.fingerprint:
                return fits
        for cell, fits in zip(cells, self.fits, strict=True):
            if wanted.succeeds(cell):
                return fits
        names = [cell.name for cell in cells]
        raise InputError(
            f"This grid was tuned on {', '.join(names)}, and the scenario's {wanted.name} "
            f"{'has other constants' if wanted.name in names else 'is not among them'}. "
            "Tune one for this cell with `echem-charge tune`."
        )

    def _own(self) -> Surrogate:
        fit: Surrogate = self.for_scenario(self.scenario)
        return fit

    def range_warnings(self, window: PackTrajectory) -> tuple[str, ...]:
        return self._own().range_warnings(window)

    def pack(self) -> Pack:
        return self._own().pack()

    def wear(self) -> WearModel:
        return self._own().wear()

    def rates(self, path: PackTrajectory) -> Array:
        return self._own().rates(path)

    def combine(self, totals: Array) -> Array:
        return self._own().combine(totals)


def _linear_shares(axis: Sequence[float], value: float) -> Array:
    return np.array([np.interp(value, axis, row) for row in np.eye(len(axis))])


def _cubic_shares(axis: Sequence[float], value: float) -> Array:
    """Ageing by two paths bends on an Arrhenius plot, so lines between ambients would be biased."""
    if len(axis) < 3:
        return _linear_shares(axis, value)
    return CubicSpline(axis, np.eye(len(axis)))(np.clip(value, axis[0], axis[-1]))


def _curve_between(
    curves: list[CycleLife], depths: Array, weights: Array, depth: float
) -> CycleLife:
    """Each curve is right at its own depth, so their wear for each unit of SOC is blended."""
    depths = depths.clip(min=0.01)
    per_soc = [curve.life_used(at) / at for curve, at in zip(curves, depths, strict=True)]
    power = float(weights @ [1 / curve.exponent for curve in curves])
    return CycleLife.through(
        depth, depth * float(np.exp(weights @ np.log(per_soc))), max(power, 0.5)
    )


def _arrhenius_between(fits: list[ArrheniusFit], weights: Array) -> ArrheniusFit:
    """ln L = ln a + b / T is linear in ln a and b, so this averages ln L at every temperature."""
    log_a, b_k = weights @ [(np.log(fit.a_years), fit.b_k) for fit in fits]
    pair = {"a_years": float(np.exp(log_a)), "b_k": float(b_k)}
    return fits[int(weights.argmax())].model_copy(update=pair)


def _hoke_between(fits: Sequence[Any], weights: Array, nodes_k: Array) -> dict[str, Any]:
    """The SOC line grows with the Arrhenius term, so it is interpolated as a multiple of that."""

    def per_h(fit: ArrheniusFit, kelvin: float) -> float:
        return float(1 / (HOURS_PER_YEAR * fit.life_years(kelvin)))

    line = weights @ [
        np.divide([one.m_per_h, one.d_per_h], per_h(one.fit, kelvin))
        for one, kelvin in zip(fits, nodes_k, strict=True)
    ]
    line *= per_h(_arrhenius_between([one.fit for one in fits], weights), float(weights @ nodes_k))
    return {
        "capacity": _arrhenius_between([one.capacity for one in fits], weights),
        "power": fits[0].power and _arrhenius_between([one.power for one in fits], weights),
        "m_per_h": float(line[0]),
        "d_per_h": float(line[1]),
        "line_residuals": (),
    }


def _bocca_between(fits: Sequence[Surrogate], weights: Array) -> dict[str, Any]:
    coefficients = [one.coefficients for one in fits if isinstance(one, BoccaSurrogate)]
    return {"coefficients": tuple((weights @ coefficients).tolist()), "residuals": ()}
