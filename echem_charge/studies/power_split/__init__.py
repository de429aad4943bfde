"""Bashash et al. 2011, section 2: how a plug-in hybrid should share a trip between its sources."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from scipy.ndimage import map_coordinates

from ...core.progress import Progress, tracked
from ...core.units import Array
from ...core.versions import versions
from ...execution import mapped
from ...planning.night import Night
from ...reference.reference import Reference
from ...surrogate.pack import PackTrajectory
from ...tuning import tune
from ...usage.scenario import Scenario
from ..hybrid.chain import Chain, each_second
from ..hybrid.control import Driven, Hybrid, Worth
from .confirm import played
from .inputs import Inputs, read
from .result import Compared, Played, Result, Way

__all__ = ["Inputs", "Result", "read", "run"]

DRAWN, POLICY, FIRST, WEAR, KNOWN = "drawn", "policy", "battery_first", "wear_policy", "foresight"
_POINTS, _UNMET_SHARE, _POOR_SOC = 101, 0.005, 0.02


def _night(inputs: Inputs) -> Scenario:
    """The trip's recharge, behind a charger as wide as the battery's limits on the road."""
    battery, car = inputs.battery, inputs.vehicle
    session = {"plug_in": "2000-01-01T00:00Z", "plug_out": "2000-01-01T08:00Z"}
    return Scenario.parse(
        {
            "battery": battery.model_dump(include={"energy_kwh"})
            | {"cell": battery.cell, "price": inputs.prices.battery or 0.0},
            "thermal": {"rise_k_per_kw": 0.0},
            "charger": {"max_kw": max(car.max_regen_kw, 0.1), "export_kw": car.max_electric_kw},
            "session": session
            | {"soc_start": battery.soc_min, "soc_target": battery.soc_max}
            | {"ambient_c": inputs.temperature_c},
            "tariff": {"price_per_kwh": 0.0},
        }
    )


def _wear(night: Night) -> Callable[[Array, Array], Array]:
    """Its cost an hour, by SOC and rate, beyond that of standing parked at the floor."""
    low, high = night.surrogate.valid.rate_per_h
    soc, rate = np.meshgrid(
        np.linspace(0, 1, _POINTS), np.linspace(low, high, _POINTS), indexing="ij"
    )
    kelvin, session = night.start_k, night.scenario.session
    prices = night.wear_prices(night.typical_totals)

    def per_h(soc: Array, rate: Array) -> Array:
        fields = 1.0, kelvin, soc, rate, kelvin, 0.0, soc, kelvin, soc, rate, kelvin
        return night.wear(PackTrajectory(*np.broadcast_arrays(*fields)), prices)

    table = per_h(soc, rate) - per_h(np.c_[session.soc_start], np.zeros((1, 1)))
    if curve := night.wearing.cycle_life:
        depth = session.soc_target - session.soc_start
        table += night.scenario.battery.price * curve.life_used(depth) / depth * np.abs(rate) / 2
    # What leaves the battery must be charged again, and that wears it too.
    table -= (
        rate
        * np.interp(0.2, rate[0], table[_POINTS // 2] - np.interp(0, rate[0], table[_POINTS // 2]))
        / 0.2
    )

    def looked_up(soc: Array, rate: Array) -> Array:
        places = (_POINTS - 1) * np.array([soc, (rate - low) / (high - low)])
        return map_coordinates(table, places, order=1, mode="nearest")

    return looked_up


def _way(worn: Hybrid, driven: Driven) -> Way:
    fuel, electricity = worn.costs(driven)
    rate, soc = 3600 * np.diff(driven.soc, axis=0), driven.soc[:-1]
    return Way(
        fuel_cost=fuel.mean(),
        electricity_cost=electricity.mean(),
        wear_cost=worn.wear and worn.wear(soc, rate).sum(axis=0).mean() / 3600,
        soc_end=driven.soc[-1].mean(),
        engine_share=(driven.flows.fuel > 0).mean(),
        unmet_kwh=driven.kwh("unmet").mean(),
    )


def _compared(
    name: str,
    fitted: bool,
    trips: Array,
    worn: Hybrid,
    policies: dict[str, tuple[Hybrid, Callable[[Array], Worth]]],
) -> tuple[Compared, dict[str, Driven]]:
    hybrid, full = policies[POLICY][0], np.full(trips.shape[2], worn.soc_max)
    options = hybrid.options(trips)
    ways = {way: own.drive(options, full, on(trips)) for way, (own, on) in policies.items()}
    ways[FIRST] = hybrid.battery_first(options, full, hybrid.soc_min)
    floor = end = ways[POLICY].soc[-1]
    for _ in range(3):
        matched = hybrid.battery_first(options, full, floor)
        floor = (floor + end - matched.soc[-1]).clip(end - 0.05, end + 0.05)
    equal = {POLICY: ways[POLICY], FIRST: matched, KNOWN: hybrid.foresight(options, full, end)}
    # What is left of a gap in SOC is settled as the engine would close it.
    per_soc = hybrid.per_soc - hybrid.per_kwh * hybrid.pack.stored_kwh[-1]
    return Compared(
        name=name,
        fitted=fitted,
        distance_km=trips[0].sum(axis=0).mean() / 1000,
        ways={way: _way(worn, one) for way, one in ways.items()},
        at_equal_soc={
            way: sum(hybrid.costs(one)) + per_soc * (end - one.soc[-1])
            for way, one in equal.items()
        },
        imbalance=max(hybrid.imbalance(one, trips).max() for one in ways.values()),
    ), ways


def run(inputs: Inputs, executor: Executor | None, progress: Progress | None) -> Result:
    battery, prices, car, drawn = inputs.battery, inputs.prices, inputs.vehicle, inputs.drawn
    night = Night(
        scenario := _night(inputs),
        tune(Reference(scenario, inputs.model), "map", progress=progress),
    )
    per_kwh = prices.per_kwh / prices.charger_efficiency
    hybrid = Hybrid(car, inputs.drivetrain, night.pack, battery.soc_min, battery.soc_max, per_kwh)
    worn = replace(hybrid, wear=_wear(night)) if prices.battery else hybrid
    traces = list(zip(inputs.traces, inputs.seconds, strict=True))
    chain = Chain.fitted(car, [each_second(car, one.speeds) for one, _ in traces if one.fit])
    hybrids = {POLICY: hybrid, **({WEAR: worn} if prices.battery else {})}
    policies = {
        way: (hybrids[way], hybrids[way].policy(chain, 60 * inputs.mean_trip_minutes))
        for way in tracked(list(hybrids), "Finding the policy", progress)
    }
    speeds = chain.drawn(drawn.count, round(60 * drawn.minutes), drawn.seed)
    sets = [(DRAWN, False, np.stack([each_second(car, one) for one in speeds], axis=-1))]
    sets += [
        (f"{k}: {one.label}", one.fit, rows[..., None]) for k, (one, rows) in enumerate(traces, 1)
    ]
    found = [
        _compared(*one, worn, policies) for one in tracked(sets, "Driving the trips", progress)
    ]
    jobs = [
        (
            scenario,
            inputs.model,
            (trip.name, way),
            one.profile(0, inputs.steps_per_trip),
            one.soc[:, 0],
        )
        for trip, ways in found
        for way, one in ways.items()
        if trip.name == DRAWN or way == POLICY
    ]
    own = None if battery.cell.functions else executor
    days = mapped(played, jobs, own, "Playing the battery's power on PyBaMM", progress)
    trips = tuple(trip for trip, _ in found)
    return Result(
        study="power-split",
        inputs=inputs,
        trips=trips,
        speed_km_per_h=(3.6 * speeds[0].speed_m_per_s[::5]).round(1),
        played=tuple(days),
        assumed=_assumed(inputs),
        warnings=_warnings(inputs, night, trips, days),
        versions=versions(),
    )


def _assumed(inputs: Inputs) -> tuple[str, ...]:
    car, sources = inputs.vehicle, (one.label for one in inputs.traces if one.fit)
    return (
        *inputs.drivetrain.assumed,
        f"The car: {car.mass_kg:g} kg, a drag area of {car.drag_area_m2:g} m2 and rolling "
        f"resistance {car.rolling_resistance:g}, with {car.max_electric_kw:g} kW from the battery "
        f"and {car.max_regen_kw:g} kW into it.",
        f"The chain is fitted to: {'; '.join(sources)}.",
        f"The discount is that of trips that last {inputs.mean_trip_minutes:g} minutes on average.",
        f"The pack is {inputs.battery.cell.name}, held at {inputs.temperature_c:g} C.",
    )


def _warnings(
    inputs: Inputs, night: Night, trips: tuple[Compared, ...], days: list[Played]
) -> tuple[str, ...]:
    battery, said = inputs.battery, []
    for trip in trips:
        if (kwh := trip.ways[POLICY].unmet_kwh) > _UNMET_SHARE * 0.15 * trip.distance_km:
            said.append(
                f"The drivetrain cannot follow {trip.name}: the wheels go without {kwh:.2f} kWh, "
                "which no cost counts."
            )
    worst = max(days, key=lambda day: np.abs(day.soc - day.circuit_soc).max())
    if (gap := np.abs(worst.soc - worst.circuit_soc).max()) > _POOR_SOC:
        said.append(
            f"For {worst.way} on {worst.trip!r}, PyBaMM's SOC is up to {gap:.3f} from the "
            "circuit's, on which the costs rest. Its voltage limits hold back "
            f"{worst.curtailed_kwh:.2f} kWh."
        )
    if (mv := min(day.min_anode_mv for day in days)) < battery.anode_margin_mv:
        said.append(
            f"Plating risk: charging on the road takes the anode to {mv:.0f} mV. Lower "
            "vehicle.max_regen_kw."
        )
    spans = (inputs.temperature_c,) * 2, (battery.soc_min, battery.soc_max)
    rates = (
        -inputs.vehicle.max_electric_kw / battery.energy_kwh,
        inputs.vehicle.max_regen_kw / battery.energy_kwh,
    )
    cell = night.scenario.cell
    return (
        *said,
        *cell.warnings,
        *cell.range_warnings(*spans),
        *cell.cycling_warnings(*spans, rates),
    )
