"""Records kernel calls on arrays of addresses, and links them into a program.

An address is a block's number in the high 32 bits and a position within the block in the low ones. Indexing,
stacking and broadcasting only rearrange addresses, so they cost nothing when the program runs. Here a call on
such arrays is cut into rows of consecutive addresses, which is all that a kernel sees.
"""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t
from libc.string cimport memchr, memcpy, memset
from libcpp.algorithm cimport reverse, stable_sort
from libcpp.unordered_map cimport unordered_map
from libcpp.vector cimport vector

from types import SimpleNamespace

import numpy as np

include "instruction.pxi"
include "buffers.pxi"

cdef extern from *:
    """
    #if defined(__x86_64__)
    static int vector_level() {
      if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
      return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
             __builtin_cpu_supports("avx512vl") ? 2 : 1;
    }
    #else
    static int vector_level() { return 0; }
    #endif
    """
    int vector_level()

# The builds of the executor that this processor can run, the fastest last.
SUPPORTED = ("baseline", "avx2", "avx512")[:vector_level() + 1]

cdef enum:
    MOST_OPERANDS = 8
    MOST_AXES = 8

cdef struct Span:
    int32_t block, start, size

cdef struct Record:
    Instruction instruction
    int32_t operand_count, scratch
    bint elementwise

cdef struct Variant:
    int kernel
    int steps[MOST_OPERANDS]  # 1 for a row and 0 for a scalar, in the caller's order
    int order[MOST_OPERANDS]  # the caller's operand at each place of the kernel's

cdef struct Run:
    int64_t first[MOST_OPERANDS]
    int size, variant
    bint accumulates


