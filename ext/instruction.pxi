from libc.stdint cimport int32_t


cdef extern from "instruction.hpp" namespace "sablefish" nogil:
    cdef struct Operand:
        int32_t offset, size, adjoint

    cdef struct Instruction:
        int32_t kernel, size, operands, output_count, settings, accumulates, stage
