import numpy as np
import pytest
from pytest import approx

from echem_charge.formats.cycler_tests import read_cycler_test

ROWS = [(0, 0, 3.9, 20.0), (10, 0, 3.9, 20.0), (10, -2, 3.8, 20.0), (20, -2, 3.75, 21.0)]


def read(tmp_path, header, rows, **options):
    path = tmp_path / "test.csv"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return read_cycler_test(path, **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_voltage_shows_the_sign(tmp_path, sign):
    rows = [(t, 1000 * sign * a, v, c + 273.15) for t, a, v, c in ROWS]
    test = read(tmp_path, "Time (s),Current (mA),Voltage (V),Temperature (K)", rows)
    assert list(test.current_a) == [0, 0, -2, -2] and test.cell_c == approx([20, 20, 20, 21])


def test_the_cell_is_the_sensor_that_moves_and_a_still_one_is_the_air(tmp_path):
    header = "time_s,current_a,voltage_v,temp_1_c,temp_2_c,chamber_temp_c"
    test = read(tmp_path, header, [(*row[:3], 19.9, row[3], 19.5) for row in ROWS])
    assert np.ptp(test.cell_c) == 1 and set(test.ambient_c) == {19.5}
    still = read(tmp_path, header[:35], [(*row[:3], 19.9) for row in ROWS])
    assert still.cell_c is None and set(still.ambient_c) == {19.9}


def test_a_real_export_gives_the_cyclers_own_count_of_charge(data):
    test = read_cycler_test(data / "cycler" / "Cell785_0p5C_0degC.csv", from_s=26546, to_s=39000)
    assert np.trapezoid(test.current_a, test.time_s) / 3600 == approx(-4.2897, abs=0.002)
    assert test.cell_c.max() == approx(6.4, abs=0.11)
