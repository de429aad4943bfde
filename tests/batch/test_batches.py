import json
from datetime import datetime

import numpy as np
import pytest
from fleet import EVENING, session, table
from nights import NIGHT_TOML, VALLEY, night

import echem_charge as ec
from echem_charge.batch import check, plan
from echem_charge.batch.log import read_log
from echem_charge.cli import main
from echem_charge.core.series import Series
from echem_charge.usage.tariff import Tariff
from echem_charge.usage.weather import Weather

from batches import rows_of  # isort: skip

pytestmark = pytest.mark.filterwarnings("ignore::echem_charge.ValidityWarning")

TEMPLATE = night(tariff=VALLEY, charger={"efficiency": 0.9})
SOCS = "plug_in,plug_out,soc_start,soc_target,driver"


@pytest.fixture(scope="module")
def surrogate():
    return ec.tune(ec.Reference(TEMPLATE, "spm"), "map")


@pytest.fixture
def run(tmp_path, surrogate):
    def run(lines, *header, template=TEMPLATE, **options):
        options = {"surrogate": surrogate, "model": "spm", "sample": 1, **options}
        result = ec.run_batch(template, table(tmp_path, lines, *header), tmp_path, **options)
        return result, rows_of(tmp_path / "results.csv")

    return run


def test_energy_is_at_the_grid_and_the_reference_agrees(run, surrogate):
    result, (row,) = run([session(0, 12, 15)])
    scenario = TEMPLATE.replace(session={"soc_start": float(row["soc_start"])})
    reference = ec.Reference(scenario, "spm")
    usual = reference.evaluate(ec.Profile.from_power([6.6, 6.6, 1.8] + [0] * 9))
    assert usual.soc_end == pytest.approx(0.85, abs=5e-4)
    assert float(row["on_plug_in_total_cost"]) == pytest.approx(usual.total_cost, rel=5e-3)
    planned = ec.optimize(scenario, surrogate)
    truth, estimate = (
        reference.life_used(planned),
        surrogate.for_scenario(scenario).life_used(planned),
    )
    assert float(row["reference_life_used"]) == pytest.approx(truth, rel=1e-6)
    assert float(row["life_used"]) == pytest.approx(estimate, rel=1e-6)
    assert 0 < abs(estimate / truth - 1) <= result.errors["sample"].max_error + 1e-9 < 0.01


def test_whichever_soc_is_missing_follows_from_the_energy(run):
    header = "plug_in,plug_out,energy_kwh,soc_start,soc_target"
    rests = ["10,0.2,", "10,,0.6", ",0.2,", "3,0.2,0.8", "0,,"]
    _, rows = run([session(day, 12, rest) for day, rest in enumerate(rests)], header)
    kwh = [float(row["plan_kwh"]) for row in rows]
    assert [kwh[0], kwh[1], kwh[4]] == pytest.approx([10, 10, 0], rel=0.01)
    assert [row["soc_target"] for row in rows[1:]] == ["0.6", "0.85", "0.8", "0.85"]
    assert [bool(row["warnings"]) for row in rows] == [False, False, False, True, False]


def test_every_row_is_planned_or_says_why(run, tmp_path):
    hours = EVENING.timestamp() + 3600.0 * np.arange(24 * 20 + 1)
    prices = Series.from_edges(hours, 0.2 + 0.1 * np.sin(np.arange(hours.size - 1)))
    air = Weather(series=Series.from_edges(hours[[0, 240]], np.array([25.0])))
    template = TEMPLATE.replace(
        tariff=Tariff(series=prices),
        session={"ambient_c": None, "weather": air},
        charger={"min_kw": 1.4},
    )
    cases = [
        (session(0, 0.05, 0.2), "planned", ""),
        (session(1, 12, 80), "skipped", "charger can give"),
        (session(2, 12, 40), "skipped", "pack takes"),
        (session(3, 96, 12), "planned", ""),
        (session(8, 12, 0.05), "off_target", "minimum"),
        (session(12, 12, 5), "skipped", "temperatures are missing"),
        (session(30, 12, 5), "skipped", "prices are missing"),
        (session(9, -1, 5), "skipped", "not after plug-in"),
        (session(9, 12, "lots"), "skipped", "not a number"),
        (session(40, 2000, 5), "skipped", "check the dates"),
    ]
    result, rows = run([line for line, *_ in cases], template=template)
    for number, (row, (_, status, reason)) in enumerate(zip(rows, cases, strict=True), 2):
        assert (row["row"], row["status"]) == (str(number), status)
        assert reason in row["reason"] and bool(row["saving"]) == (status == "planned")
    assert result.counts == {"planned": 2, "off_target": 1, "skipped": 7, "failed": 0}
    assert "leave out 8 of 10" in result.warnings[0]
    assert "longest" in rows[3]["checked"] and "shortest" in rows[0]["checked"]
    steps = [step for step in rows_of(tmp_path / "plans.csv") if step["row"] == "5"]
    spans = [[datetime.fromisoformat(step[key]) for key in ("start", "end")] for step in steps]
    hours = np.array([(end - start).total_seconds() / 3600 for start, end in spans])
    kwh = hours @ [float(step["power_kw"]) for step in steps]
    assert (hours.sum(), kwh) == pytest.approx((96, float(rows[3]["plan_kwh"])))


