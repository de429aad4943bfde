"""Prices of wear, in each form, against the reference and against their own definitions."""

import os
import shutil
import subprocess
import sys

import casadi
import numpy as np
import pytest
from optimisers import linear_plan, smooth_plan
from pytest import approx
from sample_duties import sample_duty

import echem_charge as ec
from echem_charge.analysis.prices.caveats import advised_range
from echem_charge.analysis.prices.convex import hours_at
from echem_charge.analysis.prices.exports import nearest_hinges
from echem_charge.cli import main
from echem_charge.usage.duty import Duty

pytestmark = pytest.mark.filterwarnings("ignore::echem_charge.ValidityWarning")
LFP = {"cell": "lfp", "energy_kwh": 10, "price": 3500}
USE = {"ambient_c": 22, "thermal": {"rise_k_per_kw": 0}, "model": "spm"}
HALF_HOURS = np.arange(96) / 2
TARIFF = (
    0.2 + 0.1 * np.sin(HALF_HOURS / 24 * 2 * np.pi) + 0.06 * np.sin(HALF_HOURS / 12 * 2 * np.pi + 1)
)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prices")
    pack = ["--cell", "lfp", "--energy-kwh", "10", "--price", "3500", "--rise-k-per-kw", "0"]
    use = ["--ambient-c", "22", "--soc-range", "0.1", "0.9", "--power-kw", "4", "--model", "spm"]
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["wear-prices", *pack, *use, "--out", str(folder)])
    return folder


@pytest.fixture(scope="module")
def prices(out):
    return ec.load_result(out / "result.json")


def by_the_formula(prices, duty):
    minutes = np.arange(30, duty["time_s"][-1], 60)
    holding = np.interp(
        np.interp(minutes, duty["time_s"], duty["soc"]), prices.soc, prices.holding_per_h
    )
    kwh = prices.battery.energy_kwh * np.diff(duty["soc"])
    moving = prices.charge_per_kwh * kwh.clip(min=0) - prices.discharge_per_kwh * kwh.clip(max=0)
    return holding.sum() / 60 + moving.sum()


def test_the_form_is_convex_and_never_negative(prices, out):
    assert prices.soc[[0, -1]] == approx([0.1, 0.9]) and prices.holding_per_h.min() > 0
    assert (np.diff(prices.holding_per_h, 2) > -1e-12).all()
    assert prices.charge_per_kwh > 0 and 0 < prices.error < 0.05
    assert prices.interval[0] < 1 < prices.interval[1] and prices.advised_soc_range == (0.1, 0.9)
    assert "marginal_cost_storage" in (out / "report.html").read_text("utf-8")


def test_both_forms_foresee_the_wear_of_their_own_plans(prices):
    duty, foreseen = linear_plan(TARIFF, prices)
    assert foreseen == approx(by_the_formula(prices, duty), rel=0.01)
    assert foreseen == approx(ec.run_duty(duty, LFP, **USE).wear_cost, rel=0.06)
    duty, foreseen = smooth_plan(TARIFF, prices, 22)
    assert foreseen == approx(ec.run_duty(duty, LFP, **USE).wear_cost, rel=0.02)


def test_the_smooth_form_has_derivatives_and_stays_sane_outside_its_range(prices):
    wear = prices.to_casadi()
    point = casadi.MX.sym("point", 3)
    hessian, gradient = casadi.hessian(wear(*casadi.vertsplit(point)), point)
    slopes = casadi.Function("slopes", [point], [gradient, hessian])
    at = np.array([0.6, -2.0, 27.0])
    by_difference = [
        float(wear(*(at + step)) - wear(*(at - step))) / 2e-5 for step in 1e-5 * np.eye(3)
    ]
    assert slopes(at)[0].full().ravel() == approx(by_difference, rel=1e-5)
    assert np.isfinite(slopes([0.5, 0, 22])[1].full()).all()
    at_rest = [
        float(wear(soc=0.5, power_kw=0, temperature_c=t)["cost_per_h"]) for t in (-10, 10, 30, 60)
    ]
    assert (np.diff(at_rest) > 0).all()
    far = [float(wear(soc, kw, 22)) for soc in (-1, 0, 1, 2) for kw in (-40, 0, 40)]
    assert min(far) > 0 and max(far) < 1000 * float(wear(0.5, 4, 22))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_smooth_form_compiles(prices, tmp_path):
    wear = prices.to_casadi()
    generator = casadi.CodeGenerator("wear.c")
    generator.add(wear)
    generator.generate(f"{tmp_path}{os.sep}")
    subprocess.run(
        ["cc", "-shared", "-fPIC", "wear.c", "-o", "wear.so", "-lm"], cwd=tmp_path, check=True
    )
    compiled = casadi.external("wear", str(tmp_path / "wear.so"))
    assert float(compiled(0.7, 3, 25)) == approx(float(wear(0.7, 3, 25)))


