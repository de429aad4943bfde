"""Fitting surrogates to the reference."""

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
from .truth import helped

_TUNERS = {"hoke": tune_hoke, "map": tune_map, "bocca": tune_bocca}


@public
def tune(
    reference: Reference, kind: str = "hoke", *, progress: Progress | None = None
) -> Surrogate:
    """A surrogate of this kind ("hoke", "map" or "bocca") for the reference's cell and night."""
    return tune_kinds(reference, [kind], progress)[kind]


def tune_kinds(
    reference: Reference, kinds: list[str], progress: Progress | None = None
) -> dict[str, Surrogate]:
    """Several kinds from one set of sweeps."""
    for kind in kinds:
        check_kind(kind)
    if not isinstance(reference, Reference):
        raise InputError("tune needs a Reference. Make one with Reference(scenario).")
    with helped(reference.scenario, reference.model):
        sweeps = Sweeps(reference, progress)
        return {kind: _TUNERS[kind](sweeps, progress) for kind in kinds}
