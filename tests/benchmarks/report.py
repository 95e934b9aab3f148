"""Prints the processor time and the size of a worked model's report."""

import json
import sys
import tempfile
import time
from pathlib import Path

import sablefish

with tempfile.TemporaryDirectory() as scratch:
    folder, write = Path(scratch, "fit"), sablefish.write_report
    sablefish.fit(sys.argv[1]).save(folder)
    began = time.process_time()
    page = write(folder).read_bytes()
    seconds = time.process_time() - began
print(json.dumps({"seconds": seconds, "figures": page.count(b"<figure "), "megabytes": len(page) / 1e6}))
