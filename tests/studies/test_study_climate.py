from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from charging_samples import check_round_trip, example, frozen, ran, reported, tables
from nights import RELEASED_M50

from echem_charge.core.errors import InputError
from echem_charge.reference.storage import lost_in_storage
from echem_charge.studies import climate
from echem_charge.studies.climate.fade import (
    estimate_fade,
    lli_after_periods,
    simulate_fade,
    sorted_hours,
)
from echem_charge.studies.climate.heat import parked_year, sunlight_w_per_m2
from echem_charge.studies.climate.inputs import Climate, ParkedCar, StandbyCooling
from echem_charge.usage.schedule import Schedule, Span

HOURS = np.arange(8760) + 0.5
STILL = {"mean_c": 30, "seasonal_range_k": 0, "daily_range_k": 0}


@pytest.fixture(scope="module")
def result():
    return ran("climate")


def place(**keys):
    return {"name": "Here", "latitude_deg": 30, "clearness": 0.5, **keys}


def read(folder=Path(), **keys):
    return climate.read(tables("climate", climates=[place(**keys)]), folder)


def write_log(path, hours):
    start = datetime(2023, 7, 1, tzinfo=UTC)
    rows = [f"{(start + timedelta(hours=k)).isoformat()},{50 + k % 24}" for k in range(hours)]
    path.write_text("\n".join(["time,temperature", *rows]))


def test_sunlight_over_the_globe_is_a_quarter_of_the_solar_constant():
    latitudes = np.degrees(np.arcsin((np.arange(40) + 0.5) / 20 - 1)).tolist()
    suns = [sunlight_w_per_m2(Climate(**place(latitude_deg=x, generated=STILL))) for x in latitudes]
    assert np.mean(suns) == pytest.approx(0.5 * 1361 / 4, rel=0.005)


@pytest.mark.parametrize(("latitude_deg", "summer"), [(45, (5, 6)), (-45, (11, 0))])
def test_sun_and_warmth_come_at_midday_in_the_local_summer(latitude_deg, summer):
    generated = {"mean_c": 10, "seasonal_range_k": 20, "daily_range_k": 10}
    here = Climate(**place(latitude_deg=latitude_deg, generated=generated))
    for values in (sunlight_w_per_m2(here), here.air_c):
        assert values.argmax() // 730 in summer
        assert 11 <= values.argmax() % 24 <= 15
    assert (here.air_c.mean(), np.ptp(here.air_c)) == pytest.approx((10, 30), abs=0.1)


def test_a_steady_sun_and_a_cap_by_hand():
    air_c, sun = np.full(8760, 30.0), np.full(8760, 550.0)
    # The cabin is 0.8 x 550 / 22 = 20 K up, and the pack is half way to it.
    assert parked_year(ParkedCar(), air_c, sun).temperature_c == pytest.approx(40)
    cooled = parked_year(ParkedCar(), air_c, sun, 25)
    assert cooled.temperature_c == pytest.approx(25)
    assert cooled.cooling_w == pytest.approx(4 * 15)
    cooling = StandbyCooling(caps_c=(25,), price_per_kwh=0.1)
    assert cooled.electricity_kwh(cooling) == pytest.approx(8.76 * (60 / 2 + 30))


def test_the_pack_damps_the_day_as_one_lump_does():
    car = ParkedCar(pack_to_cabin_w_per_k=0)
    pack_c = parked_year(car, 10 * np.sin(2 * np.pi * HOURS / 24), 0 * HOURS).temperature_c
    damping = np.hypot(1, 2 * np.pi / 86400 * car.pack_j_per_k / car.pack_to_air_w_per_k)
    assert np.sqrt(2) * pack_c.std() == pytest.approx(10 / damping, rel=0.01)


def test_the_heat_pumped_out_is_the_heat_that_came_in():
    desert = example("climate").climates[0]
    free, cooled = (
        parked_year(ParkedCar(), desert.air_c, sunlight_w_per_m2(desert), c) for c in (99, 30)
    )
    assert cooled.temperature_c.max() == pytest.approx(30)
    lowered_k = (free.temperature_c - cooled.temperature_c).mean()
    assert cooled.cooling_w.mean() == pytest.approx(4 * lowered_k, rel=0.002)


def test_a_year_at_one_temperature_is_a_storage_test(result):
    cell, steady_c = result.inputs.battery.cell, np.full(8760, 35.0)
    stored = lost_in_storage(cell, 35, 0.8, np.array([365.0]))[0]
    assert simulate_fade(cell, 0.8, steady_c, 1)[0][-1] == pytest.approx(stored, rel=0.002)
    assert estimate_fade(cell, 0.8, steady_c, 1)[0] == pytest.approx(stored, rel=0.01)


