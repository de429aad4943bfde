"""Records cannot be changed, however they were made, and their dumps can."""

import copy
import pickle

import pytest

from echem_charge.core.frozen import FrozenDict
from echem_charge.core.record import Numbers, Record
from echem_charge.core.versions import versions
from echem_charge.usage.scenario import Scenario


class Tables(Record):
    numbers: dict[str, float]
    nested: dict[str, dict[str, Numbers]] | None = None
    by_default: dict[str, int] = {"a": 1}  # noqa: RUF012


COPIES = {
    "itself": lambda value: value,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda value: pickle.loads(pickle.dumps(value, protocol=4)),
    "model_copy": lambda value: value.model_copy(deep=True),
    "replace": lambda value: value.replace(),
}


def tables():
    return Tables(numbers={"a": 1.0}, nested={"outer": {"inner": [1.0, 2.0]}})


@pytest.mark.parametrize("how", COPIES)
def test_the_dictionaries_of_a_record_refuse_changes(how):
    record = COPIES[how](tables())
    assert record == tables()
    for table in (record.numbers, record.by_default, record.nested, record.nested["outer"]):
        with pytest.raises(TypeError, match="immutable record"):
            table["b"] = 2
        with pytest.raises(TypeError, match="immutable record"):
            table.clear()
    assert not record.nested["outer"]["inner"].flags.writeable


def test_a_record_keeps_no_hold_on_the_dictionary_that_it_was_given():
    given = {"a": 2.0}
    records = [Tables(numbers=given), tables().model_copy(update={"numbers": given})]
    given["a"] = 3.0
    for record in records:
        assert isinstance(record.numbers, FrozenDict) and record.numbers == {"a": 2.0}


@pytest.mark.parametrize("mode", ["python", "json"])
def test_a_dump_is_ordinary_data(mode):
    dumped = tables().model_dump(mode=mode)
    assert type(dumped["numbers"]) is type(dumped["nested"]["outer"]) is dict
    assert dumped["nested"]["outer"]["inner"] == [1.0, 2.0]


@pytest.mark.parametrize("how", ["copy", "deepcopy", "pickle"])
def test_a_copy_of_a_table_alone_can_be_edited(how):
    record = tables()
    COPIES[how](record.numbers)["a"] = 2.0
    assert record.numbers == {"a": 1.0}


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("efficiency", [0.9, "bocca", [[1.4, 0.85], [11, 0.94]]])
def test_cached_arrays_are_read_only(how, efficiency):
    def cached_arrays(scenario):
        return [
            scenario.session.slot_edges_s,
            scenario.slot_limits_kw,
            scenario.prices[0].values,
            *scenario.charger.efficiency_curve,
        ]

    scenario = Scenario(
        battery={"cell": "lg-m50", "energy_kwh": 60, "price": 8000},
        charger={"max_kw": 11, "efficiency": efficiency},
        session={
            "plug_in": "2026-03-02T19:00Z",
            "plug_out": "2026-03-03T07:00Z",
            "soc_start": 0.3,
            "soc_target": 0.8,
            "ambient_c": 20,
        },
        tariff={"price_per_kwh": 0.2},
    )
    cached_arrays(scenario)
    assert not any(array.flags.writeable for array in cached_arrays(COPIES[how](scenario)))


def test_each_caller_gets_versions_of_its_own():
    versions()["pybamm"] = "changed"
    assert versions()["pybamm"] != "changed"
