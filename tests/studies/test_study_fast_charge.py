from pathlib import Path

import numpy as np
import pybamm
import pytest
from charging_samples import check_round_trip, example, frozen, ran, reported, tables
from nights import RELEASED_M50
from scipy.optimize import minimize_scalar

from echem_charge import CCCV, InputError, Reference, Scenario
from echem_charge.formats.cycle_life import read_cycle_life
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.studies.fast_charge import read
from echem_charge.studies.fast_charge.jiang import choose_rate, fit_life, objective
from echem_charge.studies.fast_charge.limits import CurrentLimits, fastest_steps
from echem_charge.studies.fast_charge.protocols import BandSimulator

NAME = "fast-charge"
# Jiang et al., tables II and III: m, n, x, C-rate, minutes and cycles.
EXACT_ROWS = [(1, 1, 0.50, 0.9, 66, 395), (2, 1, 0.67, 1.2, 50, 55), (1, 2, 0.33, 0.6, 100, 2870)]
SEARCHED_ROWS = [(3, 1, 0.77, 1.38, 43, 17), (1, 3, 0.22, 0.4, 150, 10800)]
RATES = np.linspace(0.2, 1.6, 8)


@pytest.fixture(scope="module")
def published():
    return fit_life(RATES, 152183 * np.exp(-6.616 * RATES))


@pytest.fixture(scope="module")
def result():
    return ran(NAME, tables(NAME, battery={"cell": RELEASED_M50}))


def test_the_fit_recovers_the_published_law_and_its_base_rate(published):
    assert published.cycles_at_rest == pytest.approx(152183)
    assert published.decay_per_c_rate == pytest.approx(6.616)
    assert round(published.base_c_rate, 1) == 1.8


@pytest.mark.parametrize(("m", "n", "x", "c_rate", "minutes", "cycles"), EXACT_ROWS)
def test_table_ii_is_reproduced(published, m, n, x, c_rate, minutes, cycles):
    choice = choose_rate(published, m, n, RATES)
    assert (round(choice.x, 2), round(choice.c_rate, 1)) == (x, c_rate)
    assert choice.minutes == pytest.approx(minutes, abs=0.6)
    # The paper rounds its base rate from 1.804 to 1.8, and life is steep in the rate.
    assert choice.cycles == pytest.approx(cycles, rel=0.03)


@pytest.mark.parametrize("row", SEARCHED_ROWS)
def test_two_entries_of_table_ii_are_short_of_the_peak(published, row):
    m, n, x = row[:3]
    ours = choose_rate(published, m, n, RATES).x
    assert 0.015 < abs(ours - x) < 0.035
    assert 0.98 < objective(x, m, n) / objective(ours, m, n) < 0.999


@pytest.mark.parametrize("row", EXACT_ROWS + SEARCHED_ROWS)
def test_table_iii_is_reproduced_at_the_papers_rates(published, row):
    assert published.cycles(row[3]) == pytest.approx(row[5], rel=0.002, abs=1)


def test_the_choice_is_the_peak_of_rate_times_log_life_on_a_noisy_table():
    random = np.random.default_rng(0)
    fit = fit_life(RATES, 9000 * np.exp(-2 * RATES + random.normal(0, 0.1, RATES.size)))
    assert 0.9 < fit.r_squared < 1
    for m, n in random.uniform(0.2, 5, (10, 2)):
        peak = minimize_scalar(
            lambda c, m=m, n=n: -(c**m) * np.log(fit.cycles(c)) ** n,
            bounds=(0, fit.base_c_rate),
            method="bounded",
        )
        choice = choose_rate(fit, m, n, RATES)
        assert choice.c_rate == pytest.approx(peak.x, rel=1e-4)
        assert choice.extrapolated == (not 0.198 <= peak.x <= 1.616)


