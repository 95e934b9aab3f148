# Functions of one number, applied along a row. The setting of a call says which.

cdef enum Function:
    EXP, LOG, SQRT, RECIPROCAL, LOGISTIC, NORMAL_CDF, LOG_GAMMA, ABSOLUTE, POSITIVE_PART

FUNCTIONS = {
    "exp": EXP, "log": LOG, "sqrt": SQRT, "reciprocal": RECIPROCAL, "logistic": LOGISTIC,
    "normal_cdf": NORMAL_CDF, "log_gamma": LOG_GAMMA, "absolute": ABSOLUTE, "positive_part": POSITIVE_PART,
}


cdef void function(Call[number]& call) noexcept nogil:
    cdef number* y = call.output(0)
    cdef Input[number] x = call.input(1)
    cdef int i, size = call.size, which = call.settings[0]
    if which == EXP:
        for i in range(size):
            y[i] = exp(x[i])
    elif which == LOG:
        for i in range(size):
            y[i] = log(x[i])
    elif which == SQRT:
        for i in range(size):
            y[i] = sqrt(x[i])
    elif which == RECIPROCAL:
        for i in range(size):
            y[i] = 1.0 / x[i]
    elif which == LOGISTIC:
        for i in range(size):
            y[i] = logistic(x[i])
    elif which == NORMAL_CDF:
        for i in range(size):
            y[i] = normal_cdf(x[i])
    elif which == LOG_GAMMA:
        for i in range(size):
            y[i] = log_gamma(x[i])
    elif which == ABSOLUTE:
        for i in range(size):
            y[i] = x[i] * (-1.0 if value_of(x[i]) < 0 else 1.0)
    else:
        for i in range(size):
            y[i] = x[i] * (1.0 if value_of(x[i]) > 0 else 0.0)


cdef void function_adjoint(Call[number]& call) noexcept nogil:
    cdef number* y = call.output(0)
    cdef number* back = call.adjoint(0)
    cdef Input[number] x = call.input(1)
    cdef int i, size = call.size, which = call.settings[0]
    if not x.active:
        return
    if which == EXP:
        for i in range(size):
            x.add_adjoint(i, back[i] * y[i])
    elif which == LOG:
        for i in range(size):
            x.add_adjoint(i, back[i] / x[i])
    elif which == SQRT:
        for i in range(size):
            x.add_adjoint(i, back[i] * 0.5 / y[i])
    elif which == RECIPROCAL:
        for i in range(size):
            x.add_adjoint(i, -back[i] * y[i] * y[i])
    elif which == LOGISTIC:
        for i in range(size):
            x.add_adjoint(i, back[i] * y[i] * (1.0 - y[i]))
    elif which == NORMAL_CDF:
        for i in range(size):
            x.add_adjoint(i, back[i] * normal_density(x[i]))
    elif which == LOG_GAMMA:
        for i in range(size):
            x.add_adjoint(i, back[i] * digamma(x[i]))
    elif which == ABSOLUTE:
        for i in range(size):
            x.add_adjoint(i, back[i] * (-1.0 if value_of(x[i]) < 0 else 1.0))
    else:
        for i in range(size):
            x.add_adjoint(i, back[i] * (1.0 if value_of(x[i]) > 0 else 0.0))


cdef void power(Call[number]& call) noexcept nogil:
    """x^p, for positive x."""
    cdef number* y = call.output(0)
    cdef Input[number] x = call.input(1)
    cdef number exponent = call.input(2)[0]
    cdef int i
    for i in range(call.size):
        y[i] = exp(exponent * log(x[i]))


cdef void power_adjoint(Call[number]& call) noexcept nogil:
    cdef number* y = call.output(0)
    cdef number* back = call.adjoint(0)
    cdef Input[number] x = call.input(1), p = call.input(2)
    cdef number exponent = p[0]
    cdef int i
    if x.active:
        for i in range(call.size):
            x.add_adjoint(i, back[i] * exponent * y[i] / x[i])
    if p.active:
        for i in range(call.size):
            p.add_adjoint(0, back[i] * y[i] * log(x[i]))


register("function", "Rr", function[double], function_adjoint[double], function[Dual], function_adjoint[Dual])
register("power", "Rrs", power[double], power_adjoint[double], power[Dual], power_adjoint[Dual])
