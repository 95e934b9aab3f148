# The C++ types as Cython sees them.
#
# A kernel is written once, over the fused type `number`, with its adjoint beside it. `x[i]`, `set` and `add`
# take a chunk of a row; `at`, `set_at` and `add_at` take one number; `back()` is the row of adjoints, which
# exists only if the row is active. `x.times(i, y)` is `x[i] * y`, or `x[i] * y[i]`, and is faster on duals if
# a row is constant. Adjoints walk their rows backwards, so that a backward sweep reads memory in one
# direction, which the processor can prefetch.
#
# Each file lists its kernels at its end, with a signature. A row kernel's has a letter for each operand: r for a row
# and s for a scalar, in capitals for an output. A block kernel's is empty.

cdef extern from "call.hpp" namespace "sablefish" nogil:
    const int directions, vector_lanes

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
    Pack exp(Pack, double)
    Pack log(Pack, double)
    Pack logistic(Pack, double)
    Pack raised(Pack, double, double)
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
    Dual exp(Dual, double)
    Dual log(Dual, double)
    Dual logistic(Dual, double)
    Dual raised(Dual, double, double)
    Dual normal_density(Dual)
    Dual normal_cdf(Dual)
    Dual log_gamma(Dual)
    Dual digamma(Dual)

    cdef cppclass Third:
        Third()
        Third(double)
        Third operator-()
        Third operator+(Third)
        Third operator+(double)
        Third operator-(Third)
        Third operator-(double)
        Third operator*(Third)
        Third operator*(double)
        Third operator/(Third)
        Third operator/(double)

    Third operator+(double, Third)
    Third operator-(double, Third)
    Third operator*(double, Third)
    Third operator/(double, Third)
    double value_of(Third)
    Third step(Third)
    Third exp(Third)
    Third log(Third)
    Third sqrt(Third)
    Third exp(Third, double)
    Third log(Third, double)
    Third logistic(Third, double)
    Third raised(Third, double, double)
    Third normal_density(Third)
    Third normal_cdf(Third)
    Third log_gamma(Third)
    Third digamma(Third)
    void seed(Third&, int, double, double)
    double slope_of(Third, int)
    double curve_of(Third)

    cdef cppclass Fourth:
        Fourth()
        Fourth(double)
        Fourth operator-()
        Fourth operator+(Fourth)
        Fourth operator+(double)
        Fourth operator-(Fourth)
        Fourth operator-(double)
        Fourth operator*(Fourth)
        Fourth operator*(double)
        Fourth operator/(Fourth)
        Fourth operator/(double)

    Fourth operator+(double, Fourth)
    Fourth operator-(double, Fourth)
    Fourth operator*(double, Fourth)
    Fourth operator/(double, Fourth)
    double value_of(Fourth)
    Fourth step(Fourth)
    Fourth exp(Fourth)
    Fourth log(Fourth)
    Fourth sqrt(Fourth)
    Fourth exp(Fourth, double)
    Fourth log(Fourth, double)
    Fourth logistic(Fourth, double)
    Fourth raised(Fourth, double, double)
    Fourth normal_density(Fourth)
    Fourth normal_cdf(Fourth)
    Fourth log_gamma(Fourth)
    Fourth digamma(Fourth)
    void seed(Fourth&, int, double, double)
    double slope_of(Fourth, int)
    double curve_of(Fourth)

    cdef cppclass Row[Number]:
        int size, chunks
        bint active
        Number operator[](int)
        void set(int, Number)
        void add(int, Number)
        Number times(int, Number)
        Number times(int, Row[Number])
        Number at(int)
        Number scale(Number, int)
        void set_at(int, Number)
        void add_at(int, Number)
        Row[Number] part(int, int)
        Row[Number] back()

    cdef cppclass Kernels[Number]:
        const char** name
        const char** signature
        int count
        void add(const char*, const char*, ...)

    cdef cppclass Call[Number]:
        const Operand* operands
        const int32_t* settings
        int stage
        bint accumulates
        Kernels[Number] kernels
        void run(int)
        void run_back(int)
        void attach(double*, void*, void*, void*, int)
        Row[Number] row(int)
        Row[Number] read(Operand)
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
    Third total(Row[Third])
    Third dot(Row[Third], Row[Third])
    Third dot(Row[Third], Row[Third], Row[Third])
    Fourth total(Row[Fourth])
    Fourth dot(Row[Fourth], Row[Fourth])
    Fourth dot(Row[Fourth], Row[Fourth], Row[Fourth])


ctypedef fused number:
    Pack
    Dual
    Third
    Fourth