def test_the_example_gives_aged_cells_lower_rates():
    inputs = example(NAME)
    fit = fit_life(inputs.cycle_life.c_rate, inputs.cycle_life.cycles)
    c_rates = [choose_rate(fit, band.m, band.n, RATES).c_rate for band in inputs.bands]
    assert c_rates == pytest.approx([1.35, 1.2, 0.9, 0.6, 0.45], rel=0.01)
    assert inputs.band_ends[-1][1] == 0.8


def test_steps_under_a_hyperbola_are_even():
    # With a limit of 1 / SOC a step takes its width times its last SOC, least for equal widths.
    soc = np.linspace(0.2, 0.8, 61)
    edges, c_rates, minutes = fastest_steps(
        [CurrentLimits(soc, 1 / soc, 99 + 0 * soc, 1.0)], 3, 10.0
    )
    assert edges == pytest.approx([0.2, 0.4, 0.6, 0.8])
    assert c_rates == pytest.approx(1 / edges[1:])
    assert minutes == pytest.approx(60 * 0.2 * (0.4 + 0.6 + 0.8))


def test_every_charge_meets_the_margin_closely_and_steps_are_quicker(result):
    assert len(result.cases) == 4
    for case in result.cases:
        for charge in (case.cccv, case.stepped):
            assert 20 <= charge.min_anode_mv < 20.5
            assert charge.soc_end == pytest.approx(0.8, abs=0.002)
            assert charge.peak_voltage_v < 4.201
            assert charge.surrogate_minutes == pytest.approx(charge.minutes, rel=0.03)
        assert case.stepped.minutes < 0.8 * case.cccv.minutes
        assert list(case.stepped.c_rates) == sorted(case.stepped.c_rates, reverse=True)
    cold, warm = result.cases[:2]
    assert cold.cccv.c_rates < warm.cccv.c_rates
    assert not warm.jiang.safe and result.cases[3].jiang.min_anode_mv > warm.jiang.min_anode_mv + 50
    assert any("Plating risk" in warning for warning in result.warnings)
    assert result.cases[3].cccv.c_rates < warm.cccv.c_rates, "lost material narrows the margin"


def test_any_step_that_is_faster_breaks_the_margin(result):
    stepped = result.cases[3].stepped
    simulator = BandSimulator(result.inputs, (0.9, 0.8), 25.0)
    for raised in 1 + 0.02 * np.eye(3):
        assert not simulator.charge([0.1, *stepped.up_to_soc], raised * stepped.c_rates).safe


def test_the_aged_cccv_agrees_with_the_reference_at_both_ends_of_its_band(result):
    cccv, traces = result.cases[3].cccv, []
    for health in (0.9, 0.8):
        session = {"plug_in": "2026-03-02T12:00Z", "plug_out": "2026-03-02T15:00Z", "ambient_c": 25}
        night = {
            "battery": {
                "cell": RELEASED_M50,
                "energy_kwh": 30,
                "price": 0,
                "state_of_health": health,
            },
            "thermal": {"rise_k_per_kw": 0},
            "charger": {"max_kw": 100},
            "session": {**session, "soc_start": 0.1, "soc_target": 0.8},
            "tariff": {"price_per_kwh": 0},
        }
        traces.append(Reference(Scenario.from_dict(night)).play(CCCV(c_rate=cccv.c_rates[0])))
    assert min(trace.anode_mv.min() for trace in traces) == pytest.approx(
        cccv.min_anode_mv, abs=0.2
    )
    longest_s = max(trace.time_s[trace.current_a > 0.01].max() for trace in traces)
    assert longest_s / 60 == pytest.approx(cccv.minutes, rel=0.002)


def test_the_steps_keep_the_margin_in_a_plain_experiment_on_pybamms_own_mesh(result):
    stepped, cell = result.cases[1].stepped, result.inputs.battery.cell
    chemistry, edges = chemistry_of(cell), np.array([0.1, *stepped.up_to_soc])
    hours = np.diff(edges) * chemistry.capacity_ah / chemistry.nominal_ah / stepped.c_rates
    steps = [
        pybamm.step.c_rate(-c_rate, duration=3600 * h, period=10)
        for c_rate, h in zip(stepped.c_rates, hours, strict=True)
    ]
    solution = pybamm.Simulation(
        cell.pybamm_model("dfn"),
        parameter_values=cell.pybamm_parameters(),
        experiment=pybamm.Experiment(steps, temperature="25oC"),
    ).solve(initial_soc=0.1)
    anode_v = solution["Negative electrode surface potential difference at separator interface [V]"]
    assert 1000 * anode_v.entries.min() == pytest.approx(20, abs=1.5)
    assert solution.t[-1] / 60 == pytest.approx(stepped.minutes, rel=0.005)


