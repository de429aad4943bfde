"""Nights on which a plausible number would mislead."""

from datetime import datetime, timedelta

import numpy as np
import pybamm
import pytest
from frozen import SAMPLES
from nights import NIGHT_TOML, RELEASED_M50, VALLEY, hourly, night, tuned
from pytest import approx

import echem_charge as ec
from echem_charge.cli import main
from echem_charge.report.night.costs import strategy_table
from echem_charge.usage.thinning import thin_log

pytestmark = pytest.mark.filterwarnings("ignore::echem_charge.ValidityWarning")
EVENING = night().session.plug_in


def lasting(hours, **changes):
    return night(**changes).replace(session={"plug_out": EVENING + timedelta(hours=hours)})


def outcome(scenario, c_rate=0.15, delay_h=0.0):
    return ec.Reference(scenario, "spm").evaluate(ec.CCCV(c_rate=c_rate, delay_h=delay_h))


def says(result, words):
    return any(words in warning for warning in result.warnings)


def command(*arguments):
    with pytest.raises(SystemExit) as exit_:
        main(list(map(str, arguments)))
    assert exit_.value.code == 0


@pytest.mark.parametrize(("hours", "days"), [(16, 1), (22, 1), (40, 2)])
def test_half_an_hour_more_on_the_plug_hardly_moves_life(hours, days):
    # A shorter drive is a faster one, so the cell is one whose wear does not rise with the rate.
    battery = {"cell": RELEASED_M50}
    less, more = (
        outcome(lasting(h, battery=battery), delay_h=h - 4.5) for h in (hours, hours + 0.5)
    )
    assert more.life_years == approx(less.life_years, rel=0.02)
    assert less.period_days == more.period_days == days


def test_a_short_window_compares_only_with_its_like():
    assert says(outcome(lasting(3.5)), "compare only with others of the same window")
    assert not says(outcome(lasting(4)), "compare only")


@pytest.mark.parametrize(
    ("cell", "ambient_c", "safe", "message"),
    [
        ("nca", -30, False, "cannot be called safe"),
        ("nca", -3, False, "not checked in the cold"),
        ("nca", 5, True, "may be overstated"),
        ("lg-m50", -15, False, "only down to 0 C"),
        ("lg-m50", -3, True, "may be overstated"),
    ],
)
def test_a_margin_that_cannot_be_trusted_is_not_safe(cell, ambient_c, safe, message):
    session = {"ambient_c": ambient_c, "soc_target": 0.4}
    evaluated = outcome(night(battery={"cell": cell}, session=session), 0.03)
    assert evaluated.min_anode_mv > 30 and evaluated.safe == safe and says(evaluated, message)


def test_a_plan_warns_of_the_cold_too():
    cold = night(session={"ambient_c": -15, "soc_target": 0.4})
    assert says(ec.optimize(cold, tuned()["map"]), "cannot be called safe")


def test_two_offsets_ask_for_the_zone():
    session = {"plug_in": "2026-10-24T18:00+02:00", "plug_out": "2026-10-25T07:00+01:00"}
    assert says(night(session=session, tariff=VALLEY), "Set session.timezone")
    assert night(session=session | {"timezone": "Europe/Oslo"}, tariff=VALLEY).warnings == ()


@pytest.mark.parametrize(("start", "minutes"), [("23:30", 30), ("23:45", 15), ("23:10", 10)])
def test_prices_that_change_inside_slots_name_the_step(start, minutes):
    tariff = VALLEY | {"periods": [VALLEY["periods"][0] | {"start": start}]}
    assert says(ec.optimize(night(tariff=tariff), tuned()["map"]), f"step_minutes = {minutes}.")
    finer = night(tariff=tariff, session={"step_minutes": minutes})
    assert ec.optimize(finer, tuned()["map"]).warnings == ()


