"""What an ageing mechanism is, to the rest of the package.

A mechanism is a class whose fields are its constants. It describes one or more processes, and each
process changes the cell's degradation state by

    d(state)/dt = yield x state factor x rate

The rate depends on the stresses of the moment, such as current and temperature. The state factor
depends only on how far the cell has aged, as 1 / thickness does for growth through a layer. Put
there all dependence on age that can be factored out: fast models follow it exactly over the years.
The rate may read the state too, but they sum it at a few ages only and interpolate between them.

Write rates with arithmetic, ``abs`` and NumPy's functions (``np.exp``, ``np.log``, ``np.tanh``),
and with no ``if`` on a stress or a constant. The same lines then run on arrays, on PyBaMM's
symbols and on CasADi's.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from .factors import ROOT_OF_TIME
from .prior import FittedConstants
from .state import LAM_ANODE, LAM_CATHODE, DegradationState

StateFunction = Callable[[DegradationState], Any]


class Stresses(NamedTuple):
    """The conditions inside a cell at one moment, which set how fast it ages.

    On PyBaMM, a calendar mechanism gets the temperature, potential and surface stoichiometry at
    each point of the anode. Any other gets the bulk mean over all of the anode's particles, and the
    potential at the separator, where it is lowest on charge. The cathode's is always a bulk mean.

    Attributes
    ----------
    c_rate : float or array
        The current, in capacities of the new cell an hour. Positive charges.
    temperature_k : float or array
        The cell's temperature, in K.
    anode_v : float or array
        The anode's potential against lithium, in V.
    anode_stoichiometry, cathode_stoichiometry : float or array
        How full of lithium each electrode is, from 0 to 1.
    """

    c_rate: Any
    temperature_k: Any
    anode_v: Any
    anode_stoichiometry: Any
    cathode_stoichiometry: Any


@dataclass(frozen=True)
class Knee:
    """Marks a process whose rate rises about exponentially with age, and so makes a knee.

    Fast models interpolate its logarithm between ages, where a polynomial would fail.

    Attributes
    ----------
    driver : callable
        Gives, from a degradation state, the measure of age that the rate rises with. It is a
        share of the new cell's capacity, such as the lithium that fills the anode's pores.
    log_slope : float
        d ln(rate) / d(driver) well before the knee, to extrapolate from a new cell.
    volts_per_log_current : float
        d(anode potential) / d ln(current) along a line of constant rate, in V. The tabulated
        surrogate uses it where the voltage limit holds the current below its setpoint.
    """

    driver: StateFunction
    log_slope: Any
    volts_per_log_current: Any = 0.0


@dataclass(frozen=True)
class Process:
    """One rate of a mechanism, and what it does to the cell.

    Attributes
    ----------
    rate_per_h : callable
        Takes the `Stresses` and the `DegradationState`, and returns a rate that is never negative.
    yields : mapping
        How much each state changes for a unit of the rate. A key is one of `state.LOSSES` or of
        the mechanism's ``own_states``. The first is the process's main effect. Lithium, in the SEI,
        plated or trapped, is a share of the new cell's capacity. Loss of active material (LAM) is
        -ln of the share left. Loss of lithium inventory is not given: it follows from those.
    state_factor : callable, optional
        Takes the `DegradationState`, and returns a factor on the rate.
    knee : Knee, optional
        Set it if the rate itself rises steeply with age.
    charging_only : bool
        True if the rate is zero unless the cell charges, which spares fast models the work.
    time_exponent : float
        For calendar ageing whose rate has the factor `faster_than_root`, the exponent in that.
        Fast models take the factor out before they interpolate between ages.
    """

    rate_per_h: Callable[[Stresses, DegradationState], Any]
    yields: Mapping[str, Any]
    state_factor: StateFunction | None = None
    knee: Knee | None = None
    charging_only: bool = False
    time_exponent: Any = ROOT_OF_TIME

    @property
    def loses_material(self) -> bool:
        """Whether it causes loss of active material in either electrode."""
        return LAM_ANODE in self.yields or LAM_CATHODE in self.yields

    def speed_per_h(self, stresses: Stresses, state: DegradationState) -> Any:
        """Return the rate times its state factor. A state changes at this times its yield."""
        rate_per_h = self.rate_per_h(stresses, state)
        if self.state_factor is None:
            return rate_per_h
        return rate_per_h * self.state_factor(state)


class Mechanism(FittedConstants):
    """An ageing law with its constants. Subclass it, and decorate the class with `register`.

    Each field is a constant with its unit in its name, annotated with a `Prior`.

    Attributes
    ----------
    table : str
        The name of its table in a cell file.
    title : str
        Its name in reports, as it stands in the middle of a sentence.
    summary : str
        A few sentences on the law, for the report of a calibration.
    is_calendar : bool
        True if it acts at rest. It then needs storage tests, is reported as calendar ageing, and
        may only put lithium into the SEI. Any other must vanish at rest, and needs cycling tests.
    always_fitted : bool
        True if `calibrate` tries it on every cell. Otherwise it is fitted only if the cell that
        the calibration starts from has it.
    own_states : mapping
        States of its own, which need not be lithium, with their values in a new cell.
    """

    table: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    is_calendar: ClassVar[bool] = False
    always_fitted: ClassVar[bool] = False
    own_states: ClassVar[Mapping[str, float]] = {}

    @abstractmethod
    def processes(self) -> list[Process]:
        """Describe the mechanism's processes, with these constants."""

    @property
    def is_dormant(self) -> bool:
        """Whether the whole of it is an optional term, and it has the constants that omit that."""
        return self.is_left_out_by(dict(self))
