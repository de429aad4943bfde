"""What the power-split study finds. Costs and energies are for one trip."""

from ...core.record import Numbers, Record
from ..base import StudyResult
from .inputs import PowerSplitInputs

# The controllers, as the result names them. Each is one "way" to drive.
POLICY = "policy"
WEAR_POLICY = "wear_policy"
BATTERY_FIRST = "battery_first"
FORESIGHT = "foresight"

# The name of the trips that are drawn from the chain.
DRAWN = "drawn"
# The seconds between the stored speeds of the first of them.
SPEED_SAMPLE_S = 5


class ControllerOutcome(Record):
    """How one controller drives some trips, as means over them.

    Attributes
    ----------
    fuel_cost : float
        The cost of the fuel burned.
    electricity_cost : float
        The cost of charging back to the first SOC.
    wear_cost : float or None
        The map's, for the trip and that charge. None if the pack has no price.
    soc_end : float
        The SOC on arrival.
    engine_share : float
        The share of the time in which the engine burns fuel.
    unmet_kwh : float
        The energy that the wheels needed and did not get.
    """

    fuel_cost: float
    electricity_cost: float
    wear_cost: float | None
    soc_end: float
    engine_share: float
    unmet_kwh: float

    @property
    def cost(self) -> float:
        """The cost of fuel and electricity together."""
        return self.fuel_cost + self.electricity_cost


class TripComparison(Record):
    """The controllers side by side, on one trace or on all the drawn trips.

    Attributes
    ----------
    name : str
        `DRAWN`, or a trace's number and source.
    fitted : bool
        Whether the chain was fitted to this trip.
    distance_km : float
        The mean length of a trip.
    ways : dict of ControllerOutcome
        By controller, each left to end at the SOC that it chooses.
    at_equal_soc : dict of array
        By controller, each trip's fuel and electricity if it must end at the policy's SOC.
    imbalance : float
        The largest error in a trip's energy balance, as a share of the energy used.
    """

    name: str
    fitted: bool
    distance_km: float
    ways: dict[str, ControllerOutcome]
    at_equal_soc: dict[str, Numbers]
    imbalance: float


class ConfirmedTrip(Record):
    """One controller's battery power on one trip, played on PyBaMM.

    Attributes
    ----------
    trip, way : str
        The names of the trip and of the controller.
    minutes, soc, circuit_soc : array
        Times through the trip, with PyBaMM's SOC and the equivalent circuit's.
    lowest_voltage_v, min_anode_mv : float
        A cell's lowest voltage, and its anode's lowest potential.
    curtailed_kwh : float
        The energy that the cell's voltage limits held back.
    life_years, sei_life_years : float
        The pack's life with this trip once a day, by all wear and by SEI growth alone.
    """

    trip: str
    way: str
    minutes: Numbers
    soc: Numbers
    circuit_soc: Numbers
    lowest_voltage_v: float
    min_anode_mv: float
    curtailed_kwh: float
    life_years: float
    sei_life_years: float


class PowerSplitResult(StudyResult):
    """The result of the study `power-split`.

    Attributes
    ----------
    inputs : PowerSplitInputs
        The study's file, with its defaults filled in.
    trips : tuple of TripComparison
        The drawn trips, and then each trace.
    speed_km_per_h : array
        The first drawn trip, every `SPEED_SAMPLE_S` seconds.
    played : tuple of ConfirmedTrip
        Every controller on the first drawn trip, and the policy on each trace.
    """

    inputs: PowerSplitInputs
    trips: tuple[TripComparison, ...]
    speed_km_per_h: Numbers
    played: tuple[ConfirmedTrip, ...]
