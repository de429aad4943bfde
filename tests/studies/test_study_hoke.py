from pathlib import Path

import numpy as np
import pytest
from charging_samples import SAMPLES, check_round_trip, example, frozen, ran, reported, tables

from echem_charge import InputError
from echem_charge.reference.chemistry import SOC_GRID
from echem_charge.reference.reference import Reference, pack_kwh
from echem_charge.studies.hoke import read
from echem_charge.studies.hoke.trends import judge_trends
from echem_charge.usage.costs import cycle_life_used

NAME = "hoke"


@pytest.fixture(scope="module")
def stages():
    return []


@pytest.fixture(scope="module")
def result(stages):
    """On the released cell, whose cycle wear is the paper's own curve."""
    cell = str(SAMPLES.parent / "cell_lg_m50_v1.toml")
    return ran(
        NAME, tables(NAME, battery={"cell": cell}), progress=lambda *update: stages.append(update)
    )


def test_the_example_has_hokes_cycle_life_curve_and_printed_inputs():
    inputs = example(NAME)
    curve, depth = inputs.compared.cycle_life, np.array([0.05, 0.3, 0.6, 1.0])
    assert curve.cycles(depth) == pytest.approx((depth / 145.71) ** (-1 / 0.6844))
    assert round(curve.cycles(0.6)) == 3057
    assert 1 / cycle_life_used(curve, np.array([0.3, 0.9])) == pytest.approx(3057, abs=0.5)
    assert [vehicle.soc_start for vehicle in inputs.vehicles] == [0.35, 0.30, 0.20]
    assert inputs.export.rise_k_per_kw == pytest.approx(1000 * np.array([2e-3, 4e-4, 4e-5]))
    assert inputs.compared.session.window_s == 12 * 3600


def test_the_summed_load_holds_every_vehicles_energy_at_its_own_time(result):
    for fleet in result.fleets.values():
        assert fleet.plans[1].edges_h[:2].tolist() == [5.5, 6.0]
        for load_kw, kind in ((fleet.load_kw, "hoke"), (fleet.on_plug_in_load_kw, "on_plug_in")):
            outcomes = [getattr(plan, kind) for plan in fleet.plans]
            assert all(outcome.on_target and outcome.safe for outcome in outcomes)
            kwh = sum(outcome.energy_kwh for outcome in outcomes)
            assert load_kw @ np.diff(fleet.edges_h) == pytest.approx(kwh, rel=1e-3)
        for plan in fleet.plans:
            assert plan.hoke.total_cost < plan.on_plug_in.total_cost
            assert plan.hoke.total_cost == pytest.approx(plan.map.total_cost, rel=0.005)
    valley = result.fleets["valley"]
    dear = (valley.edges_h[:-1] < 6) | (valley.edges_h[:-1] >= 10)
    assert not valley.load_kw[dear].any() and valley.load_kw.max() > 6.6


def test_the_four_trends_hold_and_would_not_for_charging_on_plug_in(result):
    assert [(trend.name, trend.holds) for trend in result.trends] == [
        (name, True) for name in ("cheap", "slow", "late", "no_export")
    ]
    plans = [fleet.plans[0] for fleet in result.fleets.values()]
    hasty = [plan.replace(hoke=plan.on_plug_in) for plan in plans]
    assert [trend.holds for trend in judge_trends(result.inputs, hasty)] == [
        False,
        False,
        False,
        True,
    ]
    exporting = plans[0].replace(hoke=result.export[2].two_level.outcome)
    assert [(trend.name, trend.holds) for trend in judge_trends(result.inputs, [exporting])][
        -1
    ] == (
        "no_export",
        False,
    )


def test_seven_strategies_end_alike_and_the_optimised_one_lasts_longest(result):
    lives = {name: life.outcome for name, life in result.lives.items()}
    assert len(lives) == 7
    assert all(life.soc_end == pytest.approx(0.9, abs=1e-3) for life in lives.values())
    assert all(life.power_life_years > life.capacity_life_years > 0 for life in lives.values())
    order = ("on_plug_in", "delayed", "slow", "last_8h", "late")
    assert (np.diff([lives[name].sei_life_years for name in order]) > 0).all()
    assert abs(result.lives["late"].sei_gain) < 0.01
    assert 0 < result.lives["on_plug_in"].gain < result.lives["on_plug_in"].sei_gain
    fast = lives["late_fast"]
    assert fast.duration_s[-1] == 3600 and 18 < fast.power_kw[-1] < 20
    assert fast.peak_temperature_c == pytest.approx(25 + 2 * fast.power_kw[-1], abs=0.1)
    assert any(
        warning.startswith("Late fast") and "extrapolated" in warning for warning in result.warnings
    )


def test_export_starts_to_pay_near_the_marginal_cost_of_a_deeper_cycle(result):
    break_even, night = result.export[0].break_even, result.inputs.compared
    assert break_even.reference_price_per_kwh == pytest.approx(break_even.price_per_kwh, rel=0.02)
    stored_kwh = np.interp([0.29, 0.3], SOC_GRID, pack_kwh(Reference(night)))
    wear = 9000 * np.diff(night.cycle_life.life_used(np.array([0.6, 0.61])))
    by_cycling = 0.08 + float((wear / np.diff(stored_kwh))[0])
    # A lower SOC through the night saves some SEI growth.
    assert 0.9 * by_cycling < break_even.price_per_kwh < by_cycling
    assert break_even.exported_kwh >= 0.3 and not break_even.at_flat_price


