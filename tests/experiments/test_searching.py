"""The search for a wrong value."""

import pytest
from support.experiments import STEEPNESS, M, run, write

import sablefish


def test_the_value_found_shifts_final_depletion_by_that_much(tmp_path):
    search = {"key": M, "shift": -0.2, "between": [0.05, 0.5], "replicates": 2}
    factors, options = (
        {"m": {"right": {}, "wrong": {"search": search}}},
        {"replicates": 2, "out": tmp_path / "run"},
    )
    result = run(tmp_path, options, factors=factors)
    last = result.errors.query("quantity == 'depletion' and year == 30").set_index(["m", "replicate"])[
        "estimate"
    ]
    assert (last["wrong"] / last["right"]).median() == pytest.approx(0.8, abs=1e-3)
    value = result.summary["searches"]["factors.m.wrong.search"]
    assert 0.05 < value < 0.2
    saved = sablefish.load(tmp_path / "run/estimators/m_wrong/spec.toml")
    assert saved._document.spec.stocks["stock"].natural_mortality == value
    stages = []
    run(tmp_path, options | {"progress": lambda stage, *_: stages.append(stage)}, factors=factors)
    assert not any("Searching" in stage for stage in stages)


def test_the_library_searches_on_either_side(tmp_path):
    low, high = (
        sablefish.find_wrong_value(write(tmp_path), M, shift=shift, between=(0.05, 0.5))
        for shift in (-0.1, 0.1)
    )
    assert 0.15 < low < 0.2 < high < 0.25


@pytest.mark.parametrize(
    ("key", "arguments", "message"),
    [
        (
            STEEPNESS,
            {"shift": 3, "between": [0.75, 1]},
            r"no value of .* from 0.75 to 1 shifts final depletion by \+300%. The shifts run from",
        ),
        (M[:-1], {"shift": 0.2}, "no single number at .*natural_mortality"),
        (M, {"shift": 20}, "shift"),
        (M, {"shift": 0.2, "between": [0.5, 0.1]}, "between.*the lower number first"),
    ],
)
def test_a_search_without_an_answer_says_so(tmp_path, key, arguments, message):
    with pytest.raises(sablefish.InputError, match=message):
        sablefish.find_wrong_value(write(tmp_path), key, **{"between": [0.5, 1]} | arguments)
