"""One cell on one of PyBaMM's models, which can be set to any age and made to follow a duty.

An `Age` is the solver's own account of how far the cell has aged: its loss of lithium inventory
(LLI), its active material, and its slow states. Those are the entries of PyBaMM's state that carry
over a rest, such as the SEI at each point of the mesh, in the solver's units. A `DegradationState`
is the same boiled down to a few named losses, which the fast models use.

A duty cycle is the path of SOC that repeats through a life. A long one is cut at its rests into
parts of about a day, each of which can be solved from equilibrium.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

from ..ageing.stepping import LifeLeft
from ..ageing.trajectory import Trajectory
from ..cell.cell import Cell
from ..core.errors import InputError
from ..core.memo import Memo
from ..core.units import ZERO_CELSIUS_K, Array
from ..degradation.state import INITIAL_SEI, DegradationState
from ..usage.scenario import Battery
from ..usage.schedule import STANDARD_DAY, Schedule
from .age import Age
from .chemistry import SOC_GRID, chemistry_of
from .control import Step
from .cycle_skipping import TOLERANCE, skipped_trajectory
from .duty_cycle import DutyCycle, Segment, ideal_segments
from .engine import Engine, Numerics, Samples, SolverState, engine_for
from .fast_life import LifeTrajectory, SolvedPart, fast_life
from .following import follow, follow_each
from .model import build_parameters
from .standard_ages import StandardAges
from .state_layout import StateLayout
from .stress_history import StressHistory

# The pulse that measures resistance: a 1C discharge.
PULSE_S = 10.0
PULSE_SOC = 0.5
PULSE_K = ZERO_CELSIUS_K + 25
# No cell is followed below this capacity, where no model here describes a real one.
LOWEST_CAPACITY = 0.5
# Kuzhiyil et al.: cycled LG M50 cells went from 26.5 to 29.4 mOhm by 87% capacity.
DEFAULT_ANCHOR_CAPACITY = 0.87
DEFAULT_ANCHOR_RESISTANCE = 29.4 / 26.5

# A cell may wear in heat though it hardly does on the standard day, so that goes on for very long.
_MAX_STANDARD_DAYS = 10**9


class CellSimulator:
    """A cell on PyBaMM, at whatever age is asked for. Get one from `simulator_for`.

    An age that is asked for by its LLI or its capacity alone is the one that the standard day,
    repeated, brings the cell to. That day has a 0.2C charge from SOC 0.3 to 0.8, a drive back and
    a rest, at 25 C.

    Parameters
    ----------
    cell : Cell
        The cell.
    model : {"dfn", "spme", "spm"}
        Which of PyBaMM's models.
    sei_resistivity_ohm_m : float, optional
        The resistivity of our own SEI, if not the cell's. A fit of it tries several.
    numerics : Numerics, optional
        The mesh and the tolerance, if not the engine's default.
    engine : Engine, optional
        One with varied parameters, in place of the cell's own. It then serves this process alone.

    Attributes
    ----------
    is_portable : bool
        Whether another process can build the same one.
    """

    def __init__(
        self,
        cell: Cell,
        model: str,
        sei_resistivity_ohm_m: float | None = None,
        numerics: Numerics | None = None,
        engine: Engine | None = None,
    ) -> None:
        self.cell = cell
        self.numerics = numerics
        self.is_portable = engine is None
        self.engine = engine or engine_for(cell, model, numerics)
        self.chemistry = self.engine.chemistry
        if sei_resistivity_ohm_m is None:
            sei_resistivity_ohm_m = _sei_resistivity_ohm_m(cell)
        self.sei_resistivity_ohm_m = sei_resistivity_ohm_m
        self._ages_by_capacity: Memo[Age] = Memo(max_size=64)

    def __reduce__(self) -> tuple[Any, ...]:
        """Let another process use its own built model."""
        return _simulator_like, (
            self.cell,
            self.engine.name,
            self.sei_resistivity_ohm_m,
            self.numerics,
        )

    @property
    def new_age(self) -> Age:
        """The age of a new cell."""
        return self.engine.new

    @cached_property
    def layout(self) -> StateLayout:
        """Converts an `Age` to a `DegradationState` and back, for our own mechanisms."""
        return StateLayout(self.engine, self.cell.mechanisms)

    @property
    def has_sei_alone(self) -> bool:
        """Whether our own SEI is all that ages, so that an age follows from its LLI."""
        return not self.cell.ages_by_pybamm and not self.cell.has_cycle_wear

    # Single steps

    def rested(self, soc: float, age: Age, temperature_k: float) -> SolverState:
        """Return the state of a cell at equilibrium, from which steps can be run.

        ``soc`` is a share of the capacity that the cell has at that age.
        """
        return self.engine.rested(soc, age, temperature_k, self.sei_resistivity_ohm_m)

    def run(
        self, state: SolverState, step: Step, sample_s: float, label: str
    ) -> tuple[SolverState, Samples]:
        """Solve a step, and return the state after it and samples at least every ``sample_s``.

        ``label`` names the step in a SimulationError.
        """
        return self.engine.run(state, step, sample_s, label)

    def pulse_ohm(self, age: Age, soc: float = PULSE_SOC) -> float:
        """Return the resistance in a 10 s, 1C discharge pulse at 25 C."""
        # The temperature is imposed, so that the pulse does not warm the cell.
        step = Step(PULSE_S, PULSE_K, current_a=-self.chemistry.nominal_ah, imposed=True)
        _, samples = self.run(self.rested(soc, age, PULSE_K), step, PULSE_S, "the resistance pulse")
        drop_v = samples.voltage_v[-1] - self.chemistry.at(age).ocv_v(soc, age.lli)
        return float(drop_v / samples.current_a[-1])

    def capacity(self, age: Age) -> float:
        """Return the capacity at an age, as a share of new."""
        return float(self.chemistry.at(age).capacity(age.lli))

    def capacities(self, age_rows: Array) -> Array:
        """Return the capacity at many ages, as shares of new.

        Each row is an `Age.vector`: the LLI, then the share left of each active material, then the
        slow states. The anode's material is first. There are two, unless one is a blend.
        """
        active_left = age_rows[:, 1 : 1 + self.chemistry.materials_ah.size]
        return self.chemistry.capacities(age_rows[:, 0], active_left.T)

    def pack_kwh(self, battery: Battery) -> Array:
        """Return a pack's open-circuit energy above empty at each SOC of `SOC_GRID`."""
        age = self.age_of(battery.state_of_health)
        kwh_per_cell_wh = battery.energy_kwh / self.chemistry.energy_wh
        return self.chemistry.at(age).stored_wh(age.lli) * kwh_per_cell_wh

    # Duty cycles

    def duty_cycle(self, schedule: Schedule) -> DutyCycle:
        """Return the duty cycle of a schedule that needs no solve to give its path of SOC.

        Its spans must be rests, or moves by a given SOC or energy. Such an energy is one cell's.
        `SchedulePlayer` takes schedules with a power or a current to follow.
        """
        stored_kwh = self.chemistry.stored_wh(0.0) / 1000
        soc = schedule.soc_start
        segments: list[Segment] = []
        for index, span in enumerate(schedule.spans):
            segments += ideal_segments(schedule, index, soc, SOC_GRID, stored_kwh)
            soc = float(span.soc(SOC_GRID, stored_kwh, soc, share=1.0))
        return DutyCycle(schedule, tuple(segments))

    def solved_parts(self, duty_cycle: DutyCycle, age: Age) -> list[SolvedPart]:
        """Solve a duty cycle from one age, for `fast_life`. Like parts are solved only once."""
        before = self._state_of(age)
        parts = []
        distinct = duty_cycle.distinct_parts
        each = follow_each(self, [part for part, _ in distinct], age)
        for (_, times), followed in zip(distinct, each, strict=True):
            history = StressHistory.of(followed.samples, self.chemistry.at(age))
            parts.append(SolvedPart(before, self._state_of(followed.age_after), history, times))
        return parts

    def _state_of(self, age: Age) -> DegradationState:
        if self.cell.ages_by_pybamm:
            return DegradationState.with_sei_alone(age.lli)
        return self.layout.state_of(age)

    # Lives, in the two ways

    def life_by_skipping(
        self,
        duty_cycle: DutyCycle,
        max_cycles: int,
        life_left: LifeLeft,
        tolerance: float = TOLERANCE,
    ) -> Trajectory:
        """Repeat a duty cycle from new, solving a few cycles and skipping the others.

        Parameters
        ----------
        duty_cycle : DutyCycle
            What repeats.
        max_cycles : int
            The most times to repeat it.
        life_left : callable
            Takes ages as rows of `Age.vector`, and gives for each a number that falls to zero at
            the end of life.
        tolerance : float
            The error aimed at, as a share of the fade.

        Returns
        -------
        Trajectory
            Its states are such rows.
        """
        one_cycle = partial(follow, self, duty_cycle)
        return skipped_trajectory(self.engine, one_cycle, max_cycles, life_left, tolerance)

    def fast_life(self, duty_cycle: DutyCycle, end_capacity: float) -> LifeTrajectory:
        """Find the life down to a capacity from a few ages, for a cell with our own mechanisms."""

        def solve(state: DegradationState) -> Sequence[SolvedPart]:
            return self.solved_parts(duty_cycle, self.layout.age_of(state))

        return fast_life(self.cell.mechanisms, self.chemistry, solve, end_capacity)

    # Ages on the standard day

    @cached_property
    def standard_life(self) -> Trajectory:
        """The life under the standard day, down to `LOWEST_CAPACITY`, by skipping cycles."""
        return self.life_by_skipping(
            self.duty_cycle(STANDARD_DAY),
            max_cycles=_MAX_STANDARD_DAYS if self.cell.wears else 1,
            life_left=lambda age_rows: self.capacities(age_rows) - LOWEST_CAPACITY,
        )

    @cached_property
    def _standard_ages(self) -> StandardAges:
        return StandardAges(self.standard_life, self.new_age, self.capacities)

    @property
    def max_lli(self) -> float:
        """The LLI where the standard life ends: at the lowest capacity, or the cell's death."""
        if self.has_sei_alone or not self.standard_life.death:
            return self.chemistry.lli_at_capacity(LOWEST_CAPACITY)
        return float(self._standard_ages.lli[-1])

    def age_at(self, lli: float) -> Age:
        """Return the age at which the cell has lost this share of its capacity as lithium."""
        new = self.new_age
        if lli == 0:
            return new
        if self.has_sei_alone:
            # The SEI is then the only slow state, and grows in proportion to the lithium in it.
            return Age(float(lli), new.active, new.slow * (1 + lli / INITIAL_SEI))
        return replace(self._standard_ages.at_lli(lli), lli=float(lli))

    def age_of(self, state_of_health: float) -> Age:
        """Return the age at which the cell has this share of its capacity left.

        Raises
        ------
        InputError
            If the standard day never brings the cell down to it.
        """
        if state_of_health >= 1 or self.has_sei_alone:
            return self.age_at(self.chemistry.lli_at_capacity(state_of_health))
        if not self.cell.ages_by_pybamm:
            make = partial(self._fast_age_of, state_of_health)
            return self._ages_by_capacity.get(state_of_health, make)
        capacities = self._standard_ages.capacity
        if state_of_health < capacities.min():
            reason = self.standard_life.death or "It wears no further."
            raise InputError(
                f"The cell {self.cell.name} never comes down to a state_of_health of "
                f"{state_of_health:g}: on the standard day it gets to {capacities.min():.3f}. "
                f"{reason} Raise state_of_health, or check the cell's options."
            )
        return self._standard_ages.at_capacity(state_of_health)

    def _fast_age_of(self, capacity: float) -> Age:
        life = self.fast_life(self.duty_cycle(STANDARD_DAY), capacity)
        age = self.layout.age_of(life.state_at(life.lli_at(capacity)))
        # Interpolation leaves the capacity a trace off, which the lithium takes up.
        return replace(age, lli=self.chemistry.at(age).lli_at_capacity(capacity))


