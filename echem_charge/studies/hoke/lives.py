"""Section V-B, figure 10: capacity and power life under seven ways to charge."""

from collections.abc import Mapping

from ...analysis import evaluate_strategy
from ...core.record import Record
from ...reference import Reference
from ...surrogate import Surrogate
from ...usage.outcome import Outcome
from .steady import steady_charge

# The paper's strategies, by their keys in a result. All but the last are strategies of `run` too.
STRATEGY_LABELS = {
    "hoke": "Optimised",
    "on_plug_in": "On plug-in",
    "delayed": "Delayed to midnight",
    "late": "Late, full power",
    "slow": "Slow",
    "last_8h": "Last 8 hours",
    "late_fast": "Late fast, in 1 hour",
}


class ComparedLife(Record):
    """The life that one strategy gives, beside that of the optimised charge.

    Attributes
    ----------
    outcome : Outcome
        The strategy on PyBaMM.
    sei_gain : float
        How much longer the optimised charge lasts by SEI growth, as a share of this strategy's
        life. This is what the paper compares.
    gain : float
        How much longer it lasts with cycle wear counted too.
    """

    outcome: Outcome
    sei_gain: float
    gain: float


def compare_lives(
    reference: Reference, surrogates: Mapping[str, Surrogate]
) -> dict[str, ComparedLife]:
    """Charge one night by each strategy, and compare the lives that they give.

    Parameters
    ----------
    reference : Reference
        The night, on PyBaMM.
    surrogates : dict
        The "hoke" and "map" surrogates, tuned on that night.

    Returns
    -------
    dict of ComparedLife
        By the keys of `STRATEGY_LABELS`.
    """
    outcomes = {}
    for name in STRATEGY_LABELS:
        if name == "late_fast":
            outcomes[name] = reference.evaluate(steady_charge(reference, hours=1.0))
        else:
            _, outcomes[name] = evaluate_strategy(reference, surrogates, name)
    optimised = outcomes["hoke"]
    return {
        name: ComparedLife(
            outcome=outcome,
            sei_gain=optimised.sei_life_years / outcome.sei_life_years - 1,
            gain=optimised.life_years / outcome.life_years - 1,
        )
        for name, outcome in outcomes.items()
    }
