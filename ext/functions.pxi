# Functions of one number, applied along a row. The setting of a call says which.

cdef enum Function:
    EXP, LOG, LOGISTIC, POWER, SQUARE, SQRT, RECIPROCAL, NORMAL_CDF, LOG_GAMMA, ABSOLUTE, POSITIVE_PART

FUNCTIONS = {
    "exp": EXP, "log": LOG, "logistic": LOGISTIC, "power": POWER, "square": SQUARE, "sqrt": SQRT,
    "reciprocal": RECIPROCAL, "normal_cdf": NORMAL_CDF, "log_gamma": LOG_GAMMA, "absolute": ABSOLUTE,
    "positive_part": POSITIVE_PART,
}


cdef inline number evaluated(int which, number x, double exponent, double known) noexcept nogil:
    if which == EXP:
        return exp(x, known)
    elif which == LOG:
        return log(x, known)
    elif which == LOGISTIC:
        return logistic(x, known)
    elif which == POWER:
        return raised(x, exponent, known)
    elif which == SQUARE:
        return x * x
    elif which == SQRT:
        return sqrt(x)
    elif which == RECIPROCAL:
        return 1.0 / x
    elif which == NORMAL_CDF:
        return normal_cdf(x)
    elif which == LOG_GAMMA:
        return log_gamma(x)
    elif which == ABSOLUTE:
        return x * (1.0 - 2.0 * step(-x))
    return x * step(x)


cdef inline number slope(int which, number x, double exponent, number y) noexcept nogil:
    if which == EXP:
        return y
    elif which == LOG:
        return 1.0 / x
    elif which == LOGISTIC:
        return y * (1.0 - y)
    elif which == POWER:
        return exponent * y / x
    elif which == SQUARE:
        return 2.0 * x
    elif which == SQRT:
        return 0.5 / y
    elif which == RECIPROCAL:
        return -y * y
    elif which == NORMAL_CDF:
        return normal_density(x)
    elif which == LOG_GAMMA:
        return digamma(x)
    elif which == ABSOLUTE:
        return 1.0 - 2.0 * step(-x)
    return step(x)


cdef void function(Call[number]& call) noexcept nogil:
    """f((x + shift) scale) factor, with constants for the three and for a power's exponent."""
    cdef Row[number] y = call.output(0), x = call.row(1)
    cdef double shift = call.known(2, 0), scale = call.known(3, 0), exponent = call.known(4, 0)
    cdef double factor = call.known(5, 0), inverse = 1.0 / factor
    cdef int i, which = call.settings[0]
    for i in range(y.chunks):
        y.set(i, evaluated(which, (x[i] + shift) * scale, exponent, call.known(0, i) * inverse) * factor)


cdef void function_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] y = call.output(0), x = call.row(1)
    cdef double shift = call.known(2, 0), scale = call.known(3, 0), exponent = call.known(4, 0)
    cdef double outer = scale * call.known(5, 0), inverse = 1.0 / call.known(5, 0)
    cdef int i, which = call.settings[0]
    if x.active:
        for i in reversed(range(y.chunks)):
            x.back().add(i, y.back()[i] * outer * slope(which, (x[i] + shift) * scale, exponent, y[i] * inverse))


cdef void power(Call[number]& call) noexcept nogil:
    """x^p, for positive x and a p that may vary."""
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
    call.kernels.add("function", "Rrssss", function[number], function_adjoint[number])
    call.kernels.add("power", "Rrs", power[number], power_adjoint[number])
