"""Files as feeds, cyclers, weather services and chargers write them."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from nights import night
from pytest import approx

import echem_charge as ec
from echem_charge.core.series import utc_text
from echem_charge.formats.sessions import read_sessions
from echem_charge.formats.weather import read_weather

YEAR = datetime.now(UTC).year % 100


@pytest.fixture
def written(tmp_path):
    def write(content):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "file").write_text(text, "utf-8")
        return tmp_path / "file"

    return write


def hourly(*rows):
    return "start,price_per_kwh\n" + "\n".join(f"{when},0.{k}" for k, when in enumerate(rows, 1))


ERCOT = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
REAL_TIME = (
    "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Price"
)
PRICES = {
    "AEMO stamps ends, in market time": (
        "SETTLEMENTDATE,REGIONID,RRP\n2026/01/05 00:05:00,VIC1,100\n2026/01/05 00:10:00,VIC1,200",
        {"unit": "AUD/MWh"},
        ("2026-01-04T14:00", 5, 2),
    ),
    "ERCOT in spring": (
        ERCOT + "".join(f"03/08/2026,0{h}:00,HB,{k}00,N\n" for k, h in enumerate((1, 2, 4), 1)),
        {"unit": "$/MWh"},
        ("2026-03-08T06:00", 60, 3),
    ),
    "ERCOT in autumn, with the repeated hour last": (
        ERCOT
        + "11/01/2026,01:00,HB,100,N\n11/01/2026,02:00,HB,200,N\n11/01/2026,03:00,HB,400,N\n"
        + "11/01/2026,02:00,HB,300,Y\n",
        {"unit": "$/MWh"},
        ("2026-11-01T05:00", 60, 4),
    ),
    "ERCOT in real time": (
        REAL_TIME
        + "".join(f"\n11/01/2026,2,{k % 4 + 1},{'NY'[k // 4]},{k + 1}00" for k in range(8)),
        {"unit": "$/MWh"},
        ("2026-11-01T06:00", 15, 8),
    ),
    "a wrapper with its own span": (
        [
            {
                "from": "2026-03-05T00:00Z",
                "to": "2026-03-06T00:00Z",
                "prices": [{"time": f"2026-03-05T0{k}:00Z", "price": k / 10} for k in (1, 2)],
            }
        ],
        {"unit": "EUR/kWh"},
        ("2026-03-05T01:00", 60, 2),
    ),
    "a named column of times": (
        "local,time,price_per_kwh\n2026-03-05 18:00,2026-03-05 03:00,0.1\n"
        "2026-03-05 19:00,2026-03-05 04:00,0.2",
        {"timezone": "UTC", "column": "time"},
        ("2026-03-05T03:00", 60, 2),
    ),
    "the year first, when told": (
        hourly("26/03/05 18:00", "26/03/05 19:00"),
        {"timezone": "UTC", "date_order": "ymd"},
        ("2026-03-05T18:00", 60, 2),
    ),
    "the year first, by the days that follow": (
        hourly("26/03/05 23:00", "26/03/06 00:00"),
        {"timezone": "UTC"},
        ("2026-03-05T23:00", 60, 2),
    ),
    "the year last": (
        hourly("13/03/26 18:00", "13/03/26 19:00"),
        {"timezone": "UTC"},
        ("2026-03-13T18:00", 60, 2),
    ),
}


@pytest.mark.parametrize(("content", "options", "expected"), PRICES.values(), ids=PRICES)
def test_prices(written, content, options, expected):
    (start, minutes, count), series = expected, ec.read_prices(written(content), **options).series
    assert utc_text(series.start_s[0]).startswith(start)
    assert np.diff(series.edges_s) == approx([60 * minutes] * count)
    assert series.values == approx(np.arange(1, count + 1) / 10)


@pytest.mark.parametrize("mark", "/.")
def test_a_recent_year_that_may_be_first_is_asked_about(written, mark):
    def rows(last):
        day = mark.join([str(YEAR), "03", f"{last:02}"])
        return written(hourly(f"{day} 18:00", f"{day} 19:00"))

    with pytest.raises(ec.InputError, match=r"year first.*date_order"):
        ec.read_prices(rows(5), timezone="UTC")
    assert "date_order" in ec.read_prices(rows(YEAR - 2), timezone="UTC").warnings[0]


@pytest.mark.parametrize(
    ("bad", "warning"),
    [
        ("01:00,2026-03-29 03:00,0.2\n2026-03-29 02:00,2026-03-29 03:00,0", "line 4 was left out"),
        ("01:00,2026-03-29 01:00,0.2", "line 3: the end"),
    ],
)
def test_one_bad_row_at_a_clock_change_is_a_warning(written, bad, warning):
    text = (
        f"start,end,price_per_kwh\n2026-03-29 00:00,2026-03-29 01:00,0.1\n2026-03-29 {bad}\n"
        "2026-03-29 03:00,2026-03-29 04:00,0.3"
    )
    tariff = ec.read_prices(written(text), timezone="Europe/Berlin")
    assert np.diff(tariff.series.edges_s) == approx([3600] * 3) and warning in tariff.warnings[0]
    assert tariff.series.values == approx([0.1, 0.2, 0.3])


def test_a_fixed_offset_is_not_taken_for_a_bad_row(written):
    hours = (f"{datetime(2026, 3, 1) + timedelta(hours=k):%F %R},1" for k in range(6000))
    with pytest.raises(ec.InputError, match="fixed offset"):
        ec.read_prices(written("\n".join(["start,price_per_kwh", *hours])), timezone="Europe/Oslo")
    text = "start,end,price_per_kwh\n2026-05-01T02:00Z,2026-05-01T01:00Z,1"
    with pytest.raises(ec.InputError, match="not after the start"):
        ec.read_prices(written(text))


@pytest.mark.parametrize("count", [1, 2])
def test_the_rate_now_in_force_has_no_end(written, count):
    rates = [
        {"value_inc_vat": 24.5, "valid_from": "2026-01-01T00:00:00Z", "valid_to": None},
        {"value_inc_vat": 22, "valid_from": "2025-09-30T23:00Z", "valid_to": "2026-01-01T00:00Z"},
    ]
    tariff = ec.read_prices(written({"results": rates[:count]}), unit="p/kWh")
    assert night(tariff=tariff).prices[0].values == approx([0.245])


def test_openeis_bulk_download_and_its_rules_for_export(written):
    schedule = [[0] * 16 + [{"$numberInt": "1"}] * 8] * 12
    rate = {
        "_id": {"$oid": "5c"},
        "dgRules": "Net Billing Instantaneous",
        "endDate": {"$date": "2025-12-31T08:00:00Z"},
        "energyRateStrux": [{"energyRateTiers": [{"rate": rate}]} for rate in (0.1, 0.4)],
        "demandRateStrux": [{"demandRateTiers": [{"rate": 5}]}],
        "energyWeekdaySched": schedule,
        "energyWeekendSched": schedule,
    }
    tariff = ec.read_prices(written([rate]), column="5c")
    assert set(night(tariff=tariff).prices[0].values) == {0.1, 0.4}
    for words in ("demand charges", "Net Billing", "2025-12-31"):
        assert words in " ".join(tariff.warnings)
    assert "dgrules" not in str(
        ec.read_prices(written(rate | {"dgRules": "Net Metering"})).warnings
    )


def stay(day, kwh, **more):
    times = {"start": f"2026-03-{day}T18:00Z", "end": f"2026-03-{day}T22:00Z"}
    return {**times, "energy_kwh": kwh, **more}


SESSIONS = {
    "periods inside each session": [
        stay(day, kwh, periods=[stay(day, 1)] * 3) for day, kwh in ((13, 14.5), (14, 9))
    ],
    "sessions inside a summary": [stay(13, 23.5, sessions=[stay(13, 14.5), stay(14, 9)])],
    "evcc in German": (
        "Startzeit;Endzeit;Ladepunkt;Fahrzeug;Anfangszählerstand (kWh);Energie (kWh);Preis/kWh\n"
        "2026-03-13 18:00:00;2026-03-13 22:00:00;Hof;Blau;40000,5;14,5;0,3\n"
        "2026-03-14 18:00:00;2026-03-14 22:00:00;Hof;Blau;40015;9;0,3\n"
    ),
    "evcc, with a meter that reads like a date": (
        "Created,Finished,Meter start (kWh),Meter stop (kWh),Charged Energy (kWh)\n"
        "2026-03-13 18:00:00,2026-03-13 22:00:00,40000.5,40015,14.5\n"
        "2026-03-14 18:00:00,2026-03-14 22:00:00,40015,40024,9\n"
    ),
    "a date in the header": (
        "Start,Stop,kWh,Exported,2026-04-01\n2026-03-13 18:00,2026-03-13 22:00,14.5\n"
        "2026-03-14 18:00,2026-03-14 22:00,9\n"
    ),
}


@pytest.mark.parametrize("content", SESSIONS.values(), ids=SESSIONS)
def test_sessions(written, content):
    rows = read_sessions(written(content), timezone="UTC")
    assert [(f"{row.plug_in:%d %H}", row.plug_out.hour, row.energy_kwh) for row in rows] == [
        *(("13 18", 22, 14.5), ("14 18", 22, 9))
    ]


CYCLERS = {
    "potential": "Run Time (h),Current (A),Potential (V)\n0,3,3.6\n0.02,3,3.7\n",
    "amp-hours": "Test (Min),Amp-hours,Watt-hr,Amps,Volts\n0,0,0,3,3.6\n1.2,0.06,0.2,3,3.7\n",
    "a step's clock, the test's and dates": (
        "Step,Time,Accumulated Time,I(A),U(V),Date\n1,0:00:00,0:00:00,3,3.6,2020-05-18 10:00:00\n"
        "1,0:00:30,0:00:30,3,3.6,2020-05-18 10:00:30\n2,0:00:00,0:00:30,3,3.6,2020-05-18 10:00:30\n"
        "2,0:00:42,0:01:12,3,3.7,2020-05-18 10:01:12\n"
    ),
    "records under steps": (
        "Step,Type,Step Time,Ah\n,Record,Total Time,Current(mA),Voltage(V)\n1,CC Chg,0:00:30,0.02\n"
        ",1,0:00:00,3000,3.6\n,2,0:00:30,3000,3.6\n2,CC Chg,0:00:42,0.04\n,3,0:01:12,3000,3.7\n"
    ),
    "sizes beside a state": (
        "time_s,Amps,Volts,Status\n0,6,3.6,Charge\n48,6,3.7,Charge\n48,3,3.5,Discharge\n"
        "72,3,3.5,Other\n"
    ),
}


@pytest.mark.parametrize("text", CYCLERS.values(), ids=CYCLERS)
def test_cyclers(written, text):
    log = ec.read_profile(written(text), night(), sign="charge-positive")
    assert log.duration_s.sum() == approx(72) and log.measured_voltage_v.max() == 3.7
    assert log.current_a @ log.duration_s / 3600 == approx(0.06)


def test_open_meteos_stamps_keep_its_offset_through_a_clock_change(written):
    hours = {"time": [f"2026-03-29T0{k}:00" for k in range(4)], "temperature_2m": [1, 2, 3, 4]}
    reply = {"utc_offset_seconds": 7200, "timezone": "Europe/Berlin", "hourly": hours}
    series = read_weather(written(reply | {"hourly_units": {"temperature_2m": "°C"}})).series
    assert utc_text(series.start_s[0]).startswith("2026-03-28T22:00")
    assert np.diff(series.edges_s) == approx([3600] * 4)


@pytest.mark.parametrize(
    ("header", "form", "at_plug_in"),
    [
        ("time(UTC),T2m", "{0:%Y%m%d}:{0:%H}00,{0.hour}", 18),
        ("Date (MM/DD/YYYY),Time (HH:MM),Dry-bulb (C)", "{0:%m/%d/%Y},{1:02}:00,{0.hour}", 19),
    ],
)
def test_months_from_different_years_are_a_typical_year(written, header, form, at_plug_in):
    firsts = (datetime(2012, 2, 1), datetime(1998, 3, 1))
    hours = (first + timedelta(hours=k) for first in firsts for k in range(29 * 24))
    path = written("\n".join([header, *(form.format(when, when.hour + 1) for when in hours)]))
    session = night().model_dump()["session"] | {"ambient_c": None, "weather": str(path)}
    scenario = ec.Scenario.from_dict(night().model_dump() | {"session": session})
    assert scenario.session.ambient[0].values[0] == at_plug_in


def test_dated_weather_with_a_gap_of_years_stays_dated(written):
    rows = (f"{day}T0{hour}:00Z,5" for day in ("2020-03-01", "2024-07-01") for hour in range(3))
    assert not read_weather(written("\n".join(["time,temperature_c", *rows]))).typical_year
