# Kernels that need a whole array at once.

cdef inline int position_of_largest(Input[number] x, int size) noexcept nogil:
    cdef int i, best = 0
    for i in range(size):
        # A NaN wins, so that it is not hidden.
        if value_of(x[i]) > value_of(x[best]) or value_of(x[i]) != value_of(x[i]):
            best = i
    return best


cdef void largest(Call[number]& call) noexcept nogil:
    """The largest number of each row."""
    cdef int row, size = call.size_of(1) // call.size_of(0)
    cdef Input[number] x
    for row in range(call.size_of(0)):
        x = call.input(1).after(row * size)
        call.output(0)[row] = x[position_of_largest(x, size)]


cdef void largest_adjoint(Call[number]& call) noexcept nogil:
    cdef int row, size = call.size_of(1) // call.size_of(0)
    cdef Input[number] x
    for row in range(call.size_of(0)):
        x = call.input(1).after(row * size)
        x.add_adjoint(position_of_largest(x, size), call.adjoint(0)[row])


cdef bint eliminate(number* matrix, number* vector, int size) noexcept nogil:
    """Solve in place, and say whether every pivot was positive.

    There is no pivoting: the systems of population models are M-matrices, which need none.
    """
    cdef int i, j, k
    cdef bint positive = True
    cdef number factor
    for k in range(size):
        positive = positive and value_of(matrix[k * size + k]) > 0
        for i in range(k + 1, size):
            factor = matrix[i * size + k] / matrix[k * size + k]
            for j in range(k + 1, size):
                matrix[i * size + j] -= factor * matrix[k * size + j]
            vector[i] -= factor * vector[k]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            vector[k] -= matrix[k * size + j] * vector[j]
        vector[k] = vector[k] / matrix[k * size + k]
    return positive


cdef void solve(Call[number]& call) noexcept nogil:
    """x with A x = b. Scratch: size² + size."""
    cdef number* x = call.output(0)
    cdef Input[number] matrix = call.input(1), vector = call.input(2)
    cdef int i, size = call.size_of(0)
    for i in range(size * size):
        call.scratch[i] = matrix[i]
    for i in range(size):
        x[i] = vector[i]
    eliminate(call.scratch, x, size)


cdef void solve_adjoint(Call[number]& call) noexcept nogil:
    cdef Input[number] matrix = call.input(1), vector = call.input(2)
    cdef int i, j, size = call.size_of(0)
    cdef number* back = call.scratch + size * size
    for i in range(size):
        back[i] = call.adjoint(0)[i]
        for j in range(size):
            call.scratch[i * size + j] = matrix[j * size + i]
    eliminate(call.scratch, back, size)
    for i in range(size):
        vector.add_adjoint(i, back[i])
        pass_back_scaled(matrix.after(i * size), -back[i], view(call.output(0)), size)


register("largest", "", largest[double], largest_adjoint[double], largest[Dual], largest_adjoint[Dual])
register("solve", "", solve[double], solve_adjoint[double], solve[Dual], solve_adjoint[Dual])
