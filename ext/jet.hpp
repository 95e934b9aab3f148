// Numbers that carry higher derivatives, for the Laplace approximation.
//
// Each lane of the packs inside follows its own direction. Running an adjoint on a Third gives the gradient of
// a second derivative; a Fourth also moves all of that along one more direction.
#pragma once
#include "pack.hpp"

namespace sablefish {

template <class T>
struct Tangent {
  T value, slope;

  Tangent() = default;
  SABLEFISH_INLINE Tangent(double constant) : value(constant), slope(0.0) {}
  SABLEFISH_INLINE Tangent(const T& value, const T& slope) : value(value), slope(slope) {}

  friend SABLEFISH_INLINE Tangent operator+(const Tangent& a, const Tangent& b) { return {a.value + b.value, a.slope + b.slope}; }
  friend SABLEFISH_INLINE Tangent operator*(const Tangent& a, double b) { return {a.value * b, a.slope * b}; }
  friend SABLEFISH_INLINE Tangent operator*(const Tangent& a, const Tangent& b) {
    return {a.value * b.value, a.value * b.slope + a.slope * b.value};
  }
  // f(x), from f and functions that give its derivatives.
  template <class First, class Second>
  SABLEFISH_INLINE Tangent chain(const T& f, First first, Second) const { return {f, first() * slope}; }
};

// A value, and its first and second derivatives along one direction.
template <class T>
struct Curved {
  T value, slope, curve;

  Curved() = default;
  SABLEFISH_INLINE Curved(double constant) : value(constant), slope(0.0), curve(0.0) {}
  SABLEFISH_INLINE Curved(const T& value, const T& slope, const T& curve) : value(value), slope(slope), curve(curve) {}

  friend SABLEFISH_INLINE Curved operator+(const Curved& a, const Curved& b) {
    return {a.value + b.value, a.slope + b.slope, a.curve + b.curve};
  }
  friend SABLEFISH_INLINE Curved operator*(const Curved& a, double b) { return {a.value * b, a.slope * b, a.curve * b}; }
  friend inline Curved operator*(const Curved& a, const Curved& b) {
    return {a.value * b.value, a.value * b.slope + a.slope * b.value,
            a.value * b.curve + a.curve * b.value + (a.slope + a.slope) * b.slope};
  }
  template <class First, class Second>
  SABLEFISH_INLINE Curved chain(const T& f, First first, Second second) const {
    const T rate = first();
    return {f, rate * slope, rate * curve + second() * slope * slope};
  }
};

using Third = Curved<Pack>;
using Fourth = Curved<Tangent<Pack>>;

// What follows serves either kind of jet, J, over any base.
#define JET template <template <class> class J, class T, class = decltype(J<T>::slope)>
#define LAZY(expression) [&] { return expression; }

JET SABLEFISH_INLINE double value_of(const J<T>& x) { return value_of(x.value); }
JET SABLEFISH_INLINE J<T> operator*(double a, const J<T>& b) { return b * a; }
JET SABLEFISH_INLINE J<T> operator-(const J<T>& a) { return a * -1.0; }
JET SABLEFISH_INLINE J<T> operator-(const J<T>& a, const J<T>& b) { return a + -b; }
JET SABLEFISH_INLINE J<T> operator-(const J<T>& a, double b) { return a + J<T>(-b); }
JET SABLEFISH_INLINE J<T> operator-(double a, const J<T>& b) { return J<T>(a) + -b; }
JET SABLEFISH_INLINE J<T>& operator+=(J<T>& a, const J<T>& b) { return a = a + b; }
JET SABLEFISH_INLINE J<T> operator/(const J<T>& a, double b) { return a * (1 / b); }
JET SABLEFISH_INLINE J<T> step(const J<T>& x) { return value_of(x) > 0 ? 1.0 : 0.0; }

JET inline J<T> operator/(double a, const J<T>& x) {
  const T f = 1.0 / x.value;
  return x.chain(f, LAZY(-f * f), LAZY(2.0 * f * f * f)) * a;
}
JET SABLEFISH_INLINE J<T> operator/(const J<T>& a, const J<T>& b) { return a * (1.0 / b); }

JET J<T> exp(const J<T>& x) { const T f = exp(x.value); return x.chain(f, LAZY(f), LAZY(f)); }
JET J<T> log(const J<T>& x) { const T rate = 1.0 / x.value; return x.chain(log(x.value), LAZY(rate), LAZY(-rate * rate)); }
JET J<T> sqrt(const J<T>& x) { const T f = sqrt(x.value); return x.chain(f, LAZY(0.5 / f), LAZY(-0.25 / (f * x.value))); }
JET J<T> logistic(const J<T>& x, double known) {
  const T f = logistic(x.value, known), rate = f * (1.0 - f);
  return x.chain(f, LAZY(rate), LAZY(rate * (1.0 - 2.0 * f)));
}
JET J<T> exp(const J<T>& x, double) { return exp(x); }
JET J<T> log(const J<T>& x, double) { return log(x); }
JET J<T> raised(const J<T>& x, double p, double) { return exp(p * log(x)); }
JET J<T> normal_density(const J<T>& x) { return 0.3989422804014327 * exp(-0.5 * x * x); }
JET J<T> normal_cdf(const J<T>& x) {
  const T rate = normal_density(x.value);
  return x.chain(normal_cdf(x.value), LAZY(rate), LAZY(-rate * x.value));
}

// The derivative of log Γ of the given order. A jet's value is the same in every lane.
inline Pack log_gamma(Pack x, int order) {
  const double at = value_of(x);
  return order == 0 ? log_gamma(at) : order == 1 ? digamma(at) : polygamma(order - 1, at);
}
JET J<T> log_gamma(const J<T>& x, int order = 0) {
  return x.chain(log_gamma(x.value, order), LAZY(log_gamma(x.value, order + 1)), LAZY(log_gamma(x.value, order + 2)));
}
JET J<T> digamma(const J<T>& x) { return log_gamma(x, 1); }

#undef JET
#undef LAZY

// What the executor sets on an input, and reads from its adjoint: for a Fourth, the change along `along`.
inline void seed(Third& x, int lane, double direction, double) { x.slope.lanes[lane] = direction; }
inline void seed(Fourth& x, int lane, double direction, double along) {
  x.slope.value.lanes[lane] = direction, x.value.slope = along;
}
inline double slope_of(const Third& x, int lane) { return x.slope.lanes[lane]; }
inline double slope_of(const Fourth& x, int lane) { return x.slope.slope.lanes[lane]; }
inline double curve_of(const Third& x) { return value_of(sum_of_lanes(x.curve)); }
inline double curve_of(const Fourth& x) { return value_of(sum_of_lanes(x.curve.slope)); }

}  // namespace sablefish