def test_a_cell_too_cold_for_any_charge_says_so():
    changes = {"charge": {"temperatures_c": [-25], "steps": 2}, "battery": {"anode_margin_mv": 85}}
    result = ran(NAME, tables(NAME, bands=[{"down_to": 0.95, "m": 1, "n": 3}], **changes))
    assert result.cases[0].cccv is None and result.cases[0].stepped is None
    assert any("No CC-CV charge keeps" in warning for warning in result.warnings)
    assert "has no charge that keeps the plating margin" in reported(result)


def test_results_parse_back_and_the_frozen_one_is_reported(result):
    check_round_trip(result)
    assert "minutes in steps" in reported(frozen(NAME))


def test_the_table_and_the_cell_load_from_beside_the_study_file(tmp_path):
    example(NAME).battery.cell.replace(name="mine").save(tmp_path / "mine.toml")
    (tmp_path / "life.csv").write_text(
        "Discharge C-rate;Charge C-rate;Cycles to 80%\n1;0,5;2000\n1;1,5;500\n1;1,5;600\n"
    )
    data = tables(NAME, battery={"cell": "mine.toml"}) | {"cycle_life": {"file": "life.csv"}}
    inputs = read(data, tmp_path)
    table = inputs.cycle_life
    assert (table.c_rate, table.cycles) == ((0.5, 1.5, 1.5), (2000, 500, 600))
    assert (inputs.battery.cell.name, table.source) == ("mine", "life.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c_rate,cycles\n0.5,900\n-1,400\n", "line 3.*not a C-rate"),
        ("c_rate,cycles\n0.5,900\n1,0\n", "line 3.*not a count of cycles"),
        ("c_rate,cycles\n0.5,900\n1,\n2,100\n", "line 3.*no value"),
        ("rate,cycles\n5 A,900\n10 A,400\n", "not a C-rate"),
        ("charge rate (kW),cycles\n5,900\n10,400\n", "no column holds the C-rate"),
        ("c_rate,life (years)\n0.5,9\n1,4\n", "no column holds the cycle life"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, message):
    (tmp_path / "life.csv").write_text(text)
    with pytest.raises(InputError, match=f"life.csv.*{message}"):
        read_cycle_life(tmp_path / "life.csv")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"charge": {"step": 3}}, "unknown key step. Did you mean steps"),
        ({"charge": {"soc_target": 80}}, "write 0.8"),
        ({"charge": {"soc_target": 1.0}}, "lower soc_target"),
        ({"charge": {"temperatures_c": [298.15]}}, "for 298.15 K write 25"),
        ({"cycle_life": {"cycles": [1, 2, 3, 4]}}, "cycle_life: cycle life does not fall"),
        ({"cycle_life": {"cycles": [4, 3]}}, "in pairs"),
        ({"cycle_life": {"c_rate": [1, 1, 1, 1]}}, "two or more rates"),
        ({"cycle_life": {"file": "life.csv"}}, "not both"),
        ({"bands": [{"down_to": 0.8, "m": 1, "n": 1}] * 2}, "below the one before"),
        ({"battery": {"cell": "lg-m5"}}, "Did you mean lg-m50"),
    ],
)
def test_bad_files_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read(tables(NAME, **changes), Path())


def test_a_margin_that_rest_would_break_is_refused():
    with pytest.raises(InputError, match=r"soc_target 0\.8 is out of reach: even at rest"):
        ran(NAME, tables(NAME, battery={"anode_margin_mv": 150}))
