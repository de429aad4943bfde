import numpy as np
import pytest
from nights import VALLEY, hourly, night
from pytest import approx

import echem_charge as ec
from echem_charge.core.series import Series
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.usage.weather import Weather

EARLY, LATE = hourly(5.6, 5.6, 5.6), hourly(*[0] * 9, 5.6, 5.6, 5.6)


def spme(**changes):
    return ec.Reference(night(**changes), "spme")


@pytest.mark.parametrize("model", ["spm", "dfn"])
def test_agrees_with_a_plain_experiment(model):
    import pybamm

    scenario = night(thermal={"rise_k_per_kw": 0.0}, charger={"export_kw": 3, "efficiency": 0.9})
    profile = hourly(6, 6, -3, 0, 0, 0, 0, 0, 6)
    plain = pybamm.Simulation(
        scenario.cell.pybamm_model(model),
        parameter_values=scenario.cell.pybamm_parameters(),
        experiment=profile.to_experiment(scenario),
    ).solve(initial_soc=0.3)
    trace = ec.Reference(scenario, model).play(profile)
    lost_ah = plain["Total lithium in particles [mol]"].entries * 96485.33 / 3600
    assert trace.lithium_lost_ah == approx(np.ptp(lost_ah), rel=0.002)
    assert trace.voltage_v[-1] == approx(plain["Voltage [V]"].entries[-1], abs=0.001)


def test_energy_is_not_linear_in_soc():
    assert 0.86 < spme().play(hourly(6, 6, 6)).soc_end < 0.88


def test_holds_the_voltage_limit_and_counts_what_it_curtails():
    trace = spme().play(hourly(*[6.6] * 12))
    assert trace.time_s[-1] == approx(12 * 3600)
    assert trace.voltage_v.max() == approx(4.2, abs=2e-4)
    assert trace.soc_end == approx(1, abs=0.002)
    assert trace.energy_kwh[-1] + trace.curtailed_kwh == approx(12 * 6.6)
    assert any("voltage limit" in warning for warning in trace.warnings)


def test_export_holds_the_lower_limit_and_charging_then_goes_on():
    trace = spme(charger={"export_kw": 6.6}).play(hourly(-6.6, -6.6, -6.6, 6.6))
    assert trace.voltage_v.min() == approx(2.5, abs=2e-4)
    assert trace.soc.min() == approx(0, abs=0.003)
    assert trace.energy_kwh[-1] - trace.energy_kwh.min() == approx(6.6, rel=1e-4)


def test_losses_are_paid_both_ways():
    lossy = spme(charger={"export_kw": 5, "efficiency": 0.8}).play(hourly(5, 5, -4))
    perfect = spme(charger={"export_kw": 5}).play(hourly(4, 4, -5))
    assert lossy.soc_end == approx(perfect.soc_end, abs=1e-5)
    assert lossy.energy_kwh[-1] == approx(6)


def test_costs_follow_their_definitions():
    reference = spme(tariff=VALLEY, battery={"cycle_life": {}})
    outcome = reference.evaluate(hourly(0, 0, 0, 5, 6, 6))
    depth = outcome.soc_end - 0.3
    assert outcome.energy_cost == approx(5 * 0.3 + 12 * 0.1)
    assert outcome.ageing_cost == approx(9000 * outcome.life_used)
    assert outcome.cycle_cost == approx(9000 / (depth / 145.71) ** (-1 / 0.6844), rel=1e-4)
    assert outcome.total_cost == approx(
        outcome.energy_cost + outcome.ageing_cost + outcome.cycle_cost
    )
    assert outcome.sei_life_years == approx(1 / outcome.life_used / 365)
    assert outcome.life_years == approx(9000 / (outcome.ageing_cost + outcome.cycle_cost) / 365)


def test_an_export_cycle_is_charged_its_own_wear():
    reference = spme(charger={"export_kw": 6}, battery={"cycle_life": {}})
    profile = hourly(6, 6, -6, 6, 5)
    trace, outcome = reference.play(profile), reference.evaluate(profile)
    inner = -np.diff(np.interp([7200, 10800], trace.time_s, trace.soc))[0]
    curve = reference.scenario.cycle_life
    expected = curve.life_used(trace.soc_end - 0.3) + curve.life_used(inner)
    assert outcome.cycle_cost == approx(9000 * expected, rel=2e-3)


def test_a_long_window_makes_a_day_of_48_hours():
    reference = spme(session={"plug_out": "2026-03-03T19:00+01:00"})
    outcome = reference.evaluate(ec.Profile.from_power([0.7] * 24))
    assert outcome.sei_life_years == approx(2 / outcome.life_used / 365)


def test_heat_and_time_at_high_soc_cost_life():
    late = spme().life_used(LATE)
    assert spme().life_used(EARLY) > 1.1 * late
    assert spme(session={"ambient_c": 40}).life_used(LATE) > 1.5 * late


def test_imposed_temperature_is_hokes_law():
    trace = spme(thermal={"rise_k_per_kw": 2.0}, charger={"efficiency": 0.9}).play(hourly(6, 0, 3))
    assert trace.temperature_c == approx(25 + 2 * trace.power_kw, abs=0.05)


def test_weather_sets_the_ambient():
    start_s = night().session.start_s
    series = Series.from_edges(start_s + 3600 * np.array([0.0, 6, 24]), np.array([5.0, 30.0]))
    reference = spme(session={"ambient_c": None, "weather": Weather(series=series)})
    trace = reference.play(hourly())
    assert np.interp([5 * 3600, 11 * 3600], trace.time_s, trace.temperature_c) == approx(
        [5, 30], abs=0.01
    )
    assert reference.life_used(LATE) < spme(session={"ambient_c": 30}).life_used(LATE)


