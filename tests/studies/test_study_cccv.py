from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from charging_samples import check_round_trip, example, frozen, ran, reported, tables
from nights import RELEASED_M50
from scipy import stats

from echem_charge import InputError, Reference
from echem_charge.degradation.state import sei_squared
from echem_charge.report.studies.cccv import verdict
from echem_charge.studies.cccv import read
from echem_charge.studies.cccv.life import nightly_totals
from echem_charge.studies.cccv.night import CccvNight, full_c_rate
from echem_charge.usage.charger import bocca_efficiency

NAME = "cccv"


@pytest.fixture(scope="module")
def result():
    return ran(NAME)


def test_the_example_has_boccas_efficiency():
    amps = np.array([1.5, 4.5, 7.5])
    cubic = 0.000217 * amps**3 - 0.00593 * amps**2 + 0.0563 * amps + 0.736
    assert bocca_efficiency(amps) == pytest.approx(cubic)
    assert cubic[[0, 2]].round(3).tolist() == [0.808, 0.916]
    # Section III-C pairs 1.41 kW with 1.5 A, and 6.16 kW with 7.5 A.
    grid_kw = np.array([1.41, 6.16])
    assert example(NAME).charger.battery_kw(grid_kw) / grid_kw == pytest.approx(
        cubic[[0, 2]], abs=0.002
    )


def test_the_example_has_boccas_tariff_and_about_his_top_current():
    inputs = example(NAME)
    night = inputs.scenario(inputs.nights.typical._replace(late_h=0.0))
    hours = np.array([0, 0.5, 4.5, 12.5])
    assert night.prices[0].means(3600 * hours) == pytest.approx([0.0896, 0.0786, 0.0580])
    # His 7.5 A is for a cell of 122 Wh at 3.75 V, and he takes power as constant.
    assert full_c_rate(night) == pytest.approx(7.5 / (122 / 3.75), rel=0.1)


def test_draws_are_seeded_and_follow_their_distributions():
    nights = example(NAME).nights.replace(count=400)
    _, late_h, soc = np.transpose(nights.draws())
    assert nights.draws() == nights.draws() != nights.replace(seed=1).draws()
    arrivals = stats.lognorm(0.7, scale=1.5)
    assert stats.kstest(late_h, lambda h: arrivals.cdf(h) / arrivals.cdf(5.5)).statistic < 0.01
    assert stats.kstest(soc, stats.truncnorm(-8 / 3, 8 / 3, 0.5, 0.15).cdf).statistic < 0.01
    assert late_h.max() <= 5.5 and 0.1 <= soc.min() < soc.max() <= 0.9
    assert abs(np.corrcoef(late_h, soc)[0, 1]) < 0.15


def test_a_night_over_a_clock_change_is_an_hour_shorter():
    nights = {"first_date": "2026-03-27", "log_sigma": 0}
    scenarios = read(tables(NAME, nights=nights), Path()).scenarios()[1:]
    assert [scenario.session.window_s / 3600 for scenario in scenarios] == [11, 10, 11]


def test_steady_nights_follow_the_square_root_and_both_wears_add():
    whole = sei_squared(0.2) - sei_squared(0.0)
    night = CccvNight(
        c_rate=0.2,
        start_h=2.0,
        energy_kwh=10.0,
        energy_cost=0.5,
        sei_growth=whole / 999.5,
        cycle_life_used=1 / 2999.5,
        min_anode_mv=50.0,
        safe=True,
        warnings=(),
    )
    ages = np.array([0.05, 0.1, 0.15])
    by_sei = nightly_totals([[night]] * 3, ages, 0.2, 0, with_cycle_wear=False)
    assert (by_sei.cycles, by_sei.bill[-1], by_sei.energy_kwh[-1]) == pytest.approx(
        (1000, 500, 10_000)
    )
    assert by_sei.lli[250] == pytest.approx(0.1, abs=0.0011)
    assert nightly_totals([[night]] * 3, ages, 0.2, 0, with_cycle_wear=True).cycles == 750


def test_the_life_that_unlike_nights_use_adds_up_to_the_life_of_their_mean():
    whole = sei_squared(0.2) - sei_squared(0.0)
    ages = np.array([0.05, 0.1, 0.15])
    nights = [
        [
            CccvNight(
                0.2, 2.0, 10.0, 0.5, size * (1 - age) * whole / 2000, size / 9000, 50, True, ()
            )
            for size in (0.5, 1.0, 3.0)
        ]
        for age in ages
    ]
    totals = nightly_totals(nights, ages, 0.2, 0, with_cycle_wear=True)
    assert totals.life_used[-1] == pytest.approx(1, abs=0.003)

    ageless = [[replace(night, sei_growth=0.0) for night in row] for row in nights]
    with pytest.raises(InputError, match="outlasts 200000 nights"):
        nightly_totals(ageless, ages, 0.2, 0, with_cycle_wear=False)


def test_one_night_repeated_lasts_as_long_as_the_reference_says():
    nights = {"count": 1, "log_sigma": 0, "soc_sd": 0}
    result = ran(NAME, tables(NAME, nights=nights, thermal=None, battery={"cell": RELEASED_M50}))
    standard, day = result.strategies["standard"], result.typical.by_current[-1]
    # The reference keeps the SOC path as the pack ages, where the study keeps the current.
    assert standard.sei_life.cycles == pytest.approx(365 * day.sei_life_years, rel=0.01)
    assert standard.life.cycles == pytest.approx(365 * day.life_years, rel=0.01)
    # Unheated, SEI growth gives no reason to charge slowly.
    assert result.strategies["optimal"].c_rate == pytest.approx(standard.c_rate, rel=0.02)


