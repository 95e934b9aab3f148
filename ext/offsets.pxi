# The last check of a program, before anything runs. The recorder has kept each operand within its block; this
# keeps whatever the linker made of them within the buffers and tables, as sweeps check nothing.

cdef int check_offsets(linked) except -1:
    cdef const int32_t[::1] code = linked.code
    cdef const Instruction* instruction
    cdef int i, count = linked.count, kernels = len(KERNELS), settings = len(linked.settings)
    cdef int operands = rows_in(linked.operands, sizeof(Operand))
    if not 0 <= linked.setup_count <= count <= rows_in(code, sizeof(Instruction)):
        raise IndexError("the program's code lies outside its table")
    if not 0 <= linked.own_adjoints <= linked.adjoint_size or len(linked.stages) != linked.input_count:
        raise IndexError("the program's inputs lie outside its buffers")
    for i in range(count):
        instruction = <const Instruction*>&code[0] + i
        if not (
            0 <= instruction.kernel < kernels
            and 0 <= instruction.operands <= operands - max(instruction.output_count, 1)
            and 0 <= instruction.settings < settings
        ):
            raise IndexError(f"instruction {i} lies outside the program's tables")
    check_operands(linked, linked.operands, operands)
    check_operands(linked, linked.inputs, linked.input_count)
    check_operands(linked, linked.outputs, linked.output_count)
    return check_operands(linked, linked.lasting, linked.lasting_count, True)


cdef int rows_in(const int32_t[::1] table, size_t row) noexcept:
    return table.shape[0] * sizeof(int32_t) // row


cdef int check_operands(linked, const int32_t[::1] table, int count, bint all_have_duals=False) except -1:
    cdef Py_ssize_t values = len(linked.values) - vector_lanes  # a last chunk reads past its row
    cdef Py_ssize_t adjoints = linked.adjoint_size, duals = linked.dual_size
    cdef const Operand* operand
    cdef int i
    if not 0 <= count <= rows_in(table, sizeof(Operand)):
        raise IndexError("the program's operands lie outside their table")
    for i in range(count):
        operand = <const Operand*>&table[0] + i
        if operand.size < 0 or not 0 <= operand.offset <= values - operand.size:
            raise IndexError(f"operand {i} lies outside the values")
        if operand.adjoint != -1 and not 0 <= operand.adjoint <= adjoints - operand.size:
            raise IndexError(f"operand {i} lies outside the adjoints")
        if (operand.adjoint != -1 or all_have_duals) and not 0 <= operand.dual <= duals - operand.size:
            raise IndexError(f"operand {i} lies outside the duals")
    return 0
