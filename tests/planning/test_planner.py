from datetime import UTC, timedelta
from itertools import product

import numpy as np
import pytest
from frozen import SAMPLES
from nights import VALLEY, by_curve, night, tuned
from pytest import approx

import echem_charge as ec
from echem_charge.core.series import Series
from echem_charge.planning import BASELINES, Night
from echem_charge.planning.objective import score_plans
from echem_charge.planning.polish import correct_final_soc, power_bounds

pytestmark = pytest.mark.filterwarnings("ignore::echem_charge.ValidityWarning")


def plan(scenario, kind="map"):
    return ec.optimize(scenario, tuned()[kind])


def outcome_of(scenario, charge):
    return ec.Reference(scenario, "spme").evaluate(charge)


def hourly_night(prices, **changes):
    """A night of hourly slots at these prices."""
    session = night().session
    series = Series.from_edges(
        session.start_s + 3600.0 * np.arange(len(prices) + 1), np.array(prices)
    )
    ends = {
        "plug_out": session.plug_in + timedelta(hours=len(prices)),
        **changes.pop("session", {}),
    }
    return night(tariff={"price_per_kwh": None, "series": series}, session=ends, **changes)


def starts(power_kw):
    return int(np.sum(np.diff(np.append(0, power_kw != 0)) == 1))


def brute_force(problem):
    """Every mix of a few powers, with each slot in turn bisected to end at the aim."""
    charger, slots = problem.charger, problem.hours.size
    sizes_kw = np.append(0, np.linspace(charger.least_kw, charger.max_kw, 13))
    levels_kw = np.unique(np.append(sizes_kw, -sizes_kw * bool(charger.export_kw)))
    others_kw, best = np.array(list(product(levels_kw, repeat=slots - 1))).T, np.inf
    for slot in range(slots):
        low = np.full(others_kw.shape[1], -charger.export_kw)
        high = np.full_like(low, charger.max_kw)
        for _ in range(19):
            power_kw = np.insert(others_kw, slot, (low + high) / 2, axis=0)
            miss = problem.run(power_kw).soc_end[-1] - problem.aim
            over = miss > 0
            low, high = np.where(over, low, power_kw[slot]), np.where(over, power_kw[slot], high)
        few = [starts(column) <= (charger.max_starts or slots) for column in power_kw.T]
        allowed = (np.abs(power_kw[slot]) >= charger.least_kw) & (np.abs(miss) < 1e-5) & few
        power_kw = power_kw[:, allowed]
        best = min(best, score_plans(problem, power_kw).merit.min(initial=np.inf))
    return best


@pytest.mark.parametrize("seed", range(16))
def test_costs_the_same_as_brute_force(seed):
    random, export = np.random.default_rng(seed), seed % 4 == 3
    soc_start = random.uniform(0.2, 0.55)
    scenario = hourly_night(
        random.normal(0.15, 0.4 if export else random.choice([0.002, 0.1]), 3 if export else 4),
        battery={"price": random.choice([3000, 30000])},
        thermal={"rise_k_per_kw": [None, 1.0][random.integers(2)]},
        charger={
            "min_kw": random.choice([0, 2.5]),
            "export_kw": 6.6 * export,
            "max_starts": 1 if seed % 4 == 2 else None,
            "efficiency": [1.0, 0.9, "bocca"][random.integers(3)],
        },
        session={"soc_start": soc_start, "soc_target": soc_start + random.uniform(0.15, 0.3)},
    )
    surrogate = tuned()["map" if seed < 12 else "hoke"]
    problem = Night(scenario, surrogate)
    cost = score_plans(problem, ec.optimize(scenario, surrogate).power_kw[:, None]).merit[0]
    brute = brute_force(problem)
    # Brute force has a coarse grid, so it may be a little dearer, but never cheaper.
    assert brute - 0.003 * (1 + abs(brute)) <= cost <= brute + 3e-5 * (1 + abs(brute))


@pytest.mark.parametrize("kind", ["hoke", "map", "bocca"])
def test_with_a_free_battery_it_buys_the_cheapest_hours(kind):
    scenario = hourly_night([0.3, -0.1, 0.2, 0.05, 0.4, 0.1], battery={"price": 0})
    power_kw = plan(scenario, kind).power_kw
    assert power_kw[[0, 1, 2, 3, 4]] == approx([0, 6.6, 0, 6.6, 0])
    assert outcome_of(scenario, plan(scenario, kind)).soc_end == approx(0.85, abs=0.002)


