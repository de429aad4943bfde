"""Tuning a surrogate of any kind: sweep the reference once, then run that kind's tuner."""

from ..core.calls import public
from ..core.errors import InputError
from ..core.progress import Progress
from ..reference.reference import Reference
from ..surrogate.base import Surrogate
from ..surrogate.file import check_kind
from .bocca import tune_bocca
from .hoke import tune_hoke
from .rate_map import tune_map
from .sweeps import Sweeps
from .truth import using_cores_for

_TUNERS = {"hoke": tune_hoke, "map": tune_map, "bocca": tune_bocca}


@public
def tune(
    reference: Reference, kind: str = "hoke", *, progress: Progress | None = None
) -> Surrogate:
    """Fit a fast surrogate to the reference, for its cell and its night.

    Parameters
    ----------
    reference : Reference
        The PyBaMM model of a scenario.
    kind : {"hoke", "map", "bocca"}
        Hoke's Arrhenius life with a line in SOC; a map of ageing over SOC, current and
        temperature, which is the most accurate; or Bocca's product of stress factors.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    Surrogate

    Raises
    ------
    InputError
        If the kind is unknown, or ``reference`` is not a Reference.
    SimulationError
        If PyBaMM cannot solve one of the runs that the fit needs.

    Examples
    --------
    >>> scenario = ec.Scenario.from_file("night.toml")
    >>> surrogate = ec.tune(ec.Reference(scenario), kind="map")
    >>> plan = ec.optimize(scenario, surrogate)
    """
    return tune_kinds(reference, [kind], progress)[kind]


def tune_kinds(
    reference: Reference, kinds: list[str], progress: Progress | None = None
) -> dict[str, Surrogate]:
    """Fit several kinds of surrogate from one set of sweeps, and return them by kind.

    The arguments are those of `tune`.
    """
    for kind in kinds:
        check_kind(kind)
    if not isinstance(reference, Reference):
        raise InputError("tune needs a Reference. Make one with Reference(scenario).")
    with using_cores_for(reference.scenario, reference.model):
        sweeps = Sweeps(reference, progress)
        return {kind: _TUNERS[kind](sweeps, progress) for kind in kinds}
