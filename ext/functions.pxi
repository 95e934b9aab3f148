# Functions of one number, applied along a row. The setting of a call says which.

cdef enum Function:
    EXP, LOG, SQRT, RECIPROCAL, LOGISTIC, NORMAL_CDF, LOG_GAMMA, ABSOLUTE, POSITIVE_PART

FUNCTIONS = {
    "exp": EXP, "log": LOG, "sqrt": SQRT, "reciprocal": RECIPROCAL, "logistic": LOGISTIC,
    "normal_cdf": NORMAL_CDF, "log_gamma": LOG_GAMMA, "absolute": ABSOLUTE, "positive_part": POSITIVE_PART,
}


cdef inline number evaluated(int which, number x) noexcept nogil:
    if which == EXP:
        return exp(x)
    elif which == LOG:
        return log(x)
    elif which == SQRT:
        return sqrt(x)
    elif which == RECIPROCAL:
        return 1.0 / x
    elif which == LOGISTIC:
        return logistic(x)
    elif which == NORMAL_CDF:
        return normal_cdf(x)
    elif which == LOG_GAMMA:
        return log_gamma(x)
    elif which == ABSOLUTE:
        return x * (1.0 - 2.0 * step(-x))
    return x * step(x)


cdef inline number slope(int which, number x, number y) noexcept nogil:
    if which == EXP:
        return y
    elif which == LOG:
        return 1.0 / x
    elif which == SQRT:
        return 0.5 / y
    elif which == RECIPROCAL:
        return -y * y
    elif which == LOGISTIC:
        return y * (1.0 - y)
    elif which == NORMAL_CDF:
        return normal_density(x)
    elif which == LOG_GAMMA:
        return digamma(x)
    elif which == ABSOLUTE:
        return 1.0 - 2.0 * step(-x)
    return step(x)


cdef void function(Call[number]& call) noexcept nogil:
    cdef Row[number] y = call.output(0), x = call.row(1)
    cdef int i, which = call.settings[0]
    for i in range(y.chunks):
        y.set(i, evaluated(which, x[i]))


cdef void function_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] y = call.output(0), x = call.row(1)
    cdef int i, which = call.settings[0]
    if x.active:
        for i in reversed(range(y.chunks)):
            x.back().add(i, y.back()[i] * slope(which, x[i], y[i]))


cdef void power(Call[number]& call) noexcept nogil:
    """x^p, for positive x."""
    cdef Row[number] y = call.output(0), x = call.row(1)
    cdef number exponent = call.row(2).at(0)
    cdef int i
    for i in range(y.chunks):
        y.set(i, exp(exponent * log(x[i])))


cdef void power_adjoint(Call[number]& call) noexcept nogil:
    """Scratch: a row."""
    cdef Row[number] y = call.output(0), x = call.row(1), p = call.row(2), logs = call.scratch(0, y.size)
    cdef number exponent = p.at(0)
    cdef int i
    if x.active:
        for i in reversed(range(y.chunks)):
            x.back().add(i, y.back()[i] * exponent * y[i] / x[i])
    if p.active:
        for i in reversed(range(y.chunks)):
            logs.set(i, log(x[i]))
        p.back().add_at(0, dot(y.back(), y, logs))


cdef void list_functions(Call[number]& call) noexcept:
    call.kernels.add("function", "Rr", function[number], function_adjoint[number])
    call.kernels.add("power", "Rrs", power[number], power_adjoint[number])
