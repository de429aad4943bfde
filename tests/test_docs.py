"""The docs' examples run, and their links and names are real."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import typer.main

import echem_charge as ec
from echem_charge.cli import app, main
from echem_charge.formats.routine_file import build_routine

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def command(line):
    with pytest.raises(SystemExit) as exit_:
        main(shlex.split(line, comments=True)[1:])
    assert exit_.value.code == 0, line


@pytest.mark.parametrize("name", ["tutorial", "library"])
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # As for a reader, a page's later steps reuse its earlier ones' sweeps.
    monkeypatch.setenv("ECHEM_CHARGE_CACHE", str(tmp_path / "cache"))
    if name != "tutorial":
        command("echem-charge init night.toml")
    examples, namespace = blocks(ROOT / "docs" / f"{name}.md"), {}
    assert examples
    for language, code in examples:
        if language == "python":
            exec(code, namespace)
        elif language == "toml":
            # Each variant would take as long again.
            assert len(build_routine(tomllib.loads(code)).variants) == 2
            Path("commuter.toml").write_text(code.partition("[[variants]]")[0], "utf-8")
        else:
            for line in code.splitlines():
                command(line.replace("--model spme", "--model spm"))


def test_the_tutorial_goes_from_tables_to_a_plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = iter(["storage.csv", "cycling.csv", "later.csv", "my-night.toml"])
    for language, code in blocks(ROOT / "docs" / "own-cell.md"):
        if language == "sh":
            command(code.replace("--model spme", "--model spm"))
        else:
            Path(next(files)).write_text(code, "utf-8")
    (kept_back,) = ec.load_result("check/result.json").tests.values()
    assert kept_back.rmse_points < 1
    assert kept_back.last_check_up.is_held
    assert ec.Cell.load("my-cell.toml").check_up_cycles == 2
    assert "anode margin is borrowed" in Path("night/report.html").read_text("utf-8")


def test_the_tutorial_fits_a_stock_model_and_plans_on_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in blocks(ROOT / "docs" / "own-model.md"):
        if language == "text":
            Path("cycling.csv").write_text(code, "utf-8")
        elif language == "sh":
            command(code)
        else:
            exec(code, namespace)
    for constant, truth in zip(namespace["fit"].constants.values(), (5e-21, 1.5e-6), strict=True):
        assert 0.6 * truth < constant.low < truth < constant.high < 1.6 * truth
    assert namespace["low"] < namespace["lifetime"].outcome.life_years < namespace["high"]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_home_battery_costs_less_with_our_prices(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(data / "prices" / "octopus_agile_energystats_A_2020.csv", "agile.csv")
    namespace = {}
    for _, code in blocks(ROOT / "docs" / "home-battery.md"):
        exec(code.replace('"dfn"', '"spm"'), namespace)
    totals = namespace["totals"]
    assert totals["our prices"] < totals["no price"] - 0.5


def test_the_batch_pages_program_runs_on_its_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("echem-charge init night.toml")
    examples, namespace = dict(blocks(ROOT / "docs" / "batch.md")), {}
    Path("sessions.csv").write_text(examples["text"], "utf-8")
    exec(examples["python"], namespace)
    assert namespace["result"].counts["planned"] == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_flags_and_toml_are_real(page):
    text = page.read_text("utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            }
    for script in re.findall(r"validation/\w+\.py", text):
        assert (ROOT / script).exists()
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"echem-charge ([a-z-]+) ([^`\n]*)", text):
        for flag in re.findall(r"(?<!\S)--[a-z-]+", rest):
            assert any(flag in option.opts for option in commands[name].params), (name, flag)
    for language, code in blocks(page):
        assert language != "toml" or tomllib.loads(code)


def test_every_command_and_public_name_is_in_the_reference():
    library, commands = (
        (ROOT / "docs" / name).read_text("utf-8") for name in ("library.md", "commands.md")
    )
    assert [name for name in ec.__all__ if f"`{name}" not in library] == []
    assert [
        name for name in typer.main.get_command(app).commands if f"`{name}" not in commands
    ] == []
