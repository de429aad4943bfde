import pytest
from pytest import approx

from echem_charge.core.errors import InputError
from echem_charge.formats.cycling_tests import read_cycling_tests


def read(tmp_path, text):
    (path := tmp_path / "cycled.csv").write_text(text)
    return read_cycling_tests(path, 5.0)


@pytest.mark.parametrize(
    ("text", "counted_in"),
    [
        (
            "temperature_c,soc_min,soc_max,charge_c,discharge_c,efc,capacity\n"
            "25,0.1,0.9,0.5,1,0,1\n25,0.1,0.9,0.5,1,200,0.95",
            "efc",
        ),
        (
            "Temp (°C);Mean SOC (%);DoD (%);Charge rate (C);Discharge rate (C);Cycle;SOH (%)\n"
            "25;50;80;0,5;1;0;100\n25;50;80;0,5;1;200;95",
            "cycles",
        ),
        (
            "temp_c,soc_min_pct,soc_max_pct,charge_c,discharge_c,throughput_ah,capacity_ah\n"
            "25,10,90,0.5,-1,0,4.0\n25,10,90,0.5,-1,1600,3.8",
            "efc",
        ),
    ],
)
def test_one_test_however_it_is_kept(tmp_path, text, counted_in):
    (test,) = read(tmp_path, text).tests
    duty = test.duty
    assert (duty.soc_min, duty.soc_max, duty.charge_c, duty.discharge_c) == (0.1, 0.9, 0.5, 1)
    assert (test.counted_in, *test.count, *test.capacity) == (counted_in, approx(200), approx(0.95))


def test_each_cell_is_divided_by_its_own_first_check_up(tmp_path):
    rows = [("a", 0, 5.0), ("b", 0, 4.0), ("b", 100, 3.6), ("a", 90, 4.75)]
    text = "cell,temperature_c,v_min,v_max,c_rate,cycles,capacity_ah\n"
    text += "\n".join(f"{name},25,2.5,4.2,1,{cycles},{ah}" for name, cycles, ah in rows)
    (test,) = read(tmp_path, text).tests
    assert test.capacity == approx([0.95, 0.9]) and test.row.tolist() == [5, 4]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("25,0.9,0.1,1,100,0.9", "line 3.*lower end"),
        ("25,0.1,0.9,0,100,0.9", "line 3.*no charge rate"),
        ("25,0.1,0.9,1,-5,0.9", "line 3.*count from 0"),
        ("25,,0.9,1,100,0.9", "line 3.*no soc_min"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"temperature_c,soc_min,soc_max,c_rate,cycles,soh\n25,0.1,0.9,1,0,1\n{row}")


@pytest.mark.parametrize(
    ("name", "count"),
    [("lg_m50t_cycling", 8), ("lg_m50_cycling_figures", 12), ("sony_lfp_cycling", 12)],
)
def test_the_published_tests(data, name, count):
    assert len(read_cycling_tests(data / "ageing" / f"{name}.csv", 5.0).tests) == count
