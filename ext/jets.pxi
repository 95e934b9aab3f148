# Sweeps on jets: the third and fourth derivatives that the Laplace approximation needs.

cdef tuple sweep_jets(
    Executor program, Call[jet]& call, const double[::1] weights, const double[:, ::1] rows, const double[::1] along
):
    cdef Py_ssize_t size = program.linked.dual_size, adjoints = program.linked.adjoint_size
    cdef Py_ssize_t needed = (size + adjoints + program.linked.scratch) * sizeof(jet) // sizeof(double)
    if program.jet_memory is None or program.jet_memory.shape[0] < needed:
        program.jet_memory = None
        program.jet_memory = aligned_zeros(needed)
    cdef jet* numbers = <jet*>&program.jet_memory[0]
    call.attach(&program.values[0], numbers, numbers + size, numbers + size + adjoints, program.linked.scratch)
    slopes, curves = np.zeros((rows.shape[0], rows.shape[1])), np.zeros(rows.shape[1])
    cdef double[:, ::1] slope = slopes
    cdef double[::1] curve = curves
    cdef int block, first, width, lane, i, stage = -1 if program.linked.shares_duals else 2**15
    cdef double direction
    cdef jet back
    with nogil:
        start_at_values(program, call)
        for block in range((rows.shape[0] + vector_lanes - 1) // vector_lanes):
            first = block * vector_lanes
            width = min(vector_lanes, rows.shape[0] - first)
            # A forward sweep skips what no direction so far has reached; the backward one needs it all,
            # so where segments share memory nothing is skipped.
            for i in range(program.input_count):
                for lane in range(vector_lanes):
                    direction = rows[first + lane, i] if lane < width else 0.0
                    seed(numbers[program.inputs[i].dual], lane, direction, along[i])
                    if direction != 0 or along[i] != 0:
                        stage = min(stage, program.stages[i])
            call.stage = stage
            forward(program, call, program.setup_count, program.count, False)
            call.stage = -1
            backward(program, call, weights)
            for i in range(program.input_count):
                back = call.row_of(program.inputs[i], True).back().at(0)
                curve[i] += curve_of(back)
                for lane in range(width):
                    slope[first + lane, i] = slope_of(back, lane)
    return slopes, curves
