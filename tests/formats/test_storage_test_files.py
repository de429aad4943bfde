import pytest
from numpy.testing import assert_allclose
from table_forms import FORMS, table_bytes, write

from echem_charge.core.errors import InputError
from echem_charge.formats.storage_tests import read_storage_tests

HEADER = [
    ("temperature", "°C"),
    ("SOC", "%"),
    ("time", "days"),
    ("capacity", "Ah"),
    ("DCIR", "ohm"),
]
ROWS = [
    [25, 50, 0, 5, 0.02],
    [25, 50, 1095, 4.755, 0.022],
    [45, 90, 0, 4, 0.04],
    [45, 90, 365.5, 3.6, 0.05],
]
EXPECTED = [
    (25, 0.5, 0, 1, 1),
    (25, 0.5, 1095, 0.951, 1.1),
    (45, 0.9, 0, 1, 1),
    (45, 0.9, 365.5, 0.9, 1.25),
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(tmp_path, form):
    tests = read_storage_tests(write(tmp_path, table_bytes(HEADER, ROWS, FORMS[form])))
    columns = (tests.temperature_c, tests.soc, tests.days, tests.capacity, tests.resistance)
    assert_allclose(sorted(zip(*columns, strict=True)), EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "temp_k,soc,weeks,capacity_mah\n298.15,0.5,0,4900\n298.15,0.5,0,5100\n298.15,0.5,2,4750",
        "temp_f,soc_pct,hours,SOH (%)\n77,50,336,95",
        "temp_c,soc,days,capacity loss (%)\n25,50%,14,5",
    ],
)
def test_other_units(tmp_path, text):
    tests = read_storage_tests(write(tmp_path, text))
    last = [tests.temperature_c[-1], tests.soc[-1], tests.days[-1], tests.capacity[-1]]
    assert_allclose(last, [25, 0.5, 14, 0.95])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("25,50,30,4.9", "line 2: .*day 0"),
        ("25,50,0,5", "no measurement after day 0"),
        ("25,50,0,5\n25,50,30,4900", "line 3: .*Check its unit"),
        ("25,50,0,5\n25,150,30,4.9", "line 3: the SOC '150'"),
        ("298,50,0,5\n298,50,30,4.9", "for 298 K write 24.85"),
        ("25,0.5,0,5\n25,0.5,30,4.9", "headed as a percentage"),
    ],
)
def test_bad_files(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_storage_tests(write(tmp_path, f"temperature_c,soc_pct,days,capacity_ah\n{rows}"))


def test_a_measured_soc_may_wander_beside_set_points_two_points_apart(tmp_path):
    socs = [(50.4, 49.2, 50), (2, 2, 2), (0, 0, 0), (5.2, 4.9, 5)]
    rows = [
        f"25,{soc},{days},{ah}"
        for series in socs
        for soc, days, ah in zip(series, (0, 90, 180), (5, 4.9, 4.8), strict=True)
    ]
    text = "\n".join(["temperature_c,soc_pct,days,capacity_ah", *rows])
    assert_allclose(read_storage_tests(write(tmp_path, text)).soc[::3], [0.5, 0.02, 0, 0.05])


def test_a_column_that_numbers_the_check_ups_does_not_part_a_series(tmp_path):
    rows = "RPT0,25,50,0,5\nRPT0,45,50,0,4\nRPT1,25,50,90,4.9\nRPT1,45,50,91,3.8"
    tests = read_storage_tests(write(tmp_path, f"test,temp_c,soc_pct,days,capacity_ah\n{rows}"))
    assert_allclose(tests.capacity, [1, 1, 0.98, 0.95])


def test_a_measured_soc_may_wander_at_either_end(tmp_path):
    rows = "25,0,0,5\n25,0.4,90,4.9\n25,0,180,4.8\n25,100.2,0,5\n25,100,90,4.7"
    tests = read_storage_tests(write(tmp_path, f"temp_c,soc_pct,days,capacity_ah\n{rows}"))
    assert tests.soc.tolist() == [0, 0, 0, 1, 1]