def test_a_charge_held_back_for_safety_claims_no_saving(run):
    careful = TEMPLATE.replace(battery={"anode_margin_mv": 75})
    result, (row,) = run([session(0, 3, "0.3,0.85,a")], SOCS, template=careful)
    assert (row["status"], row["saving"], result.total.strategies) == ("off_target", "", {})
    assert "anode" in row["reason"] and float(row["soc_end"]) < 0.84


def test_a_failed_solve_spoils_one_row_and_is_tried_again(run, monkeypatch):
    def failing(real, hours):
        def patched(first, *rest):
            if (first.hours.sum() if not rest else rest[-1].window_h) == hours:
                raise ec.SimulationError("no way through")
            return real(first, *rest)

        return patched

    lines = [session(day, 6 + day, 8) for day in range(3)]
    with monkeypatch.context() as patch:
        patch.setattr(plan, "plan_profile", failing(plan.plan_profile, 7))
        patch.setattr(check, "_play_strategies", failing(check._play_strategies, 8))
        result, rows = run(lines)
    assert [row["status"] for row in rows] == ["planned", "failed", "planned"]
    assert "no way through" in rows[1]["reason"] and "no way through" in rows[2]["warnings"]
    assert any("could not play row 4" in text for text in result.warnings)
    result, rows = run(lines)
    assert result.counts["planned"] == 3 and rows[2]["reference_life_used"]


def test_each_hour_of_a_drivers_life_counts_once(run, surrogate):
    lines = [session(day, 12, "0.3,0.85,daily") for day in range(3)]
    lines += [session(day, 12, "0.3,0.85,weekly") for day in (0, 7)]
    lines += [session(7 * week, 12, "0.3,0.85,all year") for week in range(6)]
    lines += [session(0, 4, "0.3,0.5,twice", late_h) for late_h in (0, 6)]
    lines += [session(0, 12, "0.3,0.85,depot")] * 2
    result, rows = run(lines, SOCS)
    days = {name: driver.days for name, driver in result.drivers.items()}
    assert days == {"daily": 3, "weekly": 14, "all year": 42, "twice": 1, "depot": 2}
    assert any("overlap" in text and "depot" in text for text in result.warnings)

    outcome = ec.Reference(TEMPLATE, "spm").evaluate(ec.optimize(TEMPLATE, surrogate))
    daily, weekly = (result.drivers[name].strategies["plan"] for name in ("daily", "weekly"))
    assert daily.life_years == pytest.approx(outcome.life_years, rel=0.005)
    assert daily.total_cost == pytest.approx(3 * float(rows[0]["total_cost"]), rel=1e-4)
    longer = result.drivers["all year"].strategies["plan"]
    assert weekly.life_years == pytest.approx(longer.life_years)
    assert weekly.cycle_cost == pytest.approx(2 * float(rows[3]["cycle_cost"]))
    assert weekly.sei_life_years > daily.sei_life_years

    savings = sum(float(row["saving"]) for row in rows)
    assert result.total.strategies["on_plug_in"].saving == pytest.approx(savings)
    for name, load in result.load.items():
        total = result.total.strategies[name]
        assert load.kwh_by_hour_of_day.sum() == pytest.approx(total.energy_kwh)
    usual = result.load["on_plug_in"]
    assert (usual.peak_kw, usual.peak_at) == (pytest.approx(6 * 6.6), EVENING.isoformat())


def test_plans_gather_in_the_morning_under_a_flat_price(run):
    flat = TEMPLATE.replace(tariff=Tariff(price_per_kwh=0.12))
    result, _ = run([session(k, 12 - k / 3, 10, k / 3) for k in range(3)], template=flat)
    hours = [result.load[name].kwh_by_hour_of_day.argmax() for name in ("plan", "on_plug_in")]
    assert hours == [6, 20]


