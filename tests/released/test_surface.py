"""What has been released keeps working: names, arguments, flags, keys and their defaults."""

import runpy
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def lines():
    script = runpy.run_path(str(Path(__file__).with_name("surface.py")))
    return script["pinned"](), script["surface"]()


def test_nothing_public_has_gone_or_changed(lines):
    pinned, present = lines
    assert len(pinned) > 1000
    assert sorted(pinned - present) == [], "Users' programs rely on these. Keep them working."


def test_everything_public_is_pinned(lines):
    pinned, present = lines
    assert sorted(present - pinned) == [], (
        "If these are meant to last, run `make pin`. If not, make them private."
    )
