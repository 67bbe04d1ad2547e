"""A damaged case or record ends in a result or in one of our errors."""

import copy
import tomllib
from contextlib import suppress

import cases
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import seeded

import femthermal
from femthermal.case.case import spec_of

JUNK = [
    *(None, "", "x", "top", "1 mm", "-1 s", "20 degC", "0 K", "time", 0, -1, 1, 3, 0.5, 1e-300, 1e299, 10**400),
    *(True, float("nan"), float("inf"), [], [[]], [1], [0, 1], ["a", "b"], [[0, 1], [1, 2]], [{}], {}, {"a": {}}),
    {"over": "time", "formula": "1/t"},
    {"over": "depth", "points": [[0, 1], [1, 2]]},
    {"solid": 1, "liquid": 2},
]


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from places(child)


def mutated(data, donors, random):
    """A value is replaced or removed, or a key of another case is grafted on."""
    data = copy.deepcopy(data)
    for _ in range(random.integers(1, 3)):
        spots = list(places(data))
        (node, key), (donor, graft) = spots[random.integers(len(spots))], donors[random.integers(len(donors))]
        junk = copy.deepcopy(JUNK[random.integers(len(JUNK))])
        if random.random() < 0.3 and isinstance(node, dict) and isinstance(graft, str):
            node[graft] = copy.deepcopy(donor[graft])
        elif junk is None:
            del node[key]
        else:
            node[key] = junk
    return data


@pytest.fixture(scope="module")
def seeds(examples, with_files, tmp_path_factory):
    folder = with_files(tmp_path_factory.mktemp("seeds"))
    demos = sorted((cases.ROOT / "demos").glob("*/*.toml"))
    shipped = [(tomllib.loads(path.read_text(encoding="utf-8")), path.parent) for path in demos]
    return [*((data, folder) for data in examples[0].values()), *shipped]


@seeded(30)
@given(st.integers(0, 2**32))
def test_a_mutated_case_is_valid_or_refused(seeds, seed):
    random, donors = np.random.default_rng(seed), [place for data, _ in seeds for place in places(data)]
    for data, folder in seeds:
        try:
            assert femthermal.Case(mutated(data, donors, random), folder=folder)["format"] == 1
        except femthermal.CaseError as error:
            assert all(": " in mistake for mistake in error.mistakes)


@seeded(40)
@given(st.integers(0, 2**32))
def test_a_mutated_case_ends_in_a_result_or_one_of_our_errors(seeds, seed):
    random, quick = np.random.default_rng(seed), seeds[:4]
    data, folder = quick[random.integers(len(quick))]
    with suppress(femthermal.CaseError, femthermal.SolveError):
        for _ in range(30):
            with suppress(femthermal.CaseError):
                data = femthermal.Case(mutated(data, list(places(data)), random), folder=folder).to_dict()
                break
        assert cases.run(data, folder=folder)["status"] == "complete"


@seeded(150)
@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 5), st.binary(max_size=3)), min_size=1, max_size=3))
def test_a_mutated_record_is_read_or_refused(seeds, edits):
    data, folder = seeds[6]
    content = bytearray(b"time [s];surface [degC]\n1,0;83,5\n4,0;OPEN\n9,0;209\n")
    for start, length, new in edits:
        content[start : start + length] = new
    (folder / "mutated.csv").write_bytes(content)
    with suppress(femthermal.CaseError):
        case = femthermal.Case(data | {"measurements": {"log": {"file": "mutated.csv"}}}, folder=folder)
        assert all(np.isfinite(series.values).all() for series in spec_of(case).series)
