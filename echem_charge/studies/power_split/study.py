"""Running the power-split study."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ...cell.cell import Cell
from ...core.progress import Progress, with_progress
from ...core.versions import versions
from ...execution import run_jobs
from ...planning import Night
from ...reference import Reference
from ...surrogate import Pack
from ...tuning import tune
from ...usage.road import SpeedTrace
from ..hybrid.car import HybridCar, WearCost
from ..hybrid.chain import RoadLoadChain
from ..hybrid.circuit import EquivalentCircuit
from ..hybrid.control import PowerSplitPolicy
from ..hybrid.road_load import road_load_of, side_by_side
from .compare import ComparedTrips, TripSet, compare_controllers
from .confirm import CircuitTrip, confirm_trip
from .inputs import PowerSplitInputs
from .result import (
    DRAWN,
    POLICY,
    SPEED_SAMPLE_S,
    WEAR_POLICY,
    ConfirmedTrip,
    PowerSplitResult,
    TripComparison,
)
from .wear import RoadWearTable, recharge_scenario

# The study warns if the wheels go without this share of what a car typically uses.
_UNMET_SHARE = 0.005
_TYPICAL_KWH_PER_KM = 0.15
# It also warns if PyBaMM's SOC strays this far from the circuit's.
_POOR_SOC_ERROR = 0.02


def run(
    inputs: PowerSplitInputs, executor: Executor | None, progress: Progress | None
) -> PowerSplitResult:
    """Find the policy, compare it with the other controllers, and confirm it on PyBaMM."""
    recharge = recharge_scenario(inputs)
    night = Night(recharge, tune(Reference(recharge, inputs.model), "map", progress=progress))
    wear_cost_per_h = RoadWearTable(night).cost_per_h if inputs.prices.battery else None
    chain = _fit_chain(inputs)
    policies = _find_policies(inputs, night.pack, chain, wear_cost_per_h, progress)

    drawn = inputs.drawn
    drawn_traces = chain.draw_trips(drawn.count, round(60 * drawn.minutes), drawn.seed)
    compared = [
        compare_controllers(trips, policies, wear_cost_per_h)
        for trips in with_progress(_trip_sets(inputs, drawn_traces), "Driving the trips", progress)
    ]
    comparisons = tuple(trips.comparison for trips in compared)

    jobs = [(recharge, inputs.model, trip) for trip in _trips_to_confirm(inputs, compared)]
    stage = "Playing the battery's power on PyBaMM"
    confirmed = run_jobs(confirm_trip, jobs, executor, stage, progress)
    return PowerSplitResult(
        study="power-split",
        inputs=inputs,
        trips=comparisons,
        speed_km_per_h=(3.6 * drawn_traces[0].speed_m_per_s[::SPEED_SAMPLE_S]).round(1),
        played=tuple(confirmed),
        assumed=_assumptions(inputs),
        warnings=(
            *_shortfall_warnings(comparisons),
            *_pybamm_warnings(inputs, confirmed),
            *_cell_warnings(inputs, night.scenario.cell),
        ),
        versions=versions(),
    )


def _fit_chain(inputs: PowerSplitInputs) -> RoadLoadChain:
    """Fit each trace once, however many times it is driven in the comparison."""
    loads = [road_load_of(inputs.vehicle, trace.speeds) for trace in inputs.traces if trace.fit]
    return RoadLoadChain.fit(inputs.vehicle, loads)


def _find_policies(
    inputs: PowerSplitInputs,
    pack: Pack,
    chain: RoadLoadChain,
    wear_cost_per_h: WearCost | None,
    progress: Progress | None,
) -> dict[str, PowerSplitPolicy]:
    car = HybridCar(
        vehicle=inputs.vehicle,
        drivetrain=inputs.drivetrain,
        battery=EquivalentCircuit(pack),
        soc_min=inputs.battery.soc_min,
        soc_max=inputs.battery.soc_max,
        price_per_stored_kwh=inputs.prices.per_kwh / inputs.prices.charger_efficiency,
    )
    cars = {POLICY: car}
    if wear_cost_per_h:
        cars[WEAR_POLICY] = replace(car, wear_cost_per_h=wear_cost_per_h)
    return {
        name: PowerSplitPolicy(cars[name], chain, 60 * inputs.mean_trip_minutes)
        for name in with_progress(list(cars), "Finding the policy", progress)
    }


def _trip_sets(inputs: PowerSplitInputs, drawn_traces: list[SpeedTrace]) -> list[TripSet]:
    drawn_loads = [road_load_of(inputs.vehicle, trace) for trace in drawn_traces]
    trip_sets = [TripSet(DRAWN, fitted=False, load=side_by_side(drawn_loads))]
    for number, (trace, load) in enumerate(zip(inputs.traces, inputs.road_loads, strict=True), 1):
        trip_sets.append(TripSet(f"{number}: {trace.label}", trace.fit, side_by_side([load])))
    return trip_sets


def _trips_to_confirm(inputs: PowerSplitInputs, compared: list[ComparedTrips]) -> list[CircuitTrip]:
    """Take the first drawn trip under every controller, and each trace under the policy."""
    trips = []
    for comparison, driven_by_controller in compared:
        for controller, driven in driven_by_controller.items():
            if comparison.name == DRAWN or controller == POLICY:
                power = driven.battery_profile(0, inputs.steps_per_trip)
                trips.append(CircuitTrip(comparison.name, controller, power, driven.soc[:, 0]))
    return trips


def _assumptions(inputs: PowerSplitInputs) -> tuple[str, ...]:
    vehicle = inputs.vehicle
    fitted_to = "; ".join(trace.label for trace in inputs.traces if trace.fit)
    return (
        *inputs.drivetrain.assumptions,
        f"The car: {vehicle.mass_kg:g} kg, a drag area of {vehicle.drag_area_m2:g} m2 and rolling "
        f"resistance {vehicle.rolling_resistance:g}, with {vehicle.max_electric_kw:g} kW from the "
        f"battery and {vehicle.max_regen_kw:g} kW into it.",
        f"The chain is fitted to: {fitted_to}.",
        f"The discount is that of trips that last {inputs.mean_trip_minutes:g} minutes on average.",
        f"The pack is {inputs.battery.cell.name}, held at {inputs.temperature_c:g} C.",
    )


def _shortfall_warnings(comparisons: tuple[TripComparison, ...]) -> list[str]:
    warnings = []
    for trip in comparisons:
        unmet_kwh = trip.ways[POLICY].unmet_kwh
        if unmet_kwh > _UNMET_SHARE * _TYPICAL_KWH_PER_KM * trip.distance_km:
            warnings.append(
                f"The drivetrain cannot follow {trip.name}: the wheels go without "
                f"{unmet_kwh:.2f} kWh, which no cost counts."
            )
    return warnings


def _soc_error(trip: ConfirmedTrip) -> float:
    return float(np.abs(trip.soc - trip.circuit_soc).max())


def _pybamm_warnings(inputs: PowerSplitInputs, confirmed: list[ConfirmedTrip]) -> list[str]:
    warnings = []
    worst = max(confirmed, key=_soc_error)
    if _soc_error(worst) > _POOR_SOC_ERROR:
        warnings.append(
            f"For {worst.way} on {worst.trip!r}, PyBaMM's SOC is up to {_soc_error(worst):.3f} "
            "from the circuit's, on which the costs rest. Its voltage limits hold back "
            f"{worst.curtailed_kwh:.2f} kWh."
        )
    min_anode_mv = min(trip.min_anode_mv for trip in confirmed)
    if min_anode_mv < inputs.battery.anode_margin_mv:
        warnings.append(
            f"Plating risk: charging on the road takes the anode to {min_anode_mv:.0f} mV. Lower "
            "vehicle.max_regen_kw."
        )
    return warnings


def _cell_warnings(inputs: PowerSplitInputs, cell: Cell) -> list[str]:
    battery = inputs.battery
    range_c = (inputs.temperature_c, inputs.temperature_c)
    soc_range = (battery.soc_min, battery.soc_max)
    c_rate_range = (
        -inputs.vehicle.max_electric_kw / battery.energy_kwh,
        inputs.vehicle.max_regen_kw / battery.energy_kwh,
    )
    return [
        *cell.warnings,
        *cell.range_warnings(range_c, soc_range),
        *cell.cycling_warnings(range_c, soc_range, c_rate_range),
    ]
