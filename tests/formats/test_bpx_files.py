"""What a BPX file may leave out, or hold in another place."""

import gc
import json
import pickle

import pytest
from nights import night
from pytest import approx

import echem_charge as ec
from echem_charge.execution import PortableJson
from echem_charge.formats.bpx_file import read_bpx
from echem_charge.reference.chemistry import chemistry_of


@pytest.fixture
def changed(data, tmp_path):
    def load(change):
        document = json.loads((data / "bpx" / "nmc_pouch_cell_BPX.json").read_text())
        change(document["Parameterisation"])
        (tmp_path / "cell.json").write_text(json.dumps(document))
        return ec.Cell.load(tmp_path / "cell.json")

    return load


def lowest_mv(cell):
    reference = ec.Reference(night(battery={"cell": cell}), "spm")
    return reference.play(ec.CCCV(c_rate=0.2)).min_anode_mv


def test_optional_fields_and_a_placeholder_change_little(changed):
    def bare(sections):
        for key in ("Volume [m3]", "External surface area [m2]", "Reference temperature [K]"):
            del sections["Cell"][key]
        anode = sections["Negative electrode"]
        del anode["Entropic change coefficient [V.K-1]"]
        sections["User-defined"] = {
            f"Negative electrode {way}lithiation OCP [V]": f"{anode['OCP [V]']} + {shift}"
            for way, shift in (("", -0.02), ("de", 0.02))
        }
        anode["OCP [V]"] = 0

    whole = changed(lambda _: None)
    assert chemistry_of(whole).thermal.heat_capacity_j_per_k == approx(216, abs=0.5)
    expected_mv = lowest_mv(whole)
    assert lowest_mv(cell := changed(bare)) == approx(expected_mv, abs=2) and not cell.caveats


@pytest.mark.parametrize("flat", [0, "0.1 + 0 * x", {"x": [0, 1], "y": [0.1, 0.1]}])
def test_a_flat_potential_is_refused_by_name(changed, flat):
    cell = changed(lambda sections: sections["Negative electrode"].update({"OCP [V]": flat}))
    with pytest.raises(ec.InputError, match=r"'Negative electrode OCP \[V\]' is flat"):
        lowest_mv(cell)


def test_what_is_not_used_is_named(tmp_path):
    document = {
        "Parameterisation": {"User-defined": {"Contact resistance [Ohm]": 0.01}},
        "State": {"Degradation": {"LLI": 0.05}},
    }
    (tmp_path / "cell.json").write_text(json.dumps(document))
    cell = ec.Cell.load(tmp_path / "cell.json")
    assert "'State.Degradation', 'Contact resistance [Ohm]'" in cell.warnings[-1]
    cell.save(tmp_path / "cell.toml")
    assert ec.Cell.load(tmp_path / "cell.toml").caveats == cell.caveats


def test_a_cell_carries_its_file_and_a_stored_one_needs_it_unchanged(tmp_path):
    path = tmp_path / "cell.json"
    text = '{"Parameterisation": {"Electrolyte": {"carried": 1}, "Separator": {}}}'
    path.write_text(text)
    cell = ec.Cell.load(path)
    stored = cell.model_dump(mode="json")
    sent = pickle.dumps(PortableJson(cell.model_dump_json(), cell))

    def electrolyte():
        return read_bpx(stored["base"], stored["base_sha256"])["Parameterisation"]["Electrolyte"]

    path.write_text(text.replace("1", "2"))
    assert electrolyte() == {"carried": 1}
    del cell
    gc.collect()
    with pytest.raises(
        ec.InputError, match=r"cell\.json: it has changed since the cell was loaded"
    ):
        electrolyte()
    path.unlink()
    with pytest.raises(ec.InputError, match=r"Cannot read .*cell\.json"):
        electrolyte()
    received = pickle.loads(sent)
    assert electrolyte() == {"carried": 1}
    del received
    path.write_text(text)
    assert electrolyte() == {"carried": 1}