def test_settings_are_in_each_tools_units_and_outside_the_losses(prices):
    emhass = prices.to_emhass(0.98, 0.9)
    # A kWh stored is 1 / 0.98 kWh in, and 0.9 kWh out.
    assert emhass["weight_battery_charge"] / 0.98 == approx(prices.charge_per_kwh)
    assert emhass["weight_battery_discharge"] * 0.9 == approx(prices.discharge_per_kwh)
    surplus_kwh = 10 * (0.9 - emhass["battery_soc_surplus_threshold"])
    rise_per_h = prices.holding_per_h[-1] - prices.holding_per_h[0]
    assert emhass["battery_soc_surplus_cost"] * surplus_kwh == approx(rise_per_h, rel=0.03)
    pypsa = prices.to_pypsa(0.9)
    assert pypsa["marginal_cost"] * 0.9e-3 == approx(
        prices.charge_per_kwh + prices.discharge_per_kwh
    )
    assert pypsa["marginal_cost_storage"] * 8e-3 == approx(rise_per_h)
    with pytest.raises(ec.InputError, match="not 95"):
        prices.to_pypsa(95)


def test_a_saved_file_opens_without_pybamm(prices, tmp_path):
    prices.save(tmp_path / "prices.json")
    code = (
        "import sys; sys.modules['pybamm'] = None; import echem_charge as ec;"
        "prices = ec.load_result('prices.json'); prices.to_emhass();"
        "print(float(prices.to_casadi()(0.5, 1, 22)))"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert float(printed) == approx(float(prices.to_casadi()(0.5, 1, 22)))


def test_prices_around_a_duty_foresee_it_and_name_the_end_that_wears():
    battery = LFP | {"cell": "nmc-50ah"}
    duty = sample_duty("solar", 2, 10, soc_range=(0.1, 0.9), top=0.3)
    duty = {"time_s": duty["time_s"], "soc": np.append(duty["soc"][:-1], duty["soc"][0])}
    prices = ec.wear_prices(battery, duty=duty, soc_range=(0.1, 0.9), **USE)
    assert by_the_formula(prices, duty) == approx(
        ec.run_duty(duty, battery, **USE).wear_cost, rel=0.04
    )
    low, high = prices.advised_soc_range
    assert low == 0.1 and 0.5 < high < 0.8
    assert any(f"Keep to the SOC range 0.1 to {high:g}" in text for text in prices.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"soc_range": (10, 90)}, "for 10% write 0.1"),
        ({"soc_range": (0.9, 0.1)}, "soc_range must rise"),
        ({"power_kw": 4000}, "for 4000 W write 4"),
        ({"power_kw": 150}, "cannot cross soc_range"),
        ({"ambient_c": 295}, "for 295 K write"),
        ({"soc_start": 0.5}, "Give the duty"),
        ({"model": "map"}, "dfn"),
    ],
)
def test_bad_limits(options, message):
    with pytest.raises(ec.InputError, match=message):
        ec.wear_prices(LFP, **USE | options)


def test_hours_are_shared_among_breakpoints_as_lines_between_them_do():
    random = np.random.default_rng(0)
    duty = Duty.at_ambient(3600.0 * np.arange(9), np.repeat(random.uniform(0, 1, 5), 2)[1:], 20)
    breakpoints, costs = np.linspace(0.2, 0.8, 4), random.uniform(size=4)
    by_the_second = np.interp(duty.soc_at(np.arange(0.5, duty.span_s)), breakpoints, costs)
    assert hours_at(breakpoints, duty) @ costs == approx(by_the_second.sum() / 3600)


def test_hinges_are_recovered():
    soc = np.linspace(0.1, 0.9, 9).round(9)
    holding = 0.002 + 0.01 * (0.3 - soc).clip(0) + 0.04 * (soc - 0.7).clip(0)
    assert nearest_hinges(soc, holding) == approx((0.3, 0.7, 0.01, 0.04))


def test_only_costly_ends_are_advised_against():
    edges = np.linspace(0, 1, 6)
    assert advised_range(edges, np.array([9, 1, 1, 1.2, 4]), least=0) == (0.2, 0.8)
    assert advised_range(edges, np.array([9, 1, 1, 1.2, 4]), least=10) == (0, 1)
    assert advised_range(edges, np.zeros(5), least=0) == (0, 1)
