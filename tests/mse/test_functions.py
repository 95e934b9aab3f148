"""A run resumes only while a user's function, and all that it refers to, stay the same."""

import runpy

import pytest

from sablefish.analysis.studies import digest
from sablefish.mse.functions import description

HEAD = "import dataclasses, enum, functools, pathlib, types\nimport numpy as np\n"
SETTINGS = "@dataclasses.dataclass({})\nclass Settings:\n    share: float\ns = Settings(VALUE)\n"


@pytest.mark.parametrize(
    "script",
    [
        SETTINGS.format("") + "def rule(_): return s.share",
        SETTINGS.format("slots=True, repr=False") + "def rule(_, s=s): return s.share",
        "closed = {'north', 'south', VALUE}\ndef rule(_): return len(closed)",
        "s = types.SimpleNamespace(share=VALUE)\ndef rule(_): return s.share",
        "class Settings:\n    share = VALUE\ndef rule(_): return Settings.share",
        "class Rule:\n    def __call__(self, _): return self.one()\n    def one(self): return VALUE\nrule = Rule()",
        "class Plain: pass\ns = Plain()\ns.share, s.me = VALUE, s\nrule = functools.partial(lambda s, _: 1, s)",
        "share = VALUE\ndef rule(situation): return {name: share for name in situation.regions}",
        "s = {'long': np.zeros(5000)}\ns['long'][2500] = VALUE\ndef rule(_): return s['long'].sum()",
        "@functools.cache\ndef one(): return VALUE\ndef rule(_): return one()",
        "class Share(enum.Enum):\n    LOW = VALUE\ndef rule(_): return Share.LOW.value",
        "path, marker = pathlib.Path('VALUE'), object()\ndef rule(_): return len(path.name) if marker else rule(_)",
    ],
)
def test_a_change_is_seen_and_nothing_else_is(script, tmp_path):
    found, alive = [], []
    for number, value in enumerate("112"):
        (tmp_path / f"{number}.py").write_text(HEAD + script.replace("VALUE", value) + "\n")
        alive.append(runpy.run_path(tmp_path / f"{number}.py"))
        found.append(digest(description(alive[-1]["rule"])))
    assert found[0] == found[1] != found[2]


def test_the_order_of_a_set_is_no_part_of_it():
    def using(closed):
        return lambda _: len(closed)

    one, other = set([0, 8]), set([8, 0])  # noqa: C405
    assert list(one) != list(other) and description(using(one)) == description(using(other))
