# Arithmetic on rows. The product kernels can add to their output, which is how sums over any axis,
# matrix products and sparse products are made from them.

cdef inline void pass_back(Row[number] x, Row[number] back, double sign) noexcept nogil:
    cdef int i
    if x.active:
        for i in reversed(range(x.chunks)):
            x.back().add(i, back[i] * sign)


cdef inline void pass_back_scaled(Row[number] x, number factor, Row[number] row) noexcept nogil:
    cdef int i
    if x.active:
        for i in reversed(range(x.chunks)):
            x.back().add(i, row.times(i, factor))


cdef inline void pass_back_product(Row[number] x, Row[number] back, Row[number] row) noexcept nogil:
    cdef int i
    if x.active:
        for i in reversed(range(x.chunks)):
            x.back().add(i, row.times(i, back[i]))


cdef inline void pass_back_at(Row[number] x, int position, number amount) noexcept nogil:
    if x.active:
        x.back().add_at(position, amount)


cdef inline void fill(Row[number] x, number value) noexcept nogil:
    cdef int i
    for i in range(x.chunks):
        x.set(i, value)


cdef inline void copy(Row[number] target, Row[number] source) noexcept nogil:
    cdef int i
    for i in range(target.chunks):
        target.set(i, source[i])


cdef inline void store_sum(Call[number]& call, number amount) noexcept nogil:
    if call.accumulates:
        call.output(0).add_at(0, amount)
    else:
        call.output(0).set_at(0, amount)


cdef void add(Call[number]& call) noexcept nogil:
    """a + b, or a - b if the setting is -1."""
    cdef Row[number] y = call.output(0), a = call.row(1), b = call.row(2)
    cdef double sign = call.settings[0]
    cdef int i
    for i in range(y.chunks):
        y.set(i, a[i] + b[i] * sign)


cdef void add_adjoint(Call[number]& call) noexcept nogil:
    pass_back(call.row(1), call.output(0).back(), 1.0)
    pass_back(call.row(2), call.output(0).back(), call.settings[0])


cdef void shift(Call[number]& call) noexcept nogil:
    """s + b, or s - b if the setting is -1."""
    cdef Row[number] y = call.output(0), b = call.row(2)
    cdef number s = call.row(1).at(0)
    cdef double sign = call.settings[0]
    cdef int i
    for i in range(y.chunks):
        y.set(i, s + b[i] * sign)


cdef void shift_adjoint(Call[number]& call) noexcept nogil:
    if call.row(1).active:
        call.row(1).back().add_at(0, total(call.output(0).back()))
    pass_back(call.row(2), call.output(0).back(), call.settings[0])


cdef void multiply(Call[number]& call) noexcept nogil:
    cdef Row[number] y = call.output(0), a = call.row(1), b = call.row(2)
    cdef int i
    if call.accumulates:
        for i in range(y.chunks):
            y.add(i, a.times(i, b))
    else:
        for i in range(y.chunks):
            y.set(i, a.times(i, b))


cdef void multiply_adjoint(Call[number]& call) noexcept nogil:
    pass_back_product(call.row(1), call.output(0).back(), call.row(2))
    pass_back_product(call.row(2), call.output(0).back(), call.row(1))


cdef void scale(Call[number]& call) noexcept nogil:
    cdef Row[number] y = call.output(0), b = call.row(2)
    cdef number s = call.row(1).at(0)
    cdef int i
    if call.accumulates:
        for i in range(y.chunks):
            y.add(i, b.times(i, s))
    else:
        for i in range(y.chunks):
            y.set(i, b.times(i, s))


cdef void scale_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] back = call.output(0).back(), s = call.row(1), b = call.row(2)
    if s.active:
        s.back().add_at(0, dot(back, b))
    pass_back_scaled(b, s.at(0), back)


cdef void inner(Call[number]& call) noexcept nogil:
    """The sum of a b."""
    store_sum(call, dot(call.row(1), call.row(2)))


cdef void inner_adjoint(Call[number]& call) noexcept nogil:
    cdef number back = call.output(0).back().at(0)
    pass_back_scaled(call.row(1), back, call.row(2))
    pass_back_scaled(call.row(2), back, call.row(1))


cdef void summed(Call[number]& call) noexcept nogil:
    """s times the sum of b."""
    store_sum(call, call.row(1).at(0) * total(call.row(2)))


cdef void summed_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] s = call.row(1), b = call.row(2)
    cdef number back = call.output(0).back().at(0), each = back * s.at(0)
    cdef int i
    if s.active:
        s.back().add_at(0, back * total(b))
    if b.active:
        for i in reversed(range(b.chunks)):
            b.back().add(i, each)


cdef void divide(Call[number]& call) noexcept nogil:
    cdef Row[number] y = call.output(0), a = call.row(1), b = call.row(2)
    cdef int i
    for i in range(y.chunks):
        y.set(i, a[i] / b[i])


cdef void divide_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] y = call.output(0), a = call.row(1), b = call.row(2)
    cdef number ratio
    cdef int i
    for i in reversed(range(y.chunks)):
        ratio = y.back()[i] / b[i]
        if a.active:
            a.back().add(i, ratio)
        if b.active:
            b.back().add(i, -ratio * y[i])


cdef void list_arithmetic(Call[number]& call) noexcept:
    call.kernels.add("add", "Rrr", add[number], add_adjoint[number])
    call.kernels.add("shift", "Rsr", shift[number], shift_adjoint[number])
    call.kernels.add("multiply", "Rrr", multiply[number], multiply_adjoint[number])
    call.kernels.add("scale", "Rsr", scale[number], scale_adjoint[number])
    call.kernels.add("inner", "Srr", inner[number], inner_adjoint[number])
    call.kernels.add("summed", "Ssr", summed[number], summed_adjoint[number])
    call.kernels.add("divide", "Rrr", divide[number], divide_adjoint[number])