def test_a_late_replan_says_that_time_is_short_and_can_be_validated(tmp_path, capsys):
    (tmp_path / "night.toml").write_text(NIGHT_TOML.replace("6.6", "6.6\nmin_kw = 1.4"))
    tuned()["map"].save(tmp_path / "map.json")
    scenario, plan = tmp_path / "night.toml", tmp_path / "plan.csv"
    now = ("--now", "2026-03-03T06:00+01:00", "--soc", 0.4)
    command("optimize", scenario, "--surrogate", tmp_path / "map.json", *now, "--out", plan)
    assert "Time is short: full power for the 1 h until plug-out reaches SOC 0.61" in (
        capsys.readouterr().err
    )
    command("validate", scenario, "--profile", plan, *now, "--model", "spm", "--out", tmp_path)
    validated = ec.load_result(tmp_path / "result.json").strategies["profile"]
    assert validated.soc_end == approx(0.615, abs=0.005)


def test_no_saving_is_shown_at_another_soc():
    result = ec.load_result(SAMPLES / "result_v1.json")
    short = result.strategies["late"].replace(soc_end=0.5, total_cost=0.1)
    table = strategy_table(result.replace(strategies=result.strategies | {"late": short}))
    savings = {row[0]: row[table.header.index("Saving")] for row in table.rows}
    assert savings.pop("late") == "-" and "-" not in savings.values()


@pytest.mark.parametrize("cell", ["lg-m50", "lfp"])
def test_an_aged_pack_is_never_allowed_more_than_a_new_one(cell):
    new = night(battery={"cell": cell}, session={"ambient_c": 5}, charger={"max_kw": 15})
    references = [
        ec.Reference(new.replace(battery={"state_of_health": health}), "spm")
        for health in (1.0, 0.82)
    ]
    steps = pybamm.Experiment(["Charge at 0.3C for 1 hour"])
    for charge in (ec.CCCV(c_rate=0.3, delay_h=2), hourly(9, 3), steps):
        new_mv, aged_mv = (reference.play(charge).min_anode_mv for reference in references)
        assert aged_mv <= new_mv + 0.1
    aged = references[1]
    assert aged.play(ec.optimize(aged.scenario, ec.tune(aged, "hoke"))).min_anode_mv > 17


def test_a_cells_own_constants_are_not_called_borrowed():
    borrowed = ec.Cell.load("Chen2020")
    edited = borrowed.replace(sei={"solvent_per_sqrt_year": 0.05})
    assert (
        says(borrowed, "borrowed") and says(edited, "no evidence") and not says(edited, "borrowed")
    )


def test_the_period_and_a_spent_pack_are_stated(tmp_path, capsys):
    text = NIGHT_TOML.replace("03-03T07", "03-23T19").replace(
        "9000", "9000\nstate_of_health = 0.75"
    )
    (tmp_path / "night.toml").write_text(text)
    charge = (tmp_path / "night.toml", "--cccv", 0.1, "--model", "spm")
    command("simulate", *charge)
    assert "22 days" in capsys.readouterr().out
    command("lifetime", *charge, "--out", tmp_path)
    assert "at 75% of its capacity, is past its end of life" in capsys.readouterr().out
    assert "every 22 days" in (tmp_path / "report.html").read_text("utf-8")


def test_a_meters_log_is_played_as_a_few_means_and_pulses_are_kept():
    random, reference = np.random.default_rng(0), ec.Reference(night(tariff=VALLEY), "spm")
    steady_kw = np.repeat([0, 0, 0, 4, 4, 2, 6, 0, 0, 0, 0, 0], 360)
    log = ec.Profile.from_power(steady_kw * random.normal(1, 0.02, 4320), 1 / 6)
    means = ec.Profile.from_power(log.power_kw.reshape(-1, 60).mean(axis=1), 10)
    assert thin_log(log, 30, 5).power_kw.size < 12
    assert reference.evaluate(log).total_cost == approx(
        reference.evaluate(means).total_cost, rel=1e-3
    )
    pulses = ec.Profile.from_power([5, 3] * 200, 1 / 60)
    assert thin_log(pulses, 30, 5) == pulses