def test_a_hot_pack_gains_from_a_lower_current_and_pays_more_for_electricity(result):
    standard, timer, optimal = (result.strategies[k] for k in ("standard", "timer", "optimal"))
    assert (optimal.c_rate < 0.9 * standard.c_rate).all()
    assert (optimal.start_h > standard.start_h).all()
    assert timer.start_h == pytest.approx(np.minimum(result.window_h, 8) + np.zeros((3, 1)))
    assert timer.life.cycles < standard.life.cycles < optimal.life.cycles < optimal.sei_life.cycles
    assert optimal.life.shared_bill > standard.life.shared_bill
    assert optimal.life.saving > standard.life.saving == 0 > timer.life.saving
    assert any("outside the 0 to 45 C" in warning for warning in result.warnings)


def test_the_books_balance(result):
    for strategy in result.strategies.values():
        for life in (strategy.life, strategy.sei_life):
            assert life.capacity[[0, -1]] == pytest.approx([1, 0.8], abs=1e-4)
            assert (np.diff(life.capacity) < 0).all()
    standard, timer = (result.strategies[name].life for name in ("standard", "timer"))
    assert standard.bill == pytest.approx(0.058 * standard.energy_kwh)
    # About the stored energy at the pack's mean age, over the charger's best efficiency.
    stored_kwh = 24 * 0.87 * 1.06 * (0.95 - result.soc_start.mean())
    assert standard.energy_kwh / standard.cycles == pytest.approx(stored_kwh / 0.916, rel=0.05)
    # Life is used almost evenly over the nights.
    wear_saved = 5000 * (timer.cycles / standard.cycles - 1)
    assert timer.saving == pytest.approx(standard.shared_bill - timer.bill + wear_saved, rel=0.08)


def test_the_surrogates_choice_is_as_cheap_as_a_search_on_the_reference(result):
    typical = result.typical
    costs = [outcome.total_cost for outcome in typical.by_current]
    assert 0 < np.argmin(costs) < len(costs) - 1
    assert typical.optimal.total_cost < min(costs) + 0.001
    assert all(outcome.on_target for outcome in typical.by_current)
    night = result.inputs.scenario(result.inputs.nights.typical)
    fastest = Reference(night, "spm").play(typical.by_current[-1].cccv)
    assert fastest.power_kw.max() == pytest.approx(6.16 * fastest.voltage_v.max() / 4.2, rel=0.002)
    assert night.session.window_s - fastest.time_s[fastest.current_a > 0.01].max() < 60


def test_results_parse_back_and_the_frozen_one_is_reported(result):
    check_round_trip(result)
    assert "The cost-optimal charge lasts" in reported(frozen(NAME))


def test_a_price_file_beside_the_study_must_cover_every_night(tmp_path):
    rows = [f"2026-01-{day:02}T00:00Z,2026-01-{day + 1:02}T00:00Z,0.{day}" for day in range(1, 20)]
    (tmp_path / "prices.csv").write_text("\n".join(["start,end,price_per_kwh", *rows]))
    tariff = {"tariff": {"file": "prices.csv"}}
    stored = read(tables(NAME) | tariff, tmp_path).tariff
    assert stored.series.values.tolist() == [0.5, 0.6, 0.7, 0.8]
    with pytest.raises(InputError, match="prices are missing from 2026-01-20"):
        read(tables(NAME, nights={"count": 30}) | tariff, tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nights": {"sed": 3}}, "unknown key sed. Did you mean seed"),
        ({"nights": {"median": "01:00"}}, "must follow one another"),
        ({"nights": {"soc_mean": 0.93}}, "soc_mean 0.93 must lie between"),
        ({"nights": {"count": 0}}, "nights.count"),
        ({"nights": {"first_date": 5}}, "must be a date"),
        ({"battery": {"state_of_health": 0.9}}, "starts from new"),
        ({"charger": {"export_kw": 3}}, "Drop limits and export_kw"),
        ({"thermal": {"rise_k_per_kw": 20}}, "Lower it"),
        ({"tariff": {"price": 0.1}}, "tariff: unknown key price"),
        ({"tariff": None}, "tariff is missing"),
        ({"surrogate": "fast"}, "surrogate: must be"),
    ],
)
def test_bad_files_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read(tables(NAME, **changes), Path())


def test_an_unreachable_night_is_refused_before_any_tuning():
    stages = []
    with pytest.raises(InputError, match=r"arrives at .* nights\.soc_target 0\.95 is out of reach"):
        ran(
            NAME,
            tables(NAME, battery={"energy_kwh": 200}),
            progress=lambda *update: stages.append(update),
        )
    assert not stages


@pytest.mark.parametrize(("cycles", "words"), [(900, "loses 10.0%"), (1100, "gains 10.0%")])
def test_the_verdict_calls_a_shorter_life_a_loss(cycles, words):
    stored = frozen(NAME)
    strategies = dict(stored.strategies)
    strategies["timer"] = strategies["timer"].replace(life={"cycles": 1000})
    strategies["optimal"] = strategies["optimal"].replace(life={"cycles": cycles})
    assert f"Against a timer it {words}" in verdict(stored.replace(strategies=strategies))


@pytest.mark.parametrize(("saving", "words"), [(12.3, "and saves 12"), (-12.3, "and costs 12")])
def test_the_verdict_calls_a_negative_saving_a_cost(saving, words):
    stored = frozen(NAME)
    optimal = stored.strategies["optimal"].replace(life={"saving": saving})
    assert words in verdict(stored.replace(strategies={**stored.strategies, "optimal": optimal}))
