"""What a pack went through, step by step, in many cases at once."""

from typing import Any, NamedTuple

import numpy as np

from ..core.units import Array


class PackTrajectory(NamedTuple):
    """A pack's SOC, current and temperature over steps of time. Every field is (step, case).

    A case is one of the alternatives that are computed side by side, such as candidate charges.

    Attributes
    ----------
    hours : array
        The length of the step.
    ambient_k : array
        The temperature of the air.
    soc : array
        The mean state of charge over the step.
    rate : array
        The mean current, as SOC per hour. It is positive on charge.
    temperature_k : array
        The cells' mean temperature.
    grid_kw : array
        The mean power that flowed at the grid. At a voltage limit it is less than the setpoint.
    soc_end, temperature_end_k : array
        The SOC and the temperature as the step ends.
    peak_soc, peak_rate, peak_k : array
        The SOC, rate and temperature at the point of the step where the anode's potential is
        lowest, and so lithium is most likely to plate.
    """

    hours: Array
    ambient_k: Array
    soc: Array
    rate: Array
    temperature_k: Array
    grid_kw: Array
    soc_end: Array
    temperature_end_k: Array
    peak_soc: Array
    peak_rate: Array
    peak_k: Array

    @staticmethod
    def at(
        *,
        hours: Any,
        soc: Any,
        rate: Any,
        temperature_k: Any,
        ambient_k: Any,
        grid_kw: Any = 0.0,
        soc_end: Any = None,
        temperature_end_k: Any = None,
        peak_soc: Any = None,
    ) -> "PackTrajectory":
        """Make a trajectory at given SOCs, rates and temperatures, without stepping a pack.

        Each argument is a number or an array, and they broadcast together to (step, case). An
        array with one axis runs over cases.

        Parameters
        ----------
        hours, soc, rate, temperature_k, ambient_k, grid_kw : float or array
            The fields of those names.
        soc_end, peak_soc : float or array, optional
            By default ``soc``.
        temperature_end_k : float or array, optional
            By default ``temperature_k``.

        Returns
        -------
        PackTrajectory
            Its fields may share memory, so do not write to them.
        """
        unshaped = PackTrajectory(
            hours=np.atleast_2d(hours),
            ambient_k=ambient_k,
            soc=soc,
            rate=rate,
            temperature_k=temperature_k,
            grid_kw=grid_kw,
            soc_end=soc if soc_end is None else soc_end,
            temperature_end_k=temperature_k if temperature_end_k is None else temperature_end_k,
            peak_soc=soc if peak_soc is None else peak_soc,
            peak_rate=rate,
            peak_k=temperature_k,
        )
        return PackTrajectory(*np.broadcast_arrays(*unshaped))

    @staticmethod
    def concatenate(*trajectories: "PackTrajectory") -> "PackTrajectory":
        """Join trajectories of the same cases, one after another in time."""
        return PackTrajectory(*map(np.concatenate, zip(*trajectories, strict=True)))
