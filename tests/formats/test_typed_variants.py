"""Forms that come from keyboards, copying and pandas rather than from a dialect."""

import pytest
from table_forms import write

from echem_charge.core.errors import InputError
from echem_charge.formats.prices import read_prices
from echem_charge.formats.sessions import read_sessions
from echem_charge.formats.storage_tests import read_storage_tests
from echem_charge.formats.weather import read_weather

PRICES = "start,price_per_kwh\n2026-01-13T00:00Z,{}\n2026-01-13T01:00Z,{}\n"
RECORDS = '[{"start": "2026-01-13T00:00Z", "end": "2026-01-13T01:00Z", "price_per_kwh": 0.25}]'
MIDNIGHT_S = 1768262400


def test_full_width_digits(tmp_path):
    path = write(tmp_path, PRICES.format("\uff0d\uff11\uff0e\uff15", "0.25"))
    assert read_prices(path).series.values.tolist() == [-1.5, 0.25]


def test_accents_stored_apart_give_one_driver(tmp_path):
    rows = (f"{name},2026-01-13T18:00Z,2026-01-14T06:00Z,9\n" for name in ("\xc5se", "A\u030ase"))
    path = write(tmp_path, "driver,plug_in,plug_out,energy_kwh\n" + "".join(rows))
    assert {row.driver for row in read_sessions(path)} == {"\xc5se"}


def test_code_fence_is_passed_over_and_lines_keep_their_numbers(tmp_path):
    assert read_prices(write(tmp_path, f"```json\n{RECORDS}\n```\n")).series.values == [0.25]
    with pytest.raises(InputError, match="line 4: 'x'"):
        read_prices(write(tmp_path, f"```csv\n{PRICES.format(0.25, 'x')}```\n"))


@pytest.mark.parametrize(
    ("text", "cure"), [(f"// mine\n{RECORDS}", "no comments"), (RECORDS[:-1] + ",]", "the comma")]
)
def test_broken_json_names_the_cure(tmp_path, text, cure):
    with pytest.raises(InputError, match=cure):
        read_prices(write(tmp_path, text))


def test_date_parts_written_as_floats(tmp_path):
    rows = "2.0,28.0,22.0,1.5\n2.0,28.0,23.0,2.5\n2.0,29.0,0.0,9.5\n3.0,1.0,0.0,3.5\n"
    weather = read_weather(write(tmp_path, "month,day,hour,temp_c\n" + rows))
    assert weather.series.values.tolist() == [1.5, 2.5, 3.5]
    assert weather.series.end_s[-1] - weather.series.start_s[0] == 3 * 3600


def test_two_digit_year_with_dashes_may_come_first(tmp_path):
    path = write(tmp_path, "time,price_per_kwh\n26-01-13 00:00,0.2\n26-01-13 01:00,0.3\n")
    with pytest.raises(InputError, match=r"2013 \(day first\) or 13 January 2026 \(year first\)"):
        read_prices(path, timezone="UTC")
    assert read_prices(path, timezone="UTC", date_order="ymd").series.start_s[0] == MIDNIGHT_S


def test_start_and_end_in_headers_with_no_word_breaks(tmp_path):
    header = "INTERVALENDTIME_GMT,INTERVALSTARTTIME_GMT,price_per_kwh\n"
    series = read_prices(write(tmp_path, header + "2026-01-13 01:00,2026-01-13 00:00,0.2\n")).series
    assert (series.start_s[0], series.end_s[0]) == (MIDNIGHT_S, MIDNIGHT_S + 3600)


def test_empty_column_is_called_empty(tmp_path):
    path = write(tmp_path, "start,end,price_per_kwh\n2026-01-13T00:00Z,2026-01-13T01:00Z,\n")
    with pytest.raises(InputError, match="'price_per_kwh', which has no values"):
        read_prices(path)


@pytest.mark.parametrize("growth", [(3, 5), (25, 30)])
def test_growth_in_percent_is_not_taken_for_a_ratio(tmp_path, growth):
    text = "temp_c,soc_pct,days,Capacity (%),{} (%)\n25,50,100,98,{}\n25,50,200,97,{}\n"
    with pytest.raises(InputError, match=r"line 2: .* put loss or increase in its header"):
        read_storage_tests(write(tmp_path, text.format("Resistance", *growth)))
    tests = read_storage_tests(write(tmp_path, text.format("Resistance increase", *growth)))
    assert tests.resistance == pytest.approx([1 + percent / 100 for percent in growth])
