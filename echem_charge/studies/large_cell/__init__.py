"""Smith, Kim and Pesaran, in Pesaran et al. 2009: a large wound cell ages unevenly."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from ...ageing.life import age
from ...ageing.quiet import quietly
from ...core.progress import Progress
from ...core.units import ZERO_CELSIUS_K, Array
from ...core.versions import versions
from ...execution import mapped
from ...reference.chemistry import chemistry_of
from ...reference.jelly_roll import LOCAL_LITHIUM, jelly_roll_simulation
from ..charging import merged
from .inputs import Inputs, read
from .result import Case, Conclusion, Life, Result

__all__ = ["Inputs", "Result", "read", "run"]

_SHOWN, _POINTS = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0), 60
_TOLERANCE = 0.002


def _profiles(inputs: Inputs, solution: Any) -> Array:
    """Rows of temperature, throughput and capacity over the cell."""
    chemistry = chemistry_of(inputs.battery.cell)

    def over_time(name: str) -> Array:
        return np.reshape(solution[name].entries, (-1, solution.t.size))

    celsius = over_time("X-averaged cell temperature [K]") - ZERO_CELSIUS_K
    moved = np.trapezoid(np.abs(over_time("Current collector current density [A.m-2]")), solution.t)
    lithium_ah = over_time(LOCAL_LITHIUM)[:, -1] * chemistry.value(chemistry.symbols.A_cc)
    active = [
        over_time(f"X-averaged {one.side} electrode active material volume fraction")[:, -1]
        / chemistry.value(one.symbols.epsilon_s_av)
        for one in chemistry.materials
    ]
    lost = (chemistry.lithium_ah - lithium_ah) / chemistry.capacity_ah
    hottest = celsius[:, celsius.max(axis=0).argmax()]
    return np.array([hottest, moved / moved.mean(), chemistry.capacities(lost, np.array(active))])


def aged(inputs: Inputs, c_rate: float, lumped: bool) -> dict[str, Any]:
    test = inputs.test
    with quietly():
        simulation = jelly_roll_simulation(
            inputs.battery.cell,
            inputs.model,
            inputs.design,
            inputs.test,
            c_rate,
            1 if lumped else inputs.points,
        )
    life = age(simulation, test.most_cycles, test.until_capacity, test.soc_high, _TOLERANCE)
    last, ends = int(life.cycles[-1]), list[Any]((None, None))
    if life.stopped == "capacity":
        ends = [
            np.interp(-test.until_capacity, -life.capacity[-2:], one[-2:])
            for one in (life.cycles, life.days)
        ]
    # The first cycle starts from rest at ambient, as no later one does.
    shown = np.unique(np.clip(np.round(last * np.array(_SHOWN)), min(3, last), last).astype(int))
    drawn = np.unique((last * np.linspace(0, 1, _POINTS) ** 2).astype(int))
    return {
        "life": Life(
            cycles=ends[0],
            days=ends[1],
            curve_cycles=drawn,
            curve_capacity=life.capacity[drawn].round(6),
        ),
        "shown": tuple(shown.tolist()),
        "profiles": np.array([_profiles(inputs, life.solution(cycle)) for cycle in shown]),
        "warnings": life.warnings,
    }


def fades(case: Case) -> tuple[float, float]:
    """Of the wound cell and the lumped, at the last cycle that both reached."""
    last = min(one.curve_cycles[-1] for one in (case.wound, case.lumped))
    wound, lumped = (
        1 - float(np.interp(last**0.5, one.curve_cycles**0.5, one.curve_capacity))
        for one in (case.wound, case.lumped)
    )
    return wound, lumped


def _conclusions(inputs: Inputs, case: Case) -> tuple[Conclusion, ...]:
    heat, work, left = (
        np.ptp(one, axis=1) for one in (case.temperature_c, case.throughput, case.capacity)
    )
    peak_c, busiest = case.temperature_c.max(axis=1), case.throughput[0].argmax()
    lost, (wound, lumped) = 100 * (1 - case.capacity[-1]), fades(case)
    tabs, middle = -(inputs.design.tabs == "wall"), lost.size // 2
    rows = (
        (
            "The spread of temperature grows through life",
            heat[-1] > heat[0],
            f"{heat[0]:.1f} to {heat[-1]:.1f} K",
        ),
        ("The spread of throughput grows", work[-1] > work[0], f"{work[0]:.1%} to {work[-1]:.1%}"),
        (
            "The spread of capacity grows",
            left[-1] > left[0],
            f"{100 * left[0]:.2f} to {100 * left[-1]:.2f} points",
        ),
        (
            "An older cell runs hotter",
            peak_c[-1] > peak_c[0],
            f"{peak_c[0]:.1f} to {peak_c[-1]:.1f} C",
        ),
        (
            "The core loses more than the wall",
            lost[0] > lost[-1],
            f"{lost[0]:.1f} against {lost[-1]:.1f}%",
        ),
        (
            "The part at the tabs loses more than the middle",
            lost[tabs] > lost[middle],
            f"{lost[tabs]:.1f} against {lost[middle]:.1f}%",
        ),
        (
            "The part that works hardest at first is later used less",
            case.throughput[-1, busiest] < case.throughput[0, busiest],
            f"{case.throughput[0, busiest]:.3f} to {case.throughput[-1, busiest]:.3f} of the mean",
        ),
        ("A lumped cell overstates the fade", lumped > wound, f"{lumped:.1%} against {wound:.1%}"),
    )
    return tuple(
        Conclusion(claim=claim, holds=bool(holds), evidence=text) for claim, holds, text in rows
    )


def run(inputs: Inputs, executor: Executor | None, progress: Progress | None) -> Result:
    cell, design, test = inputs.battery.cell, inputs.design, inputs.test
    rates = sorted(set(test.discharge_c_rates))
    jobs = [(inputs, c_rate, lumped) for lumped in (False, True) for c_rate in rates]
    done = mapped(aged, jobs, executor, "Ageing each cell", progress)
    cases = tuple(
        Case(
            c_rate=c_rate,
            wound=wound["life"],
            lumped=lumped["life"],
            shown_cycles=wound["shown"],
            **dict(
                zip(
                    ("temperature_c", "throughput", "capacity"),
                    wound["profiles"].swapaxes(0, 1).round(5),
                    strict=True,
                )
            ),
            lumped_peak_c=lumped["profiles"][:, 0].max(),
        )
        for c_rate, wound, lumped in zip(rates, done, done[len(rates) :], strict=False)
    )
    spans = (
        (test.ambient_c, max(one.temperature_c.max() for one in cases)),
        (test.soc_low, test.soc_high),
    )
    general = [*cell.warnings, *cell.range_warnings(*spans), *cell.cold_warnings(test.ambient_c)]
    general += cell.cycling_warnings(*spans, (-rates[-1], test.charge_c_rate))
    if not cell.has_cycle_wear:
        general.append(f"{cell.name} ages by SEI growth alone here, so its life is overstated.")
    labels = (f"{'Lumped' if lumped else 'Wound'}, at {c_rate:g}C" for _, c_rate, lumped in jobs)
    return Result(
        study="large-cell",
        inputs=inputs,
        cases=cases,
        conclusions=_conclusions(inputs, cases[-1]),
        assumed=(
            f"The electrodes and their ageing are those of {cell.name}, and it is charged at "
            f"{test.charge_c_rate:g}C.",
            "One dimension of a slab stands for the radius. Each point has an equal share of the "
            "cell, which gives the core more weight than it has in a cylinder.",
            f"Heat crosses the windings at {design.radial_w_per_m_k:g} W/m/K and leaves by the "
            f"wall alone. The cell holds {design.heat_capacity_j_per_k:g} J/K.",
            f"Both tabs are at the {design.tabs}, and the foils drop {design.collector_mohm:g} mV "
            "for each ampere. The lumped cell has their mean drop.",
            "Each discharge takes the same charge, so it ends lower as the cell fades.",
        ),
        warnings=merged(zip(labels, (one["warnings"] for one in done), strict=True), general),
        versions=versions(),
    )