def test_with_free_electricity_it_charges_late():
    scenario = by_curve(tariff={"price_per_kwh": 0.0})
    power_kw = ec.optimize(scenario, ec.tune(ec.Reference(scenario, "spm"), "map")).power_kw
    assert not power_kw[:8].any() and power_kw[-1] == 6.6


def test_a_cell_that_a_high_current_tires_is_charged_late_but_more_gently():
    power_kw = plan(night(tariff={"price_per_kwh": 0.0})).power_kw
    assert not power_kw[:3].any() and (np.diff(power_kw[3:9]) >= 0).all() and power_kw.max() < 6


def test_the_same_input_gives_the_same_plan():
    first = plan(night(tariff=VALLEY))
    plan(night(charger={"export_kw": 5}))
    assert plan(night(tariff=VALLEY)) == first


@pytest.mark.parametrize("name", ["plan", *BASELINES])
def test_every_strategy_obeys_the_charger_and_ends_on_target(name):
    limits = [
        {"start": "01:00", "end": "03:00", "max_kw": 3},
        {"start": "20:00", "end": "21:00", "max_kw": 0},
    ]
    scenario = night(
        tariff=VALLEY,
        charger={"min_kw": 2, "max_starts": 2, "efficiency": "bocca", "limits": limits},
        session={
            "plug_in": "2026-03-02T19:07+01:00",
            "plug_out": "2026-03-03T06:50+01:00",
            "step_minutes": 20,
        },
    )
    profile = plan(scenario) if name == "plan" else ec.baseline(scenario, tuned()["map"], name)
    power_kw = profile.power_kw
    assert profile.duration_s[[0, -1]] == approx([13 * 60, 10 * 60])
    assert (power_kw <= scenario.slot_limits_kw).all() and power_kw[power_kw != 0].min() >= 2
    assert starts(power_kw) <= 2
    assert outcome_of(scenario, profile).soc_end == approx(0.85, abs=0.002)


def test_baselines_have_their_shapes():
    on = {
        name: np.flatnonzero(
            ec.baseline(night(tariff=VALLEY), tuned()["map"], name).power_kw
        ).tolist()
        for name in BASELINES
    }
    assert on == {
        "on_plug_in": [0, 1, 2],
        "delayed": [5, 6, 7],
        "late": [9, 10, 11],
        "slow": list(range(12)),
        "last_8h": list(range(4, 12)),
        "cheapest_slots": [6, 7, 8],
    }


def test_exports_only_when_the_peak_pays_for_the_wear():
    changes = {"charger": {"export_kw": 6.6, "efficiency": 0.92}, "session": {"soc_min": 0.2}}
    small, large = (hourly_night([peak] * 3 + [0.1] * 9, **changes) for peak in (0.13, 1.0))
    assert plan(small).power_kw.min() == 0
    trace = ec.Reference(large, "spme").play(plan(large))
    assert trace.soc.min() == approx(0.2, abs=0.002) and trace.soc_end == approx(0.85, abs=0.002)
    unpaid = large.replace(tariff={"export_price_per_kwh": 0.0})
    assert plan(unpaid).power_kw.min() == 0


def test_a_full_charge_follows_the_taper():
    scenario = night(session={"soc_target": 1.0})
    outcome = outcome_of(scenario, plan(scenario))
    assert outcome.soc_end > 0.995 and outcome.peak_voltage_v < 4.2005


def test_a_far_larger_charger_is_never_dearer():
    small, large = (night(tariff=VALLEY, charger={"max_kw": kw}) for kw in (6.6, 350))
    costs = [outcome_of(scenario, plan(scenario)).total_cost for scenario in (small, large)]
    assert costs[1] <= 1.001 * costs[0]


def test_nothing_to_charge():
    scenario = night(session={"soc_target": 0.3})
    assert not plan(scenario).power_kw.any()
    assert outcome_of(scenario, ec.optimize_cccv(scenario, tuned()["map"])).energy_kwh == 0


def test_a_target_out_of_reach_names_the_soc_it_can_reach():
    scenario = night(charger={"max_kw": 1.0})
    reach = outcome_of(scenario, ec.Profile.from_power([1] * 12)).soc_end
    with pytest.raises(ec.InputError, match=f"no further than SOC {int(100 * reach) / 100}"):
        plan(scenario)


