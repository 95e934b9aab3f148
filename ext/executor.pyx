"""Runs a linked program: forward for values, backward for gradients, on duals for their derivatives.

This file is compiled once for each set of vector instructions. No Python runs inside a sweep.
"""

from libc.string cimport memcmp

from concurrent.futures import ThreadPoolExecutor

import numpy as np

include "instruction.pxi"
include "buffers.pxi"
include "numbers.pxi"
include "arithmetic.pxi"
include "functions.pxi"
include "arrays.pxi"
include "dynamics.pxi"
include "movement.pxi"
include "hybrid.pxi"
include "pulse.pxi"
include "delay_difference.pxi"

ctypedef fused jet:
    Third
    Fourth


cdef dict list_kernels(Call[number]& call):
    """Name -> (position, signature)."""
    list_arithmetic(call)
    list_functions(call)
    list_arrays(call)
    list_dynamics(call)
    list_movement(call)
    list_hybrid(call)
    list_pulse(call)
    list_delay_difference(call)
    return {call.kernels.name[k].decode(): (k, call.kernels.signature[k].decode()) for k in range(call.kernels.count)}


cdef dict register():
    cdef Call[Pack] plain
    cdef Call[Dual] dual
    cdef Call[Third] third
    cdef Call[Fourth] fourth
    list_kernels(dual)
    list_kernels(third)
    list_kernels(fourth)
    return list_kernels(plain)


KERNELS = register()


