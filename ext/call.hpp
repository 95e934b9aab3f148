// What a kernel sees of the buffers: rows of numbers, which it walks a chunk at a time.
//
// A chunk is one pack of doubles, or one dual or jet. Numbers that the program's inputs reach are "active". Only they
// have duals and adjoints; the rest stay doubles, and a row turns them into duals as they are read.
#pragma once
#include <type_traits>

#include "bounds.hpp"
#include "dual.hpp"
#include "instruction.hpp"
#include "jet.hpp"
#include "pack.hpp"

namespace sablefish {

template <class Number>
struct Row {
  using Stored = Number;
  Number *numbers, *adjoints;
  const double* values;
  int size, chunks;
  bool active;

  Row() = default;
  SABLEFISH_INLINE Row(Number* numbers, const double* values, Number* adjoints, int size, bool active)
      : numbers(numbers), adjoints(adjoints), values(values), size(size), chunks(size), active(active) {}

  SABLEFISH_INLINE Number& own(int i) const { return numbers[inside(i, size)]; }
  SABLEFISH_INLINE double plain(int i) const { return values[inside(i, size)]; }
  SABLEFISH_INLINE Number operator[](int i) const { return active ? own(i) : Number(plain(i)); }
  SABLEFISH_INLINE void set(int i, const Number& x) const { own(i) = x; }
  SABLEFISH_INLINE void add(int i, const Number& x) const { own(i) += x; }
  SABLEFISH_INLINE Number at(int i) const { return (*this)[i]; }
  // x times one number of the row, which costs much less if that has no derivatives.
  SABLEFISH_INLINE Number scale(const Number& x, int i) const { return active ? x * own(i) : x * plain(i); }
  SABLEFISH_INLINE Number times(int i, const Number& x) const { return scale(x, i); }
  SABLEFISH_INLINE Number times(int i, const Row& other) const {
    return other.active ? times(i, other.own(i)) : (*this)[i] * other.plain(i);
  }
  SABLEFISH_INLINE void set_at(int i, const Number& x) const { set(i, x); }
  SABLEFISH_INLINE void add_at(int i, const Number& x) const { add(i, x); }
  SABLEFISH_INLINE Row part(int start, int count) const {
    return {numbers + inside(start, size, count), values + start, adjoints + start, count, active};
  }
  SABLEFISH_INLINE Row back() const { return {adjoints + inside(0, active), values, adjoints, size, true}; }

  template <class Term>
  SABLEFISH_INLINE Number sum(Term term) const {
    Number even = 0.0, odd = 0.0;
    int i = 0;
    if constexpr (std::is_same_v<Number, Dual>)  // a dual's term is so cheap that one sum would wait for itself
      for (; i + 1 < size; i += 2) even += term(i), odd += term(i + 1);
    for (; i < size; i++) even += term(i);
    return even + odd;
  }
};

// The last chunk may reach past the row, which is why buffers end in padding. It reads whatever lies there,
// and writes it back unchanged.
template <>
struct Row<Pack> {
  using Stored = double;
  static constexpr int width = vector_lanes;
  double *numbers, *adjoints;
  int size, chunks;
  bool active;

  Row() = default;
  SABLEFISH_INLINE Row(double* numbers, const double*, double* adjoints, int size, bool active)
      : numbers(numbers), adjoints(adjoints), size(size), chunks(unsigned(size + width - 1) / width), active(active) {}

  SABLEFISH_INLINE Pack operator[](int chunk) const {
    return Pack(*reinterpret_cast<const Unaligned*>(numbers + long(inside(chunk, chunks)) * width));
  }
  SABLEFISH_INLINE void set(int chunk, Pack x) const {
    if (chunk == chunks - 1) x = leading(size - chunk * width, x, (*this)[chunk]);
    *reinterpret_cast<Unaligned*>(numbers + long(inside(chunk, chunks)) * width) = x.lanes;
  }
  SABLEFISH_INLINE void add(int chunk, Pack x) const { set(chunk, (*this)[chunk] + x); }
  SABLEFISH_INLINE Pack times(int chunk, Pack x) const { return (*this)[chunk] * x; }
  SABLEFISH_INLINE Pack times(int chunk, const Row& other) const { return (*this)[chunk] * other[chunk]; }
  SABLEFISH_INLINE Pack at(int i) const { return numbers[inside(i, size)]; }
  SABLEFISH_INLINE Pack scale(Pack x, int i) const { return x * at(i); }
  SABLEFISH_INLINE void set_at(int i, Pack x) const { numbers[inside(i, size)] = value_of(x); }
  SABLEFISH_INLINE void add_at(int i, Pack x) const { numbers[inside(i, size)] += value_of(x); }
  SABLEFISH_INLINE Row part(int start, int count) const {
    return {numbers + inside(start, size, count), nullptr, adjoints + start, count, active};
  }
  SABLEFISH_INLINE Row back() const { return {adjoints + inside(0, active), nullptr, adjoints, size, true}; }

