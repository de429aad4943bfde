"""Running the `climate` study: each cap is tried on the surrogate, and the best on PyBaMM."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.progress import Progress, with_progress
from ...core.units import Array
from ...core.versions import versions
from ...execution import run_jobs
from ...reference import chemistry_of, end_of_life
from .fade import estimate_fade, simulate_fade
from .heat import ParkedYear, parked_year, sunlight_w_per_m2
from .inputs import HOTTEST_C, Climate, ClimateInputs
from .result import ClimateResult, CoolingWorth, Exposure, PlaceResult

# Below this share of their capacity, real cells may fade faster than SEI growth alone does.
_LOWEST_TRUSTED_CAPACITY = 0.8


class _CapSearch(NamedTuple):
    """The surrogate's search in one climate. ``solar_c`` is the uncooled pack, by the hour."""

    climate: Climate
    solar_c: Array
    caps: tuple[CoolingWorth, ...]
    best_cap_c: float
    best_year: ParkedYear


def run(
    inputs: ClimateInputs, executor: Executor | None, progress: Progress | None
) -> ClimateResult:
    """Age a parked pack in each climate, and find the cap on its temperature that pays best.

    Parameters
    ----------
    inputs : ClimateInputs
        The study file.
    executor : Executor or None
        The workers that share the PyBaMM runs, or None for this process.
    progress : callable or None
        Called with each stage's name, the items done and the items in all.

    Returns
    -------
    ClimateResult
    """
    climates = with_progress(inputs.climates, "Trying caps", progress)
    searches = [_search_caps(inputs, climate) for climate in climates]
    jobs = [
        (inputs, pack_c)
        for search in searches
        for pack_c in (search.climate.air_c, search.solar_c, search.best_year.temperature_c)
    ]
    exposures = iter(run_jobs(_exposure, jobs, executor, "Playing the years on PyBaMM", progress))
    places = [
        _place_result(
            inputs, search, ambient=next(exposures), solar=next(exposures), cooled=next(exposures)
        )
        for search in searches
    ]
    return ClimateResult(
        study="climate",
        inputs=inputs,
        pack_price=inputs.price,
        places=tuple(places),
        assumed=_assumptions(inputs),
        warnings=_warnings(inputs, places),
        versions=versions(),
    )


def _estimate(inputs: ClimateInputs, pack_c: Array) -> tuple[float, float]:
    """Return the surrogate's loss of lithium inventory (LLI) by the last year, and its life."""
    return estimate_fade(inputs.battery.cell, inputs.battery.soc, pack_c, inputs.years)


def _search_caps(inputs: ClimateInputs, climate: Climate) -> _CapSearch:
    sun_w_per_m2 = sunlight_w_per_m2(climate)
    solar_c = parked_year(inputs.car, climate.air_c, sun_w_per_m2).temperature_c
    if solar_c.max() > HOTTEST_C:
        raise InputError(
            f"In {climate.name} the sun takes the pack to {solar_c.max():.0f} C. Lower "
            "car.solar_area_m2, or raise car.cabin_to_air_w_per_k."
        )
    solar_lli, solar_life_years = _estimate(inputs, solar_c)
    ambient_lli, _ = _estimate(inputs, climate.air_c)
    if not np.isfinite([solar_lli, ambient_lli]).all():
        raise InputError(
            f"In {climate.name}, {inputs.battery.cell.name} lasts {solar_life_years:.1f} years, "
            f"and by year {inputs.years} it is too far gone to model. Lower years or battery.soc."
        )

    year_by_cap = {}
    caps = []
    for cap_c in sorted(set(inputs.cooling.caps_c)):
        year = parked_year(inputs.car, climate.air_c, sun_w_per_m2, cap_c)
        _, cooled_life_years = _estimate(inputs, year.temperature_c)
        year_by_cap[cap_c] = year
        caps.append(_cooling_worth(inputs, cap_c, year, solar_life_years, cooled_life_years))
    best = max(caps, key=lambda worth: worth.net)
    return _CapSearch(climate, solar_c, tuple(caps), best.cap_c, year_by_cap[best.cap_c])


def _cooling_worth(
    inputs: ClimateInputs,
    cap_c: float,
    cooled_year: ParkedYear,
    solar_life_years: float,
    cooled_life_years: float,
) -> CoolingWorth:
    ageing_cost_saved = inputs.price * inputs.years * (1 / solar_life_years - 1 / cooled_life_years)
    kwh_per_year = cooled_year.electricity_kwh(inputs.cooling)
    electricity_cost = kwh_per_year * inputs.years * inputs.cooling.price_per_kwh
    return CoolingWorth(
        cap_c=cap_c,
        ageing_cost_saved=ageing_cost_saved,
        electricity_cost=electricity_cost,
        net=ageing_cost_saved - electricity_cost,
        electricity_kwh_per_year=kwh_per_year,
        peak_cooling_w=float(cooled_year.cooling_w.max()),
    )


