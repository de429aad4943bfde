"""What the power-split study finds. Costs and energies are for one trip."""

from ...core.record import Numbers, Record
from ..base import StudyResult
from .inputs import Inputs


class Way(Record):
    """Means over the trips. `wear_cost` is the map's, and `unmet_kwh` what the wheels lacked."""

    fuel_cost: float
    electricity_cost: float
    wear_cost: float | None
    soc_end: float
    engine_share: float
    unmet_kwh: float

    @property
    def cost(self) -> float:
        return self.fuel_cost + self.electricity_cost


class Compared(Record):
    """`ways` are as each would drive. `at_equal_soc` has each trip's cost at the policy's last SOC.

    `imbalance` is the largest error in an energy balance.
    """

    name: str
    fitted: bool
    distance_km: float
    ways: dict[str, Way]
    at_equal_soc: dict[str, Numbers]
    imbalance: float


class Played(Record):
    """A way's battery power on PyBaMM, beside the circuit's SOC. Life is with one trip a day."""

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


class Result(StudyResult):
    """`trips` starts with the drawn ones, and `speed_km_per_h` is the first of those."""

    inputs: Inputs
    trips: tuple[Compared, ...]
    speed_km_per_h: Numbers
    played: tuple[Played, ...]
