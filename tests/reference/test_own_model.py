import json
from dataclasses import replace

import numpy as np
import pybamm
import pytest
from nights import hourly, night
from pytest import approx

import echem_charge as ec
from echem_charge.analysis.lifetimes import lifetimes
from echem_charge.reference.control import Step
from echem_charge.reference.health import pulse_at
from echem_charge.reference.simulator import simulator_for
from echem_charge.report.lifetime import lifetime_report

REACTING = {"SEI": "reaction limited"}
REACTION = "SEI reaction exchange current density [A.m-2]"
BREAKING = {**REACTING, "loss of active material": "reaction-driven"}
CHARGE = hourly(5.6, 5.6, 5.6)
DIFFUSIVITY = "Negative particle diffusivity [m2.s-1]"
BASE_M2_PER_S = 1e-15


def values(base="Chen2020", **changes):
    given = pybamm.ParameterValues(base)
    given.update(changes)
    return given


def breaking():
    factors = {
        f"{side} electrode reaction-driven LAM factor [m3.mol-1]": factor
        for side, factor in (("Negative", 1e-4), ("Positive", 0.0))
    }
    return ec.Cell.from_pybamm(values(**factors), BREAKING)


def on(cell, model="spm", **battery):
    held = night(battery={"cell": cell, **battery}, thermal={"rise_k_per_kw": 0.0})
    return ec.Reference(held, model)


@pytest.mark.parametrize(
    ("base", "options"),
    [("Chen2020", REACTING), ("Chen2020_composite", {**REACTING, "particle phases": ("2", "1")})],
)
def test_loses_the_lithium_that_plain_pybamm_does(base, options):
    reference = on(ec.Cell.from_pybamm(values(base), options), "dfn")
    plain = pybamm.Simulation(
        pybamm.lithium_ion.DFN(options),
        parameter_values=values(base),
        experiment=CHARGE.to_experiment(reference.scenario),
    ).solve(initial_soc=0.3)
    lost_ah = np.ptp(plain["Total lithium in particles [mol]"].entries) * 96485.33 / 3600
    assert reference.play(CHARGE).lithium_lost_ah == approx(lost_ah, rel=0.01)


def test_a_reaction_twice_as_fast_halves_the_life():
    rate = values()[REACTION]
    cells = [ec.Cell.from_pybamm(values(**{REACTION: k * rate}), REACTING) for k in (1, 2)]
    slow, fast = (on(cell).evaluate(CHARGE) for cell in cells)
    assert slow.sei_life_years == approx(2 * fast.sei_life_years, rel=0.003)
    assert slow.empirical and not slow.calibrated and "placeholders" in slow.warnings[-1]


def test_other_mechanisms_are_cycle_wear_unless_a_curve_takes_their_place():
    whole = on(breaking()).evaluate(CHARGE)
    sei_alone = on(ec.Cell.from_pybamm(values(), REACTING)).evaluate(CHARGE)
    assert whole.life_used == approx(sei_alone.life_used, rel=0.003)
    assert not whole.empirical and whole.cycle_cost > 0.05 * whole.ageing_cost
    by_curve = on(breaking(), cycle_life={}).evaluate(CHARGE)
    assert by_curve.empirical and by_curve.total_life_used == approx(
        sei_alone.total_life_used, rel=1e-4
    )


def test_an_aged_pack_has_the_rest_of_its_life_left():
    curve = on(breaking()).lifetime(CHARGE)
    aged = on(breaking(), state_of_health=0.9).evaluate(hourly(5.04, 5.04, 5.04))
    gone = np.interp(-0.9, -curve.total_capacity, curve.total_years)
    assert aged.years_left == approx(curve.outcome.life_years - gone, rel=0.03)
    assert curve.total_capacity[[0, -1]] == approx([1, 0.8], abs=1e-4)


