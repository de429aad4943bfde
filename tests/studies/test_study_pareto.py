from pathlib import Path

import numpy as np
import pytest
from charging_samples import check_round_trip, example, frozen, ran, reported, tables

from echem_charge.core.errors import InputError
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.studies import pareto
from echem_charge.studies.pareto.confirm import confirm_pattern
from echem_charge.studies.pareto.estimate import ChargeChoices, DayEstimator
from echem_charge.studies.pareto.front import find_front
from echem_charge.studies.pareto.stays import tune_day_map
from echem_charge.usage.road import Route, SpeedTrace, Vehicle, drive

CAR = Vehicle(fuel_price_per_litre=1)
DRIVE_CYCLE = {"distance_km": 50, "cruise_km_per_h": 80, "stops": 2}


@pytest.fixture(scope="module")
def result():
    return ran("pareto")


@pytest.fixture(scope="module")
def estimator(result):
    """Its map is tuned for a charge that warms the pack, so it serves one that does not."""
    warmed = result.inputs.replace(charger={"rise_k_per_kw": 2.0})
    return DayEstimator(result.inputs, tune_day_map(warmed, None))


def trace(time_s, speed):
    return SpeedTrace(source="a test", time_s=time_s, speed_m_per_s=speed)


def changed(estimator, **changes):
    return DayEstimator(estimator.inputs.replace(**changes), estimator.surrogate)


def test_a_steady_hour_by_hand():
    trip = drive(CAR, trace([0, 3600], [25, 25]), 1, 10, 8)
    wheel_kw = (0.5 * 1.2 * 0.6 * 25**2 + 0.009 * 1450 * 9.81) * 25 / 1000
    assert (trip.distance_km, trip.demand_kwh) == pytest.approx((90, wheel_kw / 0.85 + 0.3))
    assert (trip.battery_kw * trip.hours).min() >= -0.02 * 8


def test_braking_returns_kinetic_energy_through_the_drivetrain_twice():
    car = CAR.replace(drag_area_m2=1e-9, rolling_resistance=0, auxiliary_kw=0)
    speeds, kinetic_kwh = trace([0, 60, 120], [0, 20, 0]), 1450 * 20**2 / 2 / 3.6e6
    assert drive(car, speeds, 3, 9, 8).demand_kwh == pytest.approx(
        3 * kinetic_kwh * (1 / 0.85 - 0.85)
    )
    friction_only = drive(car.replace(max_regen_kw=0), speeds, 1, 9, 8)
    assert friction_only.demand_kwh == pytest.approx(kinetic_kwh / 0.85)


@pytest.mark.parametrize("stops", [0, 7, 200])
def test_a_generated_drive_cycle_has_its_distance_and_merging_keeps_its_energy(stops):
    speeds = Route(distance_km=20, cruise_km_per_h=90, stops=stops).trace()
    coarse, fine = (drive(CAR, speeds, 1, steps, 8) for steps in (5, 200))
    assert coarse.distance_km == pytest.approx(20, rel=0.005)
    assert coarse.demand_kwh == pytest.approx(fine.demand_kwh)
    assert coarse.hours.sum() == pytest.approx(speeds.time_s[-1] / 3600)


def test_a_speed_trace_is_read_beside_the_study(tmp_path):
    (tmp_path / "trip.csv").write_text("time_s,speed\n0,0\n100,72\n600,72\n700,0\n")
    trip = {"depart": "08:00", "trace": {"file": "trip.csv", "unit": "km/h"}, "repeats": 2}
    inputs = pareto.read(tables("pareto", trips=[trip]), tmp_path)
    assert inputs.drives[0].distance_km == pytest.approx(24)
    assert inputs.departures_h[0] == pytest.approx(24 - 1400 / 3600, abs=1e-3)
    assert pareto.read(inputs.model_dump(mode="json"), Path()) == inputs


def test_the_urban_cycle_has_its_published_length(data):
    trips = [{"depart": "08:00", "trace": "speed_udds.csv"}]
    (trip,) = pareto.read(tables("pareto", trips=trips), data / "drive").drives
    assert trip.distance_km == pytest.approx(7.45 * 1.609, rel=0.005)


def test_the_example_has_the_papers_prices():
    inputs = example("pareto")
    hours = [inputs.moment(second / 3600).hour for second in inputs.prices.start_s]
    prices = dict(zip(hours, inputs.prices.values, strict=True))
    assert (prices[19], prices[10]) == (0.035, 0.099)


def test_the_front_falls_from_a_day_with_no_charge(result):
    assert (np.diff([pattern.cost for pattern in result.front]) < 0).all()
    assert (np.diff([pattern.life_used for pattern in result.front]) > 0).all()
    kindest, traction_kwh = result.samples[0], sum(trip.demand_kwh for trip in result.inputs.drives)
    assert kindest.electricity_cost == 0
    assert kindest.fuel_cost == pytest.approx(0.9 * traction_kwh / 0.33 / 8.9)


