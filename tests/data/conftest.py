"""A small spec with two stocks, three areas and two sexes, whose tables each test writes."""

import pytest

from sablefish.data import read_data
from sablefish.errors import InputError
from sablefish.spec.loading import read_spec

STOCK = """
natural_mortality = 0.2
weight = 1
maturity = 1
recruitment = { unfished_recruits = 1, steepness = 0.7 }
"""
SPEC = f"""
format = 1
years = {{ first = 1990, last = 1993 }}
ages = {{ first = 1, plus = 3 }}
sexes = ["female", "male"]
areas.a = {{ stock = "1", region = "south" }}
areas.b = {{ stock = "1", region = "north" }}
areas.c = {{ stock = "2", region = "north" }}
fleets.trawl.selectivity = 1
fleets."côte".selectivity = 1
fleets.survey = {{ type = "survey", selectivity = 1 }}
[stocks.1]{STOCK}
[stocks.2]{STOCK}
"""


class Project:
    def __init__(self, folder):
        self.folder = folder
        self.write("spec.toml", SPEC)

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def document(self, overrides=None, **tables):
        """The spec, listing `tables`: the content of each by its name."""
        listed = {name: self.write(f"{name}.csv", content).name for name, content in tables.items()}
        return read_spec(self.folder / "spec.toml", overrides={"data": listed, **(overrides or {})})

    def read(self, overrides=None, **tables):
        return read_data(self.document(overrides, **tables))

    def error(self, overrides=None, **tables):
        with pytest.raises(InputError) as caught:
            self.read(overrides, **tables)
        return str(caught.value)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
