from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from charging_samples import check_round_trip, example, frozen, ran, reported, tables
from nights import RELEASED_M50

from echem_charge.core.errors import InputError
from echem_charge.degradation.cycle_life import CycleLife
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.health import end_of_life
from echem_charge.reference.life import total_fade
from echem_charge.reference.simulator import simulator_for
from echem_charge.reference.storage import lost_in_storage
from echem_charge.studies import sizing
from echem_charge.studies.pack_cost import PackCost
from echem_charge.studies.sizing.capability import relative_resistance
from echem_charge.studies.sizing.design import size_on_pybamm
from echem_charge.studies.sizing.duty_cycle import DesignCycle, simulate_lli, tune_cycle_life
from echem_charge.studies.sizing.fitting import fit_lli, fit_site_loss
from echem_charge.studies.sizing.inputs import SiteLoss
from echem_charge.studies.sizing.life_model import CycleStress, NrelLifeModel

KNOWN = NrelLifeModel(
    reference_v=3.7,
    b0=0.003,
    b1=-0.001,
    b2=2.0,
    activation_j_per_mol=25_000.0,
    transfer_coefficient=0.05,
)


@pytest.fixture(scope="module")
def result():
    """With Hoke's curve, which the closed forms below use."""
    return ran("sizing", tables("sizing", battery={"cycle_life": {}}))


def cycle_of(inputs, depth, temperature_c=25.0):
    return DesignCycle(
        inputs.duty, inputs.vehicles[0], temperature_c, inputs.battery.soc_max, depth
    )


@pytest.mark.parametrize(
    ("energy_kwh", "kw_per_kwh", "printed"), [(6.9, 5.8, 2660), (8.5, 4.7, 3020), (11.6, 3.5, 3680)]
)
def test_pesarans_simple_cost_table(energy_kwh, kw_per_kwh, printed):
    for cost in (PackCost(), example("sizing").cost):
        assert cost.of(energy_kwh * kw_per_kwh, energy_kwh) == pytest.approx(printed, rel=0.02)


def test_the_fit_recovers_known_coefficients():
    random = np.random.default_rng(1)
    stress = CycleStress(*random.uniform([285, 3.5, 0.1], [320, 4.1, 0.9], (40, 3)).T)
    days = random.uniform(300, 5000, 40)
    fitted = fit_lli(stress, days, KNOWN.lli(stress, days), KNOWN.reference_v)
    for name in ("b0", "b1", "b2", "activation_j_per_mol", "transfer_coefficient"):
        assert getattr(fitted, name) == pytest.approx(getattr(KNOWN, name), rel=1e-4)


def test_the_sei_term_by_hand():
    warmer = np.exp(25_000 / 8.3145 * (1 / 298.15 - 1 / 308.15))
    fuller = np.exp(0.05 * 96485 * 0.2 / (8.3145 * 308.15))
    by_hand = (0.003 - 0.001 * 0.25) * warmer * fuller * 20
    assert KNOWN.lli(CycleStress(308.15, 3.9, 0.5), 400) == pytest.approx(by_hand, rel=1e-4)


@pytest.mark.parametrize("depth", [0.45, 0.6, 0.8])
def test_sites_reach_80_percent_where_the_cycle_life_curve_ends(depth):
    curve, stress = CycleLife(), CycleStress(298.15, 3.7, depth)
    model, cycles = fit_site_loss(KNOWN, curve, SiteLoss()), curve.cycles(depth)
    assert model.site_loss(stress, 1.0, cycles) == pytest.approx(0.2, rel=0.03)
    assert model.site_loss_on_curve(curve, stress, 1.0, cycles) == pytest.approx(0.2)
    by_time = model.replace(sites={"per_cycle_share": 0.25})
    assert by_time.site_loss_on_curve(curve, stress, cycles, 0.0) == pytest.approx(0.15)


def test_a_cycle_of_no_depth_ages_as_a_storage_test_does(result):
    inputs, years = result.inputs, np.array([1.0, 3.0])
    stored = lost_in_storage(inputs.battery.cell, 40, 0.9, 365 * years)
    assert simulate_lli(inputs, cycle_of(inputs, 0.0, 40.0), years) == pytest.approx(stored, 0.01)


def test_two_cycles_a_day_double_the_loss_of_sites_and_barely_move_the_sei(result):
    once, twice = (
        size_on_pybamm(inputs, result.life_model, cycle_of(inputs, 0.4), 10)
        for inputs in (result.inputs, result.inputs.replace(duty={"cycles_per_day": 2.0}))
    )
    assert 1 - twice.sites_capacity == pytest.approx(2 * (1 - once.sites_capacity))
    assert 1 - twice.lithium_capacity == pytest.approx(1 - once.lithium_capacity, rel=0.05)


