# The steps of a population's year. Arrays run over area, sex and age, with age fastest.

cdef void baranov(Call[number]& call) noexcept nogil:
    """The survivors N exp(-Z) and the year's mean numbers N (1 - exp(-Z)) / Z, with Z = M + F."""
    cdef Row[number] survivors = call.output(0), mean = call.output(1)
    cdef Row[number] numbers = call.row(2), natural = call.row(3), fishing = call.row(4)
    cdef number mortality, survival
    cdef int i
    for i in range(numbers.chunks):
        mortality = natural[i] + fishing[i]
        survival = exp(-mortality)
        survivors.set(i, numbers[i] * survival)
        mean.set(i, numbers[i] * ((1.0 - survival) / mortality))


cdef void baranov_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] survivors = call.output(0), mean = call.output(1)
    cdef Row[number] numbers = call.row(2), natural = call.row(3), fishing = call.row(4)
    cdef number mortality, survival, per_mortality, back
    cdef int i
    for i in reversed(range(numbers.chunks)):
        mortality = natural[i] + fishing[i]
        survival, per_mortality = exp(-mortality), mean.back()[i] / mortality
        back = per_mortality * (survivors[i] - mean[i]) - survivors.back()[i] * survivors[i]
        if numbers.active:
            numbers.back().add(i, survivors.back()[i] * survival + per_mortality * (1.0 - survival))
        if natural.active:
            natural.back().add(i, back)
        if fishing.active:
            fishing.back().add(i, back)


cdef inline void escape(Call[number]& call, int area, Row[number] escaping) noexcept nogil:
    """1 - Σ u S, a fishery at a time."""
    cdef Row[number] curve
    cdef number rate
    cdef int i, k, first = call.settings[area + 1], end = call.settings[area + 2]
    if first == end:
        fill(escaping, <number>1.0)
    for k in range(first, end):
        rate, curve = -call.row(2 * k + 3).at(0), call.row(2 * k + 4)
        if k == first:
            for i in range(escaping.chunks):
                escaping.set(i, 1.0 + curve.times(i, rate))
        else:
            for i in range(escaping.chunks):
                escaping.add(i, curve.times(i, rate))


cdef void deplete(Call[number]& call) noexcept nogil:
    """N (1 - Σ u S) s: a pulse of harvest, then natural survival.

    After N and s come a rate u and a curve S for each fishery in each area. Settings: the number of areas,
    then where each area's fisheries start among those pairs, and where the last end. Scratch: one area.
    """
    cdef int area, i, size = call.row(1).size // call.settings[0]
    cdef Row[number] survivors, numbers, survival, escaping = call.scratch(0, size)
    for area in range(call.settings[0]):
        survivors = call.output(0).part(area * size, size)
        numbers, survival = call.row(1).part(area * size, size), call.row(2).part(area * size, size)
        escape(call, area, escaping)
        for i in range(numbers.chunks):
            survivors.set(i, numbers.times(i, survival) * escaping[i])


cdef void deplete_adjoint(Call[number]& call) noexcept nogil:
    cdef int area, i, k, size = call.row(1).size // call.settings[0]
    cdef Row[number] back, numbers, survival, work = call.scratch(0, size)
    cdef number surviving, escaped
    for area in reversed(range(call.settings[0])):
        back = call.output(0).back().part(area * size, size)
        numbers, survival = call.row(1).part(area * size, size), call.row(2).part(area * size, size)
        escape(call, area, work)
        for i in reversed(range(numbers.chunks)):
            surviving, escaped = survival.times(i, back[i]), work[i]
            work.set(i, -numbers.times(i, surviving))  # now the adjoint of Σ u S
            if numbers.active:
                numbers.back().add(i, surviving * escaped)
            if survival.active:
                survival.back().add(i, numbers.times(i, back[i] * escaped))
        for k in range(call.settings[area + 1], call.settings[area + 2]):
            if call.row(2 * k + 3).active:
                call.row(2 * k + 3).back().add_at(0, dot(work, call.row(2 * k + 4)))
            pass_back_scaled(call.row(2 * k + 4), call.row(2 * k + 3).at(0), work)


cdef void vulnerable(Call[number]& call) noexcept nogil:
    """The sum of numbers times selectivity times an amount per fish."""
    store_sum(call, dot(call.row(1), call.row(2), call.row(3)))


cdef void vulnerable_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] numbers = call.row(1)
    # Rows that visibly share a size share their test for the last chunk.
    cdef Row[number] selectivity = call.row(2).part(0, numbers.size), amount = call.row(3).part(0, numbers.size)
    cdef number back = call.output(0).back().at(0), per_fish
    cdef int i
    if numbers.active and not (selectivity.active or amount.active):
        for i in reversed(range(numbers.chunks)):
            numbers.back().add(i, selectivity.times(i, amount.times(i, back)))
        return
    for i in reversed(range(numbers.chunks)):
        per_fish = amount.times(i, back)
        if numbers.active:
            numbers.back().add(i, selectivity.times(i, per_fish))
        if selectivity.active:
            selectivity.back().add(i, numbers.times(i, per_fish))
        if amount.active:
            amount.back().add(i, back * numbers.times(i, selectivity))