@pytest.fixture(scope="module")
def cold():
    scenario = night(
        battery={"state_of_health": 0.9},
        charger={"max_kw": 22},
        session={"ambient_c": 0, "step_minutes": 15, "plug_out": "2026-03-03T00:00+01:00"},
        tariff={
            "price_per_kwh": 1.0,
            "periods": [{"start": "20:00", "end": "21:00", "price_per_kwh": 0.0}],
        },
    )
    return scenario, ec.tune(ec.Reference(scenario, "spme"), "map")


@pytest.mark.parametrize("margin_mv", [0, 20])
def test_the_guard_binds_at_its_margin(cold, margin_mv):
    scenario = cold[0].replace(battery={"anode_margin_mv": margin_mv, "cycle_life": {}})
    outcome = outcome_of(scenario, ec.optimize(scenario, cold[1]))
    assert outcome.min_anode_mv == approx(margin_mv, abs=3) and outcome.on_target
    assert not outcome_of(scenario, ec.baseline(scenario, cold[1], "cheapest_slots")).safe
    assert outcome_of(scenario, ec.optimize_cccv(scenario, cold[1])).safe


def test_an_unsafe_target_gets_the_closest_safe_plan(cold):
    scenario = cold[0].replace(session={"plug_out": "2026-03-02T20:15+01:00"})
    with pytest.warns(ec.ValidityWarning, match="cannot be reached with the anode 20 mV"):
        profile = ec.optimize(scenario, cold[1])
    outcome = outcome_of(scenario, profile)
    assert outcome.safe and 0.55 < outcome.soc_end < 0.845
    assert not outcome_of(scenario, profile.replace(power_kw=1.1 * profile.power_kw)).safe


def test_cccv_is_as_cheap_as_any_on_a_grid():
    scenario = night(tariff=VALLEY)
    best = outcome_of(scenario, ec.optimize_cccv(scenario, tuned()["map"]))
    assert best.on_target and max(best.power_kw) <= 6.6
    for c_rate, delay_h in product((0.12, 0.16, 0.19), (4, 5, 6)):
        other = outcome_of(scenario, ec.CCCV(c_rate=c_rate, delay_h=delay_h))
        assert best.total_cost <= other.total_cost + 1e-3


def test_replanning_on_track_keeps_the_plan_and_new_prices_move_it():
    scenario = night(tariff=VALLEY)
    whole = plan(scenario)
    trace = ec.Reference(scenario, "spme").play(whole)
    state = {
        "now": scenario.session.plug_in + timedelta(hours=6),
        "soc": float(np.interp(6 * 3600, trace.time_s, trace.soc)),
        "temperature_c": float(np.interp(6 * 3600, trace.time_s, trace.temperature_c)),
    }
    again_kw = ec.replan(scenario, tuned()["map"], **state).power_kw
    # Power moves between slots of one price at almost no cost, so the costs are compared.
    assert (again_kw > 0).tolist() == (whole.power_kw[6:] > 0).tolist()
    joined = whole.replace(power_kw=np.append(whole.power_kw[:6], again_kw))
    replanned, original = map(ec.Reference(scenario, "spme").evaluate, (joined, whole))
    assert (replanned.total_cost, replanned.soc_end) == approx(
        (original.total_cost, original.soc_end), rel=5e-4
    )
    later = {
        "price_per_kwh": 0.3,
        "periods": [{"start": "04:00", "end": "07:00", "price_per_kwh": 0.0}],
    }
    moved = ec.replan(scenario, tuned()["map"], tariff=later, **state)
    assert not moved.power_kw[:3].any()
    joined = ec.Profile.from_power([*whole.power_kw[:6], *moved.power_kw])
    assert outcome_of(scenario, joined).soc_end == approx(0.85, abs=0.002)


def test_replanning_keeps_the_local_clock_and_the_slots_whatever_the_offset_of_now():
    closed = [{"start": "02:00", "end": "03:00", "max_kw": 0}]
    scenario = night(tariff=VALLEY, charger={"limits": closed}, session={"step_minutes": 120})
    now = scenario.session.plug_in + timedelta(minutes=70)
    local, utc = (
        ec.replan(scenario, tuned()["map"], now=moment, soc=0.3)
        for moment in (now, now.astimezone(UTC))
    )
    assert local == utc and local.duration_s.tolist() == [3000] + [7200] * 5
    assert local.power_kw == approx(plan(scenario).power_kw, abs=0.05) and not local.power_kw[3]
    for bad in (now.replace(tzinfo=None), now.isoformat()):
        with pytest.raises(ec.InputError, match="now must be a date and time with an offset"):
            ec.replan(scenario, tuned()["map"], now=bad, soc=0.3)


