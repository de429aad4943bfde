"""Where a PyBaMM model keeps each entry of our degradation state."""

import numpy as np

from ..core.units import Array
from ..degradation.mechanism_set import MechanismSet
from ..degradation.state import (
    INITIAL_SEI,
    LAM_ANODE,
    LAM_CATHODE,
    LLI,
    PLATED,
    SEI,
    DegradationState,
)
from .age import Age
from .engine import Engine
from .submodels.rates import own_state_variable


class StateLayout:
    """Converts between an `Age` and a `DegradationState`, for a cell with our own mechanisms.

    Parameters
    ----------
    engine : Engine
        The cell's built model.
    mechanisms : MechanismSet
        The cell's mechanisms.
    """

    def __init__(self, engine: Engine, mechanisms: MechanismSet) -> None:
        def entries_named(words: str) -> Array:
            return np.char.find(np.char.lower(engine.slow_names), words) >= 0

        self._new = engine.new
        self._sei = entries_named("sei concentration")
        self._plated = entries_named("dead lithium")
        self._anode = entries_named("negative electrode active material")
        self._cathode = entries_named("positive electrode active material")
        self._own = {
            name: engine.slow_names == own_state_variable(name) for name in mechanisms.own_states
        }

    def state_of(self, age: Age) -> DegradationState:
        """Return an age's degradation state, as means across each electrode."""
        times_thicker = np.mean(age.slow[self._sei] / self._new.slow[self._sei])
        state = DegradationState(
            {
                LLI: age.lli,
                SEI: INITIAL_SEI * times_thicker,
                PLATED: age.slow[self._plated].sum(),
                LAM_ANODE: -np.log(age.active[0]),
                LAM_CATHODE: -np.log(age.active[1]),
            }
        )
        for name, entries in self._own.items():
            state[name] = age.slow[entries].mean()
        return state

    def age_of(self, state: DegradationState) -> Age:
        """Return the age at which a cell has this state, evenly across each electrode.

        A mechanism's own state that is not given is as in a new cell.
        """
        active_left = state.active_left
        slow = self._new.slow.copy()
        slow[self._sei] *= state.sei / INITIAL_SEI
        slow[self._plated] = state.plated
        slow[self._anode] *= active_left[0]
        slow[self._cathode] *= active_left[1]
        for name, entries in self._own.items():
            if name in state:
                slow[entries] = state[name]
        return Age(float(state.lli), active_left, slow)
