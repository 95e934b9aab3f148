// Doubles side by side in a vector register. A plain run of a program computes on these.
//
// A kernel reads a row a pack at a time. A single number is a pack with the same value in every lane.
#pragma once
#include "functions.hpp"

namespace sablefish {

struct Pack {
  Vector lanes;

  Pack() = default;
  SABLEFISH_INLINE Pack(double value) : lanes(value - Vector{}) {}
  SABLEFISH_INLINE explicit Pack(Vector vector) : lanes(vector) {}
};

SABLEFISH_INLINE double value_of(Pack x) { return x.lanes[0]; }
SABLEFISH_INLINE Pack operator+(Pack a, Pack b) { return Pack(a.lanes + b.lanes); }
SABLEFISH_INLINE Pack operator-(Pack a, Pack b) { return Pack(a.lanes - b.lanes); }
SABLEFISH_INLINE Pack operator*(Pack a, Pack b) { return Pack(a.lanes * b.lanes); }
SABLEFISH_INLINE Pack operator/(Pack a, Pack b) { return Pack(a.lanes / b.lanes); }
SABLEFISH_INLINE Pack operator-(Pack a) { return Pack(-a.lanes); }

template <double (*function)(double)>
SABLEFISH_INLINE Pack lane_by_lane(Pack x) {
  for (int lane = 0; lane < vector_lanes; lane++) x.lanes[lane] = function(x.lanes[lane]);
  return x;
}

SABLEFISH_INLINE Pack step(Pack x) { return Pack(x.lanes > 0 ? Vector{} + 1 : Vector{}); }
SABLEFISH_INLINE Pack exp(Pack x) { return Pack(exponential<Vector, VectorBits>(x.lanes)); }
SABLEFISH_INLINE Pack log(Pack x) { return Pack(logarithm<Vector, VectorBits>(x.lanes)); }
SABLEFISH_INLINE Pack normal_density(Pack x) { return 0.3989422804014327 * exp(-0.5 * x * x); }
SABLEFISH_INLINE Pack sqrt(Pack x) { return lane_by_lane<sqrt>(x); }
SABLEFISH_INLINE Pack normal_cdf(Pack x) { return lane_by_lane<normal_cdf>(x); }
SABLEFISH_INLINE Pack log_gamma(Pack x) { return lane_by_lane<log_gamma>(x); }
SABLEFISH_INLINE Pack digamma(Pack x) { return lane_by_lane<digamma>(x); }

// The last argument is the result of the plain run, which only duals make use of.
SABLEFISH_INLINE Pack exp(Pack x, double) { return exp(x); }
SABLEFISH_INLINE Pack log(Pack x, double) { return log(x); }
SABLEFISH_INLINE Pack logistic(Pack x, double) { return 1.0 / (1.0 + exp(-x)); }
SABLEFISH_INLINE Pack raised(Pack x, double p, double) { return exp(p * log(x)); }

// The first `count` lanes of `chosen`, and the rest of `otherwise`.
SABLEFISH_INLINE Pack leading(int count, Pack chosen, Pack otherwise) {
  static constexpr double positions[8] = {0, 1, 2, 3, 4, 5, 6, 7};
  Vector position;
  std::memcpy(&position, positions, sizeof position);
  return Pack(position < double(count) ? chosen.lanes : otherwise.lanes);
}

SABLEFISH_INLINE Pack sum_of_lanes(Pack x) {
  const Vector v = x.lanes;
#if defined(__AVX512F__)
  return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
#elif defined(__AVX__)
  return (v[0] + v[2]) + (v[1] + v[3]);
#else
  return v[0] + v[1];
#endif
}

}  // namespace sablefish
