import asyncio
import json
import re
import socket
import tomllib
from datetime import datetime, timedelta
from decimal import Decimal
from importlib import import_module
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema.validators import validator_for
from ocpp.charge_point import camel_to_snake_case, snake_to_camel_case
from ocpp.routing import on
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve

from echem_charge.core.errors import InputError
from echem_charge.formats.ocpp import Supply, ocpp_notes, ocpp_payload
from echem_charge.usage.profile import Profile

SCHEMAS = {
    "ocpp1.6": "v16/schemas/SetChargingProfile.json",
    "ocpp2.0.1": "v201/schemas/SetChargingProfileRequest.json",
    "ocpp2.1": "v21/schemas/SetChargingProfileRequest.json",
}
START = datetime.fromisoformat("2026-03-12T22:00:00+01:00")


def plan(power_kw, start=START):
    return Profile.from_power(power_kw, step_minutes=30).replace(start=start)


def checked_schedule(profile, version, **options):
    payload = ocpp_payload(profile, version, **options)
    # In binary floats, not every whole number is a multiple of the schema's 0.1.
    text = (files("ocpp") / SCHEMAS[version]).read_text("utf-8-sig")
    schema = json.loads(text, parse_float=Decimal)
    validator_for(schema)(schema).validate(json.loads(json.dumps(payload), parse_float=Decimal))
    if version == "ocpp1.6":
        return payload["csChargingProfiles"]["chargingSchedule"]
    return payload["chargingProfile"]["chargingSchedule"][0]


def half_hourly_kw(schedule, count):
    periods = schedule["chargingSchedulePeriod"]
    starts_s = np.array([period["startPeriod"] for period in periods])
    watts = np.array([period.get("setpoint", period["limit"]) for period in periods])
    return watts[starts_s.searchsorted(1800 * np.arange(count), "right") - 1] / 1000


@pytest.mark.parametrize("version", SCHEMAS)
@pytest.mark.parametrize("transaction_id", [None, "42"])
def test_whole_watts_with_equal_neighbours_merged(version, transaction_id):
    profile = plan([0, 0, 3.3333, 3.3331, 7.4, -1e-9])
    schedule = checked_schedule(profile, version, transaction_id=transaction_id)
    periods = [(p["startPeriod"], p["limit"]) for p in schedule["chargingSchedulePeriod"]]
    assert json.dumps(periods) == "[[0, 0], [3600, 3333], [7200, 7400], [9000, 0]]"
    assert schedule["startSchedule"] == "2026-03-12T21:00:00Z"
    assert (schedule["duration"], schedule["chargingRateUnit"]) == (10800, "W")


@pytest.mark.parametrize("version", SCHEMAS)
def test_undated_plan_has_no_start(version):
    assert "startSchedule" not in checked_schedule(plan([1, 2], start=None), version)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    st.lists(st.just(0.0) | st.just(7.4) | st.floats(1.4, 7.4), min_size=1, max_size=60)
    | st.lists(st.sampled_from([0.0, 0.0, 0.0, 0.0, 2.0, 7.4]), min_size=20, max_size=60),
    st.integers(1, 24),
    st.sampled_from(list(SCHEMAS)),
)
def test_limit_on_periods_keeps_the_energy_between_long_pauses(power_kw, max_periods, version):
    profile = plan(power_kw)
    # A letter for each half hour: "-" in a long pause, and "x" elsewhere.
    letters = "".join("x" if kw else "0" for kw in power_kw)
    letters = re.sub("0{4,}", lambda pause: "-" * len(pause[0]), letters).replace("0", "x")
    least = len(re.findall("-+|x+", letters))
    if max_periods < least:
        with pytest.raises(InputError, match=rf"at least {least} periods.*--start and --end"):
            ocpp_payload(profile, version, max_periods=max_periods)
        max_periods = least
    schedule = checked_schedule(profile, version, max_periods=max_periods)
    periods = schedule["chargingSchedulePeriod"]
    start_s, limit_w = np.array([(p["startPeriod"], p["limit"]) for p in periods]).T
    lengths_s = np.diff(start_s, append=schedule["duration"])
    assert len(periods) <= max_periods
    assert start_s[0] == 0 and lengths_s.min() > 0 and lengths_s.sum() == 1800 * len(power_kw)
    assert np.diff(limit_w).all() and limit_w.max() <= 7400
    # Each of two roundings moves a limit by under a watt.
    assert limit_w @ lengths_s / lengths_s.sum() == pytest.approx(1000 * np.mean(power_kw), abs=1.5)
    sent_kw = half_hourly_kw(schedule, len(power_kw))
    assert limit_w @ lengths_s == pytest.approx(1000 * 1800 * sent_kw.sum())
    for stretch in re.finditer("-+|x+", letters):
        steps = slice(*stretch.span())
        rounding_kw = 0.0015 if "x" in stretch[0] else 0
        assert sent_kw[steps].mean() == pytest.approx(np.mean(power_kw[steps]), abs=rounding_kw)