def _exposure(inputs: ClimateInputs, pack_c: Array) -> Exposure:
    """Age the cell at these hourly temperatures, on PyBaMM and on the surrogate."""
    cell = inputs.battery.cell
    monthly_lli, life_years = simulate_fade(cell, inputs.battery.soc, pack_c, inputs.years)
    estimated_lli, estimated_life_years = _estimate(inputs, pack_c)
    return Exposure(
        mean_c=float(pack_c.mean()),
        percentiles_c=np.percentile(pack_c, np.arange(101)).round(2),
        capacity=chemistry_of(cell).capacity(monthly_lli).round(6),
        power=end_of_life(cell).power_at(monthly_lli).round(6),
        lithium_lost=float(monthly_lli[-1]),
        sei_life_years=life_years,
        estimated_lithium_lost=estimated_lli,
        estimated_sei_life_years=estimated_life_years,
    )


def _place_result(
    inputs: ClimateInputs, search: _CapSearch, ambient: Exposure, solar: Exposure, cooled: Exposure
) -> PlaceResult:
    # A cooled pack of this size ends its years with the power and energy of the uncooled one.
    smaller_kw = inputs.battery.power_kw * solar.power[-1] / cooled.power[-1]
    smaller_kwh = inputs.battery.energy_kwh * solar.capacity[-1] / cooled.capacity[-1]
    return PlaceResult(
        name=search.climate.name,
        ambient=ambient,
        solar=solar,
        cooled=cooled,
        caps=search.caps,
        worth=_cooling_worth(
            inputs, search.best_cap_c, search.best_year, solar.sei_life_years, cooled.sei_life_years
        ),
        smaller_pack_saves=float(inputs.price - inputs.cost.of(smaller_kw, smaller_kwh)),
    )


def _assumptions(inputs: ClimateInputs) -> tuple[str, ...]:
    battery = inputs.battery
    car = inputs.car
    cooling = inputs.cooling
    sentences = [
        f"The pack: {battery.energy_kwh:g} kWh and {battery.power_kw:g} kW of {battery.cell.name}, "
        f"parked all year at SOC {battery.soc:g}.",
        f"The cabin: {car.solar_area_m2:g} m2 of absorbed sun, {car.cabin_j_per_k / 1000:g} kJ/K, "
        f"and {car.cabin_to_air_w_per_k:g} W/K to the air.",
        f"The pack's heat: {car.pack_j_per_k / 1000:g} kJ/K, {car.pack_to_air_w_per_k:g} W/K to "
        f"the air and {car.pack_to_cabin_w_per_k:g} W/K to the cabin.",
        "The cooling: always plugged in, with a coefficient of performance of "
        f"{cooling.coefficient_of_performance:g}, {cooling.running_w:g} W more while it runs, and "
        f"electricity at {cooling.price_per_kwh:g} a kWh.",
    ]
    for climate in inputs.climates:
        temperatures = ", and generated temperatures" if climate.generated else ""
        sentences.append(
            f"{climate.name}: sunlight from latitude {climate.latitude_deg:g} and a clearness of "
            f"{climate.clearness:g} every day{temperatures}."
        )
    return tuple(sentences)


def _warnings(inputs: ClimateInputs, places: list[PlaceResult]) -> tuple[str, ...]:
    cell = inputs.battery.cell
    warnings: list[str] = []
    for climate in inputs.climates:
        if climate.weather:
            warnings += climate.weather.warnings

    lowest_cap_c = min(inputs.cooling.caps_c)
    at_lowest_cap = [
        place.name for place in places if place.worth.cap_c == lowest_cap_c and place.worth.net > 0
    ]
    if at_lowest_cap and len(inputs.cooling.caps_c) > 1:
        warnings.append(
            f"The best cap is the lowest tried, {lowest_cap_c:g} C, in {', '.join(at_lowest_cap)}. "
            "A lower one may pay more, though condensation and the cooler's size are not counted."
        )

    exposures = [
        exposure for place in places for exposure in (place.ambient, place.solar, place.cooled)
    ]
    least_capacity = min(exposure.capacity[-1] for exposure in exposures)
    if least_capacity < _LOWEST_TRUSTED_CAPACITY:
        warnings.append(
            f"Capacity falls as far as {least_capacity:.0%}. Below {_LOWEST_TRUSTED_CAPACITY:.0%}, "
            "real cells may fade faster than SEI growth alone does."
        )
    if not cell.resistance_calibrated:
        warnings.append(
            f"The resistance growth of {cell.name} was not fitted, so power is indicative."
        )

    coldest_c = min(float(exposure.percentiles_c[0]) for exposure in exposures)
    hottest_c = max(exposure.peak_c for exposure in exposures)
    soc = inputs.battery.soc
    return (*warnings, *cell.warnings, *cell.range_warnings((coldest_c, hottest_c), (soc, soc)))
