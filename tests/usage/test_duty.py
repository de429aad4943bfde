"""A duty's path, its days, and the heat along it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from echem_charge.usage.duty import Duty, time_name
from echem_charge.usage.duty_days import day_starts, simplified
from echem_charge.usage.thermal import relax, relax_in_turn


def wandering(seed, steps=200):
    random = np.random.default_rng(seed)
    time_s = np.append(0, np.cumsum(random.uniform(10, 5000, steps)))
    return Duty(time_s, random.uniform(0, 1, steps + 1), random.uniform(0, 30, steps))


@pytest.mark.parametrize("seed", range(3))
def test_cutting_and_adding_points_keep_the_path(seed):
    duty = wandering(seed)
    finer = duty.with_points_at(duty.hour_edges_s)
    assert (finer.full_cycles, finer.mean_soc) == approx((duty.full_cycles, duty.mean_soc))
    assert finer.ambient.means(duty.time_s) == approx(duty.ambient_c)
    halves = duty.between(0, 123456.7), duty.between(123456.7, duty.span_s)
    assert sum(half.full_cycles for half in halves) == approx(duty.full_cycles)
    assert sum(half.span_s for half in halves) == approx(duty.span_s)


def test_a_gap_is_closed_at_a_tenth_an_hour_and_then_repeats():
    closed = Duty.at_ambient(np.array([0, 3600.0]), np.array([0.3, 0.6]), 20).closed()
    assert closed.time_s == approx([0, 3600, 4 * 3600]) and closed.closed() is closed
    thrice = closed.repeated(3)
    assert (thrice.span_s, thrice.full_cycles) == approx((12 * 3600, 0.9))


def test_a_spike_is_not_sustained():
    duty = Duty.at_ambient(np.array([0, 600, 601.0]), np.array([0.5, 0.5, 0.501]), 20)
    assert duty.rate_per_h[-1] == approx(3.6) and duty.sustained_rate_per_h[-1] == approx(0.06)


def test_times_are_named_across_a_change_of_the_clocks():
    start = datetime(2026, 3, 29, tzinfo=ZoneInfo("Europe/London"))
    assert time_name(start, 2 * 3600) == "2026-03-29 03:00+01:00"
    assert time_name(None, 50 * 3600) == "180000 s (50 h, on day 3)"


def test_a_finely_logged_path_is_simplified_to_its_corners():
    coarse = Duty(
        np.array([0, 4, 9, 12, 24]) * 3600.0, np.array([0.2, 0.9, 0.9, 0.3, 0.2]), np.full(4, 9.0)
    )
    fine = coarse.with_points_at(np.arange(0, 86400, 60.0))
    assert simplified(fine, 96).time_s == approx(coarse.time_s)
    assert simplified(wandering(0), 20).ambient_c.size == 20


def test_a_rest_is_cut_where_the_air_changes():
    duty = Duty(3600.0 * np.arange(25), np.full(25, 0.5), np.repeat([10.0, 30.0], [7, 17]))
    assert simplified(duty, 96).ambient_c == approx([10, 30])


def test_days_begin_after_a_quiet_hour():
    busy = np.ones(96)
    busy[[20, 50, 71]] = 0
    assert day_starts(busy).tolist() == [0, 21, 51, 72]
    assert day_starts(np.zeros(72)).tolist() == [0, 24, 48]
    assert day_starts(np.ones(5)).tolist() == [0]


def test_many_steps_of_heat_at_once_are_each_in_turn():
    random = np.random.default_rng(0)
    steady_k, hours = random.uniform(280, 320, (37, 2)), random.uniform(0.01, 2, (37, 1))
    at_once = relax_in_turn(np.array([290.0, 300.0]), steady_k, hours, 0.7)
    cell_k = np.array([290.0, 300.0])
    for step in range(37):
        mean_k, cell_k = relax(cell_k, steady_k[step], hours[step], 0.7)
        assert at_once.mean_k[step] == approx(mean_k) and at_once.end_k[step] == approx(cell_k)