def test_cccv_waits_and_stops_at_the_target():
    trace = spme().play(ec.CCCV(c_rate=0.2, delay_h=2))
    assert not trace.current_a[trace.time_s < 7199].any()
    assert trace.current_a.max() == approx(1.0, rel=1e-4)
    assert trace.soc_end == approx(0.85, abs=3e-4)
    assert trace.curtailed_kwh == 0


def test_cccv_holds_its_voltage_down_to_the_cutoff():
    trace = spme().play(ec.CCCV(c_rate=0.2, voltage_v=3.9, cutoff_c_rate=0.05))
    assert trace.voltage_v.max() == approx(3.9, abs=2e-4)
    assert trace.current_a[trace.current_a > 1e-3][-1] == approx(0.25, rel=1e-3)
    assert any("not the target" in warning for warning in trace.warnings)


def test_an_aged_cell_holds_less_and_life_still_counts_from_new():
    new, aged = spme(), spme(battery={"state_of_health": 0.85})
    smaller = LATE.replace(power_kw=0.85 * LATE.power_kw)
    assert aged.play(smaller).soc_end == approx(new.play(LATE).soc_end, abs=0.015)
    assert aged.play(smaller).lithium_lost_ah < new.play(LATE).lithium_lost_ah / 3
    assert aged.life_used(smaller) == approx(new.life_used(LATE), rel=0.02)


def test_lifetime_ends_at_80_percent():
    lifetime = spme().lifetime(LATE)
    end = lifetime.outcome.sei_life_years
    assert np.interp(end, lifetime.years, lifetime.capacity) == approx(0.8, abs=1e-3)
    assert (np.diff(lifetime.capacity) < 0).all() and (np.diff(lifetime.power) < 0).all()
    at_a_quarter = 1 - 0.2 * 0.25 ** ec.Cell.load("lg-m50").sei.time_exponent
    assert np.interp(end / 4, lifetime.years, lifetime.capacity) == approx(at_a_quarter, abs=0.005)
    assert lifetime.to_frame().shape == (lifetime.years.size, 3)


def test_power_ends_life_only_where_resistance_was_fitted():
    cell = night().cell
    resistive_sei = {"resistivity_ohm_m": 10 * cell.film.resistivity_ohm_m}
    indicative, fitted = (
        ec.Reference(
            night(battery={"cell": cell.replace(film={**resistive_sei, "fitted": fitted})}), "spm"
        )
        for fitted in (False, True)
    )
    free, costed = indicative.evaluate(LATE), fitted.evaluate(LATE)
    assert (free.ended_by, costed.ended_by) == ("capacity", "power")
    assert free.power_life_years < free.capacity_life_years == approx(free.sei_life_years)
    assert costed.sei_life_years == approx(free.power_life_years, rel=0.01)
    assert ec.tune(fitted).life_used(LATE) == approx(costed.life_used, rel=0.03)


def test_a_cold_fast_charge_is_flagged():
    outcome = spme(session={"ambient_c": 0}, charger={"max_kw": 17}).evaluate(hourly(17))
    assert outcome.min_anode_mv < 0 and not outcome.safe
    assert "Plating risk" in outcome.warnings[0]


def test_a_solver_failure_names_the_step_and_its_time():
    # The SPMe's electrolyte runs dry at this rate.
    with pytest.raises(ec.SimulationError, match=r"step 2 \(.* kW\), at or after 1\.\d+ h"):
        spme().play(hourly(0, -300))


def test_a_profile_must_cover_the_window():
    with pytest.raises(ec.InputError, match="Pad the profile"):
        spme().play(ec.Profile.from_power([1] * 11))


def test_degradation_map_matches_a_cell_at_rest():
    rates = ec.degradation_map("lg-m50", c_rates=[-0.5, 0, 0.5], model="spme")
    discharge, rest, charge = np.array(rates.growth, dtype=float)[:, rates.soc == 0.3].ravel()
    assert discharge < rest < charge
    assert rates.growth[2][-1] is None
    assert (np.diff(rates.storage_growth, axis=0) > 0).all()
    reference = spme(battery={"state_of_health": 0.95, "cycle_life": {}})
    capacity_ah = chemistry_of(reference.scenario.cell).capacity_ah
    assert rest == approx(
        100 * reference.play(hourly()).lithium_lost_ah * 730 / capacity_ah, rel=0.005
    )


def test_earlier_work_leaves_no_trace_in_the_last_digit():
    reference, profile = ec.Reference(night()), hourly(0, 0, 3, 5, 6)
    first = reference.play(profile)
    for other in (hourly(6, 1, 0, 2), hourly(*[6.6] * 12)):
        reference.life_used(other)
        again = reference.play(profile)
        assert again.lithium_lost_ah == first.lithium_lost_ah
        assert again.voltage_v.tolist() == first.voltage_v.tolist()


def test_an_old_cell_that_cannot_overshoot_at_7c_holds_its_limit():
    scenario = night(
        battery={"cell": "lfp", "state_of_health": 0.77},
        charger={"max_kw": 200},
        session={"soc_start": 0.2, "soc_target": 0.99, "ambient_c": 35},
        thermal={"rise_k_per_kw": 0.075},
    )
    reference = ec.Reference(scenario)
    fast, slow = (reference.life_used(ec.CCCV(c_rate=rate)) for rate in (7, 3))
    assert fast == approx(slow, rel=0.1)