_SIMULATORS: Memo[CellSimulator] = Memo(max_size=32)


def simulator_for(cell: Cell, model: str, numerics: Numerics | None = None) -> CellSimulator:
    """Return this process's simulator of a cell on a model. It is not safe across threads."""
    make = partial(CellSimulator, cell, model, numerics=numerics)
    return _SIMULATORS.get((cell, model, numerics), make)


def _simulator_like(
    cell: Cell, model: str, sei_resistivity_ohm_m: float, numerics: Numerics | None
) -> CellSimulator:
    simulator = simulator_for(cell, model, numerics)
    if simulator.sei_resistivity_ohm_m == sei_resistivity_ohm_m:
        return simulator
    return CellSimulator(cell, model, sei_resistivity_ohm_m, numerics)


def anchored_resistivity_ohm_m(cell: Cell) -> float:
    """Return an SEI resistivity for a cell whose resistance was never measured.

    With it, the pulse resistance grows by `DEFAULT_ANCHOR_RESISTANCE` down to
    `DEFAULT_ANCHOR_CAPACITY`. It is 0 if the loss of lithium alone makes it grow that much.
    """
    anchor_lli = chemistry_of(cell).lli_at_capacity(DEFAULT_ANCHOR_CAPACITY)

    def shortfall_ohm(resistivity_ohm_m: float) -> float:
        simulator = CellSimulator(cell.calendar_only, "dfn", resistivity_ohm_m)
        wanted_ohm = DEFAULT_ANCHOR_RESISTANCE * simulator.pulse_ohm(simulator.new_age)
        return wanted_ohm - simulator.pulse_ohm(simulator.age_at(anchor_lli))

    bare_ohm = shortfall_ohm(0.0)
    if bare_ohm <= 0:
        return 0.0
    # The SEI is a resistor in series, so the secant method is exact but for the solver's noise.
    resistivity_ohm_m = 1e3
    for _ in range(3):
        resistivity_ohm_m *= bare_ohm / (bare_ohm - shortfall_ohm(resistivity_ohm_m))
    return float(f"{resistivity_ohm_m:.4g}")


@lru_cache(maxsize=32)
def _sei_resistivity_ohm_m(cell: Cell) -> float:
    if cell.film is not None:
        return cell.film.resistivity_ohm_m
    if cell.ages_by_pybamm:
        return 0.0
    return anchored_resistivity_ohm_m(cell)


def complete_parameters(cell: Cell) -> Any:
    """Return all of a cell's ``pybamm.ParameterValues``, with a number for every one."""
    return build_parameters(cell, _sei_resistivity_ohm_m(cell))
