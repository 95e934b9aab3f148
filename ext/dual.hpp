// A dual number: a value and its derivatives along seven directions.
//
// The value shares one cache line with the derivatives, as lane 0 of eight, so that a sum is one vector
// instruction under AVX-512 and no array of duals ever straddles lines.
#pragma once
#include "functions.hpp"

namespace sablefish {

constexpr int directions = 7, vectors = (directions + 1) / vector_lanes;

#define EACH_VECTOR _Pragma("GCC unroll 4") for (int k = 0; k < vectors; k++)

struct alignas(64) Dual {
  Vector part[vectors];

  Dual() = default;
  SABLEFISH_INLINE Dual(double value) { EACH_VECTOR part[k] = k ? Vector{} : Vector{value}; }

  double derivative(int direction) const { return part[(direction + 1) / vector_lanes][(direction + 1) % vector_lanes]; }
  void seed(int direction, double size) { part[(direction + 1) / vector_lanes][(direction + 1) % vector_lanes] = size; }
};

SABLEFISH_INLINE double value_of(const Dual& x) { return x.part[0][0]; }

SABLEFISH_INLINE Dual with_value(Dual x, double value) {
  x.part[0] = Vector{1} > 0 ? value - Vector{} : x.part[0];
  return x;
}

SABLEFISH_INLINE Dual operator+(Dual a, const Dual& b) { EACH_VECTOR a.part[k] += b.part[k]; return a; }
SABLEFISH_INLINE Dual operator-(Dual a, const Dual& b) { EACH_VECTOR a.part[k] -= b.part[k]; return a; }
SABLEFISH_INLINE Dual operator-(Dual a) { EACH_VECTOR a.part[k] = -a.part[k]; return a; }
SABLEFISH_INLINE Dual operator*(Dual a, double b) { EACH_VECTOR a.part[k] *= b; return a; }
SABLEFISH_INLINE Dual operator*(double a, const Dual& b) { return b * a; }
SABLEFISH_INLINE Dual operator*(const Dual& a, const Dual& b) { return a * value_of(b) + with_value(b, 0) * value_of(a); }
SABLEFISH_INLINE Dual operator/(const Dual& a, double b) { return a * (1 / b); }
SABLEFISH_INLINE Dual& operator+=(Dual& a, const Dual& b) { return a = a + b; }
SABLEFISH_INLINE Dual& operator-=(Dual& a, const Dual& b) { return a = a - b; }

SABLEFISH_INLINE Dual operator/(const Dual& a, const Dual& b) {
  const double inverse = 1 / value_of(b);
  return (a - with_value(b, 0) * (value_of(a) * inverse)) * inverse;
}

// The chain rule: f(x), from f and f' at the value of x.
SABLEFISH_INLINE Dual chain(const Dual& x, double f, double slope) { return with_value(x * slope, f); }

// These take the result f from the plain run, which computed it a vector at a time.
SABLEFISH_INLINE Dual exp(const Dual& x, double f) { return chain(x, f, f); }
SABLEFISH_INLINE Dual log(const Dual& x, double f) { return chain(x, f, 1 / value_of(x)); }
SABLEFISH_INLINE Dual logistic(const Dual& x, double f) { return chain(x, f, f * (1 - f)); }
SABLEFISH_INLINE Dual raised(const Dual& x, double p, double f) { return chain(x, f, p * f / value_of(x)); }

SABLEFISH_INLINE Dual step(const Dual& x) { return value_of(x) > 0 ? 1.0 : 0.0; }
SABLEFISH_INLINE Dual exp(const Dual& x) { return exp(x, exp(value_of(x))); }
SABLEFISH_INLINE Dual log(const Dual& x) { return log(x, log(value_of(x))); }
SABLEFISH_INLINE Dual sqrt(const Dual& x) { const double f = sqrt(value_of(x)); return chain(x, f, 0.5 / f); }
SABLEFISH_INLINE Dual normal_density(const Dual& x) { return 0.3989422804014327 * exp(-0.5 * x * x); }
SABLEFISH_INLINE Dual normal_cdf(const Dual& x) { return chain(x, normal_cdf(value_of(x)), normal_density(value_of(x))); }
SABLEFISH_INLINE Dual log_gamma(const Dual& x) { return chain(x, log_gamma(value_of(x)), digamma(value_of(x))); }
SABLEFISH_INLINE Dual digamma(const Dual& x) { return chain(x, digamma(value_of(x)), polygamma(1, value_of(x))); }

}  // namespace sablefish
