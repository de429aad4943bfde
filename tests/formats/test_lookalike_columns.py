"""Columns and rows that resemble the wanted ones are never taken, or dropped, in silence."""

import pytest
from table_forms import night, write

from echem_charge import read_profile
from echem_charge.core.errors import InputError
from echem_charge.formats.prices import read_prices
from echem_charge.formats.sessions import read_sessions
from echem_charge.formats.weather import read_weather

STAY = "2026-03-13T19:00Z,2026-03-14T07:00Z"
HOUR = "2026-01-13T00:00Z,2026-01-13T01:00Z"


def sessions(folder, *lines, **options):
    warnings = []
    return read_sessions(
        write(folder, "\n".join(lines)), warn=warnings.extend, **options
    ), " ".join(warnings)


@pytest.mark.parametrize("other", ["Green energy (%)", "Energy fee", "Energy rate"])
def test_energy_is_not_a_share_or_a_fee(tmp_path, other):
    (row,), _ = sessions(tmp_path, f"plug_in,plug_out,kWh,{other}", f"{STAY},20,35")
    assert row.energy_kwh == 20


def test_a_second_energy_is_an_error_or_is_named(tmp_path):
    with pytest.raises(InputError, match="more than one column could be the energy"):
        sessions(tmp_path, "plug_in,plug_out,kWh,Solar energy", f"{STAY},20,3")
    (row,), warnings = sessions(tmp_path, "plug_in,plug_out,Solar kWh,energy_kwh", f"{STAY},3,20")
    assert row.energy_kwh == 20 and "not 'Solar kWh'" in warnings


def test_a_second_power_is_an_error(tmp_path):
    rows = "".join(f"2026-03-12T{hour}:00Z,1,7\n" for hour in (21, 22, 23))
    path = write(tmp_path, f"time,PV power (kW),Wallbox (kW)\n{rows}")
    with pytest.raises(InputError, match="more than one column could be the power"):
        read_profile(path, night(), sign="charge-positive")
    profile = read_profile(path, night(), sign="charge-positive", column="Wallbox")
    assert profile.power_kw.max() == 7


def test_each_end_has_its_own_zone(tmp_path):
    header = "Start Date,Start Time Zone,End Date,End Time Zone,Energy (kWh)"
    (row,), _ = sessions(tmp_path, header, "2024-03-09 20:00,PST,2024-03-10 07:00,PDT,6")
    assert (row.plug_out - row.plug_in).total_seconds() == 10 * 3600


def test_the_driver_is_a_name_and_not_a_class(tmp_path):
    lines = "user_type,user_id,vehicle,plug_in,plug_out,kWh", f"Private,u1,van,{STAY},20"
    assert sessions(tmp_path, *lines)[0][0].driver == "u1"
    assert sessions(tmp_path, *lines, column="vehicle")[0][0].driver == "van"


def test_socs_are_read_or_named(tmp_path):
    header = "plug_in,plug_out,kWh,start_battery_level,soc_taget"
    (row,), warnings = sessions(tmp_path, header, f"{STAY},20,30,60")
    assert (row.soc_start, row.soc_target) == (0.3, None) and "'soc_taget' was not used" in warnings


def test_bad_first_and_last_rows_are_accounted_for(tmp_path):
    rows, warnings = sessions(
        tmp_path,
        "id,driver,plug_in,plug_out,energy_kwh",
        *("S1,Ann,pending,failed,none", f"S2,Bo,{STAY},20", f"# 3,Bo,{STAY},20"),
        *(f"S4,Bo,{STAY},20", "S5,Cy,,,", "S6,,,,"),
    )
    assert [(row.id, bool(row.problem)) for row in rows] == [
        *(("S1", True), ("S2", False), ("S4", False), ("S5", True))
    ]
    assert "line 4, 7 was read as a remark" in warnings


@pytest.mark.parametrize("total", ["Total (EUR)", "total_kwh"])
def test_a_total_beside_a_price_is_not_the_price(tmp_path, total):
    path = write(tmp_path, f"start,end,Unit price (EUR/kWh),{total}\n{HOUR},0.3,0.6\n")
    assert read_prices(path).series.values.tolist() == [0.3]


def test_a_bill_is_not_a_price(tmp_path):
    path = write(tmp_path, f"start,end,Consumption (kWh),Cost (EUR)\n{HOUR},2,0.6\n")
    with pytest.raises(InputError, match="what each interval cost"):
        read_prices(path, unit="EUR/kWh")


def test_intervals_that_start_a_second_late_leave_no_gap(tmp_path):
    rows = "".join(f"2026-01-13T0{k}:00:01Z,2026-01-13T0{k + 1}:00:00Z,0.2\n" for k in range(3))
    series = read_prices(write(tmp_path, f"start,end,price_per_kwh\n{rows}")).series
    assert (series.end_s - series.start_s).tolist() == [3600] * 3


def test_tenths_of_a_unit_are_refused(tmp_path):
    rows = "2026-01-13T00:00Z,45\n2026-01-13T01:00Z,46\n"
    with pytest.raises(InputError, match="multiple of °C"):
        read_weather(write(tmp_path, f"time,temperature (0.1 °C)\n{rows}"))
