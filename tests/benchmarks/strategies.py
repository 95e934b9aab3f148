"""Prints, as JSON, the time and memory of a strategy evaluation. Arguments: the spec, replicates and workers."""

import json
import sys
import time

import psutil

import sablefish


def main(spec, replicates, workers):
    process, moments, memory = psutil.Process(), {}, {}

    def note(stage, done, wanted):
        if wanted:
            moments[done] = time.perf_counter()
            memory[done] = sum(one.memory_info().rss for one in (process, *process.children())) / 2**20

    count, workers = int(replicates), int(workers)
    sablefish.run_mse(spec, replicates=count, workers=workers, progress=note)
    # Once each worker has started and finished a replicate, the pace is that of a long run.
    pace = (moments[count] - moments[workers]) / (count - workers)
    sizes = [memory[done] for done in (count // 10, count - workers)]
    print(json.dumps({"seconds": moments[count] - moments[0], "pace": pace, "memory": sizes}))


if __name__ == "__main__":
    main(*sys.argv[1:])
