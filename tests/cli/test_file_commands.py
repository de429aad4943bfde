import io
import json
import subprocess
import sys

import pytest
from table_forms import write

from echem_charge.cli import main

PLAN = """\
start,end,power_kw
2026-03-12T22:00:00+01:00,2026-03-12T23:00:00+01:00,2.0
2026-03-12T23:00:00+01:00,2026-03-13T00:00:00+01:00,4.0
"""
# The clocks go forward on its Sunday.
WEEKEND = """\
start,end,power_kw
2026-03-27T18:00+01:00,2026-03-28T04:00+01:00,0
2026-03-28T04:00+01:00,2026-03-28T06:00+01:00,5
2026-03-28T06:00+01:00,2026-03-29T04:00+02:00,0
2026-03-29T04:00+02:00,2026-03-29T06:00+02:00,6
2026-03-29T06:00+02:00,2026-03-30T04:00+02:00,0
2026-03-30T04:00+02:00,2026-03-30T06:00+02:00,7
"""
PRICES = """\
Zeit;Nord;Süd
03/02/2026 10:00;1;1.250
03/02/2026 11:00;2;-20
03/02/2026 13:00;3;0
"""
SETTLED = "--unit EUR/MWh --timezone Europe/Oslo --column Süd --date-order dmy --decimal ,"


@pytest.fixture
def run(capsys):
    def command(name, path, options=""):
        with pytest.raises(SystemExit) as stopped:
            main([name, str(path), *options.split()])
        return stopped.value.code, *capsys.readouterr()

    return command


def test_tariff_prints_csv_alone_and_notes_beside_it(tmp_path, run):
    code, out, err = run("tariff", write(tmp_path, PRICES), SETTLED)
    assert code == 0
    assert out.splitlines() == [
        "start,end,price_per_kwh",
        "2026-02-03T09:00:00+00:00,2026-02-03T10:00:00+00:00,1.25",
        "2026-02-03T10:00:00+00:00,2026-02-03T11:00:00+00:00,-0.02",
        "2026-02-03T12:00:00+00:00,2026-02-03T13:00:00+00:00,0.0",
    ]
    assert "EUR per kWh" in err
    assert "Warning: Prices are missing from 2026-02-03T11:00:00+00:00" in err


@pytest.mark.parametrize("k", range(0, 10, 2))
def test_tariff_asks_for_each_option_that_it_needs(tmp_path, run, k):
    options = SETTLED.split()
    code, out, err = run(
        "tariff", write(tmp_path, PRICES), " ".join(options[:k] + options[k + 2 :])
    )
    assert (code, out) == (2, "")
    assert f"`{options[k]}`" in err


def test_export_prints_json_alone(tmp_path, run):
    options = "--format ocpp2.0.1 --max-periods 1 --connector-id 2 --transaction-id abc"
    code, out, err = run("export", write(tmp_path, PLAN), options)
    payload = json.loads(out)
    assert (code, payload["evseId"], payload["chargingProfile"]["transactionId"]) == (0, 2, "abc")
    (schedule,) = payload["chargingProfile"]["chargingSchedule"]
    assert schedule["chargingSchedulePeriod"] == [{"startPeriod": 0, "limit": 3000}]
    assert "2 periods were merged into 1" in err


@pytest.mark.parametrize(
    ("options", "start_utc", "periods"),
    [
        ("--start 2026-03-28 --end 2026-03-29", "03-27T23:00", [(0, 0), (4, 5000), (6, 0)]),
        ("--start 2026-03-30", "03-29T22:00", [(0, 0), (4, 7000), (6, 0)]),
        ("--start 2026-03-30Z", "03-30T00:00", [(0, 0), (2, 7000), (4, 0)]),
        ("--start 2026-03-30+03:00", "03-29T21:00", [(0, 0), (5, 7000), (7, 0)]),
        ("--start 2026-03-30T03:00Z", "03-30T03:00", [(0, 7000), (1, 0)]),
        ("--start 2026-03-30T03:00 --timezone UTC", "03-30T03:00", [(0, 7000), (1, 0)]),
        ("--start 2026-01-01 --end 2026-03-28T05:00", "03-27T17:00", [(0, 0), (10, 5000), (11, 0)]),
    ],
)
def test_export_takes_a_part_on_the_plans_clock(tmp_path, run, options, start_utc, periods):
    options = f"--format ocpp1.6 --max-periods 3 --off-hours 1 {options}"
    code, out, err = run("export", write(tmp_path, WEEKEND), options)
    schedule = json.loads(out)["csChargingProfiles"]["chargingSchedule"]
    assert (code, err, schedule["startSchedule"]) == (0, "", f"2026-{start_utc}:00Z")
    sent = schedule["chargingSchedulePeriod"]
    assert [(period["startPeriod"] / 3600, period["limit"]) for period in sent] == periods


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--max-periods 4", "needs at least 6 periods"),
        ("--max-periods 4 --off-hours 2", "needs at least 7 periods"),
        ("--max-periods 6 --off-hours 2", "no period for the limit of 0"),
        ("--start 22:00", "--start '22:00' is not a date"),
        ("--end 30/03/2026", "--end '30/03/2026' is not a date"),
        ("--start 2026-03-28 --end 2026-03-28", "give the next date as --end"),
        ("--start 2026-04-01", "nothing of the plan, which runs from 2026-03-27T18:00:00+01:00"),
        ("--end 2026-03-27", "--end 2026-03-27T00:00:00+01:00 leaves nothing"),
        ("--start 2026-03-29T02:30 --timezone Europe/Oslo", "the clocks skip it"),
    ],
)
def test_export_refuses_what_it_cannot_fit_or_find(tmp_path, run, options, message):
    code, out, err = run("export", write(tmp_path, WEEKEND), f"--format ocpp1.6 {options}")
    assert (code, out) == (2, "")
    assert message in " ".join(err.split())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAN.replace("4.0", "-4.0"), "can express export"),
        (PLAN.replace("+01:00", ""), "--timezone"),
        (PRICES, "power_kw"),
    ],
)
def test_export_refuses_bad_plans(tmp_path, run, text, message):
    code, out, err = run("export", write(tmp_path, text), "--format ocpp1.6")
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [("tariff", PRICES, SETTLED), ("export", PLAN, "--format ocpp1.6")],
    ids=["tariff", "export"],
)
def test_commands_do_not_import_pybamm(tmp_path, name, text, options):
    python = [sys.executable, "-X", "importtime", "-m", "echem_charge"]
    arguments = [name, write(tmp_path, text), *options.split()]
    done = subprocess.run([*python, *arguments], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert "pybamm" not in imported


def test_a_sign_that_the_code_page_lacks_is_replaced(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    monkeypatch.setattr("echem_charge.cli.app", lambda *_, **__: print("0.5 \u20b9", flush=True))
    main([])
    assert sys.stdout.buffer.getvalue().startswith(b"0.5 ?")