def test_a_model_that_does_not_age_says_so():
    cell = ec.Cell.from_pybamm(values())
    outcome = on(cell).evaluate(CHARGE)
    assert outcome.life_used == 0 and any("1,000 years" in warning for warning in outcome.warnings)
    with pytest.raises(ec.InputError, match="never comes down"):
        on(cell, state_of_health=0.9)


def test_a_cell_whose_pores_close_ends_its_life_there():
    fast = {"Ratio of lithium moles to SEI moles": 1.0}
    cell = ec.Cell.from_pybamm(values(**fast), {**REACTING, "SEI porosity change": "true"})
    result = lifetimes(on(cell).scenario, "spme", (), CHARGE, None)
    curve = result.lifetimes["profile"]
    assert curve.outcome.ended_by == "cell" and curve.total_capacity[-1] > 0.8
    assert "the cell fails after" in lifetime_report(result)


def test_a_cell_file_holds_options_and_numbers(tmp_path):
    cell = ec.Cell.from_pybamm(values(**{REACTION: 1e-7}), REACTING, name="mine")
    assert (cell.base, cell.parameters, cell.functions) == ("Chen2020", {REACTION: 1e-7}, {})
    cell.save(tmp_path / "mine.toml")
    loaded = ec.Cell.load(tmp_path / "mine.toml")
    assert loaded == cell and loaded.pybamm_parameters()[REACTION] == 1e-7


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('[options]\nSEI = "reaction limitted"', "options"),
        ('[options]\n[parameters]\n"SEI resistivty [Ohm.m]" = 1', "Did you mean SEI resistivity"),
        ('[options]\n[parameters]\n"SEI resistivity [Ohm.m]" = "1+1"', "must be a number"),
        ('[options]\n"working electrode" = "positive"', "Drop it"),
    ],
)
def test_a_bad_cell_file_is_refused_by_name(tmp_path, lines, message):
    (tmp_path / "a.toml").write_text(f'format_version = 2\nname = "a"\nbase = "Chen2020"\n{lines}')
    with pytest.raises(ec.InputError, match=message):
        on(ec.Cell.load(tmp_path / "a.toml"))


def test_a_blend_from_bpx(tmp_path, data):
    base = next((data / "bpx").glob("*blend*.json"))
    text = f"format_version = 2\nname = 'blend'\nbase = '{base}'\n[options]\n"
    (tmp_path / "blend.toml").write_text(text)
    trace = on(ec.Cell.load(tmp_path / "blend.toml"), "dfn").play(hourly(*[6.6] * 12))
    assert trace.soc_end == approx(1, abs=0.003)
    assert trace.energy_kwh[-1] == approx(0.72 * 30, rel=0.04)


def test_a_function_cannot_be_saved_but_results_tell_its_cell_from_another(tmp_path):
    def with_diffusivity(factor):
        return ec.Cell.from_pybamm(values(**{DIFFUSIVITY: lambda x, T: factor * (1 + x)}), REACTING)

    cell = with_diffusivity(3e-14)
    with pytest.raises(ec.InputError, match="Negative particle diffusivity"):
        cell.save(tmp_path / "cell.toml")
    assert not list(tmp_path.iterdir())

    scenario = on(cell).scenario
    with pytest.warns(ec.ValidityWarning, match="placeholders"):
        result = ec.run(scenario, "spm")
    assert result.fidelity["map"].mean_error < 0.02
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict()))
    assert ec.load_result(tmp_path / "result.json").scenario.cell == cell

    ec.tune(on(cell), "map").save(tmp_path / "map.json")
    surrogate = ec.load_surrogate(tmp_path / "map.json")
    assert ec.optimize(on(with_diffusivity(3e-14)).scenario, surrogate).energy_kwh > 15
    with pytest.raises(ec.InputError, match="other constants"):
        ec.optimize(on(with_diffusivity(4e-14)).scenario, surrogate)


