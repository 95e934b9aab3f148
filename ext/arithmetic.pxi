# Arithmetic on rows. The product kernels can add to their output, which is how sums over any axis,
# matrix products and sparse products are made from them.

cdef inline void pass_back(Input[number] x, number* back, double sign, int size) noexcept nogil:
    cdef int i
    if x.active:
        for i in range(size):
            x.add_adjoint(i, back[i] * sign)


cdef inline void pass_back_scaled(Input[number] x, number factor, Input[number] row, int size) noexcept nogil:
    cdef int i
    if x.active:
        for i in range(size):
            x.add_adjoint(i, factor * row[i])


cdef inline void pass_back_product(Input[number] x, number* back, Input[number] row, int size) noexcept nogil:
    cdef int i
    if x.active:
        for i in range(size):
            x.add_adjoint(i, back[i] * row[i])


cdef inline void store_sum(Call[number]& call, number amount) noexcept nogil:
    cdef number* y = call.output(0)
    y[0] = y[0] + amount if call.accumulates else amount


cdef void add(Call[number]& call) noexcept nogil:
    """a + b, or a - b if the setting is -1."""
    cdef number* y = call.output(0)
    cdef Input[number] a = call.input(1), b = call.input(2)
    cdef double sign = call.settings[0]
    cdef int i
    for i in range(call.size):
        y[i] = a[i] + b[i] * sign


cdef void add_adjoint(Call[number]& call) noexcept nogil:
    pass_back(call.input(1), call.adjoint(0), 1.0, call.size)
    pass_back(call.input(2), call.adjoint(0), call.settings[0], call.size)


cdef void shift(Call[number]& call) noexcept nogil:
    """s + b, or s - b if the setting is -1."""
    cdef number* y = call.output(0)
    cdef number s = call.input(1)[0]
    cdef Input[number] b = call.input(2)
    cdef double sign = call.settings[0]
    cdef int i
    for i in range(call.size):
        y[i] = s + b[i] * sign


cdef void shift_adjoint(Call[number]& call) noexcept nogil:
    if call.input(1).active:
        call.input(1).add_adjoint(0, total(view(call.adjoint(0)), call.size))
    pass_back(call.input(2), call.adjoint(0), call.settings[0], call.size)


cdef void multiply(Call[number]& call) noexcept nogil:
    cdef number* y = call.output(0)
    cdef Input[number] a = call.input(1), b = call.input(2)
    cdef int i
    if call.accumulates:
        for i in range(call.size):
            y[i] += a[i] * b[i]
    else:
        for i in range(call.size):
            y[i] = a[i] * b[i]


cdef void multiply_adjoint(Call[number]& call) noexcept nogil:
    pass_back_product(call.input(1), call.adjoint(0), call.input(2), call.size)
    pass_back_product(call.input(2), call.adjoint(0), call.input(1), call.size)


cdef void scale(Call[number]& call) noexcept nogil:
    cdef number* y = call.output(0)
    cdef number s = call.input(1)[0]
    cdef Input[number] b = call.input(2)
    cdef int i
    if call.accumulates:
        for i in range(call.size):
            y[i] += s * b[i]
    else:
        for i in range(call.size):
            y[i] = s * b[i]


cdef void scale_adjoint(Call[number]& call) noexcept nogil:
    cdef Input[number] s = call.input(1), b = call.input(2), back = view(call.adjoint(0))
    if s.active:
        s.add_adjoint(0, dot(back, b, call.size))
    pass_back_scaled(b, s[0], back, call.size)


cdef void inner(Call[number]& call) noexcept nogil:
    """The sum of a b."""
    store_sum(call, dot(call.input(1), call.input(2), call.size))


cdef void inner_adjoint(Call[number]& call) noexcept nogil:
    pass_back_scaled(call.input(1), call.adjoint(0)[0], call.input(2), call.size)
    pass_back_scaled(call.input(2), call.adjoint(0)[0], call.input(1), call.size)


cdef void summed(Call[number]& call) noexcept nogil:
    """s times the sum of b."""
    store_sum(call, call.input(1)[0] * total(call.input(2), call.size))


cdef void summed_adjoint(Call[number]& call) noexcept nogil:
    cdef Input[number] s = call.input(1), b = call.input(2)
    cdef number back = call.adjoint(0)[0], each = back * s[0]
    cdef int i
    if s.active:
        s.add_adjoint(0, back * total(b, call.size))
    if b.active:
        for i in range(call.size):
            b.add_adjoint(i, each)


cdef void divide(Call[number]& call) noexcept nogil:
    cdef number* y = call.output(0)
    cdef Input[number] a = call.input(1), b = call.input(2)
    cdef int i
    for i in range(call.size):
        y[i] = a[i] / b[i]


cdef void divide_adjoint(Call[number]& call) noexcept nogil:
    cdef number* y = call.output(0)
    cdef number* back = call.adjoint(0)
    cdef Input[number] a = call.input(1), b = call.input(2)
    cdef number ratio
    cdef int i
    for i in range(call.size):
        ratio = back[i] / b[i]
        a.add_adjoint(i, ratio)
        b.add_adjoint(i, -ratio * y[i])


register("add", "Rrr", add[double], add_adjoint[double], add[Dual], add_adjoint[Dual])
register("shift", "Rsr", shift[double], shift_adjoint[double], shift[Dual], shift_adjoint[Dual])
register("multiply", "Rrr", multiply[double], multiply_adjoint[double], multiply[Dual], multiply_adjoint[Dual])
register("scale", "Rsr", scale[double], scale_adjoint[double], scale[Dual], scale_adjoint[Dual])
register("inner", "Srr", inner[double], inner_adjoint[double], inner[Dual], inner_adjoint[Dual])
register("summed", "Ssr", summed[double], summed_adjoint[double], summed[Dual], summed_adjoint[Dual])
register("divide", "Rrr", divide[double], divide_adjoint[double], divide[Dual], divide_adjoint[Dual])
