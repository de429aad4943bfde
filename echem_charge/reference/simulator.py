"""A cell on one of PyBaMM's models, and the ages that it passes through."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..ageing.trajectory import Trajectory
from ..cell.cell import Cell
from ..core.errors import InputError
from ..core.units import ZERO_CELSIUS_K, Array
from ..degradation.fading import Worn
from ..degradation.state import INITIAL_SEI
from ..usage.scenario import Battery
from ..usage.schedule import STANDARD_DAY, Schedule
from .age import Age
from .chemistry import SOC_GRID, chemistry_of
from .control import Step
from .cycle_skipping import Follower
from .duty_cycle import AGED_HEADROOM_V, DutyCycle, Segment, ideal_segments
from .engine import SolverState, engine_for
from .fast_life import Lived, Played, age_from, lived, worn_of
from .model import build_parameters
from .replay import Stresses

PULSE_S = 10.0
PULSE_SOC = 0.5
PULSE_K = ZERO_CELSIUS_K + 25
# No cell is followed below this capacity, where no model here describes a real one.
LOWEST_CAPACITY = 0.5
# Kuzhiyil et al.: cycled LG M50 cells went from 26.5 to 29.4 mOhm by 87% capacity.
DEFAULT_ANCHOR_CAPACITY = 0.87
DEFAULT_ANCHOR_RESISTANCE = 29.4 / 26.5
# A cell may wear in heat though it hardly does on the standard day, so that goes on for very long.
_MOST_STANDARD_DAYS = 10**9


class CellSimulator:
    """`ohm_m` is the resistivity of our own film, if not the cell's."""

    def __init__(self, cell: Cell, model: str, ohm_m: float | None = None) -> None:
        self.cell, self.engine = cell, engine_for(cell, model)
        self.chemistry = self.engine.chemistry
        self.ohm_m = _resistivity_ohm_m(cell) if ohm_m is None else ohm_m
        # Overshooting the limit would plate lithium that no charger lets a cell plate.
        self.headroom_v = 0.0 if cell.plates else AGED_HEADROOM_V
        max_v = self.chemistry.max_v + self.headroom_v
        self.follower = Follower(self.engine, self.ohm_m, max_v, may_hold=self.has_one_film)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process uses its own model."""
        return _rig_like, (self.cell, self.engine.name, self.ohm_m)

    def rested(self, soc: float, age: Age, temperature_k: float) -> SolverState:
        return self.engine.rested(soc, age, temperature_k, self.ohm_m)

    def capacity(self, age: Age) -> float:
        return float(self.chemistry.at(age).capacity(age.lli))

    def capacities(self, rows: Array) -> Array:
        """Of many ages, each as a row."""
        active = rows[:, 1 : 1 + self.chemistry.materials_ah.size]
        return self.chemistry.capacities(rows[:, 0], active.T)

    def duty_cycle(self, schedule: Schedule) -> DutyCycle:
        """That of a schedule with no load to play, on a new cell."""
        segments, soc = list[Segment](), schedule.soc_start
        stored_kwh = self.chemistry.stored_wh(0.0) / 1000
        for index, span in enumerate(schedule.spans):
            segments += ideal_segments(schedule, index, soc, SOC_GRID, stored_kwh)
            soc = float(span.soc(SOC_GRID, stored_kwh, soc, 1.0))
        return DutyCycle(schedule, tuple(segments))

    @cached_property
    def standard(self) -> Trajectory:
        """The life of the standard day."""
        return self.follower.course(
            self.duty_cycle(STANDARD_DAY),
            _MOST_STANDARD_DAYS if self.cell.wears else 1,
            lambda rows: self.capacities(rows) - LOWEST_CAPACITY,
        )

    @cached_property
    def _standard_ages(self) -> tuple[Array, Array]:
        """Ages as rows, and the capacity of each."""
        ends = [0, *(piece.end.cycle for piece in self.standard.pieces)]
        places = np.arange(0, len(ends) - 0.9, 0.125)
        rows = self.standard.at(np.interp(places, range(len(ends)), ends))
        return rows, self.capacities(rows)

    def _between(self, rising: Array, value: float) -> Array:
        rows = self._standard_ages[0]
        place = float(np.interp(value, np.maximum.accumulate(rising), np.arange(len(rows))))
        row = min(int(place), len(rows) - 2)
        return rows[row] + (place - row) * (rows[row + 1] - rows[row])

    @property
    def has_one_film(self) -> bool:
        """Whether our own film is all that ages, so that an age follows from the lithium lost."""
        return not self.cell.ages_by_pybamm and not self.cell.has_cycle_wear

    def age_at(self, lli: float) -> Age:
        """On the standard day's course, with this much lithium lost."""
        new = self.engine.new
        if lli == 0:
            return new
        if self.has_one_film:
            return Age(float(lli), new.active, new.slow * (1 + lli / INITIAL_SEI))
        return new.like(np.append(lli, self._between(self._standard_ages[0][:, 0], lli)[1:]))

    def repeat(self, duty_cycle: DutyCycle, age: Age) -> tuple[list[Played], tuple[Worn, Stresses]]:
        """Each distinct part of a route from this age, and the stresses of the whole."""
        played, stresses = [], []
        for part, count in duty_cycle.distinct:
            after, _, samples = self.follower.follow_part(part, age)
            cycles = sum(abs(segment.change) for segment in part.segments) / 2 * self.capacity(age)
            played.append(Played(age, after, cycles, count))
            stresses.append(Stresses.of(samples, self.chemistry.at(age), count))
        worn = worn_of(self.engine, age) if self.cell.sei else Worn(0, 0, age.lli, 0, 0)
        return played, (worn, Stresses(*np.hstack(stresses)))

    def lived(self, duty_cycle: DutyCycle, capacity: float) -> Lived:
        """For a cell with our own wear by cycling."""
        seen: list[tuple[Worn, Stresses]] = []

        def play(age: Age) -> list[Played]:
            played, last = self.repeat(duty_cycle, age)
            seen[:] = [*(one for one in seen if one[0].lli < age.lli), last]
            return played

        return replace(lived(self.cell, self.engine, play, capacity), seen=seen)

    @property
    def most_lost(self) -> float:
        """Where the standard day's course ends, at the lowest capacity or with the cell's death."""
        if self.has_one_film or not self.standard.death:
            return self.chemistry.lli_at_capacity(LOWEST_CAPACITY)
        return float(self._standard_ages[0][-1, 0])

    def age_of(self, state_of_health: float) -> Age:
        if state_of_health >= 1 or self.has_one_film:
            return self.age_at(self.chemistry.lli_at_capacity(state_of_health))
        if self.cell.cycling:
            return _worn_to(self, state_of_health)
        capacity = self._standard_ages[1]
        if state_of_health < capacity.min():
            why = self.standard.death or "It wears no further."
            raise InputError(
                f"The cell {self.cell.name} never comes down to a state_of_health of "
                f"{state_of_health:g}: on the standard day it gets to {capacity.min():.3f}. {why} "
                "Raise state_of_health, or check the cell's options."
            )
        return self.engine.new.like(self._between(-capacity, -state_of_health))

    def pack_kwh(self, battery: Battery) -> Array:
        """The open-circuit energy above empty at each SOC of SOC_GRID, at its state of health."""
        age = self.age_of(battery.state_of_health)
        cells = battery.energy_kwh / self.chemistry.energy_wh
        return self.chemistry.at(age).stored_wh(age.lli) * cells

    def pulse_ohm(self, age: Age, soc: float = PULSE_SOC) -> float:
        """Resistance from a 10 s, 1C discharge pulse at 25 C."""
        step = Step(PULSE_S, PULSE_K, current_a=-self.chemistry.nominal_ah, imposed=True)
        state = self.rested(soc, age, PULSE_K)
        end = self.engine.run(state, step, PULSE_S, "the resistance pulse")[1].part(-1)
        return float((end.voltage_v - self.chemistry.at(age).ocv_v(soc, age.lli)) / end.current_a)


