"""Whatever a journal holds, reading it gives a history that can be shown, or an error that names the file."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from arsm_openmdao import History
from arsm_openmdao.evaluation.journal import _format as journal_format
from arsm_openmdao.evaluation.journal._contents import converted, read
from arsm_openmdao.reporting._summary import summarize

STORED = Path(__file__).with_name("released") / "c6a2905" / "fitted.jsonl"
ODD_VALUES = [None, [], {}, "", "a", -1, 0, 2.5, 10**30, 1e308, True, [None], [[1]], [1, 2, 3], [10**9], {"a": 1}]


def stored_lines():
    return [json.loads(line) for line in STORED.read_text().splitlines()]


def places_in(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places_in(node[key])


def shown(lines):
    Path("odd.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    history = History.from_journal("odd.jsonl")
    with warnings.catch_warnings(action="ignore"):
        assert summarize(history)
    assert len(history.to_dict()["number"]) == len(history)
    return history


@settings(max_examples=100, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 10**6), st.sampled_from(ODD_VALUES))
def test_any_one_value_may_be_wrong(place, value):
    lines = stored_lines()
    places = list(places_in(lines))
    node, key = places[place % len(places)]
    node[key] = value
    try:
        shown(lines)
    except ValueError as error:
        assert "odd.jsonl" in str(error)


@pytest.mark.parametrize(
    "change",
    [
        {"ending": {"status": "A", "reason": "b", "advice": "c", "converged": False, "evidence": 2.5}},
        {"tables": {"choices": {"title": "Choices", "columns": ["metal", "chosen"], "rows": {"a": 1}}}},
        {"tables": {"choices": {"title": "Choices", "columns": ["metal", "chosen"], "rows": [2.5]}}},
        {"tables": {"choices": {"title": "Choices", "columns": ["metal", "chosen"], "rows": [["steel"]]}}},
        {"tables": {"choices": {"title": "Choices", "columns": [1, {}], "rows": [["steel", "yes"]]}}},
    ],
)
def test_a_damaged_ending_that_fuzzing_found_costs_no_run(change):
    *lines, end = stored_lines()
    assert len(shown([*lines, end | change])) == 6


def test_the_optional_keys_of_a_run_come_back():
    contents = read(STORED)
    statement = replace(contents.statement, coupling=contents.statement.fitted[1:], digests={"solver": {"code": "a1"}})
    optional = {"mismatch": 0.25, "_costs": {"solver": (3, 1.5)}, "level": 1, "cost": 0.05, "_held_elsewhere": {"z": 2}}
    arrays = {"_coupling": np.array([7.0]), "_jacobian": np.arange(6.0).reshape(2, 3)}
    run = replace(contents.written[0], _statement=statement, **optional, **arrays)
    lines = journal_format.start_line(statement, 0.005, run._x), journal_format.run_line(run)
    Path("new.jsonl").write_bytes(b"".join(map(journal_format.encode, lines)))
    again = read(Path("new.jsonl"))
    assert again.statement.digests == statement.digests
    assert {name: getattr(again.written[0], name) for name in optional} == optional
    assert all(np.array_equal(getattr(again.written[0], name), value) for name, value in arrays.items())
    assert not list(converted(again.written, contents.statement)), "a single pass is no result of the whole model"
