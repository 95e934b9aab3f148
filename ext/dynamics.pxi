# The steps of a population's year. Arrays run over area, sex and age, with age fastest.

cdef void baranov(Call[number]& call) noexcept nogil:
    """The survivors N exp(-Z) and the year's mean numbers N (1 - exp(-Z)) / Z, with Z = M + F."""
    cdef number* survivors = call.output(0)
    cdef number* mean = call.output(1)
    cdef Input[number] numbers = call.input(2), natural = call.input(3), fishing = call.input(4)
    cdef int i
    for i in range(call.size):
        survivors[i] = exp(-(natural[i] + fishing[i]))
    for i in range(call.size):
        mean[i] = numbers[i] * (1.0 - survivors[i]) / (natural[i] + fishing[i])
    for i in range(call.size):
        survivors[i] = numbers[i] * survivors[i]


cdef void baranov_adjoint(Call[number]& call) noexcept nogil:
    """Scratch: two rows. Short loops over few arrays are what the compiler vectorises."""
    cdef number* survivors = call.output(0)
    cdef number* mean = call.output(1)
    cdef number* survivors_back = call.adjoint(0)
    cdef number* mean_back = call.adjoint(1)
    cdef Input[number] numbers = call.input(2), natural = call.input(3), fishing = call.input(4)
    cdef int i, size = call.size
    cdef number* work = call.scratch
    cdef number* per_mortality = call.scratch + size
    for i in range(size):
        work[i] = exp(-(natural[i] + fishing[i]))
    for i in range(size):
        per_mortality[i] = mean_back[i] / (natural[i] + fishing[i])
    for i in range(size):
        numbers.add_adjoint(i, survivors_back[i] * work[i] + per_mortality[i] * (1.0 - work[i]))
    for i in range(size):
        work[i] = per_mortality[i] * (survivors[i] - mean[i]) - survivors_back[i] * survivors[i]
    pass_back(natural, work, 1.0, size)
    pass_back(fishing, work, 1.0, size)


cdef void pope(Call[number]& call) noexcept nogil:
    """N (1 - u) s: a pulse of harvest, then natural survival."""
    cdef number* survivors = call.output(0)
    cdef Input[number] numbers = call.input(1), harvest = call.input(2), survival = call.input(3)
    cdef int i
    for i in range(call.size):
        survivors[i] = numbers[i] * (1.0 - harvest[i]) * survival[i]


cdef void pope_adjoint(Call[number]& call) noexcept nogil:
    cdef number* back = call.adjoint(0)
    cdef Input[number] numbers = call.input(1), harvest = call.input(2), survival = call.input(3)
    cdef int i
    if numbers.active:
        for i in range(call.size):
            numbers.add_adjoint(i, back[i] * (1.0 - harvest[i]) * survival[i])
    if harvest.active:
        for i in range(call.size):
            harvest.add_adjoint(i, -back[i] * numbers[i] * survival[i])
    if survival.active:
        for i in range(call.size):
            survival.add_adjoint(i, back[i] * numbers[i] * (1.0 - harvest[i]))


cdef void vulnerable(Call[number]& call) noexcept nogil:
    """The sum of numbers times selectivity times an amount per fish."""
    store_sum(call, dot(call.input(1), call.input(2), call.input(3), call.size))


cdef void vulnerable_adjoint(Call[number]& call) noexcept nogil:
    cdef number back = call.adjoint(0)[0]
    cdef Input[number] factor, second, third
    cdef int i, k
    for k in range(3):
        factor, second, third = call.input(1 + k), call.input(1 + (k + 1) % 3), call.input(1 + (k + 2) % 3)
        if factor.active:
            for i in range(call.size):
                factor.add_adjoint(i, back * second[i] * third[i])


cdef void grow(Call[number]& call) noexcept nogil:
    """L + (L∞ - L) g: the length closes the share g of its gap to the asymptote."""
    cdef number* grown = call.output(0)
    cdef Input[number] length = call.input(1)
    cdef number asymptote = call.input(2)[0], share = call.input(3)[0]
    cdef int i
    for i in range(call.size):
        grown[i] = length[i] + (asymptote - length[i]) * share


