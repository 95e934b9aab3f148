"""The delay-difference baseline's twenty refits, as models."""

import pandas as pd

from sablefish import Model
from sablefish.data import data_from_frames


def longer_models(model, folder):
    """`model` with each of the made-up years of `folder` appended in turn."""
    future = {name: pd.read_csv(folder / f"future_{name}.csv") for name in ("catch", "index")}
    models = []
    for year in sorted(set(future["catch"]["year"])):
        changes = {
            f"stocks.{stock}.recruitment.deviations.years": [1961, year]
            for stock in model._document.spec.stocks
        }
        document = model._document.changed(changes | {"years.last": year})
        frames = {
            name: pd.concat([model.data[name], rows[rows["year"] <= year]]) for name, rows in future.items()
        }
        models.append(Model(document, data_from_frames(document, frames)))
    return models
