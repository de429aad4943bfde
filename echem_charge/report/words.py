"""Numbers and names as reports and tables write them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..core.units import LONGEST_LIFE_YEARS
from ..usage.scenario import Battery, Scenario

MODEL_NAMES = {"dfn": "DFN", "spme": "SPMe", "spm": "SPM"}


@dataclass(frozen=True)
class Money:
    """One number of decimals for a whole page: four figures of its largest sum."""

    decimals: int
    currency: str

    @classmethod
    def for_sums(cls, sums: Iterable[float], currency: str) -> "Money":
        largest = max(map(abs, sums), default=0.0) or 1.0
        return cls(min(max(3 - math.floor(math.log10(largest)), 0), 9), currency)

    def __call__(self, value: float) -> str:
        return f"{round(value, self.decimals) + 0.0:.{self.decimals}f}"

    def named(self, value: float) -> str:
        """For a sentence: no more decimals than two, or than two figures need."""
        needed = 1 - math.floor(math.log10(abs(value))) if value else 0
        return f"{value:.{min(self.decimals, max(needed, 2))}f} {self.currency}".strip()

    @property
    def unit(self) -> str:
        return self.currency or "the tariff's currency"


def years(value: float | None) -> str:
    if value is None:
        return "-"
    if value >= LONGEST_LIFE_YEARS:
        return f"over {LONGEST_LIFE_YEARS:,.0f}"
    return f"{value:.2g}" if value < 0.1 else f"{value:.{2 if value < 10 else 1}f}"


def cycle_wear_source(empirical: bool) -> str:
    if empirical:
        return "Cycle wear is empirical, from a cycle-life curve and not from PyBaMM."
    return "Cycle wear is what the cell's other mechanisms in PyBaMM add to SEI growth in storage."


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def figure(value: float, digits: int = 3) -> str:
    return f"{float(f'{round(value, 20):.{digits}g}') + 0.0:,g}"


def remarks(unfixed: bool, at_bound: bool) -> str:
    """On a fitted constant."""
    return ", ".join(["not fixed by the data"] * unfixed + ["at its bound"] * at_bound)


def percent(share: float) -> str:
    return f"{100 * share:.2f}%"


def period(scenario: Scenario) -> str:
    days = round(scenario.session.day_s / 86400)
    return "day" if days == 1 else f"period of {days} days"


def left(battery: Battery, years_left: float | None) -> str:
    """A sentence on the pack as it is, if that is not new."""
    if battery.state_of_health >= 1 or years_left is None:
        return ""
    state = f"has {years(years_left)} years left" if years_left else "is past its end of life"
    return f" This one, at {battery.state_of_health:.0%} of its capacity, {state}."


def night_title(what: str, scenario: Scenario, model: str) -> str:
    session = scenario.session
    return (
        f"{what}: {scenario.battery.energy_kwh:g} kWh of {scenario.cell.name}, SOC "
        f"{session.soc_start:g} to {session.soc_target:g} in {session.window_s / 3600:.3g} h, "
        f"on PyBaMM's {MODEL_NAMES[model]}"
        + f", repeated every {session.day_s / 86400:.0f} days"
        * (session.day_s > 86400)
    )