@pytest.mark.parametrize("max_periods", [5, 6, 7, 8])
def test_discharge_stays_out_of_long_pauses(max_periods):
    power_kw = [*[0] * 4, -7, -3, 0, -5, *[0] * 6, 4, 9, 11, 0]
    schedule = checked_schedule(plan(power_kw), "ocpp2.1", max_periods=max_periods)
    sent_kw = half_hourly_kw(schedule, len(power_kw))
    assert not sent_kw[:4].any() and not sent_kw[8:14].any()
    assert (sent_kw[4:8].sum(), sent_kw[14:].sum()) == pytest.approx((-15, 24), abs=0.005)


@pytest.mark.parametrize(
    ("power_kw", "max_periods", "message"),
    [
        ([5, 9, 0], 2, "moves 1 of its 7 kWh to other times, none of it into a pause"),
        ([7, 7, 7, 0, 7, 0], 2, "moves 3.5 of its 14 kWh to other times, and 3.5 kWh now flow in"),
        ([-5, 15], 1, "nets 2.5 kWh of export against charge"),
    ],
)
def test_the_warning_says_how_much_energy_moved(power_kw, max_periods, message):
    assert message in " ".join(ocpp_notes(plan(power_kw), max_periods))


@pytest.mark.parametrize("version", SCHEMAS)
@pytest.mark.parametrize(
    ("power_kw", "options", "periods_h", "duration_h"),
    [
        ([7, 7], {}, [(0, 7000)], 1),
        ([7, 7], {"off_hours": 0, "max_periods": 1}, [(0, 7000)], 1),
        ([7, 7], {"off_hours": 4}, [(0, 7000), (1, 0)], 5),
        ([7, 7], {"off_hours": 0.25, "transaction_id": 7}, [(0, 7000), (1, 0)], 1.25),
        ([7, 0], {"off_hours": 48, "max_periods": 2}, [(0, 7000), (0.5, 0)], 49),
        ([5, 9], {"off_hours": 0.5, "max_periods": 2}, [(0, 7000), (1, 0)], 1.5),
        ([7] * 4, {"off_hours": 2, "end": START + timedelta(hours=1)}, [(0, 7000), (1, 0)], 3),
    ],
)
def test_only_off_hours_run_past_the_plan(version, power_kw, options, periods_h, duration_h):
    schedule = checked_schedule(plan(power_kw), version, **options)
    sent = [(p["startPeriod"] / 3600, p["limit"]) for p in schedule["chargingSchedulePeriod"]]
    assert (sent, schedule["duration"] / 3600) == (periods_h, duration_h)


def test_the_warning_counts_the_period_of_the_off_hours():
    assert ocpp_notes(plan([5, 9]), 2) == []
    assert "3 periods were merged into 2" in ocpp_notes(plan([5, 9]), 2, off_hours=1)[0]


def test_the_end_of_a_long_pause_stays_off_in_a_part():
    profile = plan([*[0] * 8, 7, 7, 0])
    start = datetime.fromisoformat("2026-03-13T01:30")
    schedule = checked_schedule(profile, "ocpp1.6", start=start, max_periods=3)
    assert schedule["startSchedule"] == "2026-03-13T00:30:00Z"
    assert half_hourly_kw(schedule, 4).tolist() == [0, 7, 7, 0]
    with pytest.raises(InputError, match="at least 2 periods"):
        ocpp_payload(profile, "ocpp1.6", start=start, max_periods=1)


def test_export_outside_the_part_is_no_obstacle():
    schedule = checked_schedule(plan([7, -2]), "ocpp1.6", end=START + timedelta(minutes=30))
    assert (half_hourly_kw(schedule, 1).tolist(), schedule["duration"]) == ([7], 1800)


def test_merging_moves_a_pause_rather_than_ask_for_a_trickle():
    profile = plan([0, 7, 0, 0, 0, 7, 7, 0])
    periods = checked_schedule(profile, "ocpp1.6", max_periods=3)["chargingSchedulePeriod"]
    assert {period["limit"] for period in periods} == {0, 7000}
    assert "5 periods were merged into 3" in ocpp_notes(profile, 3)[0]
    assert ocpp_notes(profile, 5) == []