cdef class Recorder:
    cdef vector[Record] records
    cdef vector[Span] spans
    cdef vector[int32_t] settings, sizes
    cdef dict contents
    cdef public int segment  # of the calls now being recorded; 0 leaves the choice to the linker

    def __init__(self):
        self.contents = {}
        self.settings.push_back(0)

    def allocate(self, Py_ssize_t size, values=None):
        """The address of a new block, which holds `values` unless a call writes it."""
        if size >= 2**31:
            raise MemoryError("an array of the model is too large")
        if values is not None:
            self.contents[self.sizes.size()] = values
        self.sizes.push_back(size)
        return <int64_t>(self.sizes.size() - 1) << 32

    cdef int add_span(self, int64_t address, int64_t size) except -1:
        cdef int64_t block = address >> 32, start = address & 0xffffffff
        if not 0 <= block < <int64_t>self.sizes.size() or size < 0 or start + size > self.sizes[block]:
            raise IndexError("an operand lies outside its block")
        self.spans.push_back(Span(block, start, size))
        return 0

    cdef Record begin(self, int outputs, int operand_count, settings):
        cdef Instruction instruction = Instruction(
            0, self.spans.size(), outputs, self.settings.size(), 0, 0, self.segment, False
        )
        for setting in settings:
            self.settings.push_back(setting)
        return Record(instruction, operand_count, 0, False)

    def record_block(self, int kernel, int outputs, list operands, settings, int scratch):
        """One call on whole arrays, each given as (first address, size)."""
        cdef Record record = self.begin(outputs, len(operands), settings)
        record.instruction.kernel, record.scratch = kernel, scratch
        for address, size in operands:
            self.add_span(address, size)
        self.records.push_back(record)

    def record_join(self, int kernel, const int64_t[::1] addresses):
        """The first address of a run that holds these numbers: their own, or else that of a copy."""
        cdef vector[Py_ssize_t] ends
        cdef Py_ssize_t i, start = 0, size = addresses.shape[0]
        for i in range(1, size + 1):
            if i == size or addresses[i] != addresses[i - 1] + 1:
                ends.push_back(i)
        if ends.size() < 2:
            return addresses[0] if size else 0
        output = self.allocate(size)
        cdef Record record = self.begin(1, ends.size() + 1, (ends.size(),))
        record.instruction.kernel = kernel
        self.add_span(output, size)
        for i in ends:
            self.add_span(addresses[start], i - start)
            start = i
        self.records.push_back(record)
        return output

    def record_rows(self, tuple choices, int outputs, list arrays, tuple shape, settings):
        """Calls that cover `arrays`, broadcast to `shape`. Where an output address recurs, they add up.

        Each choice is (kernel, steps, order): one way to walk along a row.
        """
        cdef int k, axis, count = len(arrays), axes = max(len(shape), 1)
        cdef Py_ssize_t extent[MOST_AXES]
        cdef Py_ssize_t strides[MOST_OPERANDS * MOST_AXES]
        cdef char* cursors[MOST_OPERANDS]
        cdef Py_buffer buffer
        cdef vector[Variant] variants = vector[Variant](len(choices))
        if count > MOST_OPERANDS or axes > MOST_AXES:
            raise ValueError("too many operands or axes")
        for k, (kernel, steps, order) in enumerate(choices):
            variants[k].kernel = kernel
            for axis in range(count):
                variants[k].steps[axis], variants[k].order[axis] = steps[axis], order[axis]
        extent[0] = 1
        for axis, size in enumerate(shape):
            if size == 0:
                return
            extent[axis] = size
        for k in range(count):
            PyObject_GetBuffer(arrays[k], &buffer, PyBUF_STRIDES)
            cursors[k] = <char*>buffer.buf  # `arrays` keeps the memory alive
            try:
                broadcast(&buffer, extent, axes, strides + k * MOST_AXES)
            finally:
                PyBuffer_Release(&buffer)
        self.cut(self.begin(outputs, count, settings), variants, cursors, strides, extent, axes)

    cdef int cut(
        self, Record record, vector[Variant]& variants, char** cursors, Py_ssize_t* strides, Py_ssize_t* extent,
        int axes,
    ) except -1:
        cdef int k, axis = 0, count = record.operand_count
        cdef Py_ssize_t position[MOST_AXES]
        cdef int64_t here[MOST_OPERANDS]
        cdef int64_t base = (<int64_t*>cursors[0])[0] >> 32 << 32
        cdef vector[char] written = vector[char](self.sizes.at(base >> 32))
        cdef Run run
        cdef bint seen
        run.size = 0
        for k in range(axes):
            position[k] = 0
        while axis >= 0:
            for k in range(count):
                here[k] = (<int64_t*>cursors[k])[0]
            if not 0 <= here[0] - base < <int64_t>written.size():
                raise IndexError("the outputs of a call lie in one block")
            seen, written[here[0] - base] = written[here[0] - base], True
            if run.size and extends(&run, variants, here, count, seen):
                run.size += 1
            else:
                self.flush(record, variants, &run)
                memcpy(run.first, here, sizeof(here))
                run.size, run.variant, run.accumulates = 1, 0, seen
            axis = axes - 1
            while axis >= 0:
                position[axis] += 1
                if position[axis] < extent[axis]:
                    for k in range(count):
                        cursors[k] += strides[k * MOST_AXES + axis]
                    break
                position[axis] = 0
                for k in range(count):
                    cursors[k] -= strides[k * MOST_AXES + axis] * (extent[axis] - 1)
                axis -= 1
        return self.flush(record, variants, &run)

    cdef int flush(self, Record record, vector[Variant]& variants, Run* run) except -1:
        if run.size == 0:
            return 0
        cdef Variant* variant = &variants[run.variant]
        cdef int k
        record.instruction.kernel = variant.kernel
        record.instruction.operands, record.instruction.accumulates = self.spans.size(), run.accumulates
        record.elementwise, record.scratch = True, run.size
        for k in range(record.operand_count):
            self.add_span(run.first[variant.order[k]], run.size if variant.steps[variant.order[k]] else 1)
        self.records.push_back(record)
        return 0

    def link(self, const int64_t[::1] inputs, const int32_t[::1] stages, const int64_t[::1] outputs):
        """The tables of the program that computes `outputs` from `inputs`."""
        return Linker(self).link(inputs, stages, outputs)


cdef int broadcast(Py_buffer* buffer, Py_ssize_t* extent, int axes, Py_ssize_t* strides) except -1:
    cdef int axis, own
    if buffer.itemsize != 8 or buffer.ndim > axes:
        raise ValueError("an operand is not an array of addresses of the call's shape")
    for axis in range(axes):
        own = axis - (axes - buffer.ndim)
        if own < 0 or buffer.shape[own] == 1:
            strides[axis] = 0
        elif buffer.shape[own] == extent[axis]:
            strides[axis] = buffer.strides[own]
        else:
            raise ValueError("the operands of a call do not broadcast")
    return 0


cdef inline bint extends(Run* run, vector[Variant]& variants, int64_t* here, int count, bint seen) noexcept:
    """Whether `here` continues the run. Its second element settles which variant it is."""
    cdef int k, choice
    cdef bint fits
    for choice in range(run.variant, <int>variants.size() if run.size == 1 else run.variant + 1):
        fits = seen == run.accumulates or not variants[choice].steps[0]
        for k in range(count):
            fits &= here[k] == run.first[k] + run.size * variants[choice].steps[k]
        if fits:
            run.variant = choice
            return True
    return False


include "analysis.pxi"
include "linker.pxi"
