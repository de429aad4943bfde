"""The poster's conclusions, tried on one case."""

import numpy as np

from .result import Conclusion, DischargeRateCase

# Places in a profile, which is (shown cycle, point).
_EARLY = 0
_LATE = -1
_CORE = 0
_WALL = -1


def try_conclusions(case: DischargeRateCase, tabs: str) -> tuple[Conclusion, ...]:
    """Say whether each of the poster's conclusions holds.

    Parameters
    ----------
    case : DischargeRateCase
        The test at one rate.
    tabs : str
        Where the tabs are: "wall" or "core".

    Returns
    -------
    tuple of Conclusion
    """
    return (
        *_spreads_grow(case),
        _runs_hotter(case),
        *_where_capacity_is_lost(case, tabs),
        _busiest_part_eases(case),
        _lumped_cell_overstates(case),
    )


def _spreads_grow(case: DischargeRateCase) -> list[Conclusion]:
    temperature_k = np.ptp(case.temperature_c, axis=1)
    throughput = np.ptp(case.throughput, axis=1)
    capacity = np.ptp(case.capacity, axis=1)
    return [
        Conclusion(
            claim="The spread of temperature grows through life",
            holds=bool(temperature_k[_LATE] > temperature_k[_EARLY]),
            evidence=f"{temperature_k[_EARLY]:.1f} to {temperature_k[_LATE]:.1f} K",
        ),
        Conclusion(
            claim="The spread of throughput grows",
            holds=bool(throughput[_LATE] > throughput[_EARLY]),
            evidence=f"{throughput[_EARLY]:.1%} to {throughput[_LATE]:.1%}",
        ),
        Conclusion(
            claim="The spread of capacity grows",
            holds=bool(capacity[_LATE] > capacity[_EARLY]),
            evidence=f"{100 * capacity[_EARLY]:.2f} to {100 * capacity[_LATE]:.2f} points",
        ),
    ]


def _runs_hotter(case: DischargeRateCase) -> Conclusion:
    peak_c = case.temperature_c.max(axis=1)
    return Conclusion(
        claim="An older cell runs hotter",
        holds=bool(peak_c[_LATE] > peak_c[_EARLY]),
        evidence=f"{peak_c[_EARLY]:.1f} to {peak_c[_LATE]:.1f} C",
    )


def _where_capacity_is_lost(case: DischargeRateCase, tabs: str) -> list[Conclusion]:
    fade_percent = 100 * (1 - case.capacity[_LATE])
    at_tabs = _WALL if tabs == "wall" else _CORE
    middle = fade_percent.size // 2

    def loses_more(claim: str, point: int, other_point: int) -> Conclusion:
        return Conclusion(
            claim=claim,
            holds=bool(fade_percent[point] > fade_percent[other_point]),
            evidence=f"{fade_percent[point]:.1f} against {fade_percent[other_point]:.1f}%",
        )

    return [
        loses_more("The core loses more than the wall", _CORE, _WALL),
        loses_more("The part at the tabs loses more than the middle", at_tabs, middle),
    ]


def _busiest_part_eases(case: DischargeRateCase) -> Conclusion:
    throughput = case.throughput[:, case.throughput[_EARLY].argmax()]
    return Conclusion(
        claim="The part that works hardest at first is later used less",
        holds=bool(throughput[_LATE] < throughput[_EARLY]),
        evidence=f"{throughput[_EARLY]:.3f} to {throughput[_LATE]:.3f} of the mean",
    )


def _lumped_cell_overstates(case: DischargeRateCase) -> Conclusion:
    fades = case.fades
    return Conclusion(
        claim="A lumped cell overstates the fade",
        holds=fades.lumped > fades.jelly_roll,
        evidence=f"{fades.lumped:.1%} against {fades.jelly_roll:.1%}",
    )
