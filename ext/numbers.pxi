# The C++ types as Cython sees them, and the registry of kernels.

cdef extern from "call.hpp" namespace "sablefish" nogil:
    const int directions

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
    double value_of(double)
    double value_of(Dual)
    double exp(double)
    Dual exp(Dual)
    double log(double)
    Dual log(Dual)
    double sqrt(double)
    Dual sqrt(Dual)
    double logistic(double)
    Dual logistic(Dual)
    double normal_density(double)
    Dual normal_density(Dual)
    double normal_cdf(double)
    Dual normal_cdf(Dual)
    double log_gamma(double)
    Dual log_gamma(Dual)
    double digamma(double)
    Dual digamma(Dual)

    cdef cppclass Input[Number]:
        bint active
        Number operator[](int)
        void add_adjoint(int, Number)
        Input[Number] after(int)

    cdef cppclass Call[Number]:
        Number* numbers
        Number* adjoints
        Number* scratch
        double* values
        int active_size
        const Operand* operands
        const int32_t* settings
        int size
        bint accumulates
        Number* output(int)
        Number* adjoint(int)
        int size_of(int)
        const double* known(int)
        Input[Number] input(int)

    Input[double] view(double*)
    Input[Dual] view(Dual*)
    double total(Input[double], int)
    Dual total(Input[Dual], int)
    double dot(Input[double], Input[double], int)
    Dual dot(Input[Dual], Input[Dual], int)
    double dot(Input[double], Input[double], Input[double], int)
    Dual dot(Input[Dual], Input[Dual], Input[Dual], int)


ctypedef fused number:
    double
    Dual

ctypedef void (*OnDoubles)(Call[double]&) noexcept nogil
ctypedef void (*OnDuals)(Call[Dual]&) noexcept nogil

cdef struct Kernel:
    OnDoubles forward, adjoint
    OnDuals dual_forward, dual_adjoint

cdef Kernel registry[64]

# Name -> (position in the registry, signature). A row kernel's signature has a letter for each operand:
# r for a row, s for a scalar, in capitals for an output. A block kernel's is empty.
KERNELS = {}


cdef int register(
    str name, str signature, OnDoubles forward, OnDoubles adjoint, OnDuals dual_forward, OnDuals dual_adjoint
) except -1:
    cdef int position = len(KERNELS)
    if position == 64:
        raise RuntimeError("the registry of kernels is full")
    registry[position] = Kernel(forward, adjoint, dual_forward, dual_adjoint)
    KERNELS[name] = (position, signature)
    return 0
