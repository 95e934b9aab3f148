# The C++ types as Cython sees them, and the registry of kernels.
#
# A kernel is written once, over the fused type `number`, with its adjoint beside it. `x[i]`, `set` and `add`
# take a chunk of a row; `at`, `set_at` and `add_at` take one number; `back()` is the row of adjoints, which
# exists only if the row is active. Adjoints walk their rows backwards, so that a backward sweep reads memory
# in one direction, which the processor can prefetch.

cdef extern from "call.hpp" namespace "sablefish" nogil:
    const int directions

    cdef cppclass Pack:
        Pack()
        Pack(double)
        Pack operator-()
        Pack operator+(Pack)
        Pack operator+(double)
        Pack operator-(Pack)
        Pack operator-(double)
        Pack operator*(Pack)
        Pack operator*(double)
        Pack operator/(Pack)
        Pack operator/(double)

    Pack operator+(double, Pack)
    Pack operator-(double, Pack)
    Pack operator*(double, Pack)
    Pack operator/(double, Pack)
    double value_of(Pack)
    Pack step(Pack)
    Pack exp(Pack)
    Pack log(Pack)
    Pack sqrt(Pack)
    Pack logistic(Pack)
    Pack normal_density(Pack)
    Pack normal_cdf(Pack)
    Pack log_gamma(Pack)
    Pack digamma(Pack)

    cdef cppclass Dual:
        Dual()
        Dual(double)
        double derivative(int)
        void seed(int, double)
        Dual operator-()
        Dual operator+(Dual)
        Dual operator+(double)
        Dual operator-(Dual)
        Dual operator-(double)
        Dual operator*(Dual)
        Dual operator*(double)
        Dual operator/(Dual)
        Dual operator/(double)

    Dual operator+(double, Dual)
    Dual operator-(double, Dual)
    Dual operator*(double, Dual)
    Dual operator/(double, Dual)
    double value_of(Dual)
    Dual step(Dual)
    Dual exp(Dual)
    Dual log(Dual)
    Dual sqrt(Dual)
    Dual logistic(Dual)
    Dual normal_density(Dual)
    Dual normal_cdf(Dual)
    Dual log_gamma(Dual)
    Dual digamma(Dual)

    cdef cppclass Row[Number]:
        int size, chunks
        bint active
        Number operator[](int)
        void set(int, Number)
        void add(int, Number)
        Number at(int)
        void set_at(int, Number)
        void add_at(int, Number)
        Row[Number] part(int, int)
        Row[Number] back()

    cdef cppclass Call[Number]:
        const Operand* operands
        const int32_t* settings
        bint accumulates
        void attach(double*, void*, void*, void*)
        Row[Number] row(int)
        Row[Number] output(int)
        Row[Number] row_of(Operand, bint)
        Row[Number] scratch(int, int)
        double known(int, int)

    Pack total(Row[Pack])
    Pack dot(Row[Pack], Row[Pack])
    Pack dot(Row[Pack], Row[Pack], Row[Pack])
    Dual total(Row[Dual])
    Dual dot(Row[Dual], Row[Dual])
    Dual dot(Row[Dual], Row[Dual], Row[Dual])


ctypedef fused number:
    Pack
    Dual

ctypedef void (*OnPacks)(Call[Pack]&) noexcept nogil
ctypedef void (*OnDuals)(Call[Dual]&) noexcept nogil

cdef struct Kernel:
    OnPacks forward, adjoint
    OnDuals dual_forward, dual_adjoint

cdef Kernel registry[64]

# Name -> (position in the registry, signature). A row kernel's signature has a letter for each operand:
# r for a row, s for a scalar, in capitals for an output. A block kernel's is empty.
KERNELS = {}


cdef int register(
    str name, str signature, OnPacks forward, OnPacks adjoint, OnDuals dual_forward, OnDuals dual_adjoint
) except -1:
    cdef int position = len(KERNELS)
    if position == 64:
        raise RuntimeError("the registry of kernels is full")
    registry[position] = Kernel(forward, adjoint, dual_forward, dual_adjoint)
    KERNELS[name] = (position, signature)
    return 0