def test_export_needs_a_price_of_its_own():
    tariff = VALLEY | {"fee_per_kwh": 0.18, "tax": 0.25}
    assert says(night(charger={"export_kw": 6}, tariff=tariff), "fee and tax included")
    spot = night(charger={"export_kw": 6}, tariff=tariff | {"export_price_per_kwh": "spot"})
    assert spot.warnings == () and set(spot.prices[1].values) == {0.1, 0.3}
    assert night(tariff=tariff).warnings == ()


def test_every_public_call_refuses_a_wrong_type_plainly(tmp_path):
    scenario, fit, path = night(), tuned()["hoke"], tmp_path / "file"
    reference, plan = ec.Reference(scenario, "spm"), hourly(6, 6)
    path.write_text("time_s,power_kw\n0,3\n60,0\n")
    points = dict(energy_kwh=15, window_h=12, ambient_c=25, rise_k_per_kw=2)
    calls = [
        (ec.CCCV, dict(c_rate=0.3, delay_h=1.0)),
        (ec.Profile, dict(power_kw=[1], duration_s=[1])),
        (ec.Scenario, scenario.model_dump()),
        (ec.Cell.load, dict(name="nca")),
        (ec.Cell.from_pybamm, dict(values=None, options=None)),
        (ec.Scenario.from_file, dict(path=path)),
        (ec.Scenario.from_dict, dict(data={})),
        (ec.Profile.from_power, dict(power_kw=[1], step_minutes=60)),
        (ec.Reference, dict(scenario=scenario, model="spm")),
        (ec.age, dict(simulation=None, cycles=1)),
        (ec.autotune, dict(points={2: 1.35e-4, 4: 1.31e-4, 10: 1.3e-4}, **points)),
        (ec.baseline, dict(scenario=scenario, surrogate=fit, name="late")),
        (ec.calibrate, dict(base="nca", tests=path)),
        (ec.check_fidelity, dict(model=fit, reference=reference, seed=0, progress=None)),
        (ec.degradation_map, dict(cell="nca", c_rates=[1], temperature_c=25)),
        (ec.load_result, dict(path=path)),
        (ec.load_surrogate, dict(path=path)),
        (ec.optimize, dict(scenario=scenario, surrogate=fit)),
        (ec.optimize_cccv, dict(scenario=scenario, surrogate=fit)),
        (ec.read_prices, dict(path=path, timezone="UTC")),
        (ec.read_profile, dict(path=path, scenario=scenario, sign="charge-positive", to_s=60)),
        (ec.replan, dict(scenario=scenario, surrogate=fit, now=EVENING, soc=0.4, tariff=None)),
        (ec.run, dict(scenario=scenario, model="spm", profile=None)),
        (ec.run_batch, dict(scenario=scenario, sessions=path, out=tmp_path)),
        (ec.run_routine, dict(routine=None, model="spm")),
        (ec.study, dict(name="hoke", inputs=None)),
        (ec.tune, dict(reference=reference, kind="hoke")),
        (ec.tune_grid, dict(scenario=scenario, kind="map", cells=None, depths=None)),
        (reference.evaluate, dict(charge=plan)),
        (reference.play(plan).save, dict(path=path)),
        (scenario.cell.save, dict(path=path)),
        (scenario.cell.pybamm_model, dict(model="spm", thermal=None)),
        (scenario.replace, dict(battery={})),
        (plan.to_experiment, dict(scenario=scenario)),
        (fit.for_scenario, dict(scenario=scenario)),
        (fit.life_used, dict(profile=plan)),
        (fit.life_used_batch, dict(power_kw=[[1] * 12])),
        (fit.avoidable_costs, dict(profile=plan)),
        (fit.save, dict(path=path)),
    ]
    leaks = []
    for call, good in calls:
        for name in good:
            for junk in (datetime.min.time(), [object()]):
                try:
                    call(**good | {name: junk})
                    leaks.append((call.__qualname__, name, "accepted"))
                except ec.InputError:
                    pass
                except Exception as error:
                    leaks.append((call.__qualname__, name, repr(error)))
    assert leaks == []
    with pytest.raises(ec.InputError, match="by name"):
        ec.CCCV(0.3)
