"""The climate study on the three typical years of Pesaran, Smith and Markel 2009.

It also checks the study's two shortcuts: generated sunlight against a weather file's own, and
months of sorted hours against every hour in its order.
"""

import tomllib
import warnings

import numpy as np
from measure import data_folder, finish, print_header, print_machine, print_row, target

from echem_charge.core.errors import ValidityWarning
from echem_charge.studies import example_path, study
from echem_charge.studies.climate.fade import MONTHS, lli_after_periods, simulate_fade
from echem_charge.studies.climate.heat import parked_year, sunlight_w_per_m2
from echem_charge.usage.schedule import Schedule, Span

# Latitude and an assumed clearness, then the paper's highest and mean air temperature.
CITIES = {
    "Phoenix": (33.4, 0.7, 44, 24),
    "Houston": (30.0, 0.5, 39, 20),
    "Minneapolis": (44.9, 0.5, 37, 8),
}
EPW_SUNLIGHT_COLUMN = 13


def main() -> None:
    print_machine()
    folder = data_folder() / "weather"
    tables = tomllib.loads(example_path("climate").read_text())
    tables["climates"] = [
        {
            "name": name,
            "latitude_deg": latitude,
            "clearness": clearness,
            "weather": folder / f"{name.lower()}_tmy3_drybulb.csv",
        }
        for name, (latitude, clearness, *_) in CITIES.items()
    ]
    warnings.simplefilter("ignore", ValidityWarning)
    result = study("climate", tables)
    print_cities(result)
    check_cities(result)
    check_shortcuts(result.inputs, folder / "phoenix_tmy3_jan_feb.epw")
    finish()


def ways(place):
    return place.ambient, place.solar, place.cooled


def print_cities(result) -> None:
    print_header(
        "City",
        "Air, highest and mean, C",
        "Paper's",
        "Power lost: air, sun, cooled",
        "Capacity lost: air, sun, cooled",
        "Cap, C",
        "Electricity",
        "Smaller pack saves",
        "Ageing cost saved",
    )
    for place in result.places:
        print_row(
            place.name,
            f"{place.ambient.peak_c:.1f}, {place.ambient.mean_c:.1f}",
            ", ".join(map(str, CITIES[place.name][2:])),
            ", ".join(f"{1 - way.power[-1]:.0%}" for way in ways(place)),
            ", ".join(f"{1 - way.capacity[-1]:.0%}" for way in ways(place)),
            f"{place.worth.cap_c:g}",
            f"{place.worth.electricity_cost:,.0f}",
            f"{place.smaller_pack_saves:,.0f}",
            f"{place.worth.ageing_cost_saved:,.0f}",
        )
    print()


def check_cities(result) -> None:
    air_c = np.array([(place.ambient.peak_c, place.ambient.mean_c) for place in result.places])
    paper_c = [city[2:] for city in CITIES.values()]
    target("the air's distance from the paper's, in K,", np.abs(air_c - paper_c).max(), most=1)
    power = 100 * np.array([[way.power[-1] for way in ways(place)] for place in result.places])
    for what, points in (
        ("a cooler city keeps", np.diff(power, axis=0)[:, :2]),
        ("the sun takes", power[:, 0] - power[:, 1]),
        ("cooling saves", power[:, 2] - power[:, 1]),
    ):
        target(f"the least power that {what}, in points,", points.min(), least=0.5)
    error = max(way.surrogate_error for place in result.places for way in ways(place))
    target("the surrogate's worst error", error, most=0.02)


def check_shortcuts(inputs, epw_path) -> None:
    phoenix, cell, soc = inputs.climates[0], inputs.battery.cell, inputs.battery.soc
    sun = sunlight_w_per_m2(phoenix)
    recorded = np.loadtxt(epw_path, delimiter=",", skiprows=8, usecols=EPW_SUNLIGHT_COLUMN)
    ratio = sun[: recorded.size].sum() / recorded.sum()
    print(f"Generated sunlight is {ratio:.2f} times Phoenix's own in January and February.")
    target("the error of that sunlight", abs(ratio - 1), most=0.15)

    pack_c = parked_year(inputs.car, phoenix.air_c, sun).temperature_c
    hours = [
        Schedule.held_at(0.0, soc, *(Span("parked", 3600.0, rise_k=(c, c)) for c in month))
        for month in np.split(pack_c, MONTHS)
    ]
    ratio = simulate_fade(cell, soc, pack_c, 1)[0][-1] / lli_after_periods(cell, hours)[-1]
    target("the error of sorting a year's hours in Phoenix", abs(ratio - 1), most=0.005)


if __name__ == "__main__":
    main()
