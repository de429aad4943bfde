"""Seeded duties of four kinds, for the scripts that check `run_duty`."""

import numpy as np

KINDS = ("solar", "arbitrage", "regulation", "car")


def _solar_rate(random, hours, top):
    """A home that stores its surplus: long days in summer, and clouds."""
    days = int(hours[-1] // 24) + 1
    sun = np.maximum(np.sin((hours % 24 - 6) / 12 * np.pi), 0)
    season = 1 - 0.6 * np.cos(2 * np.pi * hours / 8760 + 1)
    clear = random.uniform(0.15, 1, days)[(hours // 24).astype(int)]
    load = 0.03 + 0.08 * np.exp(-((hours % 24 - 19) ** 2) / 6)
    return np.clip(
        0.4 * sun * season * clear - load * random.uniform(0.4, 1.6, hours.size), -top, top
    )


def _arbitrage_rate(random, hours, top):
    price = np.sin((hours - 12) / 24 * 2 * np.pi) + 0.7 * np.sin((hours - 4) / 12 * 2 * np.pi)
    price += random.normal(0, 0.5, hours.size)
    return top * ((price < -0.8).astype(float) - (price > 0.8))


def _regulation_rate(random, hours, top):
    return np.clip(random.normal(0, top / 3, hours.size), -top, top)


def _car_rate(random, hours, top):
    days = int(hours[-1] // 24) + 1
    day = (hours // 24).astype(int)
    clock = hours % 24
    driving = ((clock >= 7) & (clock < 8)) | ((clock >= 17) & (clock < 18))
    plugged = (clock < 5) & (random.random(days) < 0.5)[day]
    return top * plugged / 2 - driving * random.lognormal(-2.3, 0.6, days).clip(max=0.5)[day]


_RATES = dict(zip(KINDS, (_solar_rate, _arbitrage_rate, _regulation_rate, _car_rate), strict=True))


def sample_duty(kind, seed, days, step_h=1.0, soc_range=None, top=None, ambient_c=None):
    """A dict for `run_duty`. What is not given is drawn. ``top`` is the most SOC an hour."""
    random = np.random.default_rng(seed)
    low, high = soc_range or (random.uniform(0.05, 0.3), random.uniform(0.7, 0.95))
    top = top or random.uniform(0.15, 0.5)
    mean_c = random.uniform(15, 35) if ambient_c is None else ambient_c
    hours = step_h * np.arange(round(24 * days / step_h) + 1)
    soc = [random.uniform(low, high)]
    for rate in _RATES[kind](random, hours, top)[:-1]:
        soc.append(min(max(soc[-1] + rate * step_h, low), high))
    air_c = mean_c + 3 * np.sin((hours - 9) / 24 * 2 * np.pi) - 6 * np.sin(2 * np.pi * hours / 8760)
    air_c += random.normal(0, 1.5, int(days) + 1)[(hours // 24).astype(int)]
    return {"time_s": 3600 * hours, "soc": np.array(soc), "ambient_c": air_c}