def test_without_cycle_wear_a_cool_pack_exports_at_once_and_at_a_flat_price(result):
    with_wear, away, free, _ = result.export
    assert (with_wear.cycle_wear, free.cycle_wear) == (True, False)
    assert with_wear.flat.exported_kwh == with_wear.flat.saving == 0
    assert free.break_even.at_flat_price and free.break_even.reference_price_per_kwh < 0.08
    assert 0 < free.flat.saving < free.two_level.saving
    assert free.two_level.outcome.power_kw[0] < -1
    # This vehicle plugs in after the peak.
    assert away.break_even is None


def test_the_surrogates_follow_the_reference_and_retuning_helps(result):
    verified = result.verification
    assert [(point.depth, point.hours) for point in verified.by_time] == [
        *((0.2, hours) for hours in (2, 5, 10)),
        *((0.6, hours) for hours in (5, 10)),
    ]
    for point in verified.by_time:
        assert point.map == pytest.approx(point.reference, rel=0.01)
        assert point.hoke == pytest.approx(point.reference, rel=0.03)
    shallow = verified.by_time[:3]
    refitted, base = (
        sum(abs(getattr(point, name) - point.reference) for point in shallow)
        for name in ("hoke", "hoke_base")
    )
    assert refitted < base
    cold = sorted(verified.by_soc, key=lambda point: point.mean_soc)
    assert (np.diff([point.reference for point in cold]) > 0).all()
    # The lowest day is not among those that the line is fitted to.
    assert cold[0].mean_soc < 0.6
    line = verified.soc_line
    by_equation_3 = 24 * (line.m * cold[0].mean_soc - line.d) / (0.2 * 15 * 8760)
    assert by_equation_3 == pytest.approx(cold[0].reference, rel=0.05)


def test_every_stage_reports_progress_to_its_end(result, stages):
    last = {stage: done == total for stage, done, total in stages}
    assert len(last) == 5 and all(last.values())


def test_results_parse_back_and_the_frozen_one_is_reported(result):
    check_round_trip(result)
    old = frozen(NAME)
    name = "<b>$valley$</b>"
    page = reported(old.replace(fleets={name: old.fleets["valley"]}))
    assert "Export starts to pay" in page and "&lt;b&gt;$valley$" in page and name not in page
    assert "Export" not in reported(old.replace(export=(), verification=None)).split("<h2>")[0]


def test_the_cell_and_a_price_file_load_from_beside_the_study_file(tmp_path):
    example(NAME).battery.cell.replace(name="mine").save(tmp_path / "mine.toml")
    rows = [f"2026-03-0{day}T00:00Z,2026-03-0{day + 1}T00:00Z,0.{day}" for day in range(1, 8)]
    (tmp_path / "prices.csv").write_text("\n".join(["start,end,price_per_kwh", *rows]))
    changes = {"battery": {"cell": "mine.toml"}, "tariffs": {"spot": {"file": "prices.csv"}}}
    inputs = read(tables(NAME, **changes), tmp_path)
    assert inputs.battery.cell.name == "mine"
    assert inputs.tariffs["spot"].series.values.tolist() == [0.2, 0.3]
    with pytest.raises(InputError, match=r"tariffs\.spot, for vehicle 1: .*prices are missing"):
        read(tables(NAME, night={"date": "2026-03-07"}, **changes), tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicle": []}, "unknown key vehicle. Did you mean vehicles"),
        ({"night": {"soc_target": 0.4}}, "vehicle 2: .*below soc_start"),
        ({"night": {"ambient_c": 298}}, "night.ambient_c: .*K write"),
        ({"lives": {"vehicle": 3}}, "from 1 to 2"),
        ({"lives": {"tariff": "flats"}}, "Did you mean flat"),
        ({"tariffs": {"mine": {"price": 1}}}, "tariffs.mine: .*unknown key price"),
        ({"charger": {"export_kw": 0}}, "export: charger.export_kw is 0"),
        ({"export": {"soc_start": [0.5]}}, "needs 2 values"),
        ({"export": {"rise_k_per_kw": [40]}}, "export: .*Lower it"),
        ({"export": {"peak_price_per_kwh": 0.01}}, "must be above off_peak"),
        ({"verification": {"hours": [13]}}, "must fit in"),
        ({"verification": {"base_depth": 0.5}}, "must be one of depths"),
    ],
)
def test_bad_files_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read(tables(NAME, **changes), Path())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"charger": {"max_kw": 1.0}}, r"vehicle 1: night\.soc_target 0\.9 is out of reach"),
        ({"verification": {"hours": [2]}}, r"cannot give a depth of 0\.6 in 2 h"),
    ],
)
def test_unreachable_targets_are_refused_before_any_tuning(changes, message):
    stages = []
    with pytest.raises(InputError, match=message):
        ran(NAME, tables(NAME, **changes), progress=lambda *update: stages.append(update))
    assert not stages
