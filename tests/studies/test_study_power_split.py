from itertools import product
from pathlib import Path

import numpy as np
import pytest
from charging_samples import check_round_trip, example, frozen, ran, reported, tables
from pytest import approx
from scipy import sparse

from echem_charge.core.errors import InputError
from echem_charge.studies import power_split
from echem_charge.studies.hybrid.chain import RoadLoadChain
from echem_charge.studies.hybrid.drivetrain import Drivetrain
from echem_charge.studies.hybrid.road_load import RoadLoad, end_to_end, road_load_of
from echem_charge.studies.hybrid.solvers import (
    OptionOutcomes,
    expected_cost_to_go,
    known_cost_to_go,
)
from echem_charge.usage.road import Route, Vehicle

CAR = Vehicle(fuel_price_per_litre=1)
NODES = np.array([0.2, 0.5, 0.8])


@pytest.fixture(scope="module")
def result():
    return ran("power-split")


@pytest.mark.parametrize("seed", range(4))
def test_policy_iteration_gives_the_cost_of_the_best_of_every_policy(seed):
    random, discount = np.random.default_rng(seed), 0.9
    cost, after = random.random((3, 2, 2)), random.uniform(0.2, 0.8, (3, 2, 2))
    transitions, values = random.dirichlet([1, 1], 2), []
    for policy in product(range(2), repeat=6):
        chosen = [(*place, option) for place, option in zip(np.ndindex(3, 2), policy, strict=True)]
        moves = [
            np.outer(
                [np.interp(after[choice], NODES, row) for row in np.eye(3)], transitions[choice[1]]
            ).ravel()
            for choice in chosen
        ]
        values.append(
            np.linalg.solve(
                np.eye(6) - discount * np.array(moves), [cost[choice] for choice in chosen]
            )
        )
    cost_to_go = expected_cost_to_go(
        OptionOutcomes(cost, after), NODES, sparse.csr_array(transitions), discount
    )
    assert cost_to_go.ravel() == approx(np.min(values, axis=0), rel=1e-9)


def test_a_known_trip_costs_what_the_best_of_every_sequence_does():
    random = np.random.default_rng(0)
    cost, to, last = random.random((5, 3, 2)), random.integers(3, size=(5, 3, 2)), random.random(3)

    def total(node, options):
        paid = 0.0
        for step, option in enumerate(options):
            paid, node = paid + cost[step, node, option], to[step, node, option]
        return paid + last[node]

    best = [
        min(total(node, options) for options in product(range(2), repeat=5)) for node in range(3)
    ]
    cost_to_go = known_cost_to_go(
        lambda step: OptionOutcomes(cost[step], NODES[to[step]]), 5, NODES, last
    )
    assert cost_to_go[0] == approx(best)


def test_every_operating_point_balances_its_power():
    random = np.random.default_rng(1)
    speed, wheel_kw = random.uniform(3, 40, 300), random.uniform(-20, 30, 300)
    flows = Drivetrain().options(CAR, RoadLoad(speed, wheel_kw))
    losses = flows.engine_loss_kw + flows.machine_loss_kw + flows.gear_loss_kw + flows.brakes_kw
    gap = flows.fuel_kw - flows.battery_kw - losses - CAR.auxiliary_kw - np.c_[wheel_kw]
    met = flows.unmet_kw < 1e-6
    assert met.any(axis=1).mean() > 0.9 and np.abs(gap[met]).max() < 1e-5
    assert (flows.battery_kw[met] > -CAR.max_electric_kw - 0.31).all()
    assert (
        min(
            loss.min() for loss in (flows.machine_loss_kw, flows.gear_loss_kw, flows.engine_loss_kw)
        )
        >= 0
    )


def test_a_users_map_sets_the_fuel():
    flat = {"speed_rpm": [1e3, 5e3], "torque_nm": [1, 200], "efficiency": [[0.25] * 2] * 2}
    flows = Drivetrain.parse({"engine": {"map": flat}}).options(
        CAR, RoadLoad(np.r_[20.0], np.r_[12.0])
    )
    assert (
        flows.engine_loss_kw[0, 1:] == approx(0.75 * flows.fuel_kw[0, 1:])
        and flows.fuel_kw[0, 0] == 0
    )


def test_drawn_trips_are_like_the_trace():
    trace = road_load_of(CAR, Route(distance_km=12, cruise_km_per_h=50, stops=15).trace())
    chain = RoadLoadChain.fit(CAR, [trace])
    drawn = end_to_end([road_load_of(CAR, trip) for trip in chain.draw_trips(30, 1200, 0)])
    assert chain.transition_matrix().sum(axis=1) == approx(1)
    assert drawn.m_per_s.mean() == approx(trace.m_per_s.mean(), rel=0.2)
    assert drawn.wheel_kw.clip(0).mean() == approx(trace.wheel_kw.clip(0).mean(), rel=0.2)


def test_the_policy_lies_between_foresight_and_battery_first(result):
    drawn = result.trips[0].at_equal_soc
    assert (drawn["foresight"] <= drawn["policy"]).all()
    assert drawn["policy"].mean() <= drawn["battery_first"].mean()
    assert max(trip.imbalance for trip in result.trips) < 0.005


def test_pybamm_follows_the_circuit(result):
    assert {day.way for day in result.played} == {"policy", "battery_first", "wear_policy"}
    for day in result.played:
        assert day.soc == approx(day.circuit_soc, abs=0.01) and day.soc[-1] < day.soc[0] - 0.05
        assert day.life_years < day.sei_life_years


def test_its_files_and_report(result):
    check_round_trip(result)
    assert frozen("power-split").inputs.drawn == result.inputs.drawn
    assert "Battery first" in reported(result) and len(example("power-split").traces) == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drivetrain": {"final_drive": 12}}, "speed limits allow"),
        ({"drivetrain": {"engine": {"min_rpm": 5000}}}, "below max_rpm"),
        (
            {
                "drivetrain": {
                    "motor": {
                        "map": {
                            "speed_rpm": [0, 1],
                            "torque_nm": [0, 1],
                            "efficiency": [[90] * 2] * 2,
                        }
                    }
                }
            },
            "fractions",
        ),
        (
            {
                "traces": [
                    {
                        "generated": {"distance_km": 5, "cruise_km_per_h": 50, "stops": 2},
                        "fit": False,
                    }
                ]
            },
            "needs one to fit",
        ),
    ],
)
def test_bad_inputs_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        power_split.read(tables("power-split", **changes), Path())


def test_pareto_drives_with_the_policy():
    result = ran("pareto", tables("pareto", drivetrain={}, search={"generations": 20}))
    assert any("drivetrain" in line for line in result.assumed)
    for sample in result.samples:
        assert sample.cost == approx(sample.pattern.cost, rel=0.05)
