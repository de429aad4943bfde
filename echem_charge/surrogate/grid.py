"""Fits over cells, ambients and depths of discharge, which serve any night between them."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.interpolate import CubicSpline

from ..cell.cell import Cell
from ..core.calls import public
from ..core.errors import InputError
from ..core.record import Celsius, Fraction, Record
from ..core.units import HOURS_PER_YEAR, ZERO_CELSIUS_K, Array
from ..degradation.cycle_life import CycleLife
from ..usage.scenario import Scenario
from .autotune import ArrheniusFit
from .base import Surrogate
from .bocca import BoccaSurrogate
from .hoke import HokeSurrogate
from .pack import Pack
from .trajectory import PackTrajectory
from .wear import WearModel

# A cycle-life curve is blended at no less depth than this, and keeps at least this power of depth.
_LEAST_DEPTH = 0.01
_LEAST_DEPTH_POWER = 0.5


class GridCheck(Record):
    """A grid's errors in life used against the reference, on random charges of one night.

    Attributes
    ----------
    cell, ambient_c, depth : str, float, float
        The night: its cell's name, its ambient, and the SOC that it charges.
    between : bool
        Whether the night lies between the grid's points.
    profiles : int
        How many charges were compared.
    mean_error, max_error, bias : float or None
        The mean and largest size of the errors, and their signed mean, as fractions.
    spread : float or None
        How much the charges differ in life used on the reference, as (most - least) / mean.
    rank_correlation : float or None
        How well the grid puts the charges in the reference's order.
    problem : str
        Why the reference could not play the night, if so. The errors are then None.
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
    """Fits of one kind at several ambients and depths of discharge, for one or more cells.

    The inherited fields are the first cell's, and the inherited methods go to the fit for
    ``scenario``.

    Attributes
    ----------
    ambients_c, depths : tuple of float
        The axes, each rising.
    fits : tuple of tuple of Surrogate
        For each cell, a fit at each ambient and depth, with depth running fastest. A map is
        continuous in temperature and SOC, so one for each cell spans the grid.
    checks : tuple of GridCheck
        Its errors against the reference.
    """

    kind: Literal["grid"] = "grid"
    ambients_c: tuple[Celsius, ...]
    depths: tuple[Fraction, ...]
    fits: tuple[tuple[Surrogate, ...], ...]
    checks: tuple[GridCheck, ...] = ()

    @model_validator(mode="after")
    def _check_fits(self) -> Self:
        if any(not axis or (np.diff(axis) <= 0).any() for axis in (self.ambients_c, self.depths)):
            raise ValueError("an axis of its grid does not rise, so the file is damaged")
        count = 1 if self.fit_kind == "map" else len(self.ambients_c) * len(self.depths)
        for fits in self.fits:
            if len(fits) != count or any(fit.kind != self.fit_kind for fit in fits):
                raise ValueError("its fits do not match its grid, so the file is damaged")
        return self

    @property
    def fit_kind(self) -> str:
        """The kind of every fit: "hoke", "map" or "bocca"."""
        return self.fits[0][0].kind

    @public
    def for_scenario(self, scenario: Scenario) -> Any:
        """Interpolate a fit for the night's cell, mean ambient and depth.

        Past an edge of the grid, the fit at the edge holds.

        Parameters
        ----------
        scenario : Scenario

        Returns
        -------
        Surrogate
            It is of `fit_kind`, and no longer a grid.

        Raises
        ------
        InputError
            If the grid was not tuned on the scenario's cell.

        Examples
        --------
        >>> surrogate = grid.for_scenario(scenario.replace(session={"ambient_c": 12}))
        """
        fits = self._fits_of(scenario.cell)
        if len(fits) == 1:
            return fits[0].for_scenario(scenario)
        session = scenario.session
        ambient_c = float(session.ambient[0].means(np.array([0, session.day_s]))[0])
        depth = session.soc_target - session.soc_start
        weights = np.outer(
            _cubic_weights(self.ambients_c, ambient_c), _linear_weights(self.depths, depth)
        ).ravel()
        nearest = fits[int(weights.argmax())].for_scenario(scenario)
        if np.count_nonzero(weights.round(6)) == 1:
            return nearest

        if isinstance(nearest, HokeSurrogate):
            fit_ambients_k = np.repeat(self.ambients_c, len(self.depths)) + ZERO_CELSIUS_K
            blended = _blend_hoke(fits, weights, fit_ambients_k)
        else:
            blended = _blend_bocca(fits, weights)
        if nearest.tuned_cycle_life:
            curves = [fit.cycle_life for fit in fits]
            fit_depths = np.tile(self.depths, len(self.ambients_c))
            blended["tuned_cycle_life"] = _blend_cycle_life(curves, fit_depths, weights, depth)
        return nearest.model_copy(update=blended)

    def range_warnings(self, window: PackTrajectory) -> tuple[str, ...]:
        """Return the warnings of the fit for the grid's scenario."""
        return self._scenario_fit().range_warnings(window)

    def pack(self) -> Pack:
        """Return the pack of the fit for the grid's scenario."""
        return self._scenario_fit().pack()

    def wear(self) -> WearModel:
        """Return the model of all wear of the fit for the grid's scenario."""
        return self._scenario_fit().wear()

    def rates(self, path: PackTrajectory) -> Array:
        """Return the rates of the fit for the grid's scenario."""
        return self._scenario_fit().rates(path)

    def combine(self, totals: Array) -> Array:
        """Return the life used by the fit for the grid's scenario."""
        return self._scenario_fit().combine(totals)

    def _scenario_fit(self) -> Surrogate:
        fit: Surrogate = self.for_scenario(self.scenario)
        return fit

    def _fits_of(self, wanted: Cell) -> tuple[Surrogate, ...]:
        """Find the fits of this cell, or else of the earlier bundled cell that it succeeds."""
        cells = [fits[0].scenario.cell for fits in self.fits]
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


