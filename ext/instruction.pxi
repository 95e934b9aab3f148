from libc.stdint cimport int32_t


cdef extern from "instruction.hpp" namespace "sablefish" nogil:
    cdef struct Operand:
        int32_t offset, size, adjoint, dual, stage

    cdef struct Instruction:
        int32_t kernel, operands, output_count, settings, accumulates, stage, segment, transient
