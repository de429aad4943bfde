import pytest

from echem_charge.formats.check_ups.labels import read_label


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("25C 50% SOC", [25, 50]),
        ("50% SOC 25C", [25, 50]),
        ("SOC 50%, 25 °C", [25, 50]),
        ("T25_SOC50", [25, 50]),
        ("T25SOC50", [25, 50]),
        ("25degC_50SOC", [25, 50]),
        ("SOC50-25C", [25, 50]),
        ("25C SOC 50", [25, 50]),
        ("25C SOC=0.5", [25, 50]),
        ("Cell 3 (45C/90%)", [45, 90]),
        ("-10C 0%", [-10, 0]),
        ("5 C, 37,5 %", [5, 37.5]),
        ("Cell 25", []),
        ("T1", []),
        ("soc0-30_10C", [10]),
        ("40C_50SOC_80DOD", [40]),
    ],
)
def test_names_of_storage_tests(name, expected):
    assert list(read_label(name, is_cycling=False).conditions.values()) == expected


RATES = {"charge rate (C)": 0.5, "discharge rate (C)": 1}
WINDOW = {"min soc (%)": 10, "max soc (%)": 90}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("25C/10-90%/0.5C/1C", RATES | WINDOW),
        ("25°C SOC 10-90 C/2-1C", RATES | WINDOW),
        ("25C 1C discharge 0.5C charge", RATES),
        ("25C discharge 1C charge 0.5C", RATES),
        ("25C charge 0.5C discharge 1C", RATES),
        ("25C_50SOC_80DOD_0.5C_1C", RATES | {"soc (%)": 50, "dod (%)": 80}),
        ("25C SOC50 DOD80", {"soc (%)": 50, "dod (%)": 80}),
        ("25C 2.5-4.2V", {"min voltage (V)": 2.5, "max voltage (V)": 4.2}),
    ],
)
def test_names_of_cycling_tests(name, expected):
    assert read_label(name, is_cycling=True).conditions == {"temperature (C)": 25, **expected}
