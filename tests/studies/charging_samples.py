"""The frozen files of the three studies of charging, and what each study must do with them."""

import json
import tomllib
import warnings
from pathlib import Path

from echem_charge import studies
from echem_charge.core.errors import ValidityWarning
from echem_charge.core.versions import RESULT_FORMAT
from echem_charge.formats.files import json_text
from echem_charge.report.studies import report_of, study_report

SAMPLES = Path(__file__).parents[1] / "samples" / "studies"


def tables(name, **changes):
    """The sample's tables. A dict changes some keys of a table, and None drops the table."""
    data = tomllib.loads((SAMPLES / f"{name}_v1.toml").read_text())
    for key, value in changes.items():
        data[key] = {**data.get(key, {}), **value} if isinstance(value, dict) else value
    frame = ("format_version", "study")
    return {key: value for key, value in data.items() if value is not None and key not in frame}


def ran(name, inputs=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ValidityWarning)
        return studies.study(name, inputs or SAMPLES / f"{name}_v1.toml", **options)


def example(name):
    data = tomllib.loads(studies.example_path(name).read_text())
    assert (data.pop("format_version"), data.pop("study")) == (1, name)
    return studies.module_of(name).read(data, Path())


def check_round_trip(result):
    module, data = studies.module_of(result.study), json.loads(json_text(result.to_dict()))
    assert data.pop("format_version") == RESULT_FORMAT
    assert studies.result_class(result.study).parse(data) == result
    assert module.read(data["inputs"], Path()) == result.inputs
    assert type(result.inputs) is module.INPUTS


def frozen(name):
    """The study's earliest stored result."""
    path = min(SAMPLES.glob(f"{name}_result_v*.json"))
    data = json.loads(path.read_text())
    assert path.stem.endswith(f"_v{data.pop('format_version')}")
    return studies.result_class(name).parse(data)


def reported(result):
    table = report_of(result).summary(result)
    assert {len(row) for row in table.rows} == {len(table.header)}
    page = study_report(result)
    assert "Inputs that the paper does not print" in page
    return page