cdef void grow_adjoint(Call[number]& call) noexcept nogil:
    cdef Input[number] length = call.input(1), asymptote = call.input(2), share = call.input(3)
    cdef Input[number] back = view(call.adjoint(0))
    cdef number all_back
    pass_back_scaled(length, 1.0 - share[0], back, call.size)
    if asymptote.active or share.active:
        all_back = total(back, call.size)
        asymptote.add_adjoint(0, all_back * share[0])
        share.add_adjoint(0, all_back * asymptote[0] - dot(back, length, call.size))


cdef void age(Call[number]& call) noexcept nogil:
    """Survivors grow a year older, the last age keeps its own, and recruits fill the first."""
    cdef Input[number] survivors, recruits = call.input(2)
    cdef number* numbers
    cdef int group, a, groups = call.size_of(2), ages = call.size_of(0) // groups
    for group in range(groups):
        numbers, survivors = call.output(0) + group * ages, call.input(1).after(group * ages)
        numbers[0] = recruits[group]
        for a in range(ages - 1):
            numbers[a + 1] = survivors[a]
        numbers[ages - 1] += survivors[ages - 1]


cdef void age_adjoint(Call[number]& call) noexcept nogil:
    cdef Input[number] survivors, recruits = call.input(2)
    cdef number* back
    cdef int group, groups = call.size_of(2), ages = call.size_of(0) // groups
    for group in range(groups):
        back, survivors = call.adjoint(0) + group * ages, call.input(1).after(group * ages)
        recruits.add_adjoint(group, back[0])
        pass_back(survivors, back + 1, 1.0, ages - 1)
        survivors.add_adjoint(ages - 1, back[ages - 1])


cdef void cohort(Call[number]& call) noexcept nogil:
    """x(to, a + 1) = inflow(to, a + 1) + Σ rate(route, a) x(from, a): a cohort followed through its ages.

    Settings: the numbers of sexes and of ages, then the origin and the destination of each route.
    """
    cdef number* x = call.output(0)
    cdef Input[number] inflow = call.input(1), rate = call.input(2)
    cdef int ages = call.settings[1], block = call.settings[0] * ages, routes = call.size_of(2) // block
    cdef const int32_t* ends = call.settings + 2
    cdef int cell, route
    for cell in range(call.size_of(0)):
        x[cell] = inflow[cell]
    for cell in range(block):
        if (cell + 1) % ages:
            for route in range(routes):
                x[ends[2 * route + 1] * block + cell + 1] += (
                    rate[route * block + cell] * x[ends[2 * route] * block + cell]
                )


cdef void cohort_adjoint(Call[number]& call) noexcept nogil:
    """Scratch: the size of x."""
    cdef number* x = call.output(0)
    cdef number* back = call.scratch
    cdef Input[number] rate = call.input(2)
    cdef int ages = call.settings[1], block = call.settings[0] * ages, routes = call.size_of(2) // block
    cdef const int32_t* ends = call.settings + 2
    cdef int cell, route, origin
    cdef number arriving
    for cell in range(call.size_of(0)):
        back[cell] = call.adjoint(0)[cell]
    for cell in range(block - 1, -1, -1):
        if (cell + 1) % ages:
            for route in range(routes):
                origin, arriving = ends[2 * route] * block + cell, back[ends[2 * route + 1] * block + cell + 1]
                back[origin] += arriving * rate[route * block + cell]
                rate.add_adjoint(route * block + cell, arriving * x[origin])
    pass_back(call.input(1), back, 1.0, call.size_of(0))


register("baranov", "RRrrr", baranov[double], baranov_adjoint[double], baranov[Dual], baranov_adjoint[Dual])
register("pope", "Rrrr", pope[double], pope_adjoint[double], pope[Dual], pope_adjoint[Dual])
register(
    "vulnerable", "Srrr",
    vulnerable[double], vulnerable_adjoint[double], vulnerable[Dual], vulnerable_adjoint[Dual],
)
register("grow", "Rrss", grow[double], grow_adjoint[double], grow[Dual], grow_adjoint[Dual])
register("age", "", age[double], age_adjoint[double], age[Dual], age_adjoint[Dual])
register("cohort", "", cohort[double], cohort_adjoint[double], cohort[Dual], cohort_adjoint[Dual])
