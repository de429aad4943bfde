"""Numbers and names as reports and tables write them."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from ..core.units import LONGEST_LIFE_YEARS
from ..usage.scenario import Battery, Scenario

MODEL_NAMES = {"dfn": "DFN", "spme": "SPMe", "spm": "SPM"}

_MOST_MONEY_DECIMALS = 9


@dataclass(frozen=True)
class Money:
    """A format for sums of money, so that a whole page has one number of decimals.

    Calling it formats a sum for a table, with no currency.

    Attributes
    ----------
    decimals : int
        The digits after the point.
    currency : str
        The tariff's currency, which may be empty.
    """

    decimals: int
    currency: str

    @classmethod
    def for_sums(cls, sums: Iterable[float], currency: str) -> "Money":
        """Choose the decimals that show four figures of the largest of the sums."""
        largest = max(map(abs, sums), default=0.0) or 1.0
        decimals = 3 - math.floor(math.log10(largest))
        return cls(min(max(decimals, 0), _MOST_MONEY_DECIMALS), currency)

    def coarser(self) -> "Money":
        """Give the format with one decimal fewer, if it has any."""
        return Money(max(self.decimals - 1, 0), self.currency)

    def __call__(self, value: float) -> str:
        """Format a sum for a table."""
        return f"{round(value, self.decimals):z.{self.decimals}f}"

    def named(self, value: float) -> str:
        """Format a sum for a sentence, with its currency.

        It has no more decimals than two, or than two figures need.
        """
        for_two_figures = 1 - math.floor(math.log10(abs(value))) if value else 0
        decimals = min(self.decimals, max(for_two_figures, 2))
        return f"{value:.{decimals}f} {self.currency}".strip()

    def saving_phrase(self, saving: float) -> str:
        """Write a saving as "saves 3 EUR", or if it is negative as "costs 3 EUR more"."""
        amount = self.named(abs(saving))
        return f"saves {amount}" if round(saving, self.decimals) >= 0 else f"costs {amount} more"

    @property
    def unit(self) -> str:
        """The currency, as a caption names it."""
        return self.currency or "the tariff's currency"


def years(value: float | None) -> str:
    """Format a life in years, without the unit. None is a dash."""
    if value is None:
        return "-"
    if value >= LONGEST_LIFE_YEARS:
        return f"over {LONGEST_LIFE_YEARS:,.0f}"
    if value < 0.1:
        return f"{value:.2g}"
    return f"{value:.2f}" if value < 10 else f"{value:.1f}"


def significant_figures(value: float, digits: int = 3) -> str:
    """Format a number to so many significant digits, with commas between thousands."""
    # What rounding leaves of a zero is written as one.
    significant = float(f"{round(value, 20):.{digits}g}")
    return f"{significant:z,g}"


def percent(share: float) -> str:
    """Format a fraction as a percentage with two decimals."""
    return f"{100 * share:.2f}%"


def or_dash(value: float | None, spec: str) -> str:
    """Format a number by a format specification such as ".2f". None is a dash."""
    return "-" if value is None else format(value, spec)


def count_with_noun(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 trip" or "2 trips"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def join_flags(flags: Mapping[str, bool]) -> str:
    """Join with commas the phrases whose value is true."""
    return ", ".join(phrase for phrase, holds in flags.items() if holds)


def remarks(unfixed: bool, at_bound: bool) -> str:
    """Say whether the data leave a fitted constant open, and whether it is at its bound."""
    return join_flags({"not fixed by the data": unfixed, "at its bound": at_bound})


def group_warnings(
    warnings_by_name: Mapping[str, Iterable[str]], already_shown: Collection[str]
) -> list[str]:
    """List each warning once, after the names of all the strategies or habits that have it."""
    names_by_warning: dict[str, list[str]] = {}
    for name, warnings in warnings_by_name.items():
        for warning in warnings:
            if warning not in already_shown:
                names_by_warning.setdefault(warning, []).append(name)
    return [f"{', '.join(names)}: {warning}" for warning, names in names_by_warning.items()]


def cycle_wear_source(empirical: bool) -> str:
    """Say in a sentence whether cycle wear comes from a cycle-life curve or from PyBaMM."""
    if empirical:
        return "Cycle wear is empirical, from a cycle-life curve and not from PyBaMM."
    return "Cycle wear is what the cell's other mechanisms in PyBaMM add to calendar ageing."


def period_name(scenario: Scenario) -> str:
    """Name the stretch of time that repeats: "day", or "period of 3 days"."""
    days = round(scenario.session.day_s / 86400)
    return "day" if days == 1 else f"period of {days} days"


def years_left_note(battery: Battery, years_left: float | None) -> str:
    """Say how long a used pack has left, in a sentence that starts with a space.

    The text is empty for a new pack, or if the years are not known.
    """
    if battery.state_of_health >= 1 or years_left is None:
        return ""
    state = f"has {years(years_left)} years left" if years_left else "is past its end of life"
    return f" This one, at {battery.state_of_health:.0%} of its capacity, {state}."


def night_title(report_name: str, scenario: Scenario, model: str) -> str:
    """Write the title of a report on one night, with its pack, its charge and its PyBaMM model."""
    session = scenario.session
    title = (
        f"{report_name}: {scenario.battery.energy_kwh:g} kWh of {scenario.cell.name}, SOC "
        f"{session.soc_start:g} to {session.soc_target:g} in {session.window_s / 3600:.3g} h, "
        f"on PyBaMM's {MODEL_NAMES[model]}"
    )
    if session.day_s > 86400:
        title += f", repeated every {session.day_s / 86400:.0f} days"
    return title
