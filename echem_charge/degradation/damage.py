"""What one duty cycle does to a cell at each of a few ages: the input of the fast life.

A duty cycle is whatever repeats through a life, such as a day or the cycle of a test. The
reference, the map and the calibration each sum the processes' rates over it in their own way. From
there on they share this module and `life`.

Arrays are (age, case), or broadcast to that. A case is one of many lives that are worked out at
once, such as a candidate plan or an ensemble member.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..core.units import Array
from .factors import faster_than_root
from .mechanism import Process, StateFunction
from .mechanism_set import MechanismSet
from .state import LAM_ANODE, LAM_CATHODE, LLI, PLATED, SEI, TRAPPED, DegradationState


class ProcessTotal(NamedTuple):
    """A process's rate, summed over one duty cycle.

    Attributes
    ----------
    amount : array
        The integral of the rate over time, without its state factor.
    anode_lithium, cathode_lithium : array
        The mean lithium in each electrode while the process acts, in new capacities. Only a
        process that loses active material needs them.
    """

    amount: Any
    anode_lithium: Any = 0.0
    cathode_lithium: Any = 0.0


def yields_with_lli(process: Process, total: ProcessTotal) -> dict[str, Any]:
    """Return a process's yields, and the loss of lithium inventory that follows from them."""
    # Material that is lost takes the lithium that it holds with it.
    lithium_per_unit = {
        SEI: 1.0,
        PLATED: 1.0,
        TRAPPED: 1.0,
        LAM_ANODE: total.anode_lithium,
        LAM_CATHODE: total.cathode_lithium,
    }
    lli = 0.0
    for name, per_unit in process.yields.items():
        if name in lithium_per_unit:
            lli = lli + per_unit * lithium_per_unit[name]
    return {**process.yields, LLI: lli}


# For each state factor, or None for no factor: the change of each state before that is applied.
SmoothChanges = dict[StateFunction | None, dict[str, Any]]


def smooth_changes(
    mechanisms: MechanismSet,
    state: DegradationState,
    calendar_growth: Any,
    totals: Iterable[tuple[Process, ProcessTotal]],
) -> SmoothChanges:
    """Add up what calendar ageing and the processes with no knee do in one duty cycle.

    Parameters
    ----------
    mechanisms : MechanismSet
        The cell's, which give calendar ageing's law of time.
    state : DegradationState
        The state in which the duty cycle was followed.
    calendar_growth : array
        What calendar ageing adds to the square of the lithium in the SEI.
    totals : iterable of (Process, ProcessTotal)
        Each process of wear by cycling. Those with a knee are passed over.

    Returns
    -------
    SmoothChanges
        Changes that vary slowly with age, because their state factors are left out.
    """
    calendar = calendar_growth / faster_than_root(state.sei, mechanisms.time_exponent)
    changes: SmoothChanges = {mechanisms.calendar_state_factor: {SEI: calendar, LLI: calendar}}
    for process, total in totals:
        if process.knee is not None:
            continue
        by_state = changes.setdefault(process.state_factor, {})
        for name, per_unit in yields_with_lli(process, total).items():
            by_state[name] = by_state.get(name, 0.0) + per_unit * total.amount
    return changes


def smooth_change_of(name: str, changes: SmoothChanges, state: DegradationState) -> Any:
    """Return how much the smooth changes move one state of a cell that is in ``state``."""
    change = 0.0
    for state_factor, by_state in changes.items():
        if name in by_state:
            factor = 1.0 if state_factor is None else state_factor(state)
            change = change + factor * by_state[name]
    return change


class KneeChanges(NamedTuple):
    """What one process with a knee does in a duty cycle.

    Attributes
    ----------
    process : Process
        It gives the knee's driver and the state factor.
    driver : array
        (point, case): two or more rising values of the knee's driver.
    amount : array
        (point, case): the rate summed over a duty cycle, at each of those values.
    yields : mapping
        The change of each state, LLI too, for a unit of the amount. Each is a number or (case,).
    """

    process: Process
    driver: Array
    amount: Array
    yields: Mapping[str, Any]

    @classmethod
    def of(
        cls, process: Process, driver: Array, amount: Array, total: ProcessTotal
    ) -> "KneeChanges":
        """Build it, taking the lithium in any lost material from ``total`` at the oldest age."""
        if process.loses_material:
            total = ProcessTotal(total.amount, total.anode_lithium[-1], total.cathode_lithium[-1])
        return cls(process, driver, amount, yields_with_lli(process, total))


class Damage(NamedTuple):
    """All that one duty cycle does, at each of a few ages.

    Attributes
    ----------
    new_state : DegradationState
        The state that the life starts from.
    lli : array
        (age, case): the rising LLI of the ages.
    smooth : SmoothChanges
        By calendar ageing and the processes with no knee, at those ages.
    knees : list of KneeChanges
        By each process with a knee.
    """

    new_state: DegradationState
    lli: Array
    smooth: SmoothChanges
    knees: list[KneeChanges]
