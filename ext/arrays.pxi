# Kernels that need a whole array at once.

cdef void join(Call[number]& call) noexcept nogil:
    """The operands, end to end. The setting counts them."""
    cdef Row[number] piece, y = call.output(0)
    cdef int k, i, start = 0
    for k in range(1, call.settings[0] + 1):
        piece = call.row(k)
        if piece.size > 4:
            copy(y.part(start, piece.size), piece)
        else:  # a vector would stall on the store before it, which it overlaps
            for i in range(piece.size):
                y.set_at(start + i, piece.at(i))
        start += piece.size


cdef void join_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] piece, back = call.output(0).back()
    cdef int k, i, start = back.size
    for k in range(call.settings[0], 0, -1):
        piece = call.row(k)
        start -= piece.size
        if piece.size > 4:
            pass_back(piece, back.part(start, piece.size), 1.0)
        else:
            for i in range(piece.size):
                pass_back_at(piece, i, back.at(start + i))


cdef inline int position_of_largest(Row[number] x) noexcept nogil:
    cdef int i, best = 0
    cdef double value, most = value_of(x.at(0))
    for i in range(x.size):
        value = value_of(x.at(i))
        if value > most or value != value:  # a NaN wins, so that it is not hidden
            best, most = i, value
    return best


cdef void largest(Call[number]& call) noexcept nogil:
    """The largest number of each row."""
    cdef Row[number] x, y = call.output(0)
    cdef int row, size = call.row(1).size // y.size
    for row in range(y.size):
        x = call.row(1).part(row * size, size)
        y.set_at(row, x.at(position_of_largest(x)))


cdef void largest_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] x, y = call.output(0)
    cdef int row, size = call.row(1).size // y.size
    for row in range(y.size):
        x = call.row(1).part(row * size, size)
        pass_back_at(x, position_of_largest(x), y.back().at(row))


cdef inline void add_chunks(
    Row[number] y, Row[number] weights, Row[number] matrix, int first, int count, int shares
) noexcept nogil:
    """`count` chunks of y, each as `shares` partial sums. With both constant, the sums stay in registers."""
    cdef int j, share, k = 0, stride = matrix.size // weights.size
    cdef number sums[8]
    for j in range(count * shares):
        sums[j] = <number>0.0
    while k < weights.size:
        for share in range(shares):
            if k < weights.size:
                for j in range(count):
                    sums[share * count + j] = sums[share * count + j] + matrix.part(k * stride, y.size).times(
                        first + j, weights.at(k)
                    )
            k += 1
    for j in range(count, count * shares):
        sums[j % count] = sums[j % count] + sums[j]
    for j in range(count):
        y.add(first + j, sums[j])


cdef void add_combination(Row[number] y, Row[number] weights, Row[number] matrix) noexcept nogil:
    """Add to y the matrix's rows, weighted. Several sums run at once, as each has to wait for itself."""
    cdef int i = 0
    if not matrix.active and (number is Pack or number is Dual):
        while y.chunks - i >= 8:
            add_chunks(y, weights, matrix, i, 8, 1)
            i += 8
        if y.chunks - i >= 4:
            add_chunks(y, weights, matrix, i, 4, 2)
            i += 4
        if y.chunks - i >= 2:
            add_chunks(y, weights, matrix, i, 2, 4)
            i += 2
    for i in range(i, y.chunks):
        add_chunks(y, weights, matrix, i, 1, 4)


cdef void transform(Call[number]& call) noexcept nogil:
    """A vector times a matrix, whose rows may end in padding. The last operand is its transpose, for the adjoint."""
    fill(call.output(0), <number>0.0)
    add_combination(call.output(0), call.row(1), call.row(2))


cdef void transform_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] back = call.output(0).back(), x = call.row(1), matrix = call.row(2)
    cdef int k
    if x.active:
        add_combination(x.back(), back, call.row(3))
    for k in range(x.size if matrix.active else 0):
        pass_back_scaled(matrix.part(k * (matrix.size // x.size), back.size), x.at(k), back)


cdef bint eliminate(Row[number] matrix, Row[number] x, bint transposed) noexcept nogil:
    """Solve in place, and say whether every pivot was positive.

    There is no pivoting: the systems of population models are M-matrices, which need none.
    """
    cdef int i, j, k, size = x.size
    cdef int down = 1 if transposed else size, across = size if transposed else 1
    cdef bint positive = True
    cdef number factor
    for k in range(size):
        positive = positive and value_of(matrix.at(k * size + k)) > 0
        for i in range(k + 1, size):
            factor = -matrix.at(i * down + k * across) / matrix.at(k * size + k)
            for j in range(k + 1, size):
                matrix.add_at(i * down + j * across, factor * matrix.at(k * down + j * across))
            x.add_at(i, factor * x.at(k))
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            x.add_at(k, -matrix.at(k * down + j * across) * x.at(j))
        x.set_at(k, x.at(k) / matrix.at(k * size + k))
    return positive


cdef void solve(Call[number]& call) noexcept nogil:
    """x with A x = b. Scratch: the sizes of A and b."""
    cdef Row[number] work = call.scratch(0, call.row(1).size)
    copy(work, call.row(1))
    copy(call.output(0), call.row(2))
    eliminate(work, call.output(0), False)


cdef void solve_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] x = call.output(0), matrix = call.row(1)
    cdef Row[number] work = call.scratch(0, matrix.size), back = call.scratch(matrix.size, x.size)
    cdef int i
    copy(work, matrix)
    copy(back, x.back())
    eliminate(work, back, True)
    pass_back(call.row(2), back, 1.0)
    for i in range(x.size):
        pass_back_scaled(matrix.part(i * x.size, x.size), -back.at(i), x)


cdef void list_arrays(Call[number]& call) noexcept:
    call.kernels.add("join", "", join[number], join_adjoint[number])
    call.kernels.add("largest", "", largest[number], largest_adjoint[number])
    call.kernels.add("solve", "", solve[number], solve_adjoint[number])
    call.kernels.add("transform", "", transform[number], transform_adjoint[number])
