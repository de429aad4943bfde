import json

import numpy as np
import pybamm
import pytest
from nights import hourly, night
from pytest import approx

import echem_charge as ec
from echem_charge.analysis.lifetimes import lifetimes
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
