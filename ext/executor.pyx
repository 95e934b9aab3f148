"""Runs a linked program: forward for values, backward for gradients, on duals for their derivatives.

This file is compiled once for each set of vector instructions. No Python runs inside a sweep.
"""

from libc.string cimport memcmp, memset

import numpy as np

include "instruction.pxi"
include "numbers.pxi"
include "arithmetic.pxi"
include "functions.pxi"
include "arrays.pxi"
include "dynamics.pxi"
include "hybrid.pxi"


cdef double[::1] aligned_zeros(Py_ssize_t size):
    cdef double[::1] memory = np.zeros(size + 16)
    cdef Py_ssize_t skip = (64 - <size_t>&memory[0] % 64) % 64 // 8
    return memory[skip:]


cdef class Executor:
    """The buffers of one program. Weights are on its outputs; derivatives are in its inputs."""

    cdef const int32_t[::1] code_table, operand_table, settings, inputs, outputs, stages
    cdef const Instruction* code
    cdef int setup_count, count, scratch_size
    cdef double[::1] values, adjoints, scratch, dual_memory, point
    cdef bint evaluated
    cdef Call[double] plain
    cdef Call[Dual] dual

    def __init__(self, linked):
        self.code_table, self.operand_table, self.settings = linked.code, linked.operands, linked.settings
        self.inputs, self.outputs, self.stages = linked.inputs, linked.outputs, linked.stages
        self.code = <const Instruction*>&self.code_table[0]
        self.setup_count, self.count, self.scratch_size = linked.setup_count, linked.count, linked.scratch
        self.values = linked.values
        self.adjoints = aligned_zeros(linked.active_size)
        self.scratch = aligned_zeros(linked.scratch)
        self.point = np.zeros(len(linked.inputs) + 1)
        self.dual_memory = None
        self.plain.numbers = self.plain.values = &self.values[0]
        self.plain.adjoints, self.plain.scratch = &self.adjoints[0], &self.scratch[0]
        self.plain.active_size = linked.active_size
        forward(self, self.plain, 0, self.setup_count, -1)

    cdef int evaluate(self, const double[::1] x) except -1:
        cdef int i, size = self.inputs.shape[0]
        if x.shape[0] != size:
            raise ValueError(f"the program takes {size} inputs, not {x.shape[0]}")
        if self.evaluated and (size == 0 or memcmp(&x[0], &self.point[0], size * sizeof(double)) == 0):
            return 0
        with nogil:
            for i in range(size):
                self.point[i] = self.values[self.inputs[i]] = x[i]
            forward(self, self.plain, self.setup_count, self.count, -1)
        self.evaluated = True
        return 0

    cdef int start_duals(self, const double[::1] x) except -1:
        """Every active number at its value, with no derivative: what a skipped instruction would give."""
        cdef Py_ssize_t i, size = self.plain.active_size
        self.evaluate(x)
        if self.dual_memory is None:
            self.dual_memory = aligned_zeros((2 * size + self.scratch_size) * (directions + 1))
        self.dual.values, self.dual.active_size = self.plain.values, size
        self.dual.numbers = <Dual*>&self.dual_memory[0]
        self.dual.adjoints, self.dual.scratch = self.dual.numbers + size, self.dual.numbers + 2 * size
        for i in range(size):
            self.dual.numbers[i] = Dual(self.values[i])
        return 0

    cdef int check(self, const double[::1] weights) except -1:
        if weights.shape[0] != self.outputs.shape[0]:
            raise ValueError(f"the program has {self.outputs.shape[0]} outputs, not {weights.shape[0]}")
        return 0

    def release(self):
        """Free the duals, which take eight times the memory of everything else."""
        self.dual_memory = None

    def values_at(self, const double[::1] x):
        self.evaluate(x)
        result = np.empty(self.outputs.shape[0])
        cdef double[::1] found = result
        cdef int i
        for i in range(self.outputs.shape[0]):
            found[i] = self.values[self.outputs[i]]
        return result

    def gradient(self, const double[::1] x, const double[::1] weights):
        """The weighted sum of the outputs, and its gradient."""
        self.check(weights)
        self.evaluate(x)
        result = np.empty(self.inputs.shape[0])
        cdef double[::1] found = result
        cdef double value = 0
        cdef int i
        with nogil:
            memset(self.plain.adjoints, 0, self.plain.active_size * sizeof(double))
            backward(self, self.plain, weights, -1)
            for i in range(self.outputs.shape[0]):
                if weights[i] != 0:
                    value += weights[i] * self.values[self.outputs[i]]
            for i in range(self.inputs.shape[0]):
                found[i] = self.adjoints[self.inputs[i]]
        return value, result

    def differentiate(self, const double[::1] x, const double[::1] weights, const int32_t[::1] columns, bint skip):
        """Rows of derivatives in the inputs `columns`: of the outputs, or with weights, of the gradient.

        With `skip`, the columns run from the latest stage to the earliest, and each sweep leaves out what its
        columns cannot reach. A row of second derivatives is then right for inputs no earlier than its own.
        """
        cdef bint second = weights is not None
        cdef const int32_t[::1] read = self.inputs if second else self.outputs
        cdef int block, first, width, k, i, stage = -1, count = columns.shape[0]
        for k in range(count):
            if not 0 <= columns[k] < self.inputs.shape[0]:
                raise IndexError(f"the program has no input {columns[k]}")
        if second:
            self.check(weights)
        self.start_duals(x)
        result = np.zeros((count, read.shape[0]))
        cdef double[:, ::1] found = result
        cdef Dual* source = self.dual.adjoints if second else self.dual.numbers
        with nogil:
            for block in range((count + directions - 1) // directions):
                first = block * directions
                width = min(directions, count - first)
                if skip:
                    stage = self.stages[columns[first + width - 1]]
                for k in range(width):
                    self.dual.numbers[self.inputs[columns[first + k]]].seed(k, 1.0)
                forward(self, self.dual, self.setup_count, self.count, stage)
                if second:
                    self.clear_dual_adjoints(stage)
                    backward(self, self.dual, weights, stage)
                for k in range(width):
                    for i in range(read.shape[0]):
                        if read[i] < self.dual.active_size:
                            found[first + k, i] = source[read[i]].derivative(k)
                for k in range(width):
                    self.dual.numbers[self.inputs[columns[first + k]]].seed(k, 0.0)
        return result

    cdef void clear_dual_adjoints(self, int stage) noexcept nogil:
        cdef const Operand* operands = <const Operand*>&self.operand_table[0]
        cdef int i, k
        for i in range(self.inputs.shape[0]):
            self.dual.adjoints[self.inputs[i]] = Dual(0.0)
        for i in range(self.setup_count, self.count):
            if self.code[i].stage >= stage and not self.code[i].accumulates:
                for k in range(self.code[i].operands, self.code[i].operands + self.code[i].output_count):
                    memset(<void*>(self.dual.adjoints + operands[k].offset), 0, operands[k].size * sizeof(Dual))


cdef inline void point_at(Executor program, Call[number]& call, const Instruction* instruction) noexcept nogil:
    call.operands = <const Operand*>&program.operand_table[0] + instruction.operands
    call.settings = &program.settings[0] + instruction.settings
    call.size, call.accumulates = instruction.size, instruction.accumulates


cdef void forward(Executor program, Call[number]& call, int first, int end, int stage) noexcept nogil:
    cdef int i
    for i in range(first, end):
        if program.code[i].stage >= stage:
            point_at(program, call, program.code + i)
            if number is double:
                registry[program.code[i].kernel].forward(call)
            else:
                registry[program.code[i].kernel].dual_forward(call)


cdef void backward(Executor program, Call[number]& call, const double[::1] weights, int stage) noexcept nogil:
    cdef int i
    for i in range(program.outputs.shape[0]):
        if program.outputs[i] < call.active_size:
            call.adjoints[program.outputs[i]] += <number>weights[i]
    for i in range(program.count - 1, program.setup_count - 1, -1):
        if program.code[i].stage >= stage:
            point_at(program, call, program.code + i)
            if number is double:
                registry[program.code[i].kernel].adjoint(call)
            else:
                registry[program.code[i].kernel].dual_adjoint(call)