@pytest.mark.parametrize(
    ("power_kw", "version", "options", "message"),
    [
        ([7, -2], "ocpp1.6", {}, "exports 2 kW in step 2"),
        ([7, -2], "ocpp2.0.1", {"max_periods": 1}, "exports 2 kW in step 2"),
        ([7], "ocpp2.0", {}, "Did you mean ocpp2.0.1"),
        ([7], "ocpp1.6", {"max_periods": 0}, "max_periods"),
        ([7], "ocpp1.6", {"max_periods": 1, "off_hours": 1}, "no period for .* Raise it to 2"),
        ([7], "ocpp1.6", {"off_hours": -1}, "hours from 0 to 8760"),
        ([7], "ocpp1.6", {"off_hours": float("nan")}, "hours from 0 to 8760"),
        ([7], "ocpp1.6", {"off_hours": 1e9}, "hours from 0 to 8760"),
        ([7], "ocpp1.6", {"off_hours": "4"}, "hours from 0 to 8760"),
        ([7], "ocpp1.6", {"transaction_id": "abc"}, "whole number"),
        ([0, 7] * 513, "ocpp2.0.1", {}, "takes 1024.*--max-periods"),
    ],
)
def test_refusals(power_kw, version, options, message):
    with pytest.raises(InputError, match=message):
        ocpp_payload(plan(power_kw), version, **options)


@pytest.mark.parametrize(
    ("supply", "limits", "phases", "least_kw"),
    [
        ({}, [0, 3000, 11000], None, "4.14"),
        ({"unit": "A"}, [0, 4.3, 15.9], 3, "4.14"),
        ({"unit": "A", "phases": 1, "volts": 240}, [0, 12.5, 45.8], 1, None),
        ({"phases": 2, "volts": 277}, [0, 3000, 11000], 2, "3.33"),
    ],
)
@pytest.mark.parametrize("version", SCHEMAS)
def test_amperes_phases_and_the_floor_of_6_a(version, supply, limits, phases, least_kw):
    profile, supply = plan([0, 3, 11]), Supply(**supply)
    periods = checked_schedule(profile, version, supply=supply)["chargingSchedulePeriod"]
    assert [(period["limit"], period.get("numberPhases")) for period in periods] == [
        (limit, phases) for limit in limits
    ]
    notes = ocpp_notes(profile, None, supply)
    assert (f"min_kw = {least_kw}," in notes[0]) if least_kw else (notes == [])


def test_a_charger_can_follow_the_examples():
    for name in ("night", "routine"):
        text = (files("echem_charge") / "examples" / f"{name}.toml").read_text("utf-8")
        assert ocpp_notes(plan([tomllib.loads(text)["charger"]["min_kw"]]), None) == []


@pytest.mark.parametrize("max_periods", [None, 3])
def test_ocpp_2_1_exports(max_periods):
    profile = plan([-7, -5, 0, 11, 9, 0])
    schedule = checked_schedule(profile, "ocpp2.1", max_periods=max_periods)
    periods = schedule["chargingSchedulePeriod"]
    lengths_s = np.diff([period["startPeriod"] for period in periods], append=schedule["duration"])
    watts = [period.get("setpoint", period["limit"]) for period in periods]
    assert (
        lengths_s @ watts / 3.6e6 == pytest.approx(profile.energy_kwh, abs=0.01) and min(watts) < 0
    )
    assert [period["operationMode"] == "CentralSetpoint" for period in periods] == [
        w < 0 for w in watts
    ]


@pytest.mark.parametrize("unit", "WA")
@pytest.mark.parametrize("version", SCHEMAS)
def test_a_central_system_sends_it_to_a_charge_point(version, unit):
    home = f"ocpp.{SCHEMAS[version].partition('/')[0]}"
    point, call, answer = (import_module(home + part) for part in ("", ".call", ".call_result"))
    profile, received = plan([0, 4.9, 11, -7 * (version == "ocpp2.1")]), []
    payload = ocpp_payload(profile, version, supply=Supply(unit=unit))

    class Charger(point.ChargePoint):
        @on("SetChargingProfile")
        def set_profile(self, **fields):
            received.append(fields)
            return answer.SetChargingProfile(status="Accepted")

    async def exchange():
        status = asyncio.get_running_loop().create_future()

        async def central(connection):
            system = point.ChargePoint("central", connection)
            listening = asyncio.create_task(system.start())
            request = call.SetChargingProfile(**camel_to_snake_case(payload))
            status.set_result((await system.call(request, suppress=False)).status)
            listening.cancel()

        async with serve(central, "127.0.0.1", 0, subprotocols=[version]) as server:
            address = server.sockets[0].getsockname()
            with socket.create_connection(address) as direct:
                async with connect("ws://localhost", sock=direct, subprotocols=[version]) as link:
                    charging = asyncio.create_task(Charger("charger", link).start())
                    await asyncio.wait_for(status, 30)
                    charging.cancel()
        return status.result()

    assert asyncio.run(exchange()) == "Accepted"
    assert json.loads(json.dumps(snake_to_camel_case(received[0]), default=float)) == payload
