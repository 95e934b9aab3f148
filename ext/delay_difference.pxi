# The steps of a delay-difference year. Its state is [area, (recruits, numbers, biomass)].

cdef enum:
    RECRUITS, NUMBERS, BIOMASS, SLOTS


cdef void deriso(Call[number]& call) noexcept nogil:
    """Survival s, Ford-Brody growth, then movement: N' = Σ X s N and B' = Σ X s (α N + ρ B), as [area, (N', B')].

    Operands: the result; the state, the harvest rate, natural survival, α, ρ, the rate of each route.
    Settings: the origin and the destination of each route. Scratch: 4 areas.
    """
    cdef Row[number] result = call.output(0), state = call.row(1), rates = call.row(6)
    cdef Row[number] alive = call.scratch(0, result.size)
    cdef number survival, numbers
    cdef int a, route, k
    for a in range(result.size // 2):
        survival, numbers = call.row(3).scale(1.0 - call.row(2).at(a), a), state.at(a * SLOTS + NUMBERS)
        alive.set_at(2 * a, survival * numbers)
        alive.set_at(
            2 * a + 1,
            survival * (call.row(4).scale(numbers, a) + call.row(5).scale(state.at(a * SLOTS + BIOMASS), a)),
        )
    fill(result, <number>0.0)
    for route in range(rates.size):
        for k in range(2):
            result.add_at(
                2 * call.settings[2 * route + 1] + k, rates.scale(alive.at(2 * call.settings[2 * route] + k), route)
            )


cdef void deriso_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] back = call.output(0).back(), state = call.row(1), natural = call.row(3), alpha = call.row(4)
    cdef Row[number] rho = call.row(5), rates = call.row(6)
    cdef Row[number] alive = call.scratch(0, back.size), alive_back = call.scratch(back.size, back.size)
    cdef number spared, survival, numbers, biomass, grown, grown_back, survival_back, arriving
    cdef int a, route, k, origin
    fill(alive_back, <number>0.0)
    for route in range(rates.size):
        for k in range(2):
            arriving = back.at(2 * call.settings[2 * route + 1] + k)
            alive_back.add_at(2 * call.settings[2 * route] + k, rates.scale(arriving, route))
    for a in range(back.size // 2):
        numbers, biomass = state.at(a * SLOTS + NUMBERS), state.at(a * SLOTS + BIOMASS)
        spared = 1.0 - call.row(2).at(a)
        survival, grown = natural.scale(spared, a), alpha.scale(numbers, a) + rho.scale(biomass, a)
        grown_back = alive_back.at(2 * a + 1) * survival
        survival_back = alive_back.at(2 * a) * numbers + alive_back.at(2 * a + 1) * grown
        pass_back_at(state, a * SLOTS + NUMBERS, alive_back.at(2 * a) * survival + alpha.scale(grown_back, a))
        pass_back_at(state, a * SLOTS + BIOMASS, rho.scale(grown_back, a))
        pass_back_at(call.row(2), a, -natural.scale(survival_back, a))
        if natural.active or alpha.active or rho.active or rates.active:
            pass_back_at(natural, a, survival_back * spared)
            pass_back_at(alpha, a, grown_back * numbers)
            pass_back_at(rho, a, grown_back * biomass)
            alive.set_at(2 * a, survival * numbers)
            alive.set_at(2 * a + 1, survival * grown)
    for route in range(rates.size if rates.active else 0):
        origin, a = 2 * call.settings[2 * route], 2 * call.settings[2 * route + 1]
        rates.back().add_at(route, dot(back.part(a, 2), alive.part(origin, 2)))


cdef void settle(Call[number]& call) noexcept nogil:
    """The state, once each area's share of its stock's recruits has joined the survivors at weight ω.

    Operands: the state; the survivors, each stock's recruits, each area's share, ω. Settings: each area's stock.
    """
    cdef Row[number] state = call.output(0), survivors = call.row(1)
    cdef number recruits
    cdef int a
    for a in range(survivors.size // 2):
        recruits = call.row(3).scale(call.row(2).at(call.settings[a]), a)
        state.set_at(a * SLOTS + RECRUITS, recruits)
        state.set_at(a * SLOTS + NUMBERS, survivors.at(2 * a) + recruits)
        state.set_at(a * SLOTS + BIOMASS, survivors.at(2 * a + 1) + call.row(4).scale(recruits, a))


cdef void settle_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] state = call.output(0), back = state.back(), shares = call.row(3), omega = call.row(4)
    cdef number recruits_back
    cdef int a
    for a in range(shares.size):
        pass_back(call.row(1).part(2 * a, 2), back.part(a * SLOTS + NUMBERS, 2), 1.0)
        recruits_back = back.at(a * SLOTS + RECRUITS) + back.at(a * SLOTS + NUMBERS)
        recruits_back = recruits_back + omega.scale(back.at(a * SLOTS + BIOMASS), a)
        pass_back_at(call.row(2), call.settings[a], shares.scale(recruits_back, a))
        if shares.active:
            shares.back().add_at(a, recruits_back * call.row(2).at(call.settings[a]))
        if omega.active:
            omega.back().add_at(a, back.at(a * SLOTS + BIOMASS) * state.at(a * SLOTS + RECRUITS))


cdef void list_delay_difference(Call[number]& call) noexcept:
    call.kernels.add("deriso", "", deriso[number], deriso_adjoint[number])
    call.kernels.add("settle", "", settle[number], settle_adjoint[number])
