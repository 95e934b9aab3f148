# A pulse of harvest: the rates that take given catches. Above a guard, an area's rate levels off towards a ceiling.
#
# Operands: (the rate on each ground, each area's total, each area's excess over the guard); amounts of fish, the catch
# of each fishery, a given rate on each ground, (the guard, the ceiling). Settings: the sharpness p of the bend, 1 or 2;
# then for each ground its fishery, its area, and which amount its fishery finds there.

cdef struct Ground:
    int32_t fishery, area, amount


cdef inline void ask(Call[number]& call, Row[number] per_fish, Row[number] asked, Row[number] totals) noexcept nogil:
    """One over what each fishery finds, the rate that it asks for on each ground, and each area's total."""
    cdef const Ground* ground = <const Ground*>(call.settings + 1)
    cdef int g
    fill(per_fish, <number>1e-30)  # keeps a catch of zero from nothing at a rate of zero
    fill(totals, <number>0.0)
    for g in range(asked.size):
        per_fish.add_at(ground[g].fishery, call.row(1).at(ground[g].amount))
    for g in range(per_fish.size):
        per_fish.set_at(g, 1.0 / per_fish.at(g))
    for g in range(asked.size):
        asked.set_at(g, call.row(3).at(g) + call.row(2).scale(per_fish.at(ground[g].fishery), ground[g].fishery))
        totals.add_at(ground[g].area, asked.at(g))


cdef inline number damping(Call[number]& call, number excess) noexcept nogil:
    """The share of an excess e that is taken, (1 + (e / room)^p)^(-1 / p). The slope is its power p + 1."""
    cdef number ratio = excess / (call.known(4, 1) - call.known(4, 0))
    if call.settings[0] == 1:
        return 1.0 / (1.0 + ratio)
    return 1.0 / sqrt(1.0 + ratio * ratio)


cdef void pulse(Call[number]& call) noexcept nogil:
    """Scratch: 2 fisheries + 2 grounds + 2 areas."""
    cdef const Ground* ground = <const Ground*>(call.settings + 1)
    cdef int grounds = call.row(3).size, areas = (call.output(0).size - grounds) // 2, g, a
    cdef Row[number] rates = call.output(0).part(0, grounds), taken = call.output(0).part(grounds, areas)
    cdef double guard = call.known(4, 0)
    cdef number excess, asked
    ask(call, call.scratch(0, call.row(2).size), rates, taken)
    for a in range(areas):
        asked, excess = taken.at(a), <number>0.0
        if value_of(asked) > guard:
            excess = asked - guard
            taken.set_at(a, guard + excess * damping(call, excess))
            for g in range(grounds):
                if ground[g].area == a:
                    rates.set_at(g, rates.at(g) * taken.at(a) / asked)
        call.output(0).set_at(grounds + areas + a, excess)


cdef void pulse_adjoint(Call[number]& call) noexcept nogil:
    cdef const Ground* ground = <const Ground*>(call.settings + 1)
    cdef Row[number] result = call.output(0), back = result.back(), catches = call.row(2)
    cdef int fleets = catches.size, grounds = call.row(3).size, areas = (result.size - grounds) // 2, g, a, f
    cdef Row[number] per_fish = call.scratch(0, fleets), fleet_back = call.scratch(fleets, fleets)
    cdef Row[number] asked = call.scratch(2 * fleets, grounds), asked_back = call.scratch(2 * fleets + grounds, grounds)
    cdef Row[number] totals = call.scratch(2 * (fleets + grounds), areas)
    cdef Row[number] totals_back = call.scratch(2 * (fleets + grounds) + areas, areas)
    cdef number kept, slope, share, share_back, rate_back
    ask(call, per_fish, asked, totals)
    for g in range(grounds):
        asked_back.set_at(g, back.at(g))
    for a in range(areas):
        totals_back.set_at(a, back.at(grounds + a))
        if value_of(totals.at(a)) > call.known(4, 0):
            share, share_back = result.at(grounds + a) / totals.at(a), <number>0.0
            kept = damping(call, result.at(grounds + areas + a))
            slope = kept * kept if call.settings[0] == 1 else kept * kept * kept
            for g in range(grounds):
                if ground[g].area == a:
                    share_back = share_back + back.at(g) * asked.at(g) / totals.at(a)
                    asked_back.set_at(g, back.at(g) * share)
            totals_back.set_at(
                a, (totals_back.at(a) + share_back) * slope - share_back * share + back.at(grounds + areas + a)
            )
    for f in range(fleets):
        fleet_back.set_at(f, <number>0.0)
    for g in range(grounds):
        rate_back = asked_back.at(g) + totals_back.at(ground[g].area)
        pass_back_at(call.row(3), g, rate_back)
        fleet_back.add_at(ground[g].fishery, rate_back)
    for f in range(fleets):
        rate_back = fleet_back.at(f) * per_fish.at(f)
        pass_back_at(catches, f, rate_back)
        fleet_back.set_at(f, -catches.scale(rate_back, f) * per_fish.at(f))
    for g in range(grounds):
        pass_back_at(call.row(1), ground[g].amount, fleet_back.at(ground[g].fishery))


cdef void list_pulse(Call[number]& call) noexcept:
    call.kernels.add("pulse", "", pulse[number], pulse_adjoint[number])
