# Fishing mortality solved from the catches.
#
# Each fleet's F satisfies F = cap(C / B(F)), where B is the year's mean biomass that the fleet can land.
# The cap is the identity up to a limit and then levels off at twice the limit, so a solution exists even
# when the catch exceeds the fish. Newton's method finds it to rounding error, and the adjoint comes from
# the implicit function theorem, so neither depends on the number of iterations.
#
# Operands: F[fleet]; numbers[cell], other mortality[cell], deaths per unit F[fleet, cell],
# landings per fish and unit F[fleet, cell], catch[fleet], the limit.
# Scratch: 3 cells + fleets² + 4 fleets, laid out as follows.

cdef extern from * nogil:
    """
    template <class Number>
    struct Balance {
      sablefish::Row<Number> mean, slope, work, jacobian, residual, by_catch, by_biomass, back;
      Balance() = default;
      Balance(const sablefish::Call<Number>& call) {
        const int fleets = call.row(0).size, cells = call.row(1).size;
        int used = 0;
        auto take = [&](int size) { return call.scratch((used += size) - size, size); };
        mean = take(cells), slope = take(cells), work = take(cells), jacobian = take(fleets * fleets);
        residual = take(fleets), by_catch = take(fleets), by_biomass = take(fleets), back = take(fleets);
      }
    };
    """
    cdef cppclass Balance[Number]:
        Balance()
        Balance(Call[Number]&)
        Row[Number] mean        # (1 - exp(-Z)) / Z
        Row[Number] slope       # its derivative in Z, times the numbers
        Row[Number] work
        Row[Number] jacobian    # of the residual in F
        Row[Number] residual    # F - cap(C / B)
        Row[Number] by_catch    # the derivatives of cap(C / B)
        Row[Number] by_biomass
        Row[Number] back


cdef Balance[number] balance(Call[number]& call) noexcept nogil:
    """The residual and its derivatives at the F now in the output."""
    cdef Row[number] rates = call.output(0), numbers = call.row(1), deaths = call.row(3), landings
    cdef double limit = call.known(6, 0)
    cdef int f, h, i, fleets = rates.size, cells = numbers.size
    cdef Balance[number] found = Balance[number](call)
    cdef number mortality, survival, mean, biomass, demand, capped, steepness, damping, by_biomass, crowding
    for i in range(numbers.chunks):
        mortality = call.row(2)[i]
        for f in range(fleets):
            mortality = mortality + rates.at(f) * deaths.part(f * cells, cells)[i]
        survival, mortality = exp(-mortality), 1.0 / mortality
        mean = (1.0 - survival) * mortality
        found.mean.set(i, mean)
        found.slope.set(i, numbers[i] * (survival - mean) * mortality)
    for f in range(fleets):
        landings = call.row(4).part(f * cells, cells)
        biomass = dot(numbers, found.mean, landings) + 1e-60
        demand = call.row(5).at(f) / biomass
        capped, steepness = demand, <number>1.0
        if value_of(demand) > limit:
            damping = 1.0 / sqrt(1.0 + (demand / limit - 1.0) * (demand / limit - 1.0))
            capped, steepness = limit + (demand - limit) * damping, damping * damping * damping
        by_biomass = -steepness * demand / biomass
        found.residual.set_at(f, rates.at(f) - capped)
        found.by_catch.set_at(f, steepness / biomass)
        found.by_biomass.set_at(f, by_biomass)
        for h in range(fleets):
            crowding = dot(found.slope, landings, deaths.part(h * cells, cells))
            found.jacobian.set_at(f * fleets + h, (1.0 if f == h else 0.0) - by_biomass * crowding)
    return found


cdef void hybrid(Call[number]& call) noexcept nogil:
    cdef Row[number] rates = call.output(0)
    cdef int f, _iteration
    cdef double rate = 0, change, ceiling = 2.0 * call.known(6, 0)
    cdef bint descends, settled
    cdef Balance[number] found
    if number is Pack:
        fill(rates, <number>0.0)
        for _iteration in range(200):
            found = balance(call)
            copy(found.back, found.residual)
            # Where the catch is out of reach Newton's step points away; a fixed-point step never does.
            descends = settled = eliminate(found.jacobian, found.back, False)
            for f in range(rates.size):
                change = value_of(found.back.at(f) if descends else found.residual.at(f))
                rate = min(max(value_of(rates.at(f)) - change, 0.0), ceiling) if change == change else change
                rates.set_at(f, <number>rate)
                settled = settled and not abs(change) > 1e-8 * rate
            if settled or rate != rate:
                break
    else:
        # From the solution, one Newton step gives its first derivatives exactly, and a second the next two.
        for f in range(rates.size):
            rates.set_at(f, <number>call.known(0, f))
        for _iteration in range(1 if number is Dual else 2):
            found = balance(call)
            eliminate(found.jacobian, found.residual, False)
            for f in range(rates.size):
                rates.add_at(f, -found.residual.at(f))


cdef void hybrid_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] rates = call.output(0), numbers = call.row(1), landings
    cdef int f, i, cells = numbers.size
    cdef Balance[number] found = balance(call)
    cdef number biomass_back
    copy(found.back, rates.back())
    eliminate(found.jacobian, found.back, True)
    fill(found.work, <number>0.0)
    for f in range(rates.size):
        pass_back_at(call.row(5), f, found.back.at(f) * found.by_catch.at(f))
        landings, biomass_back = call.row(4).part(f * cells, cells), found.back.at(f) * found.by_biomass.at(f)
        for i in range(numbers.chunks):
            found.work.add(i, biomass_back * landings[i])
            if landings.active:
                landings.back().add(i, biomass_back * numbers[i] * found.mean[i])
    pass_back_product(numbers, found.work, found.mean)
    for i in range(numbers.chunks):
        found.work.set(i, found.work[i] * found.slope[i])
    pass_back(call.row(2), found.work, 1.0)
    for f in range(rates.size):
        pass_back_scaled(call.row(3).part(f * cells, cells), rates.at(f), found.work)


cdef void list_hybrid(Call[number]& call) noexcept:
    call.kernels.add("hybrid", "", hybrid[number], hybrid_adjoint[number])