cdef void grow(Call[number]& call) noexcept nogil:
    """L + (L∞ - L) g: the length closes the share g of its gap to the asymptote."""
    cdef Row[number] grown = call.output(0), length = call.row(1)
    cdef number asymptote = call.row(2).at(0), share = call.row(3).at(0)
    cdef int i
    for i in range(length.chunks):
        grown.set(i, length[i] + (asymptote - length[i]) * share)


cdef void grow_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] back = call.output(0).back(), length = call.row(1), asymptote = call.row(2)
    cdef Row[number] share = call.row(3)
    cdef number all_back
    pass_back_scaled(length, 1.0 - share.at(0), back)
    if asymptote.active or share.active:
        all_back = total(back)
        pass_back_at(asymptote, 0, all_back * share.at(0))
        pass_back_at(share, 0, all_back * asymptote.at(0) - dot(back, length))


cdef void recruit(Call[number]& call) noexcept nogil:
    """Beverton-Holt recruitment, α S / (β + S), times a factor for the deviation."""
    cdef Row[number] recruits = call.output(0), spawning = call.row(1), alpha = call.row(2), beta = call.row(3)
    cdef int i
    for i in range(recruits.chunks):
        recruits.set(i, alpha[i] * call.row(4)[i] * spawning[i] / (beta[i] + spawning[i]))


cdef void recruit_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] recruits = call.output(0), spawning = call.row(1), alpha = call.row(2), beta = call.row(3)
    cdef Row[number] factor = call.row(4)
    cdef number back
    cdef int i
    for i in reversed(range(recruits.chunks)):
        back = recruits.back()[i] / (beta[i] + spawning[i])
        if spawning.active:
            spawning.back().add(i, back * (alpha[i] * factor[i] - recruits[i]))
        if alpha.active:
            alpha.back().add(i, back * factor[i] * spawning[i])
        if beta.active:
            beta.back().add(i, -back * recruits[i])
        if factor.active:
            factor.back().add(i, back * alpha[i] * spawning[i])


cdef void age(Call[number]& call) noexcept nogil:
    """Survivors grow a year older, the last age keeps its own, and recruits fill the first."""
    cdef Row[number] numbers = call.output(0), survivors = call.row(1), recruits = call.row(2)
    cdef int group, ages = numbers.size // recruits.size
    copy(numbers.part(1, numbers.size - 1), survivors)
    for group in range(recruits.size):
        numbers.set_at(group * ages, recruits.at(group))
        numbers.add_at(group * ages + ages - 1, survivors.at(group * ages + ages - 1))


cdef void age_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] back = call.output(0).back(), survivors = call.row(1), recruits = call.row(2)
    cdef int group, first, ages = back.size // recruits.size
    for group in range(recruits.size):
        first = group * ages
        pass_back_at(recruits, group, back.at(first))
        pass_back(survivors.part(first, ages - 1), back.part(first + 1, ages - 1), 1.0)
        pass_back_at(survivors, first + ages - 1, back.at(first + ages - 1))


cdef void cohort(Call[number]& call) noexcept nogil:
    """x(to, a + 1) = inflow(to, a + 1) + Σ rate(route, a) x(from, a): a cohort followed through its ages.

    Settings: the numbers of sexes and of ages, then the origin and the destination of each route.
    """
    cdef Row[number] x = call.output(0), rate = call.row(2)
    cdef int cell, route, ages = call.settings[1], block = call.settings[0] * ages
    cdef const int32_t* ends = call.settings + 2
    copy(x, call.row(1))
    for cell in range(block):
        for route in range(rate.size // block if (cell + 1) % ages else 0):
            x.add_at(
                ends[2 * route + 1] * block + cell + 1,
                rate.at(route * block + cell) * x.at(ends[2 * route] * block + cell),
            )


cdef void cohort_adjoint(Call[number]& call) noexcept nogil:
    """Scratch: the size of x."""
    cdef Row[number] x = call.output(0), rate = call.row(2), back = call.scratch(0, x.size)
    cdef int cell, route, origin, ages = call.settings[1], block = call.settings[0] * ages
    cdef const int32_t* ends = call.settings + 2
    cdef number arriving
    copy(back, x.back())
    for cell in range(block - 1, -1, -1):
        for route in range(rate.size // block if (cell + 1) % ages else 0):
            origin, arriving = ends[2 * route] * block + cell, back.at(ends[2 * route + 1] * block + cell + 1)
            back.add_at(origin, arriving * rate.at(route * block + cell))
            pass_back_at(rate, route * block + cell, arriving * x.at(origin))
    pass_back(call.row(1), back, 1.0)


cdef void list_dynamics(Call[number]& call) noexcept:
    call.kernels.add("baranov", "RRrrr", baranov[number], baranov_adjoint[number])
    call.kernels.add("deplete", "", deplete[number], deplete_adjoint[number])
    call.kernels.add("vulnerable", "Srrr", vulnerable[number], vulnerable_adjoint[number])
    call.kernels.add("grow", "Rrss", grow[number], grow_adjoint[number])
    call.kernels.add("recruit", "Rrrrr", recruit[number], recruit_adjoint[number])
    call.kernels.add("age", "", age[number], age_adjoint[number])
    call.kernels.add("cohort", "", cohort[number], cohort_adjoint[number])