def test_a_cell_holds_all_that_its_functions_read_when_it_was_made(monkeypatch):
    closed_over = {"factor": 1.0}

    def diffusivity(stoichiometry, temperature_k):
        return BASE_M2_PER_S * closed_over["factor"] * (1 + stoichiometry)

    def cell_now():
        return ec.Cell.from_pybamm(values(**{DIFFUSIVITY: diffusivity}), REACTING)

    first = cell_now()
    closed_over["factor"] = 2.0
    second = cell_now()
    monkeypatch.setitem(globals(), "BASE_M2_PER_S", 2 * BASE_M2_PER_S)
    third = cell_now()

    # All three are used only now, after the changes.
    cells = (first, second, third)
    held = [cell.pybamm_parameters()[DIFFUSIVITY](0.0, 298.15) / 1e-15 for cell in cells]
    assert held == approx([1, 2, 4])
    lowest_anode_mv = [on(cell).evaluate(CHARGE).min_anode_mv for cell in cells]
    assert np.diff(lowest_anode_mv).min() > 0.1


def test_a_lumped_model_cools_as_the_cell_says():
    cell = ec.Cell.load("lg-m50")
    solution = pybamm.Simulation(
        cell.pybamm_model("spme", thermal="lumped"),
        parameter_values=cell.pybamm_parameters(),
        experiment=pybamm.Experiment(["Discharge at 1C for 20 minutes", "Rest for 20 minutes"]),
    ).solve()
    rise_k = solution.cycles[1]["Volume-averaged cell temperature [K]"].entries - 298.15
    thermal = ec.tune(ec.Reference(night(), "spm"), "map").response.thermal
    lag_s = thermal.heat_capacity_j_per_k / thermal.cooling_w_per_k
    assert rise_k[0] > 3 and rise_k[-1] / rise_k[0] == approx(np.exp(-1200 / lag_s), rel=0.02)


@pytest.mark.parametrize("model", [pybamm.lithium_ion.DFN, pybamm.lithium_ion.SPM])
def test_a_models_own_options_serve_on_every_model(model):
    whole = ec.Cell.from_pybamm(values(), model(REACTING).options)
    brief = ec.Cell.from_pybamm(values(), REACTING)
    for name in ("spm", "dfn"):
        lost_ah = [on(cell, name).play(CHARGE).lithium_lost_ah for cell in (whole, brief)]
        assert lost_ah[0] == approx(lost_ah[1], rel=1e-4)


def test_msmr_is_still_refused():
    with pytest.raises(ec.InputError, match="MSMR"):
        options = pybamm.lithium_ion.MSMR({"number of MSMR reactions": ("6", "4")}).options
        ec.Cell.from_pybamm(values("MSMR_Example"), options)


COOLING = "Total heat transfer coefficient [W.m-2.K-1]"
HEAT_CAPACITY = "Cell heat capacity [J.K-1.m-3]"
LUMP = {**REACTING, "thermal": "lumped", "heat of mixing": "false"}


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({COOLING: 0}, LUMP),
        ({"Cell cooling surface area [m2]": 0}, {**LUMP, "heat of mixing": "true"}),
        ({COOLING: 1, HEAT_CAPACITY: 6e5}, {**LUMP, "use lumped thermal capacity": "true"}),
        ({COOLING: 1, HEAT_CAPACITY: 6e5}, LUMP),
    ],
)
def test_a_cell_warms_as_its_own_parameters_say(changes, options):
    experiment = pybamm.Experiment(["Charge at 0.5C for 1 hour"])
    plain = pybamm.Simulation(
        pybamm.lithium_ion.SPM(options), parameter_values=values(**changes), experiment=experiment
    ).solve(initial_soc=0.3)
    cell = ec.Cell.from_pybamm(values(**changes), options)
    trace = ec.Reference(night(battery={"cell": cell}), "spm").play(experiment)
    end_c = plain["Volume-averaged cell temperature [C]"].entries[-1]
    assert end_c > 30
    assert np.interp(3600, trace.time_s, trace.temperature_c) == approx(end_c, abs=0.1)


