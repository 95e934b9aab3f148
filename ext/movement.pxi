# Fish moving along routes between areas. Arrays run over area, or over route, and then over sex and age.
#
# Settings: the number of areas; where each area's arrivals start among the settings, and where the last end;
# then the position and the origin of each route, in the order of their destinations.

cdef void move(Call[number]& call) noexcept nogil:
    """N'(to) = Σ rate(route) N(from)."""
    cdef Row[number] moved, numbers, rates
    cdef const int32_t* routes = call.settings
    cdef int area, i, k, size = call.row(1).size // routes[0]
    for area in range(routes[0]):
        moved = call.output(0).part(area * size, size)
        if routes[area + 1] == routes[area + 2]:
            fill(moved, <number>0.0)
        for k in range(routes[area + 1], routes[area + 2], 2):
            numbers, rates = call.row(1).part(routes[k + 1] * size, size), call.row(2).part(routes[k] * size, size)
            if k == routes[area + 1]:
                for i in range(moved.chunks):
                    moved.set(i, numbers.times(i, rates))
            else:
                for i in range(moved.chunks):
                    moved.add(i, numbers.times(i, rates))


cdef void move_adjoint(Call[number]& call) noexcept nogil:
    cdef Row[number] back, numbers, rates
    cdef const int32_t* routes = call.settings
    cdef int area, k, size = call.row(1).size // routes[0]
    for area in reversed(range(routes[0])):
        back = call.output(0).back().part(area * size, size)
        for k in range(routes[area + 1], routes[area + 2], 2):
            numbers, rates = call.row(1).part(routes[k + 1] * size, size), call.row(2).part(routes[k] * size, size)
            pass_back_product(numbers, back, rates)
            pass_back_product(rates, back, numbers)


cdef void mix(Call[number]& call) noexcept nogil:
    """L'(to) = (ε L(to) + Σ rate N(from) L(from)) / (ε + Σ rate N(from)): the mean among those that arrive.

    The second output is one over the divisor, for the adjoint alone.
    """
    cdef Row[number] mean, inverse, numbers = call.row(2), rates = call.row(3), length = call.row(4)
    cdef const int32_t* routes = call.settings
    cdef int area, i, k, size = numbers.size // routes[0]
    cdef double stand_in = call.known(5, 0)
    cdef number flow, count, mass
    for area in range(routes[0]):
        mean, inverse = call.output(0).part(area * size, size), call.output(1).part(area * size, size)
        for i in range(mean.chunks):
            count, mass = <number>stand_in, length.part(area * size, size)[i] * stand_in
            for k in range(routes[area + 1], routes[area + 2], 2):
                flow = numbers.part(routes[k + 1] * size, size).times(i, rates.part(routes[k] * size, size))
                count, mass = count + flow, mass + length.part(routes[k + 1] * size, size).times(i, flow)
            count = 1.0 / count
            inverse.set(i, count)
            mean.set(i, mass * count)


cdef void mix_adjoint(Call[number]& call) noexcept nogil:
    """Scratch: one area."""
    cdef const int32_t* routes = call.settings
    cdef int area, i, k, size = call.row(2).size // routes[0]
    cdef Row[number] mean, numbers, rates, length, per_fish = call.scratch(0, size)
    cdef number pull, flowing
    for area in reversed(range(routes[0])):
        mean = call.output(0).part(area * size, size)
        for i in reversed(range(mean.chunks)):
            per_fish.set(i, mean.back()[i] * call.output(1).part(area * size, size)[i])
        pass_back(call.row(4).part(area * size, size), per_fish, call.known(5, 0))
        for k in range(routes[area + 1], routes[area + 2], 2):
            numbers, rates = call.row(2).part(routes[k + 1] * size, size), call.row(3).part(routes[k] * size, size)
            length = call.row(4).part(routes[k + 1] * size, size)
            for i in reversed(range(mean.chunks)):
                pull, flowing = length[i] - mean[i], rates.times(i, per_fish[i])
                if numbers.active:
                    numbers.back().add(i, flowing * pull)
                if length.active:
                    length.back().add(i, numbers.times(i, flowing))
                if rates.active:
                    rates.back().add(i, numbers.times(i, per_fish[i] * pull))


cdef void list_movement(Call[number]& call) noexcept:
    call.kernels.add("move", "", move[number], move_adjoint[number])
    call.kernels.add("mix", "", mix[number], mix_adjoint[number])
