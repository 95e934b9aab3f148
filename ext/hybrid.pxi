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
      Number *mean, *slope, *work, *jacobian, *residual, *by_catch, *by_biomass, *back;
      Balance() = default;
      Balance(Number* scratch, int fleets, int cells)
          : mean(scratch), slope(mean + cells), work(slope + cells), jacobian(work + cells),
            residual(jacobian + fleets * fleets), by_catch(residual + fleets),
            by_biomass(by_catch + fleets), back(by_biomass + fleets) {}
    };
    """
    cdef cppclass Balance[Number]:
        Balance()
        Balance(Number*, int, int)
        Number* mean        # (1 - exp(-Z)) / Z
        Number* slope       # its derivative in Z, times the numbers
        Number* work
        Number* jacobian    # of the residual in F
        Number* residual    # F - cap(C / B)
        Number* by_catch    # the derivatives of cap(C / B)
        Number* by_biomass
        Number* back


cdef Balance[number] balance(Call[number]& call) noexcept nogil:
    """The residual and its derivatives at the F now in the output."""
    cdef number* rates = call.output(0)
    cdef Input[number] numbers = call.input(1), other = call.input(2), deaths = call.input(3)
    cdef Input[number] landings = call.input(4), catches = call.input(5)
    cdef double limit = value_of(call.input(6)[0])
    cdef int f, h, i, fleets = call.size_of(0), cells = call.size_of(1)
    cdef Balance[number] at = Balance[number](call.scratch, fleets, cells)
    cdef number rate, biomass, demand, capped, steepness, damping
    for i in range(cells):
        at.work[i] = other[i]
    for f in range(fleets):
        rate = rates[f]
        for i in range(cells):
            at.work[i] += rate * deaths[f * cells + i]
    for i in range(cells):
        at.slope[i] = exp(-at.work[i])
    for i in range(cells):
        at.work[i] = 1.0 / at.work[i]
        at.mean[i] = (1.0 - at.slope[i]) * at.work[i]
    for i in range(cells):
        at.slope[i] = numbers[i] * (at.slope[i] - at.mean[i]) * at.work[i]
    for f in range(fleets):
        biomass = dot(numbers, view(at.mean), landings.after(f * cells), cells) + 1e-60
        demand = catches[f] / biomass
        capped, steepness = demand, <number>1.0
        if value_of(demand) > limit:
            damping = 1.0 / sqrt(1.0 + (demand / limit - 1.0) * (demand / limit - 1.0))
            capped, steepness = limit + (demand - limit) * damping, damping * damping * damping
        at.residual[f] = rates[f] - capped
        at.by_catch[f] = steepness / biomass
        at.by_biomass[f] = -at.by_catch[f] * demand
        for h in range(fleets):
            at.jacobian[f * fleets + h] = (1.0 if f == h else 0.0) - at.by_biomass[f] * dot(
                view(at.slope), landings.after(f * cells), deaths.after(h * cells), cells
            )
    return at


cdef void hybrid(Call[number]& call) noexcept nogil:
    cdef number* rates = call.output(0)
    cdef int f, _iteration, fleets = call.size_of(0)
    cdef double ceiling, step
    cdef bint descends, settled
    cdef Balance[number] at
    if number is double:
        ceiling = 2.0 * call.input(6)[0]
        for f in range(fleets):
            rates[f] = 0.0
        for _iteration in range(200):
            at = balance(call)
            for f in range(fleets):
                at.back[f] = at.residual[f]
            # Where the catch is out of reach Newton's step points away; a fixed-point step never does.
            descends = settled = eliminate(at.jacobian, at.back, fleets)
            for f in range(fleets):
                step = at.back[f] if descends else at.residual[f]
                rates[f] = min(max(rates[f] - step, 0.0), ceiling) if step == step else step
                settled = settled and not abs(step) > 1e-8 * rates[f]
            if settled or rates[0] != rates[0]:
                break
    else:
        # One Newton step from the solution gives its derivatives exactly.
        for f in range(fleets):
            rates[f] = <number>call.known(0)[f]
        at = balance(call)
        eliminate(at.jacobian, at.residual, fleets)
        for f in range(fleets):
            rates[f] -= at.residual[f]


cdef void hybrid_adjoint(Call[number]& call) noexcept nogil:
    cdef Input[number] numbers = call.input(1), deaths = call.input(3), landings = call.input(4)
    cdef int f, h, i, fleets = call.size_of(0), cells = call.size_of(1)
    cdef Balance[number] at = balance(call)
    cdef number biomass_back
    for f in range(fleets):
        at.back[f] = call.adjoint(0)[f]
        for h in range(f):
            at.jacobian[f * fleets + h], at.jacobian[h * fleets + f] = (
                at.jacobian[h * fleets + f], at.jacobian[f * fleets + h]
            )
    eliminate(at.jacobian, at.back, fleets)
    for i in range(cells):
        at.work[i] = <number>0.0
    for f in range(fleets):
        call.input(5).add_adjoint(f, at.back[f] * at.by_catch[f])
        biomass_back = at.back[f] * at.by_biomass[f]
        for i in range(cells):
            at.work[i] += biomass_back * landings[f * cells + i]
        if landings.active:
            for i in range(cells):
                landings.add_adjoint(f * cells + i, biomass_back * numbers[i] * at.mean[i])
    pass_back_product(numbers, at.work, view(at.mean), cells)
    for i in range(cells):
        at.work[i] = at.work[i] * at.slope[i]
    pass_back(call.input(2), at.work, 1.0, cells)
    for f in range(fleets):
        pass_back_scaled(deaths.after(f * cells), call.output(0)[f], view(at.work), cells)


register("hybrid", "", hybrid[double], hybrid_adjoint[double], hybrid[Dual], hybrid_adjoint[Dual])
