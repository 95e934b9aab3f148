"""Any spec gives a result or an InputError: never another exception, a hang, or a NaN passed off as a result."""

import random
import signal
from contextlib import contextmanager

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st
from support.any_spec import WORKED, small_case, try_an_evaluation, try_every_verb, worked_case

IS_CAMPAIGN = settings.get_current_profile_name() == "campaign"
MANY = settings.get_profile("campaign" if IS_CAMPAIGN else "quick")
FEW = settings(MANY, max_examples=MANY.max_examples // 40 + 1)
SEEDS = st.integers(0, 2**32)


@contextmanager
def case(tmp_path_factory, seed, kind):
    """Random numbers and a folder. Five minutes of processor time count as a hang."""

    def hang(*_):
        pytest.fail("this spec hangs")

    folder = tmp_path_factory.mktemp("case")
    note(f"The spec and its tables are in {folder}")
    earlier = signal.signal(signal.SIGPROF, hang)
    signal.setitimer(signal.ITIMER_PROF, 300)
    try:
        yield random.Random(f"{kind} {seed}"), folder
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, earlier)


@pytest.mark.parametrize("damage", [None, "extreme", "spec", "table"])
def test_small_models(damage, tmp_path_factory):
    reached = set()

    @MANY
    @given(SEEDS)
    def check(seed):
        with case(tmp_path_factory, seed, damage) as (numbers, folder):
            reached.update(try_every_verb(small_case(numbers, folder, damage), folder))

    check()
    # Refusing everything would pass the rest.
    assert reached >= {"converged", "reference_points", "simulate", "project"}


@pytest.mark.parametrize("path", WORKED, ids=lambda path: f"{path.parent.name}/{path.stem}")
@FEW
@given(seed=SEEDS)
def test_changed_worked_models(path, seed, tmp_path_factory):
    with case(tmp_path_factory, seed, path.name) as (numbers, folder):
        spec = worked_case(numbers, folder, path, attempts=2 if IS_CAMPAIGN else 1)
        if IS_CAMPAIGN or path.parent.name in ("simple", "bc"):
            try_every_verb(spec, folder, iterations=3)


def test_evaluations(tmp_path_factory):
    reached = []

    @settings(MANY, max_examples=MANY.max_examples // 2 + 1)
    @given(SEEDS)
    def check(seed):
        with case(tmp_path_factory, seed, "mse") as (numbers, folder):
            reached.append(try_an_evaluation(numbers, folder))

    check()
    assert sum(reached) >= len(reached) / 2
