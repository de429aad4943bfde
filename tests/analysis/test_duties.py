"""Lives under duties, on PyBaMM and on the map."""

import json

import numpy as np
import pybamm
import pytest
from duty_lives import pack_of, storage_error
from pytest import approx
from sample_duties import sample_duty

import echem_charge as ec
from echem_charge.analysis.duty.playing import DutyPlayer
from echem_charge.cli import main
from echem_charge.formats.duty import read_duty
from echem_charge.reference import DutyCycleWear, MeanDay, fade_by_skipping
from echem_charge.reference.following import follow_part
from echem_charge.usage.duty import Duty
from echem_charge.usage.scenario import parse_pack

pytestmark = pytest.mark.filterwarnings("ignore::echem_charge.ValidityWarning")
LFP = pack_of("lfp")
HOURS = 3600.0 * np.arange(25)
# It rests at 0.2, charges to 0.8 by 06:00, and gives that back from 17:00.
SOC = np.interp(np.arange(25), [0, 3, 6, 17, 20, 24], [0.2, 0.2, 0.8, 0.8, 0.2, 0.2])


def run(duty, battery=LFP, **options):
    return ec.run_duty(duty, battery, **{"ambient_c": 25, "model": "spm"} | options)


def player_of(battery):
    return DutyPlayer(*parse_pack(battery, None), "spm")


@pytest.fixture(scope="module")
def day():
    return run({"time_s": HOURS, "soc": SOC})


def test_a_days_figures_agree(day):
    assert day.wear_cost == approx(3500 * day.total_life_used)
    assert day.life_years == approx(1 / (365 * day.total_life_used), rel=1e-3)
    assert (day.total_years[-1], day.total_capacity[-1]) == approx((day.life_years, 0.8), rel=2e-3)
    low, high = day.intervals.life_years
    assert low < day.life_years < high and day.life_years < day.sei_life_years
    assert (day.full_cycles, day.span_h) == approx((0.6, 24)) and abs(day.map_error) < 0.01


def test_the_hours_that_move_cost_most_and_a_full_rest_more_than_an_empty_one(day):
    cost = day.to_frame()["wear_cost"]
    assert cost.sum() == approx(day.wear_cost)
    assert set(cost.nlargest(6).index) == {3, 4, 5, 17, 18, 19}
    assert cost[12] > 2 * cost[1]


def test_storage_has_the_life_of_the_calendar_law():
    assert abs(storage_error("lfp", 0.5, 25, "spm")) < 0.003


def test_storage_is_not_ended_by_the_power_limit_of_the_maps_tuning_day():
    stored = run({"time_s": [0, 3600], "soc": [0, 0]}, pack_of("lg-m50"))
    assert abs(stored.map_error) < 0.01


def test_other_ways_to_write_the_day_give_its_life(day):
    minutes = 60.0 * np.arange(1441)
    written = [
        run({"time_s": HOURS[:-1], "power_kw": 10 * np.diff(SOC)}, soc_start=0.2),
        run({"time_s": HOURS, "soc": 100 * SOC}),
        run({"time_s": minutes, "soc": np.interp(minutes, HOURS, SOC)}),
    ]
    assert [life.life_years for life in written] == approx([day.life_years] * 3, rel=2e-3)


def test_a_year_of_that_day_is_played_as_it(day):
    year = run({"time_s": 3600.0 * np.arange(8761), "soc": np.append(np.tile(SOC[:-1], 365), 0.2)})
    assert year.total_life_used == approx(365 * day.total_life_used, rel=2e-3)
    assert year.representative_days.played <= 3 and year.representative_days.total == 365


def test_representative_days_stand_for_every_day():
    duty = sample_duty("solar", 5, 20, soc_range=(0.1, 0.9), top=0.4, ambient_c=25)
    life = run(duty, ambient_c=None)
    player = player_of(LFP)
    every_day = player.duty_cycle(read_duty(duty, 10).closed()).by_days()
    wear = DutyCycleWear(player.simulator, every_day, 0.0)
    assert life.representative_days.played <= 12 and 0 < life.representative_days.error < 0.02
    assert life.total_life_used == approx(wear.total_life_used, rel=0.005)
    assert life.life_used == approx(wear.life_used, rel=0.005)


def test_the_map_gives_the_same_life_and_error_bars(day):
    on_map = run({"time_s": HOURS, "soc": SOC}, model="map")
    assert (on_map.life_years, on_map.sei_life_years) == approx(
        (day.life_years, day.sei_life_years), rel=0.015
    )
    assert on_map.intervals.life_years == approx(day.intervals.life_years, rel=0.03)
    capacity = np.interp(day.total_years, on_map.total_years, on_map.total_capacity)
    assert capacity == approx(day.total_capacity, abs=0.002)