def test_the_map_of_an_insulated_cell_follows_the_reference():
    cell = ec.Cell.from_pybamm(values(**{COOLING: 0}), LUMP)
    reference = ec.Reference(night(battery={"cell": cell}), "spm")
    surrogate = ec.tune(reference, "map")
    assert surrogate.life_used(CHARGE) == approx(reference.life_used(CHARGE), rel=0.03)


@pytest.mark.parametrize(
    ("options", "said"),
    [({**LUMP, "thermal": "x-full"}, "one thermal lump"), ({"thermal": "lumped"}, "of mixing")],
)
def test_a_thermal_model_that_the_reference_changes_is_warned_of(options, said):
    assert said in " ".join(ec.Cell.from_pybamm(values(), options).warnings)
    assert said not in " ".join(ec.Cell.from_pybamm(values(), LUMP).warnings)


def with_default(activation_j_per_mol):
    def diffusivity(sto, T=298.15):
        return 3e-15 * np.exp(activation_j_per_mol / 8.314 * (1 / 298.15 - 1 / T))

    return diffusivity


def with_any_arguments(activation_j_per_mol):
    return lambda *arguments: with_default(activation_j_per_mol)(*arguments)


@pytest.mark.parametrize("function", [with_default, with_any_arguments])
def test_functions_that_differ_only_past_a_default_argument_make_two_cells(function):
    cells = [
        ec.Cell.from_pybamm(values(**{DIFFUSIVITY: function(j)}), REACTING) for j in (2e4, 6e4)
    ]
    assert cells[0] != cells[1]
    for cell, j_per_mol in zip(cells, (2e4, 6e4), strict=True):
        held = cell.pybamm_parameters()[DIFFUSIVITY](0.5, 273.15)
        assert held == approx(with_default(j_per_mol)(0.5, 273.15), rel=1e-9, abs=0)


def test_cells_made_in_a_loop_keep_their_own_values_on_every_model():
    cells = []
    for m2_per_s in (1e-15, 1e-13):
        changes = {DIFFUSIVITY: lambda x, T: m2_per_s * (1 + x)}  # noqa: B023
        cells.append(ec.Cell.from_pybamm(values(**changes), REACTING))
    for model in ("spm", "dfn"):
        slow_mv, fast_mv = (on(cell, model).play(CHARGE).min_anode_mv for cell in cells)
        assert slow_mv < fast_mv - 1


def test_a_pulse_that_cannot_be_solved_is_warned_of():
    simulator = simulator_for(ec.Cell.from_pybamm(values(), REACTING), "spm")
    ages = [simulator.age_at(lli) for lli in (0.0, 0.05, 0.1)]
    known = pulse_at(simulator, ages)
    broken = replace(ages[2], slow=np.full_like(ages[2].slow, np.nan))
    pulses = pulse_at(simulator, [*ages[:2], broken])
    assert known.warnings == () and "failed in the pulse" in pulses.warnings[0]
    assert pulses.resistances_ohm == approx(known.resistances_ohm, rel=0.02)
    only_new = pulse_at(simulator, [ages[0], broken])
    assert only_new.resistances_ohm == approx(known.resistances_ohm[0]) and only_new.warnings


def test_current_driven_loss_of_material_follows_the_current_that_flows():
    per_coulomb_m2 = 1e-9
    rates = {
        "Negative electrode current-driven LAM rate": lambda i, _: -per_coulomb_m2 * abs(i),
        "Positive electrode current-driven LAM rate": 0.0,
    }
    cell = ec.Cell.from_pybamm(values(**rates), {"loss of active material": "current-driven"})
    simulator = simulator_for(cell, "spm")
    area_m2 = values()["Electrode height [m]"] * values()["Electrode width [m]"]
    for current_a in (0.0, 2.0):
        rested = simulator.rested(0.3, simulator.new_age, 298.15)
        state, _ = simulator.run(rested, Step(3600, 298.15, current_a=current_a), 3600, "a step")
        lost = 0.75 * (1 - simulator.engine.age(state, 0.0).active[0])
        assert lost == approx(per_coulomb_m2 * 3600 * current_a / area_m2, rel=1e-3, abs=1e-10)
