"""The result of a run, as `result.json` holds it."""

from typing import Any

from pydantic import Field

from ..cell.cell import CycleLife, ModelName
from ..core.frames import data_frame
from ..core.record import Numbers, Record
from ..core.versions import RESULT_FORMAT
from ..fidelity.check import Fidelity
from ..surrogate.autotune import ArrheniusFit, Charges
from ..surrogate.hoke import AvoidableCosts
from ..usage.intervals import Intervals
from ..usage.outcome import Outcome
from ..usage.profile import Profile
from ..usage.scenario import Scenario

# The strategy that a saving is measured from, and the name of a charge that the user brought.
USUAL = "on_plug_in"
OWN = "profile"


class Saving(Record):
    """What the recommended strategy saves a day over `on_plug_in`, and where that comes from.

    `soc` is the SEI cost saved with the cell held at ambient, so it includes the rate of charge.
    `temperature` is the rest of the SEI cost saved.
    """

    total: float
    price: float
    soc: float
    temperature: float
    cycling: float


class PriceCase(Record):
    """The plan on the map at another battery price, and its saving on the reference.

    Here and in a result, there is no saving if `on_plug_in` ends at another SOC.
    """

    battery_price: float
    power_kw: Numbers
    energy_cost: float
    life_years: float
    saving: float | None


class HokeTuning(Record):
    capacity: ArrheniusFit
    power: ArrheniusFit | None
    charges: Charges
    m_per_h: float
    d_per_h: float
    line_residuals: tuple[float, ...]
    cycle_life: CycleLife | None = None


class RunResult(Record):
    """Every cost in `strategies` comes from the reference.

    `recommended` is the cheapest safe strategy that reaches the target, or else the safe one that
    gets closest, or None. `plan` names the strategy in `plan.csv`. It differs from `recommended`
    only when that is `cccv`, which is a current and a delay and not a list of powers.
    `total_fidelity` is empty where a cycle-life curve gives the rest of the wear. `intervals` is
    None for a cell with no ensemble.
    """

    recommended: str | None
    plan: str | None
    strategies: dict[str, Outcome]
    fidelity: dict[str, Fidelity]
    total_fidelity: dict[str, Fidelity] = Field(default_factory=dict)
    saving: Saving | None
    intervals: Intervals | None = None
    battery_price_cases: tuple[PriceCase, ...]
    hoke_tuning: HokeTuning
    hoke_avoidable_costs: dict[str, AvoidableCosts]
    voltage_rmse_mv: float | None = None
    warnings: tuple[str, ...]
    model: ModelName
    versions: dict[str, str]
    scenario: Scenario

    def profile(self, name: str | None = None) -> Profile:
        """A strategy's powers; by default, those of `plan.csv`."""
        outcome = self.strategies[name or self.plan or "map"]
        start = self.scenario.session.plug_in
        return Profile(power_kw=outcome.power_kw, duration_s=outcome.duration_s, start=start)

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}

    def to_frame(self) -> Any:
        """One row for each strategy."""
        lists = {"power_kw", "duration_s", "cccv", "steps"}
        rows = [outcome.model_dump(exclude=lists) for outcome in self.strategies.values()]
        return data_frame(rows, index=list(self.strategies))
