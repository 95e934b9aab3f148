"""Follows the steps of docs/architecture.md in a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap

import numpy as np
from support.worked import ROOT

USE = """
import json, sys
import numpy as np
import sablefish

def load(peak, slope, dome):
    curve = {"form": "exponential_logistic", "of": "age", "peak": peak, "slope": slope, "dome": dome}
    return sablefish.load(sys.argv[1], scenario="truth", overrides={"fleets.fishery.selectivity": curve})

simulation = sablefish.simulate(load(5, 1.2, 0.2), seed=1)
model = load({"start": 4}, {"start": 1}, {"start": 0.1}).with_data(**simulation.data)
fit, program, x = sablefish.fit(model), model._compiled.objective, model._compiled.start
steps = 1e-5 * np.eye(len(x))
print(json.dumps({
    "package": sablefish.__file__,
    "converged": fit.converged,
    "fitted": fit.parameters.query("name.str.contains('selectivity')")[["estimate", "se"]].to_dict("list"),
    "hessian": program.hessian(x).tolist(),
    "differences": [((program.gradient(x + h)[1] - program.gradient(x - h)[1]) / 2e-5).tolist() for h in steps],
}))
"""


def insert(path, code, before, entry):
    """`code` goes above the list that starts with `before`, and `entry` into that list."""
    text = path.read_text(encoding="utf-8")
    (opening,) = re.findall(rf"^{before}: .*\n", text, re.MULTILINE)
    path.write_text(text.replace(opening, f"{code}\n\n{opening}    {entry},\n"), encoding="utf-8")


def test_a_new_selectivity_takes_one_class_and_one_equation(tmp_path):
    steps = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").partition("## Adding a curve")[2]
    keys, equation = map(textwrap.dedent, re.findall(r"```python\n(.*?) *```", steps, re.DOTALL))
    package = shutil.copytree(ROOT / "sablefish", tmp_path / "sablefish")
    insert(package / "spec/values.py", keys, "_CURVES", "ExponentialLogistic")
    insert(package / "model/curves.py", equation, "EQUATIONS", '"exponential_logistic": exponential_logistic')

    command = [sys.executable, "-c", USE, ROOT / "specs/simple/spec.toml"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)

    assert found["package"] == str(package / "__init__.py")
    assert found["converged"]
    estimates, errors = (np.array(found["fitted"][column]) for column in ("estimate", "se"))
    assert (np.abs(estimates - [5, 1.2, 0.2]) < 3 * errors).all()
    assert (errors < 0.1 * estimates).all()
    scale = np.abs(found["hessian"]).max()
    np.testing.assert_allclose(found["hessian"], found["differences"], atol=1e-7 * scale)
