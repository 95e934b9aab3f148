"""Prints, as JSON, a gradient's time beside the least that its arithmetic and its memory allow. Argument: the spec."""

import json
import statistics
import sys
import time

import numpy as np
from fit import gradient_seconds

import sablefish
from sablefish.engine import backend


def size_of(compiled):
    """The multiply-adds of a gradient, its calls, and how many numbers it reads.

    Each number that a call reads, beyond the first of its operands, counts as one multiply-add forward and one
    backward. That counts an exponential as one, so the limit is a little generous.
    """
    dynamics = compiled.dynamics
    inputs = np.concatenate([one.addresses.ravel() for one in dynamics.values.parameters.inputs])
    outputs = compiled.likelihood.objective.addresses.ravel()
    linked = dynamics.graph.recorder.link(inputs, np.zeros(len(inputs), np.int32), outputs)
    code, operands = linked.code[:-1].reshape(-1, 8), linked.operands[:-1].reshape(-1, 5)
    ends = np.append(len(operands), code[:-1, 1])  # the table of operands runs backwards
    is_read, work, calls = np.zeros(len(linked.values), bool), 0, 0
    for (kernel, first, output_count), end in zip(code[:, :3], ends, strict=True):
        rows = operands[first:end]
        if output_count and rows[0, 2] >= 0:
            sizes = rows[output_count:, 1]
            if kernel == backend.KERNELS["transform"][0]:
                sizes = sizes[:2]  # the transpose serves only the backward sweep
            work, calls = work + 2 * max(sizes[1:].sum(), sizes[0]), calls + 1
            for offset, size in rows[:, :2]:
                is_read[offset : offset + size] = True
    return int(work), calls, int(is_read.sum())


def seconds(work, repeats):
    began = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - began) / repeats


def main(spec):
    compiled = sablefish.load(spec)._compiled
    work, calls, numbers = size_of(compiled)
    matrix, buffer = np.ones((512, 512)), np.ones(numbers)
    rounds = [
        {
            "gradient": gradient_seconds(compiled, 50),
            "arithmetic": seconds(lambda: matrix @ matrix, 5) / 512**3 * work,
            "memory": 2 * seconds(lambda: buffer @ buffer, 50),
        }
        for _ in range(21)
    ]
    found = {key: statistics.median(one[key] for one in rounds) for key in rounds[0]}
    print(json.dumps(found | {"work": work, "calls": calls, "megabytes": buffer.nbytes / 2**20}))


if __name__ == "__main__":
    main(*sys.argv[1:])
