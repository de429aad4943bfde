"""The ways to step a pack agree with one another."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import echem_charge as ec
from echem_charge.core.series import Series
from echem_charge.surrogate import PackTrajectory
from echem_charge.usage.schedule import Schedule, Span

SAMPLE = Path(__file__).parents[1] / "samples" / "surrogate_map_v2.json"
AMBIENT_C = 25.0
AMBIENT_K = AMBIENT_C + 273.15
RATES = np.array([0.08, 0.2])


@pytest.fixture(params=[None, 1.0], ids=["lumped", "imposed"])
def pack(request):
    surrogate = ec.load_surrogate(SAMPLE)
    # An imposed rise follows the grid's power on a charge, and the stored power on a path of SOC.
    scenario = surrogate.scenario.replace(
        thermal={"rise_k_per_kw": request.param}, charger={"efficiency": 1.0}
    )
    return surrogate.for_scenario(scenario).pack()


def charge_at_current(pack, soc_edges):
    return pack.run_current(soc_edges, RATES, 0.0, lambda hours: np.full_like(hours, AMBIENT_K))


def replay_power(pack, soc, path):
    ambient_k = np.full(len(path.hours), AMBIENT_K)
    return pack.run_power(soc, AMBIENT_K, path.grid_kw, ambient_k, path.hours, [1] * len(ambient_k))


def rise_k(path):
    return path.temperature_k - AMBIENT_K


def test_the_powers_of_a_constant_current_give_that_current(pack):
    by_current = charge_at_current(pack, np.linspace(0.3, 0.8, 51))
    by_power = replay_power(pack, 0.3, by_current)
    assert (by_current.rate == RATES).all()
    assert by_power.rate == approx(by_current.rate, rel=2e-3)
    assert by_power.soc_end == approx(by_current.soc_end, abs=1e-4)
    assert rise_k(by_power) == approx(rise_k(by_current), abs=0.01)


def test_a_power_and_a_current_taper_alike_at_the_voltage_limit(pack):
    by_current = charge_at_current(pack, np.linspace(0.9, 0.998, 197))
    assert (by_current.rate[-1] < RATES / 2).all()
    # The setpoint stays at its highest, so only the voltage limit can slow this charge.
    setpoint_kw = np.maximum.accumulate(by_current.grid_kw)
    by_power = replay_power(pack, 0.9, by_current._replace(grid_kw=setpoint_kw))
    assert by_power.soc_end == approx(by_current.soc_end, abs=3e-4)
    assert by_power.grid_kw[-1] == approx(by_current.grid_kw[-1], rel=0.05)


def test_following_a_charges_soc_gives_its_current_and_warmth(pack):
    soc_edges = np.linspace(0.3, 0.8, 51)
    by_current = charge_at_current(pack, soc_edges)
    both_cases = np.tile(soc_edges[:, None], RATES.size)
    by_soc = pack.follow_soc(both_cases, AMBIENT_K, by_current.ambient_k, by_current.hours)
    assert by_soc.rate == approx(by_current.rate)
    assert rise_k(by_soc) == approx(rise_k(by_current), rel=0.04, abs=0.01)


def test_every_way_to_rest_cools_exponentially(pack):
    start_k = np.array([AMBIENT_K + 10])
    hours = np.full((4, 1), 0.1)
    ambient_k = np.full((4, 1), AMBIENT_K)
    left_k = np.zeros((4, 1))
    if pack.thermal.self_heating:
        left_k = 10 * np.exp(-hours.cumsum(axis=0) / pack.time_constant_h)
    # Beside a case that charges, one at no power takes the same steps as it does.
    beside = pack.run_power(0.5, start_k, np.array([[0.0, 3.0]]), ambient_k[0], 4 * hours[0], [4])
    rests = [
        pack.rest(0.5, start_k, ambient_k, hours),
        pack.run_power(0.5, start_k, np.zeros((1, 1)), ambient_k[0], 4 * hours[0], [4]),
        pack.follow_soc(np.full((5, 1), 0.5), start_k, ambient_k, hours),
        PackTrajectory(*(field[:, :1] for field in beside)),
    ]
    for path in rests:
        assert path.temperature_end_k == approx(AMBIENT_K + left_k, abs=1e-9)
        assert path.temperature_k == approx(rests[0].temperature_k, abs=1e-9)
        assert (path.soc_end == 0.5).all()
        assert not path.rate.any()


def test_a_schedules_drive_takes_its_energy(pack):
    spans = (Span("driving", 3600, energy_kwh=5.0), Span("parked", 7200))
    schedule = Schedule(0.8, spans, Series.constant(AMBIENT_C, 10800))
    path = pack.follow_schedule(schedule, np.array([0.8]), np.array([AMBIENT_K]))
    assert path.hours.sum() == approx(3)
    assert path.soc_end[-1, 0] == approx(pack.soc_at(pack.kwh_at(0.8) - 5))


def test_a_charge_draws_a_little_more_than_it_stores(pack):
    path = pack.run_profile(
        0.3, np.array([[4.0]]), np.array([0.0, 7200]), Series.constant(AMBIENT_C, 7200)
    )
    stored_kwh = pack.kwh_at(path.soc_end[-1, 0]) - pack.kwh_at(0.3)
    assert np.sum(path.grid_kw * path.hours) == approx(8)
    assert 0.97 * 8 < stored_kwh < 8


def test_a_charge_is_refused_past_the_voltage_limit_or_the_anode_margin(pack):
    soc = np.array([0.5, 0.999])
    assert pack.can_charge(soc, RATES[[1, 1]], AMBIENT_K).tolist() == [True, False]
    assert not pack.can_charge(soc, RATES[[1, 1]], AMBIENT_K, anode_margin_v=0.5).any()


def test_a_trajectory_at_given_values_is_broadcast_to_steps_and_cases():
    soc = np.array([0.2, 0.4, 0.6])
    path = PackTrajectory.at(hours=2.0, soc=soc, rate=0.1, temperature_k=300.0, ambient_k=295.0)
    assert {field.shape for field in path} == {(1, 3)}
    assert (path.soc_end == soc).all() and (path.peak_soc == soc).all()
    assert (path.temperature_end_k == 300).all() and (path.peak_k == 300).all()
    assert not path.grid_kw.any()
