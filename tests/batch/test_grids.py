import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from nights import NIGHT_TOML, RELEASED_M50, hourly, night, on_released_m50

import echem_charge as ec
from echem_charge.cli import main
from echem_charge.execution import open_store
from echem_charge.tuning import grid as tuning
from echem_charge.tuning.grid import fit_grid, grid_axes


def at(ambient_c, depth):
    session = {"ambient_c": ambient_c, "soc_start": round(0.85 - depth, 6)}
    return night(battery={"cell": RELEASED_M50}, session=session)


def tune(folder, *flags):
    (folder / "night.toml").write_text(on_released_m50(NIGHT_TOML))
    out = folder / "fit.json"
    with pytest.raises(SystemExit) as ended:
        main(["tune", str(folder / "night.toml"), "--model", "spm", "--out", str(out), *flags])
    return ended.value.code


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    assert tune(folder, "--ambients", "10:30:10", "--depths", "0.3,0.5", "--workers", "1") == 0
    return folder


@pytest.fixture(scope="module")
def grid(folder):
    return ec.load_surrogate(folder / "fit.json")


def test_a_point_of_the_grid_is_that_nights_own_fit(grid):
    direct, picked = ec.tune(ec.Reference(at(30, 0.3), "spm")), grid.for_scenario(at(30, 0.3))
    for name in ("a_years", "b_k", "m_per_h", "d_per_h"):
        assert getattr(picked, name) == pytest.approx(getattr(direct, name), rel=1e-6)


def test_interpolation_is_near_the_nights_own_fit_and_beats_the_nearest(grid):
    between = at(26, 0.42)
    reference = ec.Reference(between, "spm")
    direct, interpolated, nearest = (
        ec.check_fidelity(fit, reference, profiles=4).mean_error
        for fit in (ec.tune(reference), grid, grid.for_scenario(at(30, 0.5)))
    )
    assert interpolated < direct + 0.005 and interpolated - direct < (nearest - direct) / 3


def test_checks_cover_the_points_and_the_middles(grid, folder):
    middles = [(check.ambient_c, check.depth) for check in grid.checks if check.between]
    assert (middles, len(grid.checks)) == ([(15, 0.4), (25, 0.4)], 8)
    worst = max(check.max_error for check in grid.checks)
    assert 0 < worst < 0.02
    assert f"{worst:.2%} at worst" in (folder / "fit.html").read_text()


@pytest.mark.parametrize(("place", "name"), [((36, 0.4), "ambient_c"), ((20, 0.7), "soc_start")])
def test_leaving_the_grid_warns(grid, place, name):
    with pytest.warns(ec.ValidityWarning, match=name):
        ec.optimize(at(*place), grid)


def test_a_grid_is_saved_whole_and_plans_without_pybamm(grid, folder, tmp_path):
    grid.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (folder / "fit.json").read_bytes()
    code = (
        "import sys, echem_charge as ec;"
        "plan = ec.optimize(ec.Scenario.from_file('night.toml'), ec.load_surrogate('fit.json'));"
        "assert plan.energy_kwh > 16 and not plan.warnings and 'pybamm' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=folder, check=True)


def test_stored_fits_serve_a_smaller_grid_and_other_prices(grid, folder, monkeypatch):
    monkeypatch.setattr(tuning, "Reference", None)
    dearer = at(25, 0.55).replace(tariff={"price_per_kwh": 0.5}, battery={"price": 1})
    axes = {"ambients_c": [10, 30], "depths": [0.5]}
    with open_store(folder / "fit.work.sqlite") as store:
        smaller = fit_grid(grid_axes(dearer, **axes), "hoke", "spm", store, None, None)
        assert [fit.b_k for fit in smaller.fits[0]] == [fit.b_k for fit in grid.fits[0][1::4]]
        with pytest.raises(TypeError, match="not callable"):
            other = grid_axes(dearer.replace(charger={"max_kw": 7}), **axes)
            fit_grid(other, "hoke", "spm", store, None, None)


def test_a_map_serves_each_of_its_cells():
    grid = ec.tune_grid(night(), "map", cells=["lg-m50", "lfp"], model="spm")
    assert [(check.cell, check.max_error < 0.02) for check in grid.checks] == [
        ("lg-m50", True),
        ("lfp", True),
    ]
    with pytest.raises(ec.InputError, match="nca is not among them"):
        ec.optimize(night(battery={"cell": "nca"}), grid)


def test_bocca_between_two_ambients_is_their_geometric_mean():
    with open_store(None) as store:
        grid = fit_grid(
            grid_axes(at(25, 0.55), ambients_c=[20, 26]), "bocca", "spm", store, None, None
        )
    charge, middle = hourly(*[4.2] * 4), at(23, 0.55)
    ends = [fit.for_scenario(middle).life_used(charge) for fit in grid.fits[0]]
    assert grid.for_scenario(middle).life_used(charge) == pytest.approx(np.sqrt(np.prod(ends)))


def test_one_night(tmp_path, capsys):
    assert tune(tmp_path, "--json") == 0
    shown, fit = json.loads(capsys.readouterr().out), ec.load_surrogate(tmp_path / "fit.json")
    assert (shown["kind"], shown["capacity"]["b_k"]) == ("hoke", fit.b_k)
    assert tune(tmp_path, "--kind", "map") == 0
    assert "20 to 30" in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit.json", "night.toml"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--depths", "0.9"], "does not fit below soc_target"),
        (["--depths", "30"], "for 30% write 0.3"),
        (["--ambients", "298"], "for 298 K write"),
        (["--ambients", "0:25:10"], "ends on LAST"),
        (["--ambients", "0:1:0"], "cannot read"),
        (["--ambients", "nan"], "cannot read"),
        (["--cells", "lg-m5"], "lg-m50"),
    ],
)
def test_bad_grids_are_refused_before_any_work(tmp_path, capsys, flags, message):
    assert tune(tmp_path, *flags) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["night.toml"]


SAMPLE = Path(__file__).parents[1] / "samples/grid_v1.json"


def test_the_first_format_still_opens():
    grid = ec.load_surrogate(SAMPLE)
    cool, warm = (
        grid.for_scenario(grid.scenario.replace(session={"ambient_c": c})).fit.life_years(c + 273)
        for c in (21, 29)
    )
    assert cool > warm


@pytest.mark.parametrize(
    "change", [{"cells": []}, {"depths": [0.2, 0.3]}, {"ambients_c": [30, 20]}, {"scenario": 1}]
)
def test_damaged_grids(tmp_path, change):
    (tmp_path / "grid.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(ec.InputError, match=r"grid\.json"):
        ec.load_surrogate(tmp_path / "grid.json")