def _linear_weights(axis: Sequence[float], value: float) -> Array:
    """Return the weight of each point of an axis in a linear interpolation."""
    return np.array([np.interp(value, axis, row) for row in np.eye(len(axis))])


def _cubic_weights(axis: Sequence[float], value: float) -> Array:
    """Return the weight of each point of an axis in a cubic spline.

    Ageing by two paths bends on an Arrhenius plot, so lines between ambients would be biased.
    """
    if len(axis) < 3:
        return _linear_weights(axis, value)
    return CubicSpline(axis, np.eye(len(axis)))(np.clip(value, axis[0], axis[-1]))


def _blend_cycle_life(
    curves: list[CycleLife], curve_depths: Array, weights: Array, depth: float
) -> CycleLife:
    """Blend the curves' wear for each unit of SOC, each at the depth where it is right."""
    depth = max(depth, _LEAST_DEPTH)
    wear_per_soc = [
        curve.life_used(curve_depth) / curve_depth
        for curve, curve_depth in zip(curves, curve_depths.clip(min=_LEAST_DEPTH), strict=True)
    ]
    life_used = depth * float(np.exp(weights @ np.log(wear_per_soc)))
    power = float(weights @ [1 / curve.exponent for curve in curves])
    return CycleLife.through(depth, life_used, max(power, _LEAST_DEPTH_POWER))


def _blend_arrhenius(fits: list[ArrheniusFit], weights: Array) -> ArrheniusFit:
    """Average ln L at every temperature, as ln L = ln a + b / T is linear in ln a and b."""
    log_a, b_k = weights @ [(np.log(fit.a_years), fit.b_k) for fit in fits]
    constants = {"a_years": float(np.exp(log_a)), "b_k": float(b_k)}
    return fits[int(weights.argmax())].model_copy(update=constants)


def _blend_hoke(fits: Sequence[Any], weights: Array, ambients_k: Array) -> dict[str, Any]:
    """Return the blended fields of Hoke's fits, which were tuned at these ambients.

    The SOC line grows with the Arrhenius term, so it is interpolated as a multiple of that.
    """

    def arrhenius_per_h(fit: ArrheniusFit, temperature_k: float) -> float:
        return float(1 / (HOURS_PER_YEAR * fit.life_years(temperature_k)))

    relative_line = weights @ [
        np.divide([hoke.m_per_h, hoke.d_per_h], arrhenius_per_h(hoke.fit, ambient_k))
        for hoke, ambient_k in zip(fits, ambients_k, strict=True)
    ]
    life = _blend_arrhenius([hoke.fit for hoke in fits], weights)
    m_per_h, d_per_h = relative_line * arrhenius_per_h(life, float(weights @ ambients_k))
    power = None
    if fits[0].power:
        power = _blend_arrhenius([hoke.power for hoke in fits], weights)
    return {
        "capacity": _blend_arrhenius([hoke.capacity for hoke in fits], weights),
        "power": power,
        "m_per_h": float(m_per_h),
        "d_per_h": float(d_per_h),
        "line_residuals": (),
    }


def _blend_bocca(fits: Sequence[Surrogate], weights: Array) -> dict[str, Any]:
    """Return the blended fields of Bocca's fits."""
    coefficients = [fit.coefficients for fit in fits if isinstance(fit, BoccaSurrogate)]
    return {"coefficients": tuple((weights @ coefficients).tolist()), "residuals": ()}