def test_the_pulse_is_the_one_that_defines_power(result):
    cell = result.inputs.battery.cell
    assert 1 / relative_resistance(cell, 0.5, 0.2) == pytest.approx(
        end_of_life(cell).power_at(0.2), 1e-3
    )


def test_each_pack_ends_with_just_the_energy_and_power_required(result):
    cell = result.inputs.battery.cell
    chemistry = chemistry_of(cell)
    for design in result.designs:
        pack = design.pack
        lost, bottom = chemistry.lli_at_capacity(pack.lithium_capacity), 0.9 - pack.depth
        mean_v = chemistry.ocv_v(np.linspace(bottom, 0.9, 500), lost).mean()
        cell_wh = mean_v * pack.depth * pack.capacity * chemistry.capacity_ah
        assert pack.energy_kwh * cell_wh / cell.energy_wh == pytest.approx(3.4, rel=1e-3)
        headroom = (chemistry.ocv_v(bottom, lost) - 2.5) / (chemistry.ocv_v(0.5, 0) - 2.5)
        resistance = relative_resistance(cell, bottom, lost) + pack.sites_resistance_growth
        assert pack.power_kw * headroom / resistance == pytest.approx(50, rel=1e-3)
        assert pack.energy_margin == pytest.approx(pack.energy_kwh / 3.4 - 1)
        assert pack.cost == pytest.approx(11.1 * pack.power_kw + 224.1 * pack.energy_kwh + 679.75)


def test_no_other_depth_is_cheaper_on_pybamm(result):
    cycle = cycle_of(result.inputs, 0.0)
    others = [
        size_on_pybamm(result.inputs, result.life_model, replace(cycle, depth=depth), 10).cost
        for depth in np.arange(0.3, 0.81, 0.05).tolist()
    ]
    assert result.designs[0].pack.cost <= 1.001 * min(others)
    assert max(others) > 1.1 * min(others)


def test_the_life_model_is_near_pybamm_at_temperatures_that_it_was_not_fitted_to(result):
    for design in result.designs:
        assert design.estimate.cost == pytest.approx(design.pack.cost, rel=0.04)
    mild, hot = (design.pack for design in result.designs)
    assert hot.cost > mild.cost
    assert hot.film_resistance_growth > 1.2 * mild.film_resistance_growth


def test_a_floor_on_capacity_holds_and_a_case_that_cannot_keep_it_is_named():
    result = ran("sizing", tables("sizing", battery={"least_capacity": 0.81}))
    mild, hot = result.designs
    assert 0.81 <= mild.pack.capacity < 0.82
    assert hot.pack is None
    assert "No PHEV10 pack keeps 81% of its capacity for 10 years at 40 C." in result.warnings
    assert "none lasts" in reported(result)


def test_a_list_with_one_bad_item_is_not_also_called_empty():
    duty = example("sizing").duty
    with pytest.raises(InputError, match=r"^years.0: must be less than or equal to 50[^\n]*$"):
        duty.replace(years=[60])
    with pytest.raises(InputError, match="years: needs at least 1"):
        duty.replace(years=[])


def test_the_result_is_stored_and_reported(result):
    check_round_trip(result)
    assert any("thinner electrodes" in warning for warning in result.warnings)
    for version in (result, frozen("sizing")):
        assert f"{version.designs[0].pack.cost:,.0f}" in reported(version)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"duty": {"year": [10]}}, "Did you mean years"),
        ({"duty": {"temperatures_c": [298]}}, "for 298 K write 24.85"),
        ({"duty": {"years": [10, 10]}}, "duty.years holds one entry twice"),
        ({"duty": {"charge_kw": 0.1}}, "Raise duty.charge_kw"),
        ({"battery": {"soc_max": 90}}, "write 0.9"),
        ({"battery": {"cell": "ncaa"}}, "battery.cell.*Did you mean nca"),
        ({"vehicles": None}, "vehicles is missing"),
    ],
)
def test_bad_files_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        sizing.read(tables("sizing", **changes), Path())


def test_a_cell_with_its_own_cycle_wear_gives_the_curve(result):
    inputs = result.inputs.replace(battery={"cycle_life": None, "cell": RELEASED_M50})
    curve, simulator = tune_cycle_life(inputs), simulator_for(inputs.battery.cell, inputs.model)
    unseen = total_fade(simulator, simulator.duty_cycle(cycle_of(inputs, 0.6).schedule())).cycles[
        -1
    ]
    assert curve.cycles(0.6) == pytest.approx(unseen, rel=0.15)
