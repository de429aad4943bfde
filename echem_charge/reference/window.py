"""Playing the plugged-in window on one cell, at the scenario's state of health."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..domain import sei
from ..domain.errors import InputError
from ..domain.outcome import Trace
from ..domain.profile import CCCV, Charge, CurrentLog, Profile
from ..domain.scenario import Scenario
from ..domain.units import ZERO_CELSIUS_K, Array
from .engine import Engine, Samples, State, Step
from .health import health_of

_SAMPLE_S = 60.0
_MOST_SAMPLES = 5000

# A step's label and end, the step, and the grid power that it asks for unless it sets a current.
_Asked = tuple[str, float, Step, float | None]


@dataclass(frozen=True)
class Stretch:
    """A step as it was played, with the pack's grid power and the energy drawn since its start."""

    step: Step
    samples: Samples
    soc: Array
    grid_kw: Array
    grid_kwh: Array
    curtailed_kwh: float


class Window:
    def __init__(self, engine: Engine, scenario: Scenario) -> None:
        self.engine, self.scenario, self.chemistry = engine, scenario, engine.chemistry
        self.ambient = scenario.session.ambient[0]
        self.lost = self.chemistry.lost_at_capacity(scenario.battery.state_of_health)
        self.kw_per_cell_w = scenario.cell_count / 1000

    def play(self, charge: Charge) -> list[Stretch]:
        if isinstance(charge, Profile):
            asked = self._power_steps(charge.on(self.scenario))
        elif isinstance(charge, CurrentLog):
            asked = self._logged_steps(charge)
        elif isinstance(charge, CCCV):
            asked = self._cccv_steps(charge)
        else:
            raise InputError(
                f"Cannot play a {type(charge).__name__}. Give a Profile or a CCCV; "
                "Profile.from_power makes one from a list of kW."
            )
        session = self.scenario.session
        state = self.engine.rested(
            session.soc_start,
            self.lost,
            float(self.ambient.values[0]) + ZERO_CELSIUS_K,
            health_of(self.scenario.cell).resistivity_ohm_m,
        )
        stretches: list[Stretch] = []
        stopped = False
        for label, end_s, step, asked_kw in asked:
            while end_s - state.time_s > 1e-5:
                if stopped:
                    step = Step(0.0, step.ambient_k, imposed=step.imposed)
                state, stretch = self._run(state, step, end_s, asked_kw, label)
                stretches.append(stretch)
                stopped = stopped or end_s - state.time_s > 1e-5
        return stretches

    def _run(
        self, state: State, step: Step, end_s: float, asked_kw: float | None, label: str
    ) -> tuple[State, Stretch]:
        step = replace(step, duration_s=end_s - state.time_s)
        sample_s = max(_SAMPLE_S, self.scenario.session.window_s / _MOST_SAMPLES)
        if step.power_w or step.current_a:
            sample_s = _SAMPLE_S
        state, samples = self.engine.run(state, step, sample_s, label)

        to_grid_kw = self.scenario.charger.grid_kw
        hours = np.diff(samples.time_s) / 3600
        grid_kw = to_grid_kw(samples.voltage_v * samples.current_a * self.kw_per_cell_w)
        mean_w = np.diff(samples.energy_wh) / np.where(hours > 0, hours, np.inf)
        mean_kw, curtailed_kwh = to_grid_kw(mean_w * self.kw_per_cell_w), 0.0
        held = samples.holding > 0
        if asked_kw is not None:
            grid_kw, mean_kw = (
                np.where(held, grid_kw, asked_kw),
                np.where(held[1:], mean_kw, asked_kw),
            )
            curtailed_kwh = float(np.abs(asked_kw - mean_kw) @ hours)
        elif step.stop_current_a < 0 and held.any():
            # A CC-CV charge tapers by design, but a logged current was meant to flow in full.
            wanted_kw = to_grid_kw(samples.voltage_v[1:] * step.current_a * self.kw_per_cell_w)
            curtailed_kwh = float(np.abs(wanted_kw - mean_kw) @ (hours * held[1:]))
        if not (step.power_w or step.current_a):
            grid_kw, mean_kw = np.zeros_like(grid_kw), np.zeros_like(mean_kw)
        soc = self.chemistry.soc(samples.stoichiometry, samples.lost)
        grid_kwh = np.append(0.0, np.cumsum(mean_kw * hours))
        return state, Stretch(step, samples, soc, grid_kw, grid_kwh, curtailed_kwh)

    def _spans(self, edges_s: Array, values: Array) -> Iterator[tuple[str, float, float, Step]]:
        """Runs of one value and one ambient: a label, the end, the value and a resting step."""
        window_s = self.scenario.session.window_s
        cuts_s = np.union1d(edges_s, self.ambient.edges_s)
        cuts_s = np.append(cuts_s[cuts_s < window_s - 1e-3], window_s)
        middle_s = (cuts_s[:-1] + cuts_s[1:]) / 2
        index = np.minimum(edges_s.searchsorted(middle_s) - 1, values.size - 1)
        ambient_c = self.ambient.values[self.ambient.edges_s.searchsorted(middle_s) - 1]
        changes = 1 + np.flatnonzero((np.diff(values[index]) != 0) | (np.diff(ambient_c) != 0))
        imposed = self.scenario.thermal.rise_k_per_kw is not None
        for first, last in pairwise([0, *changes, index.size]):
            rest = Step(0.0, float(ambient_c[first]) + ZERO_CELSIUS_K, imposed=imposed)
            yield f"step {index[first] + 1}", float(cuts_s[last]), float(values[index[first]]), rest

    def _rise_k_per_w(self, cell_w: float) -> float:
        """Hoke's rise is per kW at the grid, and the engine knows only the cell's watts."""
        grid_kw = self.scenario.charger.grid_kw(np.array(cell_w * self.kw_per_cell_w))
        rise_k_per_kw = self.scenario.thermal.rise_k_per_kw or 0.0
        return rise_k_per_kw * float(grid_kw) / cell_w if cell_w else 0.0

    def _power_steps(self, profile: Profile) -> Iterator[_Asked]:
        for label, end_s, kw, rest in self._spans(profile.edges_s, profile.power_kw):
            cell_w = float(self.scenario.charger.battery_kw(np.array(kw))) / self.kw_per_cell_w
            step = replace(rest, power_w=cell_w, rise_k_per_w=self._rise_k_per_w(cell_w))
            yield f"{label} ({kw:g} kW)", end_s, step, kw

    def _current_steps(self, edges_s: Array, current_a: Array) -> Iterator[_Asked]:
        mean_v = self.chemistry.energy_wh / self.chemistry.capacity_ah
        for label, end_s, amps, rest in self._spans(edges_s, current_a):
            step = replace(rest, current_a=amps, rise_k_per_w=self._rise_k_per_w(amps * mean_v))
            yield f"{label} ({amps:g} A)", end_s, step, None

    def _logged_steps(self, log: CurrentLog) -> Iterator[_Asked]:
        edges_s, window_s = np.append(0, np.cumsum(log.duration_s)), self.scenario.session.window_s
        if edges_s[-1] > window_s + 0.5:
            raise InputError(
                f"The current runs for {edges_s[-1] / 3600:.2f} h, but the session for "
                f"{window_s / 3600:.2f} h. Cut the log, or move plug_out."
            )
        return self._current_steps(np.append(edges_s, window_s + 1), np.append(log.current_a, 0))

    def _cccv_steps(self, cccv: CCCV) -> Iterator[_Asked]:
        chemistry, session = self.chemistry, self.scenario.session
        limit_v = cccv.voltage_v or chemistry.max_v
        resting_v = float(chemistry.ocv_v(session.soc_start, self.lost))
        wanted = session.soc_target > session.soc_start + 1e-6
        if limit_v > chemistry.max_v or (wanted and limit_v < resting_v + 0.002):
            raise InputError(
                f"voltage_v {limit_v:g} must lie between the cell's {resting_v:.3f} V at soc_start "
                f"and its limit of {chemistry.max_v:g} V."
            )
        if 3600 * cccv.delay_h >= session.window_s:
            raise InputError(f"delay_h {cccv.delay_h:g} lasts past plug_out; shorten it.")
        edges_s = np.array([-1.0, 3600 * cccv.delay_h, session.window_s + 1]).clip(0)
        current_a = np.array([0.0, cccv.c_rate * chemistry.nominal_ah * wanted])
        # The target's stoichiometry falls as the night's own SEI takes lithium.
        lost = self.lost + np.array([0.0, 0.002])
        slope, target = np.polyfit(lost, chemistry.anode_stoichiometry(session.soc_target, lost), 1)
        stops: dict[str, Any] = {
            "max_v": limit_v,
            "stop_stoichiometry": float(target),
            "stop_per_lost": float(slope),
            "stop_current_a": cccv.cutoff_c_rate * chemistry.nominal_ah,
        }
        for label, end_s, step, _ in self._current_steps(edges_s, current_a):
            yield label, end_s, replace(step, **stops) if step.current_a else step, None

    def trace(self, stretches: list[Stretch]) -> Trace:
        samples = Samples.joined([stretch.samples for stretch in stretches])
        before_kwh = np.cumsum([0.0] + [stretch.grid_kwh[-1] for stretch in stretches[:-1]])
        lost = sei.lithium_lost(sei.film_squared(self.lost) + samples.grown[-1])
        return Trace(
            time_s=samples.time_s,
            power_kw=np.concatenate([stretch.grid_kw for stretch in stretches]),
            energy_kwh=np.concatenate(
                [kwh + stretch.grid_kwh for kwh, stretch in zip(before_kwh, stretches, strict=True)]
            ),
            soc=np.concatenate([stretch.soc for stretch in stretches]),
            voltage_v=samples.voltage_v,
            current_a=samples.current_a,
            temperature_c=samples.temperature_k - ZERO_CELSIUS_K,
            anode_mv=1000 * samples.anode_v,
            lithium_lost_ah=float(lost - self.lost) * self.chemistry.capacity_ah,
            curtailed_kwh=sum(stretch.curtailed_kwh for stretch in stretches),
            warnings=(),
        )