def test_a_surrogate_of_a_new_cell_warns_on_an_old_one_and_still_ends_on_target():
    aged = night(battery={"state_of_health": 0.8})
    best = plan(aged)
    assert "state_of_health 0.8 is outside" in " ".join(best.warnings)
    assert outcome_of(aged, best).soc_end == approx(0.85, abs=0.01)


def test_cccv_keeps_a_margin_that_allows_only_a_trickle():
    strict = night(battery={"anode_margin_mv": 150})
    assert outcome_of(strict, ec.optimize_cccv(strict, tuned()["map"])).safe
    with pytest.warns(ec.ValidityWarning, match="Do not use it"):
        ec.optimize_cccv(strict.replace(charger={"min_kw": 3}), tuned()["map"])


def test_watts_for_kilowatts_and_a_path_for_a_scenario_are_refused():
    with pytest.raises(ec.InputError, match=r"charger.max_kw: .* for 7400 W write 7.4"):
        night(charger={"max_kw": 7400})
    for call in (lambda path: ec.optimize(path, tuned()["map"]), ec.run):
        with pytest.raises(ec.InputError, match="needs a Scenario"):
            call("night.toml")


def test_replanning_too_late_gets_as_close_as_it_can():
    scenario = night()
    now = scenario.session.plug_out - timedelta(minutes=40)
    late = ec.replan(scenario, tuned()["map"], now=now, soc=0.3)
    assert late.power_kw == approx([6.6]) and "reaches SOC 0.4" in late.warnings[0]
    with pytest.raises(ec.InputError, match="outside the session"):
        ec.replan(scenario, tuned()["map"], now=scenario.session.plug_out, soc=0.3)


def test_finds_the_fast_charge_that_only_the_cells_own_heat_makes_safe():
    scenario = night(
        battery={"cell": SAMPLES / "cell_lg_m50_v1.toml", "energy_kwh": 60, "price": 7800},
        tariff={"price_per_kwh": 0.15},
        charger={"max_kw": 50, "efficiency": "bocca"},
        session={
            "plug_out": night().session.plug_in + timedelta(hours=3),
            "soc_start": 0.43,
            "soc_target": 0.8,
            "ambient_c": 33,
            "step_minutes": 15,
        },
    )
    reference = ec.Reference(scenario)
    surrogate = ec.tune(reference, "map")
    best, late = ec.optimize(scenario, surrogate), ec.baseline(scenario, surrogate, "late")
    at_ambient = ec.Reference(scenario.replace(thermal={"rise_k_per_kw": 0}))
    assert at_ambient.play(late).anode_mv.min() < 20 <= reference.play(late).anode_mv.min()
    assert reference.evaluate(best).total_cost <= 1.001 * reference.evaluate(late).total_cost
    assert best.power_kw.max() == 50


def test_plating_has_a_price_even_with_no_guard(cold):
    unguarded = cold[0].replace(battery={"anode_margin_mv": -1000})
    priced, blind = (
        outcome_of(unguarded, ec.optimize(scenario, cold[1]))
        for scenario in (unguarded, unguarded.replace(battery={"cycle_life": {}}))
    )
    assert priced.min_anode_mv > blind.min_anode_mv + 5 and priced.energy_cost > blind.energy_cost
    assert priced.total_cost < blind.total_cost
    assert priced.plating_life_used < blind.plating_life_used / 2


def test_a_power_that_rounding_left_below_the_minimum_has_no_room_to_fall():
    problem = Night(night(charger={"min_kw": 4.2}), tuned()["map"])
    power_kw = np.array([0.0] * 7 + [4.2 - 1e-15] * 5)
    overshooting = score_plans(problem, power_kw[:, None])
    assert overshooting.soc[-1, 0] > problem.aim
    bounds = power_bounds(problem, power_kw, may_export=np.zeros(12, bool))
    corrected = correct_final_soc(problem, overshooting, bounds)
    assert corrected.power_kw[:, 0].tolist() == power_kw.tolist()
