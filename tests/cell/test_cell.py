"""A cell is a frozen value, whose fingerprint says what it simulates."""

import copy
import pickle

import pytest
from frozen import SAMPLES

import echem_charge as ec

M50 = ec.Cell.load("lg-m50")
AREA = "Electrode height [m]"


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [
        (SAMPLES / "cell_lg_m50_v2.toml", "9a9dc36e772e317e"),
        (SAMPLES / "cell_lfp_v2.toml", "0435f65436cd4dce"),
        (SAMPLES / "cell_lg_hg2_v3.toml", "75fccf62f8dc2894"),
        ("Chen2020", "7ed5a0ade7605d09"),
    ],
)
def test_fingerprints_are_those_that_released_files_hold(name, fingerprint):
    assert ec.Cell.load(name).fingerprint == fingerprint


def pickled(cell):
    return pickle.loads(pickle.dumps(cell))


@pytest.mark.parametrize("travel", [lambda cell: cell, copy.deepcopy, pickled])
def test_no_table_of_a_cell_can_be_changed(travel):
    cell = travel(M50.replace(parameters={AREA: 0.06}))
    tables = (cell.parameters, cell.functions, cell.scaled, cell.extra_mechanisms)
    for table in (*tables, cell.spread.centre):
        with pytest.raises(TypeError):
            table[AREA] = 1.0
    with pytest.raises(ValueError, match="frozen"):
        cell.sei.transfer_coefficient = 0.1


def test_a_cell_keeps_its_own_copy_of_what_it_was_given():
    parameters = {AREA: 0.06}
    cell = M50.replace(parameters=parameters)
    parameters[AREA] = 0.07
    cell.pybamm_parameters()[AREA] = 0.08
    assert cell.parameters[AREA] == cell.pybamm_parameters()[AREA] == 0.06


def test_each_subset_of_the_mechanisms_is_a_cell_of_its_own():
    subsets = [[M50.sei], [M50.cycling], [M50.plating], [M50.sei, M50.plating], M50.mechanisms]
    cells = [M50.with_mechanisms(subset) for subset in subsets]
    assert len({cell.fingerprint for cell in cells}) == len(subsets) and cells[-1] == M50
    assert [cell.plates for cell in cells] == [False, False, True, True, True]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (dict.fromkeys(("sei", "cycling", "plating")) | {"extra_mechanisms": {}}, "sei is missing"),
        ({"options": {"SEI": "reaction limited"}}, "Drop one or the other"),
        ({"extra_mechanisms": {"platting": {}}}, "unknown mechanism 'platting'"),
        ({"extra_mechanisms": {"plating": dict(M50.plating)}}, "plating"),
    ],
)
def test_a_cell_that_cannot_age_as_it_says_is_refused(changes, said):
    with pytest.raises(ec.InputError, match=said):
        M50.replace(**changes)