def test_sorted_hours_age_a_cell_as_hours_in_order_do():
    cell, hours_c = RELEASED_M50, 30 + 20 * np.sin(2 * np.pi * HOURS[:72] / 24)
    in_order = Schedule.held_at(0.0, 0.8, *(Span("parked", 3600.0, rise_k=(c, c)) for c in hours_c))
    exact, short, at_mean = (
        lli_after_periods(cell, [hours])[-1]
        for hours in (
            in_order,
            *(sorted_hours(0.8, c, 72 * 3600) for c in (hours_c, 30 + 0 * hours_c)),
        )
    )
    assert short == pytest.approx(exact, rel=0.003)
    assert at_mean < 0.9 * exact


def test_sun_ages_the_pack_and_the_best_cap_is_confirmed(result):
    (hot,) = result.places
    assert hot.solar.capacity[-1] < hot.ambient.capacity[-1] < hot.cooled.capacity[-1]
    assert max(way.surrogate_error for way in (hot.ambient, hot.solar, hot.cooled)) < 0.01
    best = max(hot.caps, key=lambda cap: cap.net)
    assert (hot.worth.cap_c, hot.cooled.peak_c) == (best.cap_c, best.cap_c)
    assert hot.worth.net == pytest.approx(best.net, rel=0.02)
    lives = 2 / hot.solar.sei_life_years - 2 / hot.cooled.sei_life_years
    assert hot.worth.ageing_cost_saved == pytest.approx((1110 + 4482 + 679.75) * lives)
    assert 0 < hot.smaller_pack_saves < hot.worth.ageing_cost_saved
    assert (hot.caps[-1].net, hot.caps[-1].electricity_cost) == (0, 0)


def test_dear_electricity_makes_no_cooling_the_best():
    result = ran("climate", tables("climate", years=1, cooling={"price_per_kwh": 50}))
    assert (result.places[0].worth.cap_c, result.places[0].worth.net) == (70, 0)
    assert "No cap that was tried pays" in reported(result)


def test_dated_weather_is_read_beside_the_study_and_keeps_its_own_noon(tmp_path):
    write_log(tmp_path / "log.csv", 8770)
    inputs = read(tmp_path, weather={"file": "log.csv", "unit": "F"}, longitude_deg=-105)
    (here,) = inputs.climates
    assert here.air_c[:2] == pytest.approx([10, 10 + 5 / 9])
    assert sunlight_w_per_m2(here)[:24].argmax() in (18, 19)
    assert climate.read(inputs.model_dump(mode="json"), Path()) == inputs
    with pytest.raises(InputError, match="needs longitude_deg"):
        read(tmp_path, weather={"file": "log.csv", "unit": "F"})


def test_part_of_a_year_is_refused(tmp_path):
    write_log(tmp_path / "log.csv", 48)
    with pytest.raises(InputError, match=r"missing from 2023-07-03.*365 days"):
        read(tmp_path, weather={"file": "log.csv", "unit": "F"}, longitude_deg=0)


@pytest.mark.parametrize(
    ("city", "printed"), [("phoenix", (44, 24)), ("houston", (39, 20)), ("minneapolis", (37, 8))]
)
def test_typical_years_have_the_papers_temperatures(data, city, printed):
    air_c = read(data / "weather", weather=f"{city}_tmy3_drybulb.csv").climates[0].air_c
    assert (air_c.max(), air_c.mean()) == pytest.approx(printed, abs=0.5)


def test_the_result_is_stored_and_reported(result):
    check_round_trip(result)
    assert any("outside the 0 to 45 C" in warning for warning in result.warnings)
    for study in (result, frozen("climate")):
        assert f"{study.places[0].solar.sei_life_years:.1f}" in reported(study)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cooling": {"cap_c": [30]}}, "Did you mean caps_c"),
        ({"battery": {"soc": 80}}, "write 0.8"),
        ({"climates": [place()]}, "either weather or generated"),
        ({"climates": [place(weather="none.epw")]}, "climates.0.weather.*none.epw"),
        ({"climates": [place(weather={"file": "x", "units": "F"})]}, "Did you mean unit"),
        ({"climates": [place(generated=STILL)] * 2}, "one name"),
        ({"car": {"solar_area_m2": 8}}, "Lower car.solar_area_m2"),
        ({"years": 50, "climates": [place(generated=STILL | {"mean_c": 60})]}, "Lower years"),
    ],
)
def test_bad_files_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        ran("climate", tables("climate", **changes))
