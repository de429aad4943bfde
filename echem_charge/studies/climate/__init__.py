"""Pesaran, Smith and Markel 2009: a parked car's fade, and what standby cooling is worth."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.progress import Progress, tracked
from ...core.units import Array
from ...core.versions import versions
from ...execution import mapped
from ...reference.chemistry import chemistry_of
from ...reference.health import end_of_life
from .fade import estimated, played
from .heat import Year, parked, sunlight_w_per_m2
from .inputs import Climate, Inputs, read
from .result import Exposure, Place, Result, Worth

__all__ = ["Inputs", "Result", "read", "run"]

# Celsius in study files ends here, and so does any cell's SEI law.
_HOTTEST_C = 80.0


class _Search(NamedTuple):
    """The pack's temperatures in the air, in the sun and cooled, and the cap that pays best."""

    temperatures_c: tuple[Array, Array, Array]
    caps: tuple[Worth, ...]
    cap_c: float
    cooled: Year


def run(inputs: Inputs, executor: Executor | None, progress: Progress | None) -> Result:
    battery = inputs.battery
    searches = [_search(inputs, one) for one in tracked(inputs.climates, "Trying caps", progress)]
    jobs = [(inputs, hours_c) for search in searches for hours_c in search.temperatures_c]
    exposures = mapped(_exposure, jobs, executor, "Playing the years on PyBaMM", progress)
    places = []
    for index, (climate, search) in enumerate(zip(inputs.climates, searches, strict=True)):
        ambient, solar, cooled = exposures[3 * index : 3 * index + 3]
        lives = solar.sei_life_years, cooled.sei_life_years
        needed_kw = battery.power_kw * solar.power[-1] / cooled.power[-1]
        needed_kwh = battery.energy_kwh * solar.capacity[-1] / cooled.capacity[-1]
        places.append(
            Place(
                name=climate.name,
                ambient=ambient,
                solar=solar,
                cooled=cooled,
                caps=search.caps,
                worth=_worth(inputs, search.cap_c, search.cooled, *lives),
                smaller_pack_saves=float(inputs.price - inputs.cost.of(needed_kw, needed_kwh)),
            )
        )
    return Result(
        study="climate",
        inputs=inputs,
        pack_price=inputs.price,
        places=tuple(places),
        assumed=_assumed(inputs),
        warnings=_warnings(inputs, places),
        versions=versions(),
    )


def _estimated(inputs: Inputs, temperature_c: Array) -> tuple[float, float]:
    return estimated(inputs.battery.cell, inputs.battery.soc, temperature_c, inputs.years)


def _search(inputs: Inputs, climate: Climate) -> _Search:
    air_c, sun = climate.air_c, sunlight_w_per_m2(climate)
    solar_c = parked(inputs.car, air_c, sun).temperature_c
    if solar_c.max() > _HOTTEST_C:
        raise InputError(
            f"In {climate.name} the sun takes the pack to {solar_c.max():.0f} C. Lower "
            "car.solar_area_m2, or raise car.cabin_to_air_w_per_k."
        )
    lost, life_years = _estimated(inputs, solar_c)
    if not np.isfinite([lost, _estimated(inputs, air_c)[0]]).all():
        raise InputError(
            f"In {climate.name}, {inputs.battery.cell.name} lasts {life_years:.1f} years, and by "
            f"year {inputs.years} it is too far gone to model. Lower years or battery.soc."
        )
    years = {
        cap_c: parked(inputs.car, air_c, sun, cap_c) for cap_c in sorted(inputs.cooling.caps_c)
    }
    caps = tuple(
        _worth(inputs, cap_c, year, life_years, _estimated(inputs, year.temperature_c)[1])
        for cap_c, year in years.items()
    )
    best_c = max(caps, key=lambda worth: worth.net).cap_c
    return _Search((air_c, solar_c, years[best_c].temperature_c), caps, best_c, years[best_c])