def test_random_days_do_not_beat_the_front(result, estimator):
    random = np.random.default_rng(0)
    target, lateness = random.uniform(0.2, 1.1, (2, 2, 4000)).clip(max=[[[0.9]], [[1.0]]])
    days = estimator.estimate(ChargeChoices(random.uniform(0.1, 1, 4000), target, lateness))
    allowed = (days.overrun_h == 0) & (days.min_anode_mv >= 20)
    cost, life = (days.electricity_cost + days.fuel_cost)[allowed], days.life_used[allowed]
    assert allowed.sum() > 500
    for pattern in result.front:
        assert not ((cost < pattern.cost - 0.05) & (life < 0.99 * pattern.life_used)).any()
    assert result.front[-1].cost < cost.min() + 0.02


def test_pybamm_confirms_each_pattern_and_its_day_repeats(result):
    assert len(result.samples) == 4
    for day in result.samples + result.habits:
        assert day.pattern.life_used == pytest.approx(day.life_used, rel=0.01)
        assert day.pattern.electricity_cost == pytest.approx(day.electricity_cost, rel=0.02)
        assert day.pattern.fuel_cost == pytest.approx(day.fuel_cost, abs=0.08)
        assert day.soc[-1] == pytest.approx(day.soc[0], abs=0.015)
        assert day.time_h[-1] == pytest.approx(24, abs=1e-3)
    assert min(day.min_anode_mv for day in result.samples) > 17
    assert result.habits[0].min_anode_mv < 17


def test_grid_energy_and_fuel_cover_the_road_and_the_losses(result):
    day, traction_kwh = result.samples[-1], sum(trip.demand_kwh for trip in result.inputs.drives)
    stored_kwh = 0.9 * np.trapezoid(day.power_kw, day.time_h)
    lost_kwh = stored_kwh + 0.33 * 8.9 * day.fuel_litres - traction_kwh
    assert 0.02 * stored_kwh < lost_kwh < 0.12 * stored_kwh


def test_the_best_patterns_are_late_and_a_charge_on_arrival_is_worse(result):
    habits = {day.name: day for day in result.habits}
    assert habits["On arrival, top rate"].life_used > 1.2 * habits["Late, top rate"].life_used
    assert result.findings.idle_h < 0.5
    cheapest = result.front[-1]
    assert sum(charge.off_peak_kwh for charge in cheapest.charges) > 0.9 * cheapest.energy_kwh


def test_a_charge_that_warms_the_pack_and_holds_its_voltage_is_confirmed(estimator):
    choices = ChargeChoices(np.array([1.0]), np.array([[0.9], [0.25]]), np.array([[0.9], [0.0]]))
    warmed = changed(estimator, charger={"rise_k_per_kw": 2.0})
    pattern = warmed.estimate(choices).pattern(0)
    day = confirm_pattern(warmed.inputs, "warm", pattern)
    assert pattern.life_used == pytest.approx(day.life_used, rel=0.01)
    assert pattern.life_used > 1.04 * estimator.estimate(choices).life_used[0]
    chemistry = chemistry_of(warmed.inputs.battery.cell)
    at_1c_h = 0.65 * chemistry.capacity_ah / chemistry.nominal_ah
    assert pattern.charges[0].duration_h > 1.01 * at_1c_h


def test_charge_left_after_the_last_trip_starts_the_next_day(estimator):
    choices = ChargeChoices(np.array([0.3]), np.array([[0.25], [0.9]]), np.ones((2, 1)))
    night, noon = estimator.estimate(choices).pattern(0).charges
    assert night.soc_from == night.soc_to > 0.6
    assert (noon.soc_from, noon.soc_to) == (0.25, 0.9)


def test_nothing_charges_when_fuel_is_free_and_the_seed_fixes_the_search(estimator):
    short = {"generations": 5}
    (only,) = find_front(
        changed(estimator, vehicle={"fuel_price_per_litre": 0}, search=short), None
    )
    assert only.energy_kwh == 0
    first, again, other = (
        find_front(changed(estimator, search={**short, "seed": seed}), None) for seed in (1, 1, 2)
    )
    assert first == again != other


def test_the_result_is_stored_and_reported(result):
    check_round_trip(result)
    for version in (result, frozen("pareto")):
        assert f"{version.samples[-1].cost:.2f}" in reported(version)
    idle = result.replace(front=result.front[:1], samples=result.samples[:1], findings=None)
    assert "No charge is on the front" in reported(idle)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicle": {"mass": 1500}}, "Did you mean mass_kg"),
        ({"battery": {"soc_min": 25}}, "write 0.25"),
        ({"battery": {"soc_min": 0.9}}, "below soc_max"),
        ({"charger": {"rise_k_per_kw": 20}}, "charger.rise_k_per_kw"),
        ({"day": {"date": "2026-03-08"}}, "the clocks change"),
        ({"tariff": {"price_per_kwh": None}}, "tariff: .*missing"),
        ({"trips": [{"depart": "07:00"}]}, "either trace or generated"),
        ({"trips": [{"depart": "07:00", "trace": "none.csv"}]}, "trips.0.trace.*none.csv"),
        (
            {
                "trips": [
                    {"depart": depart, "generated": DRIVE_CYCLE} for depart in ("07:00", "07:20")
                ]
            },
            "07:00 takes 39 min and does not end before the next, at 07:20",
        ),
        (
            {
                "trips": [
                    {"depart": depart, "generated": DRIVE_CYCLE} for depart in ("17:00", "07:00")
                ]
            },
            "List them in order",
        ),
    ],
)
def test_bad_files_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        ran("pareto", tables("pareto", **changes))