def test_a_gap_between_the_ends_is_closed_and_told_of():
    open_ended = run({"time_s": HOURS[:18], "soc": SOC[:18]})
    closed = run({"time_s": np.append(HOURS[:18], 23 * 3600), "soc": np.append(SOC[:18], 0.2)})
    assert open_ended.total_life_used == approx(closed.total_life_used, rel=2e-3)
    assert open_ended.life_years == approx(closed.life_years * 17 / 23, rel=2e-3)
    assert any("ends at SOC 0.80 and begins at 0.20" in text for text in open_ended.warnings)


def test_a_cycle_life_curve_is_counted_on_the_whole_duty():
    curve = {"scale": 100, "exponent": 0.5}
    life = run({"time_s": HOURS, "soc": SOC}, LFP | {"cycle_life": curve})
    assert life.empirical and life.total_life_used - life.life_used == approx((0.6 / 100) ** 2)


def test_a_duty_that_the_cell_cannot_follow_names_the_time():
    duty = {"time_s": [0, 7200, 7440, 20000, 86400], "soc": [0.1, 0.1, 0.9, 0.1, 0.1]}
    with pytest.raises(ec.InputError, match=r"cannot follow the duty from 7200 s \(2 h\)"):
        run(duty)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "p2d"}, "Choose dfn, spme, spm or map"),
        ({"battery": {"cell": "lfp", "energy_kwh": 10}}, "battery.price is missing"),
        ({"thermal": {"rise_k": 2}}, "rise_k_per_kw"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ec.InputError, match=message):
        run({"time_s": HOURS, "soc": SOC}, **options)


def test_a_charge_that_falls_short_does_not_move_the_rest_of_the_day():
    player = player_of(pack_of("lg-m50"))
    to_full = Duty.at_ambient(3600.0 * np.array([0, 1.5, 4]), np.array([0.3, 1, 0.3]), 25)
    as_given = player.duty_cycle(to_full)
    end_socs = []
    for duty_cycle in (as_given, MeanDay.of([as_given], np.ones(1), to_full.span_s)):
        simulator = player.simulator
        samples = follow_part(simulator, duty_cycle.parts[0], simulator.new_age).samples
        end_socs.append(simulator.chemistry.soc(samples.stoichiometry[-1], samples.lli[-1]))
    assert end_socs[0] < 0.28 and end_socs[1] == approx(0.3, abs=0.003)


def test_the_mean_of_two_days_ages_a_users_model_as_they_do_in_turn():
    options = {"SEI": "solvent-diffusion limited", "loss of active material": "current-driven"}
    values = pybamm.ParameterValues("OKane2022")
    for side in ("Negative", "Positive"):
        rate = f"{side} electrode current-driven LAM rate"
        values[rate] = lambda current, _: -1e-11 * abs(current)
    player = player_of(LFP | {"cell": ec.Cell.from_pybamm(values, options)})
    time_s = 3600.0 * np.array([0, 4, 24, 28, 48])
    both = Duty.at_ambient(time_s, np.array([0.3, 0.8, 0.3, 0.4, 0.3]), 25)
    days = [player.duty_cycle(both.between(start_s, start_s + 86400)) for start_s in (0, 86400)]
    in_turn = fade_by_skipping(player.simulator, player.duty_cycle(both), 0.01)
    mean = fade_by_skipping(player.simulator, MeanDay.of(days, np.full(2, 0.5), 86400), 0.01)
    assert not in_turn.endless and mean.cycles[-1] == approx(2 * in_turn.cycles[-1], rel=0.01)


def test_the_command_writes_a_report_and_a_result(day, tmp_path, capsys):
    file = tmp_path / "<b>day.csv"
    file.write_text("time_h;SOC [%]\n" + "".join(f"{h};{100 * s:g}\n" for h, s in enumerate(SOC)))
    pack = ["--cell", "lfp", "--energy-kwh", "10", "--price", "3500", "--ambient-c", "25"]
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["duty", str(file), *pack, "--model", "spm", "--out", str(tmp_path), "--json"])
    stored = ec.load_result(tmp_path / "result.json")
    assert (
        stored.life_years
        == approx(day.life_years)
        == json.loads(capsys.readouterr().out)["life_years"]
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Which hours cost most" in page and "&lt;b&gt;day.csv" in page and "<b>day" not in page
