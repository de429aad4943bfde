"""Tables of a made-up home's solar surplus, and a way to read them."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from table_forms import write

from echem_charge.formats.solar import read_solar

BERLIN = ZoneInfo("Europe/Berlin")
FIRST = datetime(2026, 6, 15)
# The surplus in each hour of the local clock.
DAY_KW = [0] * 7 + [0.5, 1.5, 2.5, 3.25, 3.75, 4, 4.25, 4, 3.5, 2.75, 1.75, 0.75] + [0] * 5
TWO_DAYS_KW = DAY_KW * 2


def moments(minutes=60, days=4, first=FIRST):
    return [first + timedelta(minutes=minute) for minute in range(0, days * 1440, minutes)]


def kw(moment):
    return DAY_KW[moment.hour]


def kwh_so_far(moment, since=FIRST):
    hours, seconds = divmod(int((moment - since).total_seconds()), 3600)
    return sum(DAY_KW[hour % 24] for hour in range(hours)) + kw(moment) * seconds / 3600


def kwh_today(moment):
    return kwh_so_far(moment, moment.replace(hour=0, minute=0))


def table(header, cells, times=None):
    """`cells` gives the text of a row after its time, or None to leave the row out."""
    rows = (f"{when},{cells(when)}" for when in times or moments() if cells(when) is not None)
    return "\n".join([f"time,{header}", *rows])


def read(folder, text, start=datetime(2026, 6, 16), zone=BERLIN, **options):
    """Return the mean kW in each hour of two days, and the warnings."""
    edges_s = start.replace(tzinfo=zone).timestamp() + 3600 * np.arange(49)
    span_s = (edges_s[0], edges_s[-1])
    solar = read_solar(write(folder, text), span_s, str(zone), **options)
    return solar.series.over(*span_s, "powers").means(edges_s), " ".join(solar.warnings)


def on_the_17th(moment, first_hour, last_hour):
    return moment.day == 17 and first_hour <= moment.hour <= last_hour
