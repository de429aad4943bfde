"""What is believed of a constant before any test, and how it may be fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_serializer

from ..core.record import Record


@dataclass(frozen=True)
class Prior:
    """A normal or log-normal prior on one constant, in that constant's own unit.

    Attributes
    ----------
    centre : float
        The most likely value.
    spread : float
        The standard deviation, or for a logarithmic prior that of the natural logarithm.
    logarithmic : bool
        Whether the constant is fitted as its logarithm, which keeps it positive.
    lowest, highest : float
        Bounds on the fit.
    relative_to : str
        An earlier constant of the same mechanism. The prior is then on the ratio to that one.
    role : {"shape", "rate", "size", "offset", "place", "onset", "time"}
        A rate scales how fast its mechanism is, and a size how much it can take, so the ensemble's
        widening multiplies both. It adds to an offset, which is a share of the capacity. A place
        says at what stoichiometry a term acts, and an onset is the anode potential in mV below
        which a mechanism sets in. A fit starts from several of each, because far from them the
        misfit has no slope. "time" is the exponent of calendar ageing.
    needs : {"", "lam_negative", "lam_positive", "knee"}
        What some cycling test must show for the constant to be fitted. Without that loss
        measured it is held at its lowest, and without a knee at its centre.
    activation : str
        For a rate of calendar ageing, the constant that is its activation energy.
    """

    centre: float
    spread: float
    logarithmic: bool = False
    lowest: float = -math.inf
    highest: float = math.inf
    relative_to: str = ""
    role: Literal["shape", "rate", "size", "offset", "place", "onset", "time"] = "shape"
    needs: Literal["", "lam_negative", "lam_positive", "knee"] = ""
    activation: str = ""

    def on_fitted_scale(self, value: float) -> float:
        """Return a value as a fit sees it: its logarithm, if the prior is logarithmic."""
        if not self.logarithmic:
            return value
        if value <= 0:
            return -math.inf
        return math.log(value)

    def spreads_to(self, value: float) -> float:
        """Return how many standard deviations a value lies above the centre."""
        return (self.on_fitted_scale(value) - self.on_fitted_scale(self.centre)) / self.spread

    def value_at(self, spreads: Any) -> Any:
        """Return the value this many standard deviations above the centre, inside the bounds."""
        if self.logarithmic:
            value = self.centre * np.exp(spreads * self.spread)
        else:
            value = self.centre + spreads * self.spread
        return np.minimum(np.maximum(value, self.lowest), self.highest)


class FittedConstants(Record):
    """Constants that `calibrate` fits. Each field has its unit in its name, and a `Prior`.

    A field has a default only if files were released without it. At its default it is neither
    stored nor shown, so that those files keep their form and their fingerprints.

    Attributes
    ----------
    optional_terms : mapping
        Terms that are fitted only if they predict left-out tests better. Each is a name for
        reports, with the values that its constants have when it is left out.
    simpler_forms : mapping
        Simpler laws by name, each as the constants that it fixes. Error bars come from an
        ensemble of refits, and some of those take the forms that fit the tests about as well.
    """

    optional_terms: ClassVar[Mapping[str, Mapping[str, float]]] = {}
    simpler_forms: ClassVar[Mapping[str, Mapping[str, float]]] = {}

    @classmethod
    def priors(cls) -> dict[str, Prior]:
        """Return the prior of each constant that has one, in the order of the fields."""
        priors = {}
        for name, field in cls.model_fields.items():
            for annotation in field.metadata:
                if isinstance(annotation, Prior):
                    priors[name] = annotation
        return priors

    @classmethod
    def defaults(cls) -> dict[str, float]:
        """Return the value of each constant that a file may leave out."""
        fields = cls.model_fields.items()
        return {name: field.default for name, field in fields if not field.is_required()}

    @classmethod
    def is_left_out_by(cls, constants: Mapping[str, Any]) -> bool:
        """Tell whether some constants are those that leave the whole of it out of a fit."""
        whole = [term for term in cls.optional_terms.values() if len(term) == len(cls.model_fields)]
        return any(
            all(np.all(constants[name] == value) for name, value in term.items()) for term in whole
        )

    @classmethod
    def from_constants(cls, constants: Mapping[str, Any]) -> Self:
        """Build it from a table that may hold other constants too, and check it."""
        return cls.parse({name: constants[name] for name in cls.model_fields if name in constants})

    @classmethod
    def unchecked(cls, constants: Mapping[str, Any]) -> Self:
        """Build it with no checks, so that a constant may be a symbol or an array.

        An array holds many values to try at once, and must broadcast against the stresses.
        """
        return cls.model_construct(**{name: constants[name] for name in cls.model_fields})

    def _is_default(self, name: str | None, value: Any) -> bool:
        return isinstance(value, float) and value == self.defaults().get(name or "")

    @model_serializer(mode="wrap")
    def _without_defaults(self, serialize: Any) -> Any:
        stored = serialize(self).items()
        return {name: value for name, value in stored if not self._is_default(name, value)}

    def __repr_args__(self) -> Any:
        return [pair for pair in super().__repr_args__() if not self._is_default(*pair)]