cdef class Executor:
    """The buffers of one program. Weights are on its outputs; derivatives are in its inputs."""

    cdef object linked
    cdef const Instruction* code
    cdef const Operand* operands
    cdef const Operand* inputs
    cdef const Operand* outputs
    cdef const Operand* lasting
    cdef const int32_t[::1] settings, stages
    cdef int setup_count, count, input_count, output_count, lasting_count, own_adjoints
    cdef double[::1] values, adjoints, scratch, jet_memory, point
    cdef list duals
    cdef bint evaluated
    cdef Call[Pack] plain

    def __init__(self, linked):
        check_offsets(linked)
        self.linked, self.settings, self.stages = linked, linked.settings, linked.stages
        self.code = <const Instruction*>start_of(linked.code)
        self.operands = <const Operand*>start_of(linked.operands)
        self.inputs, self.outputs = <const Operand*>start_of(linked.inputs), <const Operand*>start_of(linked.outputs)
        self.lasting, self.lasting_count = <const Operand*>start_of(linked.lasting), linked.lasting_count
        self.setup_count, self.count, self.own_adjoints = linked.setup_count, linked.count, linked.own_adjoints
        self.input_count, self.output_count = linked.input_count, linked.output_count
        self.values, self.adjoints = linked.values, aligned_zeros(linked.adjoint_size)
        self.scratch, self.point = aligned_zeros(linked.scratch), np.zeros(self.input_count + 1)
        self.duals, self.jet_memory = [], None
        self.plain.attach(&self.values[0], &self.values[0], &self.adjoints[0], &self.scratch[0], linked.scratch)
        forward(self, self.plain, 0, self.setup_count, False)

    cdef int evaluate(self, const double[::1] x) except -1:
        cdef int i, size = self.input_count
        if x.shape[0] != size:
            raise ValueError(f"the program takes {size} inputs, not {x.shape[0]}")
        if self.evaluated and (size == 0 or memcmp(&x[0], &self.point[0], size * sizeof(double)) == 0):
            return 0
        with nogil:
            for i in range(size):
                self.point[i] = self.values[self.inputs[i].offset] = x[i]
            forward(self, self.plain, self.setup_count, self.count, False)
        self.evaluated = True
        return 0

    cdef int check(self, const double[::1] weights) except -1:
        if weights.shape[0] != self.output_count:
            raise ValueError(f"the program has {self.output_count} outputs, not {weights.shape[0]}")
        return 0

    def release(self):
        """Free the duals and the jets."""
        self.duals, self.jet_memory = [], None

    def values_at(self, const double[::1] x):
        self.evaluate(x)
        result = np.empty(self.output_count)
        cdef double[::1] found = result
        cdef int i
        for i in range(self.output_count):
            found[i] = self.values[self.outputs[i].offset]
        return result

    def gradient(self, const double[::1] x, const double[::1] weights):
        """The weighted sum of the outputs, and its gradient."""
        self.check(weights)
        self.evaluate(x)
        result = np.empty(self.input_count)
        cdef double[::1] found = result
        cdef double value = 0
        cdef int i
        with nogil:
            backward(self, self.plain, weights)
            for i in range(self.output_count):
                if weights[i] != 0:
                    value += weights[i] * self.values[self.outputs[i].offset]
            for i in range(self.input_count):
                found[i] = self.adjoints[self.inputs[i].adjoint]
        return value, result

    def differentiate(
        self, const double[::1] x, const double[::1] weights, const int32_t[::1] columns, bint skip, int threads=1
    ):
        """A row of derivatives for each input: of the outputs, or with weights, of the gradient.

        Only the rows of `columns` are filled. With `skip`, these run from the latest stage to the earliest, and
        each sweep leaves out what its columns cannot reach. A row of second derivatives is then right for inputs
        no earlier than its own. A sweep does not depend on those before it, so threads change no result.
        """
        cdef int k
        for k in range(columns.shape[0]):
            if not 0 <= columns[k] < self.input_count:
                raise IndexError(f"the program has no input {columns[k]}")
        if weights is not None:
            self.check(weights)
        self.evaluate(x)
        result = np.zeros((self.input_count, self.output_count if weights is None else self.input_count))
        threads = max(1, min(threads, columns.shape[0] // directions))
        self.duals += [Duals(self.linked) for _ in range(len(self.duals), threads)]
        shares = [(self, weights, columns, skip, k, threads, result) for k in range(threads)]
        if threads == 1:
            self.duals[0].sweep(*shares[0])
        else:
            with ThreadPoolExecutor(threads) as pool:
                for task in [pool.submit(self.duals[k].sweep, *shares[k]) for k in range(threads)]:
                    task.result()
        return result

    def contract(
        self, const double[::1] x, const double[::1] weights, const double[:, ::1] rows, const double[::1] along
    ):
        """For each direction v of `rows`, the change of the gradient along v; and summed, its second change.

        With `along`, both are differentiated once more, in that direction.
        """
        cdef Call[Third] third
        cdef Call[Fourth] fourth
        self.check(weights)
        self.evaluate(x)
        if rows.shape[1] != self.input_count or (along is not None and along.shape[0] != self.input_count):
            raise ValueError("a direction needs one number for each input")
        if along is None:
            return sweep_jets[Third](self, third, weights, rows, np.zeros(self.input_count + 1))
        return sweep_jets[Fourth](self, fourth, weights, rows, along)


cdef class Duals:
    """One thread's buffers for sweeps on duals."""

    cdef double[::1] memory
    cdef Dual* numbers
    cdef Call[Dual] call

    def __init__(self, linked):
        cdef Py_ssize_t size = linked.dual_size, adjoints = linked.adjoint_size
        cdef double[::1] values = linked.values
        self.memory = aligned_zeros((size + adjoints + linked.scratch) * (directions + 1))
        self.numbers = <Dual*>&self.memory[0]
        self.call.attach(&values[0], self.numbers, self.numbers + size, self.numbers + size + adjoints, linked.scratch)

    def sweep(
        self, Executor program, const double[::1] weights, const int32_t[::1] columns, bint skip, int share,
        int shares, double[:, ::1] found,
    ):
        """Take the columns a few at a time, and do this thread's share of those sweeps."""
        cdef bint second = weights is not None
        cdef int width, k, i, first = share * directions
        cdef Dual read
        with nogil:
            start_at_values(program, self.call)
            while first < columns.shape[0]:
                width = min(directions, columns.shape[0] - first)
                self.call.stage = program.stages[columns[first + width - 1]] if skip else -1
                for k in range(width):
                    self.numbers[program.inputs[columns[first + k]].dual].seed(k, 1.0)
                forward(program, self.call, program.setup_count, program.count, False)
                if second:
                    backward(program, self.call, weights)
                for i in range(found.shape[1]):
                    if second:
                        read = self.call.row_of(program.inputs[i], True).back().at(0)
                    else:
                        read = self.call.read(program.outputs[i]).at(0)
                    for k in range(width):
                        found[columns[first + k], i] = read.derivative(k)
                for k in range(width):
                    self.numbers[program.inputs[columns[first + k]].dual].seed(k, 0.0)
                first += shares * directions


cdef const void* start_of(const int32_t[::1] table) noexcept:
    return &table[0]


cdef void start_at_values(Executor program, Call[number]& call) noexcept nogil:
    """Give every lasting number its value, with no derivative: what a skipped instruction would give."""
    cdef int k
    for k in range(program.lasting_count):
        copy(call.row_of(program.lasting[k], True), call.row_of(program.lasting[k], False))


cdef void forward(Executor program, Call[number]& call, int first, int end, bint again) noexcept nogil:
    """With `again`, only the instructions whose results have been overwritten."""
    cdef const Instruction* instruction
    cdef int i
    for i in range(first, end):
        instruction = program.code + i
        if instruction.stage >= call.stage and instruction.output_count and (instruction.transient or not again):
            call.operands, call.accumulates = program.operands + instruction.operands, instruction.accumulates
            call.settings = &program.settings[instruction.settings]
            call.run(instruction.kernel)


cdef void backward(Executor program, Call[number]& call, const double[::1] weights) noexcept nogil:
    cdef const Instruction* instruction
    cdef int i, first
    fill(call.row_of(Operand(0, program.own_adjoints, 0, 0, 0), True).back(), <number>0.0)
    for i in range(program.output_count):
        pass_back_at(call.read(program.outputs[i]), 0, <number>weights[i])
    for i in range(program.count - 1, program.setup_count - 1, -1):
        instruction = program.code + i
        if number is not Pack:
            if i + 1 < program.count and instruction.segment != instruction[1].segment:
                first = i
                while first > program.setup_count and program.code[first - 1].segment == instruction.segment:
                    first -= 1
                forward(program, call, first, i + 1, True)
        if instruction.stage >= call.stage:
            call.operands = program.operands + instruction.operands
            call.settings = &program.settings[instruction.settings]
            if instruction.output_count:
                call.run_back(instruction.kernel)
            else:
                fill(call.output(0).back(), <number>0.0)


include "jets.pxi"
include "offsets.pxi"
