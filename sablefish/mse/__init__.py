"""Management strategy evaluation: the closed loop, its control rules and its metrics.

`design` reads the spec. `loop` runs one replicate: the `operating` model takes catches and is sampled
(`observing`), an `estimator` gives an `assessment`, and `rules` set limits. `running` spreads and saves replicates.
"""

from sablefish.mse.assessment import Assessment
from sablefish.mse.rules import Situation

__all__ = ["Assessment", "Situation"]
