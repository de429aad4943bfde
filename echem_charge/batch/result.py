"""The result of a batch, as `result.json` holds it."""

from typing import Any

from ..cell.cell import ModelName
from ..core.record import Numbers, Record
from ..core.versions import RESULT_FORMAT
from ..usage.scenario import Scenario


class StrategyTotal(Record):
    """One way of charging, summed over the planned sessions on the surrogate.

    Wear is that of the whole time from a driver's first session to the last.

    Attributes
    ----------
    energy_kwh, energy_cost : float
        The energy drawn from the grid, and its cost.
    ageing_cost, cycle_cost : float
        The cost of the life that SEI growth uses, and of the life that cycling uses.
    total_cost : float
        The sum of the three costs.
    saving : float
        What the plan saves over this way of charging.
    life_years, sei_life_years : float
        How long a new pack would last at this pace: with all its wear, and by SEI growth alone.
    unsafe_sessions : int
        The sessions that fall short of the anode margin, or are too cold to be called safe.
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


class SessionTotals(Record):
    """The totals of one driver's sessions, or of the whole table.

    Attributes
    ----------
    rows, planned : int
        The number of rows, and of those that were planned. Only the planned count in the totals.
    days : float
        The time that the wear covers.
    strategies : dict of str to StrategyTotal
        It is empty if no session was planned.
    """

    rows: int
    planned: int
    days: float
    strategies: dict[str, StrategyTotal]


class GridLoad(Record):
    """The load on the grid of one way of charging, over all drivers.

    Attributes
    ----------
    kwh_by_hour_of_day : array of (24,)
        The energy drawn in each hour of the local clock, summed over all days.
    peak_kw : float
        The highest mean power of any one hour.
    peak_at : str
        When that hour begins, in ISO 8601.
    """

    kwh_by_hour_of_day: Numbers
    peak_kw: float
    peak_at: str


class ChargeComparison(Record):
    """One charge on the surrogate and on the reference.

    Attributes
    ----------
    life_used, reference_life_used : float
        The share of the pack's life that the day uses by SEI growth, on each.
    total_cost, reference_total_cost : float
        The day's cost of energy and wear, on each.
    reference_soc_end, reference_min_anode_mv : float
        The SOC at plug-out and the anode's lowest potential, on the reference.
    reference_safe, reference_on_target : bool
        Whether it keeps the anode margin, and reaches the target SOC, on the reference.
    """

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
        """The surrogate's error in life used, as a signed fraction of the reference's."""
        return self.life_used / self.reference_life_used - 1


class CheckedSession(Record):
    """A session that was chosen to be played on the reference.

    Attributes
    ----------
    row : int
        Its row in the file.
    id : str
        Its name in the file, if it has one.
    sampled : bool
        Whether it is in the random sample.
    extremes : tuple of str
        The extremes that it holds, such as "longest".
    window_h, depth : float
        The time plugged in, and the rise in SOC.
    strategies : dict of str to ChargeComparison
        The strategies that were played. It is empty if the reference failed.
    problem : str
        Why the reference failed, if it did.
    """

    row: int
    id: str
    sampled: bool
    extremes: tuple[str, ...]
    window_h: float
    depth: float
    strategies: dict[str, ChargeComparison]
    problem: str


class SurrogateErrors(Record):
    """The surrogate against the reference on a group of sessions.

    Attributes
    ----------
    sessions : int
        The number of sessions in the group.
    mean_error, max_error : float
        The size of the error in life used, as a fraction, over every charge that was played.
    bias : float
        The signed mean of that error.
    saving, reference_saving : dict of str to float
        What the plan saves over each baseline that was played, summed over the group, on the
        surrogate and on the reference.
    """

    sessions: int
    mean_error: float
    max_error: float
    bias: float
    saving: dict[str, float]
    reference_saving: dict[str, float]


class ReasonGroup(Record):
    """Rows whose reason or warning differs only in its numbers.

    Attributes
    ----------
    status : str
        The rows' status, or "warning".
    rows : int
        How many there are.
    first_row : int
        The first one's row in the file.
    text : str
        The first one's reason or warning, as an example.
    """

    status: str
    rows: int
    first_row: int
    text: str


class BatchResult(Record):
    """What a table of sessions adds up to. Each row's own figures are in `results.csv`.

    Attributes
    ----------
    source : str
        The name of the table's file.
    counts : dict of str to int
        The number of rows with each status.
    total : Totals
        The totals of the whole table.
    drivers : dict of str to Totals
        The totals of each driver.
    load : dict of str to Load
        The load on the grid of each way of charging.
    errors : dict of str to SurrogateErrors
        The surrogate's errors on the "sample" and on the "extremes", where any was checked.
    checked : tuple of Checked
        The sessions that were played on the reference.
    reasons : tuple of ReasonGroup
        Why rows were not planned, the commonest first.
    warnings : tuple of str
    surrogate : str
        The kind of surrogate that priced the sessions.
    seed : int
        The seed of the sample.
    model : {"dfn", "spme", "spm"}
        The reference's model.
    versions : dict of str to str
        The versions of the packages that made it.
    scenario : Scenario
        The template.
    """

    source: str
    counts: dict[str, int]
    total: SessionTotals
    drivers: dict[str, SessionTotals]
    load: dict[str, GridLoad]
    errors: dict[str, SurrogateErrors]
    checked: tuple[CheckedSession, ...]
    reasons: tuple[ReasonGroup, ...]
    warnings: tuple[str, ...]
    surrogate: str
    seed: int
    model: ModelName
    versions: dict[str, str]
    scenario: Scenario

    def to_dict(self) -> dict[str, Any]:
        """Return the plain data that `result.json` holds."""
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}