def test_only_changed_inputs_are_planned_again(run, monkeypatch):
    planned, real = [], plan.plan_profile
    monkeypatch.setattr(plan, "plan_profile", lambda night: planned.append(1) or real(night))
    lines = [session(0, 5, 8), session(1, 6, 8)]
    first = run(lines)[1]
    assert (run(lines)[1], len(planned)) == (first, 2)
    second = run([lines[0], session(1, 6, 9)])[1]
    assert len(planned) == 3 and float(second[1]["plan_kwh"]) == pytest.approx(9, rel=0.01)
    dearer = run(lines, template=TEMPLATE.replace(tariff={"tax": 0.5}))[1]
    assert len(planned) == 5
    assert float(dearer[0]["energy_cost"]) > 1.4 * float(first[0]["energy_cost"])


def test_a_poor_surrogate_is_caught_by_the_check(run, surrogate):
    hasty = surrogate.replace(log_growth=surrogate.log_growth + np.log(1.1))
    result, _ = run([session(0, 5, 8)], surrogate=hasty)
    assert result.errors["sample"].bias == pytest.approx(0.1, abs=0.01)
    assert any("totals are rough" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("written", "zone", "flag", "local", "warned"),
    [
        ("2026-07-01 19:00", None, None, "19:00:00+01:00", True),
        ("2026-07-01 19:00", None, "Europe/Oslo", "19:00:00+02:00", False),
        ("2026-07-01 19:00", "Europe/Oslo", "UTC", "21:00:00+02:00", False),
        ("2026-07-01T19:00Z", None, None, "20:00:00+01:00", True),
        ("2026-07-01T19:00+02:00", None, None, "19:00:00+02:00", False),
    ],
)
def test_the_local_clock(tmp_path, written, zone, flag, local, warned):
    path = table(tmp_path, [f"{written},{written.replace('-01', '-02')},5"])
    log = read_log(night(session={"timezone": zone}), path, {"timezone": flag})
    assert (log.rows[0].plug_in.isoformat()[11:], bool(log.warnings)) == (local, warned)


def command(folder, sessions, *flags):
    (folder / "night.toml").write_text(NIGHT_TOML)
    words = ["batch", folder / "night.toml", "--sessions", sessions, "--out", folder / "out"]
    with pytest.raises(SystemExit) as ended:
        main([*map(str, words), "--workers", "1", *flags])
    return ended.value.code


def test_the_command_tunes_what_it_needs_and_keeps_names_as_text(tmp_path, capsys):
    header = "plug_in,plug_out,energy_kwh,driver"
    assert command(tmp_path, table(tmp_path, [session(0, 9, "8,=<b>x")], header), "--json") == 0
    result = json.loads(capsys.readouterr().out)
    assert result == json.loads((tmp_path / "out/result.json").read_text())
    assert result["model"] == "dfn" and result["errors"]["sample"]["max_error"] < 0.01
    assert rows_of(tmp_path / "out/results.csv")[0]["driver"] == "'=<b>x"
    report = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;x" in report and "<b>" not in report

    assert command(tmp_path, table(tmp_path, [session(0, 9, 50)])) == 2
    assert "No row could be planned" in capsys.readouterr().err
    assert rows_of(tmp_path / "out/results.csv")[0]["status"] == "skipped"


def test_a_bad_table_is_refused_before_any_work(tmp_path):
    assert command(tmp_path, table(tmp_path, [session(0, 9, 8)], "plug_in,plug_out,cost")) == 2
    assert not (tmp_path / "out").exists()


def test_each_session_exports_at_its_own_days_prices(run):
    edges_s = EVENING.timestamp() + 3600 * np.array([0, 24, 25, 48])
    spot = Series.from_edges(edges_s, np.array([0.0, 3.0, 0.0]))
    template = TEMPLATE.replace(
        charger={"export_kw": 3, "efficiency": 1.0},
        tariff=Tariff(price_per_kwh=0.2, export_series=spot),
    )
    lines = [session(day, 12, "0.6,0.6,a") for day in range(3)]
    _, (quiet, peak, unpriced) = run(lines, SOCS, template=template)
    assert float(quiet["energy_cost"]) == pytest.approx(0, abs=0.01)
    # It sells 3 kWh, and buys them back with the cell's losses.
    assert float(peak["energy_cost"]) == pytest.approx(3 * (0.2 - 3.0), abs=0.03)
    assert "export_file: prices are missing" in unpriced["reason"]
