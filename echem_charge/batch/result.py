"""The result of a batch, as `result.json` holds it."""

from typing import Any

from ..cell.cell import ModelName
from ..core.record import Numbers, Record
from ..core.versions import RESULT_FORMAT
from ..usage.scenario import Scenario


class StrategyTotal(Record):
    """One way of charging, summed over the planned sessions on the surrogate.

    Wear is that of the whole time from a driver's first session to the last, and `life_years` is
    how long a new pack would last at that pace. `saving` is what the plan saves over this way.
    """

    energy_kwh: float
    energy_cost: float
    ageing_cost: float
    cycle_cost: float
    total_cost: float
    saving: float
    life_years: float
    sei_life_years: float
    unsafe_sessions: int


class Totals(Record):
    """`days` is the time that the wear covers. With no planned session, `strategies` is empty."""

    rows: int
    planned: int
    days: float
    strategies: dict[str, StrategyTotal]


class Load(Record):
    """One way of charging, over all drivers. The peak is the highest mean of any one hour."""

    kwh_by_hour_of_day: Numbers
    peak_kw: float
    peak_at: str


class Pair(Record):
    """One charge on the surrogate and on the reference."""

    life_used: float
    reference_life_used: float
    total_cost: float
    reference_total_cost: float
    reference_soc_end: float
    reference_min_anode_mv: float
    reference_safe: bool
    reference_on_target: bool

    @property
    def error(self) -> float:
        return self.life_used / self.reference_life_used - 1


class Checked(Record):
    """A session played on the reference. `strategies` is empty if `problem` says why it failed."""

    row: int
    id: str
    sampled: bool
    extremes: tuple[str, ...]
    window_h: float
    depth: float
    strategies: dict[str, Pair]
    problem: str


class Errors(Record):
    """The surrogate against the reference on a group of sessions.

    Errors are fractions of life used, over every charge that was played, and `bias` is their signed
    mean. Savings are the plan's, summed over the group, against each baseline that was played.
    """

    sessions: int
    mean_error: float
    max_error: float
    bias: float
    saving: dict[str, float]
    reference_saving: dict[str, float]


class Reason(Record):
    """Rows whose reason or warning differs only in its numbers, with the first as an example."""

    status: str
    rows: int
    first_row: int
    text: str


class BatchResult(Record):
    """`counts` has the rows of each status. `errors` has `sample` and `extremes`, if checked."""

    source: str
    counts: dict[str, int]
    total: Totals
    drivers: dict[str, Totals]
    load: dict[str, Load]
    errors: dict[str, Errors]
    checked: tuple[Checked, ...]
    reasons: tuple[Reason, ...]
    warnings: tuple[str, ...]
    surrogate: str
    seed: int
    model: ModelName
    versions: dict[str, str]
    scenario: Scenario

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}
