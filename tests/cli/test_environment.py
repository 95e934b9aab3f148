"""What the environment sets is read on import, so these run a new process."""

import os
import subprocess
import sys

from support.worked import ROOT, SIMPLE


def test_an_unknown_build_is_refused_without_a_traceback():
    result = subprocess.run(
        [sys.executable, "-m", "sablefish", "check", SIMPLE],
        cwd=ROOT,
        env=os.environ | {"SABLEFISH_VECTORS": "sse"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2
    assert result.stderr.startswith("Error: SABLEFISH_VECTORS=sse cannot run here. Choose from: baseline")