  template <class Term>
  SABLEFISH_INLINE Pack sum(Term term) const {
    Pack even = leading(size - (chunks - 1) * width, term(chunks - 1), 0.0), odd = 0.0;
    int chunk = 0;
    for (; chunk + 2 < chunks; chunk += 2) even = even + term(chunk), odd = odd + term(chunk + 1);
    if (chunk + 1 < chunks) odd = odd + term(chunk);
    return sum_of_lanes(even + odd);
  }

 private:
  typedef double Unaligned __attribute__((vector_size(8 * vector_lanes), aligned(8)));
};

template <class Number>
struct Call;

// Every kernel, for one type of number.
template <class Number>
struct Kernels {
  static constexpr int most = 64;
  const char *name[most], *signature[most];
  void (*forward[most])(Call<Number>&), (*adjoint[most])(Call<Number>&);
  int count = 0;

  void add(const char* own, const char* operands, void (*run)(Call<Number>&), void (*run_back)(Call<Number>&)) {
    if (count < most) name[count] = own, signature[count] = operands, forward[count] = run, adjoint[count++] = run_back;
  }
};

template <class Number>
struct Call {
  using Stored = typename Row<Number>::Stored;
  static inline Kernels<Number> kernels;
  Stored *numbers, *adjoints, *scratch_space;
  double* values;
  const Operand* operands;
  const int32_t* settings;
  int scratch_size;
  int stage = -1;  // a sweep on duals takes as constant what only earlier inputs reach
  bool accumulates;
  static constexpr bool is_plain = std::is_same_v<Stored, double>;

  SABLEFISH_INLINE void run(int kernel) { kernels.forward[kernel](*this); }
  SABLEFISH_INLINE void run_back(int kernel) { kernels.adjoint[kernel](*this); }
  void attach(double* plain, void* own, void* own_adjoints, void* own_scratch, int room) {
    values = plain, scratch_size = room, numbers = static_cast<Stored*>(own);
    adjoints = static_cast<Stored*>(own_adjoints), scratch_space = static_cast<Stored*>(own_scratch);
  }
  SABLEFISH_INLINE Row<Number> row(int k) const { return read(operands[k]); }
  SABLEFISH_INLINE Row<Number> read(const Operand& operand) const {
    return row_of(operand, operand.adjoint >= 0 && (is_plain || operand.stage >= stage));
  }
  SABLEFISH_INLINE Row<Number> output(int k) const { return row_of(operands[k], true); }
  SABLEFISH_INLINE Row<Number> scratch(int start, int size) const {
    return {scratch_space + inside(start, scratch_size, size), values, scratch_space + start, size, true};
  }
  // A run on duals follows a plain one, whose results are still there.
  SABLEFISH_INLINE double known(int k, int i) const { return values[operands[k].offset + inside(i, operands[k].size)]; }
  SABLEFISH_INLINE Row<Number> row_of(const Operand& operand, bool active) const {
    Stored* own = numbers + (is_plain ? operand.offset : operand.dual);
    return {own, values + operand.offset, adjoints + operand.adjoint, operand.size, active};
  }
};

#define SABLEFISH_TERM(expression) [&](int i) __attribute__((always_inline)) { return expression; }

template <class Number>
SABLEFISH_INLINE Number total(const Row<Number> a) { return a.sum(SABLEFISH_TERM(a[i])); }

template <class Number>
SABLEFISH_INLINE Number dot(const Row<Number> a, const Row<Number> b) { return a.sum(SABLEFISH_TERM(a.times(i, b))); }

template <class Number>
SABLEFISH_INLINE Number dot(const Row<Number> a, const Row<Number> b, const Row<Number> c) {
  if constexpr (!std::is_same_v<Number, Pack>)
    if (a.active && !b.active && !c.active) return a.sum(SABLEFISH_TERM(a.own(i) * (b.plain(i) * c.plain(i))));
  return a.sum(SABLEFISH_TERM(c.times(i, a.times(i, b))));
}

}  // namespace sablefish
