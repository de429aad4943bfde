"""A way of charging that shortens life is said to lose years, and a dearer one to cost more."""

import re

import pytest
from frozen import SAMPLES

import echem_charge as ec
from echem_charge.report.error_bars import intervals_section, life_change_phrase
from echem_charge.report.night.verdict import verdict as night_verdict
from echem_charge.report.routine.advice import verdict as routine_verdict
from echem_charge.report.words import Money
from echem_charge.usage.intervals import SensitivityCase


def routine_result():
    return ec.load_result(SAMPLES / "routine_result_v2.json")


def with_lives(outcomes, **life_years):
    changed = {name: outcomes[name].replace(life_years=life) for name, life in life_years.items()}
    return {**outcomes, **changed}


@pytest.mark.parametrize(
    ("life_years", "interval", "words"),
    [(17, (-5, -2), "loses 3 years (2 to 5)"), (23, (2, 5), "gains 3 years (2 to 5)")],
)
def test_a_nights_verdict(life_years, interval, words):
    result = ec.load_result(SAMPLES / "result_v2.json")
    strategies = with_lives(result.strategies, on_plug_in=20, cccv=life_years)
    intervals = routine_result().intervals.replace(years_gained=interval)
    assert words in night_verdict(result.replace(strategies=strategies, intervals=intervals))


@pytest.mark.parametrize(
    ("life_years", "interval", "words"),
    [(12, (-11, -5), "a loss of 8 (5 to 11)"), (28, (5, 11), "a gain of 8 (5 to 11)")],
)
def test_a_routines_verdict(life_years, interval, words):
    result = routine_result()
    habits = with_lives(result.habits, to_80=20, planned=life_years)
    intervals = result.intervals.replace(years_gained=interval)
    assert words in routine_verdict(result.replace(habits=habits, intervals=intervals))


@pytest.mark.parametrize(
    ("interval", "words"),
    [
        ((2, 5), "gains 2 to 5 years"),
        ((-5, -2), "loses 2 to 5 years"),
        ((-1, 4), "loses up to 1 or gains up to 4 years"),
    ],
)
def test_a_range_of_years(interval, words):
    assert life_change_phrase(interval) == words


def test_a_dearer_night_with_no_error_bars():
    result = ec.load_result(SAMPLES / "result_v2.json")
    usual = result.strategies["on_plug_in"]
    dearer = usual.replace(energy_cost=usual.energy_cost + 2, total_cost=usual.total_cost + 2)
    text = night_verdict(result.replace(strategies={**result.strategies, "cccv": dearer}))
    assert re.search(r"it costs 2\.0+ \w* ?more a charge than charging on plug-in", text)


def test_a_sensitivity_case_in_which_it_is_dearer():
    result = routine_result()
    case = SensitivityCase(life_years=10, saving=-25)
    intervals = result.intervals.replace(doubts={"cycling wears it": case})
    cell = result.routine.battery.cell
    section = intervals_section(cell, intervals, ["planned"], "to_80", Money(0, "EUR"))
    assert "and costs 25 EUR more." in repr(section)
