"""Fitting the smooth form to the map.

On the map, a life is a function of totals over time, and is nearly linear in them. So each total
gets a price, and a moment costs its rates times those prices. They start as the marginal prices
about a mean duty, and are then fitted over many duties. None may be negative, since an optimiser
would find any place where wear seemed to pay.
"""

from collections.abc import Sequence

import numpy as np

from ...core.units import SECONDS_PER_HOUR, ZERO_CELSIUS_K, Array
from ...surrogate import THROUGHPUT_ROWS, MapSurrogate, PackTrajectory, follow_duty, soc_shares
from ...usage.duty import Duty
from .corrected_map import ScoredDuty, fitted_factors
from .smooth import SmoothForm

_SOC = np.sin(np.linspace(0, np.pi / 2, 121)) ** 2
# The rates on each side of rest, as shares of the most that the optimiser may ask for.
_RATE_SHARES = np.array([0.005, 0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0, 1.15])
_TEMPERATURE_COUNT = 7
# Doubling a price counts as much as one of these relative errors in one duty. The first is taken
# that fits the duties this well, since marginal prices are the safest for an optimiser to follow.
_STIFFNESSES = (2.0, 0.5, 0.1)
_GOOD_FIT = 0.025
# A surface is kept above this share of the typical cost, so that its logarithm has no deep pits.
_FLOOR_SHARE = 1e-3


def fit_smooth_form(
    surrogate: MapSurrogate, rate_per_h: float, scored: Sequence[ScoredDuty]
) -> SmoothForm:
    """Price the map's totals on some duties, and fit the smooth form to what each moment costs.

    ``rate_per_h`` is the most current, as SOC per hour.
    """
    wear = surrogate.wear()
    totals = np.hstack([each.totals.wear for each in scored])
    throughput = np.hstack([each.totals.exposure[THROUGHPUT_ROWS] for each in scored])
    life_used = np.array([each.life_used for each in scored])
    weights = np.array([each.weight for each in scored])
    marginal = wear.marginal_life_used(totals @ weights**2).clip(min=0)
    # The first guess at what a cycle-life curve, or a user's model, charges for throughput.
    by_cycling = life_used.sum() - sum(each.calendar_life_used for each in scored)
    per_soc_moved = max(by_cycling, 0.0) / throughput.sum()
    mechanism_wear = surrogate.mechanism_wear()
    calendar_terms = mechanism_wear.calendar_channels if mechanism_wear else slice(marginal.size)

    def terms_of(channels: Array, moved_by_soc: Array) -> Array:
        """(term, ...): the life used by each channel and by throughput, from totals or rates."""
        by_channel = (channels.T * marginal).T
        if mechanism_wear is not None:
            return by_channel
        if not surrogate.scenario.ageing_cell.has_unmapped_wear:
            moved_by_soc = moved_by_soc.sum(axis=0, keepdims=True)
        return np.concatenate([by_channel, per_soc_moved * moved_by_soc])

    factors = _stiffest_factors(terms_of(totals, throughput).T, life_used, weights)

    rates = rate_per_h * np.append(-_RATE_SHARES[::-1], _RATE_SHARES)
    temperatures_c = np.linspace(*surrogate.valid.temperature_c, _TEMPERATURE_COUNT)
    soc, rate, cell_c = np.meshgrid(_SOC, rates, temperatures_c, indexing="ij")
    cell_k = cell_c.ravel() + ZERO_CELSIUS_K
    grid = PackTrajectory.at(
        hours=1.0, soc=soc.ravel(), rate=rate.ravel(), temperature_k=cell_k, ambient_k=cell_k
    )
    terms = terms_of(wear.rates(grid), np.abs(grid.rate) * soc_shares(grid.soc))
    terms = (terms.T * factors).T.reshape(-1, *soc.shape)

    span_h = np.array([each.duty.span_s / SECONDS_PER_HOUR for each in scored])
    floor = _FLOOR_SHARE * np.median(life_used / span_h)
    calendar = terms[calendar_terms].sum(axis=0) + floor
    cycling = terms[calendar_terms.stop :].sum(axis=0) + floor * np.abs(rate)
    return SmoothForm.through(_SOC, rates, temperatures_c, calendar, cycling)


def _stiffest_factors(terms: Array, life_used: Array, weights: Array) -> Array:
    for stiffness in _STIFFNESSES:
        factors = fitted_factors(terms, life_used, weights, stiffness)
        squared_errors = (terms @ factors / life_used - 1) ** 2
        if np.average(squared_errors, weights=weights**2) < _GOOD_FIT**2:
            break
    return factors


def smooth_life_used(form: SmoothForm, surrogate: MapSurrogate, duties: list[Duty]) -> Array:
    """Return the share of a life that the form foresees for each duty, at the map's temperature."""
    function = form.function(present_kwh=1.0, price=1.0)
    life_used = []
    for duty in duties:
        path = PackTrajectory.concatenate(*follow_duty(surrogate.pack(), duty))
        per_h = function(path.soc.T, path.rate.T, path.temperature_k.T - ZERO_CELSIUS_K)
        life_used.append((per_h.full() @ path.hours).item())
    return np.array(life_used)