@lru_cache(maxsize=64)
def _worn_to(simulator: CellSimulator, capacity: float) -> Age:
    """Our own mechanisms' standard day, without stepping through it."""
    course = simulator.lived(simulator.duty_cycle(STANDARD_DAY), capacity)
    worn = course.at(course.lost_at(capacity))
    lli = simulator.chemistry.at(age_from(simulator.engine, worn)).lli_at_capacity(capacity)
    return age_from(simulator.engine, worn._replace(lli=lli))


@lru_cache(maxsize=32)
def simulator_for(cell: Cell, model: str) -> CellSimulator:
    return CellSimulator(cell, model)


def _rig_like(cell: Cell, model: str, ohm_m: float) -> CellSimulator:
    simulator = simulator_for(cell, model)
    return simulator if simulator.ohm_m == ohm_m else CellSimulator(cell, model, ohm_m)


def resistivity_for(cell: Cell, lli: float, resistance: float) -> float:
    """The film resistivity that gives this R / R0 at this age, or 0 if no film is needed."""

    def shortfall(ohm_m: float) -> float:
        simulator = CellSimulator(cell.calendar_only, "dfn", ohm_m)
        return resistance * simulator.pulse_ohm(simulator.age_at(0.0)) - simulator.pulse_ohm(
            simulator.age_at(lli)
        )

    # The film is a resistor in series, so the secant method is exact but for the solver's noise.
    ohm_m, bare = 1e3, shortfall(0.0)
    if bare <= 0:
        return 0.0
    for _ in range(3):
        ohm_m *= bare / (bare - shortfall(ohm_m))
    return float(f"{ohm_m:.4g}")


@lru_cache(maxsize=32)
def _resistivity_ohm_m(cell: Cell) -> float:
    if cell.film or not cell.sei:
        return cell.film.resistivity_ohm_m if cell.film else 0.0
    anchor = chemistry_of(cell).lli_at_capacity(DEFAULT_ANCHOR_CAPACITY)
    return resistivity_for(cell, anchor, DEFAULT_ANCHOR_RESISTANCE)


def complete_parameters(cell: Cell) -> Any:
    return build_parameters(cell, _resistivity_ohm_m(cell))
