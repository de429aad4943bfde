"""A car that drives 15,000 km a year and charges at home, for comparison with fleets.

    python validation/typical_car.py

Nothing was tuned to this. It has 60 kWh, uses 0.17 kWh a km, and charges at 7.4 kW on arriving.
"""

import measure
import numpy as np
from plain_night import night

import echem_charge as ec
from echem_charge.report.life import shares_of

DEPTH = 15_000 * 0.17 / 365 / 60
YEARS = (1.5, 2, 8)


def main():
    header = (f"Fade after {years:g} years" for years in YEARS)
    measure.print_header(
        "Cell",
        "Air, C",
        "To SOC",
        *header,
        "Its interval",
        "Time's share",
        "Life, years",
        "Its interval",
    )
    for cell, top in (("lg-m50", 0.8), ("lfp", 0.99), ("lg-hg2", 0.8), ("nmc-50ah", 0.8)):
        for ambient_c in (12, 20):
            scenario = night(cell, soc_start=top - DEPTH, soc_target=top, ambient_c=ambient_c)
            life = ec.Reference(scenario).lifetime(ec.CCCV(c_rate=7.4 / 60))
            left = np.interp(np.sqrt(YEARS), np.sqrt(life.total_years), life.total_capacity)
            band = life.intervals
            at_eight = [
                np.interp(8, band.years, end) for end in (band.capacity_high, band.capacity_low)
            ]
            figures = (
                *(f"{1 - capacity:.1%}" for capacity in left),
                " to ".join(f"{1 - capacity:.1%}" for capacity in at_eight),
                f"{shares_of(life.outcome).calendar:.0%}",
            )
            years = (f"{life.outcome.life_years:.1f}", "{:.0f} to {:.0f}".format(*band.life_years))
            measure.print_row(cell, ambient_c, top, *figures, *years)


if __name__ == "__main__":
    main()
