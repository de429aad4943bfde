"""The result of the `hoke` study."""

from typing import Literal

from ..base import StudyResult
from .export import ExportCase
from .fleet import FleetLoad
from .inputs import HokeInputs
from .lives import ComparedLife
from .trends import ChargingTrend
from .verification import VerificationResult


class HokeResult(StudyResult):
    """What the `hoke` study finds.

    Attributes
    ----------
    fleets : dict of FleetLoad
        The vehicles' plans and their summed load, by the tariff's name.
    trends : tuple of ChargingTrend
        The paper's trends, as far as the file's tariffs can show them.
    lives : dict of ComparedLife
        One vehicle's life under each strategy, by the strategy's key.
    export : tuple of ExportCase
        Each thermal resistance and vehicle with cycle wear, and then each without. It is empty if
        the file has no ``[export]`` table.
    verification : VerificationResult or None
        None if the file has no ``[verification]`` table.
    inputs : HokeInputs
        The study file.
    """

    study: Literal["hoke"] = "hoke"
    fleets: dict[str, FleetLoad]
    trends: tuple[ChargingTrend, ...]
    lives: dict[str, ComparedLife]
    export: tuple[ExportCase, ...]
    verification: VerificationResult | None
    inputs: HokeInputs