def _worth(inputs: Inputs, cap_c: float, year: Year, hot_life: float, cooled_life: float) -> Worth:
    saved = inputs.price * inputs.years * (1 / hot_life - 1 / cooled_life)
    kwh = year.electricity_kwh(inputs.cooling)
    bill = kwh * inputs.years * inputs.cooling.price_per_kwh
    return Worth(
        cap_c=cap_c,
        ageing_cost_saved=saved,
        electricity_cost=bill,
        net=saved - bill,
        electricity_kwh_per_year=kwh,
        peak_cooling_w=float(year.cooling_w.max()),
    )


def _exposure(inputs: Inputs, temperature_c: Array) -> Exposure:
    cell = inputs.battery.cell
    lost, life_years = played(cell, inputs.battery.soc, temperature_c, inputs.years)
    estimated_lost, estimated_life_years = _estimated(inputs, temperature_c)
    return Exposure(
        mean_c=float(temperature_c.mean()),
        percentiles_c=np.percentile(temperature_c, np.arange(101)).round(2),
        capacity=chemistry_of(cell).capacity(lost).round(6),
        power=end_of_life(cell).power_at(lost).round(6),
        lithium_lost=float(lost[-1]),
        sei_life_years=life_years,
        estimated_lithium_lost=estimated_lost,
        estimated_sei_life_years=estimated_life_years,
    )


def _assumed(inputs: Inputs) -> tuple[str, ...]:
    battery, car, cooling = inputs.battery, inputs.car, inputs.cooling
    return (
        f"The pack: {battery.energy_kwh:g} kWh and {battery.power_kw:g} kW of {battery.cell.name}, "
        f"parked all year at SOC {battery.soc:g}.",
        f"The cabin: {car.solar_area_m2:g} m2 of absorbed sun, {car.cabin_j_per_k / 1000:g} kJ/K, "
        f"and {car.cabin_to_air_w_per_k:g} W/K to the air.",
        f"The pack's heat: {car.pack_j_per_k / 1000:g} kJ/K, {car.pack_to_air_w_per_k:g} W/K to "
        f"the air and {car.pack_to_cabin_w_per_k:g} W/K to the cabin.",
        "The cooling: always plugged in, with a coefficient of performance of "
        f"{cooling.coefficient_of_performance:g}, {cooling.running_w:g} W more while it runs, and "
        f"electricity at {cooling.price_per_kwh:g} a kWh.",
        *(
            f"{one.name}: sunlight from latitude {one.latitude_deg:g} and a clearness of "
            f"{one.clearness:g} every day{', and generated temperatures' if one.generated else ''}."
            for one in inputs.climates
        ),
    )


def _warnings(inputs: Inputs, places: list[Place]) -> tuple[str, ...]:
    cell, soc = inputs.battery.cell, inputs.battery.soc
    found = [said for one in inputs.climates if one.weather for said in one.weather.warnings]
    lowest_c = min(inputs.cooling.caps_c)
    edge = [one.name for one in places if one.worth.cap_c == lowest_c and one.worth.net > 0]
    if edge and len(inputs.cooling.caps_c) > 1:
        found.append(
            f"The best cap is the lowest tried, {lowest_c:g} C, in {', '.join(edge)}. A lower one "
            "may pay more, though condensation and the cooler's size are not counted."
        )
    every = [way for place in places for way in (place.ambient, place.solar, place.cooled)]
    if (least := min(way.capacity[-1] for way in every)) < 0.8:
        found.append(
            f"Capacity falls as far as {least:.0%}. Below 80%, real cells may fade faster than "
            "SEI growth alone does."
        )
    if not cell.resistance_calibrated:
        found.append(
            f"The resistance growth of {cell.name} was not fitted, so power is indicative."
        )
    span_c = min(float(way.percentiles_c[0]) for way in every), max(way.peak_c for way in every)
    return (*found, *cell.warnings, *cell.range_warnings(span_c, (soc, soc)))
