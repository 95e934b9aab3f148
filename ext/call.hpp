// What a kernel sees of the buffer.
//
// Numbers that depend on the program's inputs are "active" and lie at the start of the buffer. Only they
// have duals and adjoints; the rest stay doubles, and an Input turns them into duals as they are read.
#pragma once
#include <type_traits>

#include "dual.hpp"
#include "instruction.hpp"

namespace sablefish {

template <class Number>
struct Input {
  const Number* numbers;
  const double* values;
  Number* adjoints;
  bool active;

  SABLEFISH_INLINE Number operator[](int i) const {
    if constexpr (std::is_same_v<Number, double>) return values[i];
    else return active ? numbers[i] : Number(values[i]);
  }
  SABLEFISH_INLINE void add_adjoint(int i, const Number& amount) const {
    if (active) adjoints[i] += amount;
  }
  SABLEFISH_INLINE Input after(int i) const {
    return active ? Input{numbers + i, values + i, adjoints + i, true} : Input{numbers, values + i, adjoints, false};
  }
};

// Lets the sums below read an adjoint or a scratch array.
SABLEFISH_INLINE Input<double> view(double* x) { return {x, x, x, true}; }
SABLEFISH_INLINE Input<Dual> view(Dual* x) { return {x, nullptr, x, true}; }

template <class Number>
struct Call {
  Number *numbers, *adjoints, *scratch;
  double* values;
  int active_size;
  const Operand* operands;
  const int32_t* settings;
  int size;
  bool accumulates;

  SABLEFISH_INLINE Number* output(int k) const { return numbers + operands[k].offset; }
  SABLEFISH_INLINE Number* adjoint(int k) const { return adjoints + operands[k].offset; }
  SABLEFISH_INLINE int size_of(int k) const { return operands[k].size; }
  // A run on duals follows one on doubles, whose results are still there.
  SABLEFISH_INLINE const double* known(int k) const { return values + operands[k].offset; }
  SABLEFISH_INLINE Input<Number> input(int k) const {
    const int offset = operands[k].offset, inside = offset < active_size ? offset : 0;
    return {numbers + inside, values + offset, adjoints + inside, offset < active_size};
  }
};

// A sum vectorises only if its terms may be reordered. The pragma allows that here and nowhere else.
template <class Number, class Term>
SABLEFISH_INLINE Number sum_of(int size, Term term) {
  Number sum = 0.0;
  if constexpr (std::is_same_v<Number, double>) {
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < size; i++) sum += term(i);
  } else {
    for (int i = 0; i < size; i++) sum += term(i);
  }
  return sum;
}

template <class Number>
SABLEFISH_INLINE Number total(const Input<Number> a, int size) {
  return sum_of<Number>(size, [&](int i) __attribute__((always_inline)) { return a[i]; });
}

template <class Number>
SABLEFISH_INLINE Number dot(const Input<Number> a, const Input<Number> b, int size) {
  return sum_of<Number>(size, [&](int i) __attribute__((always_inline)) { return a[i] * b[i]; });
}

template <class Number>
SABLEFISH_INLINE Number dot(const Input<Number> a, const Input<Number> b, const Input<Number> c, int size) {
  return sum_of<Number>(size, [&](int i) __attribute__((always_inline)) { return a[i] * b[i] * c[i]; });
}

}  // namespace sablefish
