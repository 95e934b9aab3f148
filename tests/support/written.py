"""A model made of a dictionary and frames."""

import tomli_w

import sablefish


def write_model(folder, spec, tables, changes=None):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    spec = {"format": 1, "data": {name: f"{name}.csv" for name in tables}} | spec
    (folder / "spec.toml").write_text(tomli_w.dumps(spec))
    return sablefish.load(folder / "spec.toml", overrides=changes)
