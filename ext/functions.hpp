// Elementary and special functions of a double, and of a vector of them.
//
// exp and log are written out, without branches or tables, so that one source serves both: the C library has
// no portable vector versions. Each is within two units in the last place.
#pragma once
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

#define SABLEFISH_INLINE inline __attribute__((always_inline))

namespace sablefish {

#if defined(__AVX512F__)
constexpr int vector_lanes = 8;
#elif defined(__AVX__)
constexpr int vector_lanes = 4;
#else
constexpr int vector_lanes = 2;
#endif

typedef double Vector __attribute__((vector_size(8 * vector_lanes)));
typedef uint64_t VectorBits __attribute__((vector_size(8 * vector_lanes)));

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double log_two_high = 6.93147180369123816490e-01, log_two_low = 1.90821492927058770002e-10;

template <class To, class From>
SABLEFISH_INLINE To same_bits(From from) {
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

// exp(x) = 2^k exp(r) with |r| <= ln(2)/2, and exp(r) from its Taylor series. Zero below -708.
template <class Real, class Bits>
SABLEFISH_INLINE Real exponential(Real x) {
  constexpr double rounder = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
  const Real shifted = x * 1.4426950408889634 + rounder, k = shifted - rounder;
  const Real r = (x - k * log_two_high) - k * log_two_low, r2 = r * r, r4 = r2 * r2;
  const Real low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
  const Real middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
  const Real high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
  const Real series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
  const Real result = series * same_bits<Real>((same_bits<Bits>(shifted) + 1023) << 52);
  return x < -708 ? Real{} : x > 709 ? Real{} + infinity : result;
}

// log(x) = k ln(2) + 2 artanh(s), with s = (m - 1) / (m + 1) and m = x / 2^k near one.
template <class Real, class Bits>
SABLEFISH_INLINE Real logarithm(Real x) {
  constexpr uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
  const auto subnormal = x < 0x1p-1022;
  const Bits bits = same_bits<Bits>(subnormal ? x * 0x1p54 : x) + (one - root_half);
  const Real exponent = same_bits<Real>(0x4330000000000000 | bits >> 52) - (0x1p52 + 1023);
  const Real k = subnormal ? exponent - 54 : exponent;
  const Real f = same_bits<Real>((bits & 0x000fffffffffffff) + root_half) - 1;
  const Real s = f / (2 + f), z = s * s, z2 = z * z, z4 = z2 * z2;
  const Real low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
  const Real middle = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
  const Real series = z * (low + z4 * (middle + z4 * (2. / 19 + z * (2. / 21))));
  const Real result = k * log_two_high + ((f - s * (f - series)) + k * log_two_low);
  const Real outside = x == 0 ? Real{} - infinity : Real{} + std::numeric_limits<double>::quiet_NaN();
  return x > 0 ? (x < infinity ? result : x) : outside;
}

SABLEFISH_INLINE double exp(double x) { return exponential<double, uint64_t>(x); }
SABLEFISH_INLINE double log(double x) { return logarithm<double, uint64_t>(x); }
SABLEFISH_INLINE double sqrt(double x) { return __builtin_sqrt(x); }
SABLEFISH_INLINE double normal_density(double x) { return 0.3989422804014327 * exp(-0.5 * x * x); }
SABLEFISH_INLINE double normal_cdf(double x) { return 0.5 * std::erfc(-0.7071067811865476 * x); }

// The gamma functions take positive x: a recurrence raises it to where Stirling's series is exact.
inline double log_gamma(double x) {
  if (!(x > 0)) return std::numeric_limits<double>::quiet_NaN();
  double product = 1;
  for (; x < 12; x += 1) product *= x;
  const double w = 1 / (x * x);
  const double series = 1. / 12 - w * (1. / 360 - w * (1. / 1260 - w * (1. / 1680 - w * (1. / 1188 - w * (691. / 360360)))));
  return (x - 0.5) * log(x) - x + 0.9189385332046727 + series / x - log(product);
}

inline double digamma(double x) {
  if (!(x > 0)) return std::numeric_limits<double>::quiet_NaN();
  double sum = 0;
  for (; x < 12; x += 1) sum -= 1 / x;
  const double w = 1 / (x * x);
  const double series = 1. / 12 - w * (1. / 120 - w * (1. / 252 - w * (1. / 240 - w * (1. / 132 - w * (691. / 32760)))));
  return sum + log(x) - 0.5 / x - w * series;
}

// Derivative `order` of digamma, from the first on.
inline double polygamma(int order, double x) {
  if (!(x > 0)) return std::numeric_limits<double>::quiet_NaN();
  constexpr double bernoulli[] = {1. / 6, -1. / 30, 1. / 42, -1. / 30, 5. / 66, -691. / 2730, 7. / 6};
  auto inverse_power = [order](double at) {
    double power = 1;
    for (int k = 0; k <= order; k++) power *= at;
    return 1 / power;
  };
  double sum = 0, factor = 1;
  for (int k = 2; k <= order; k++) factor *= -k;
  for (; x < 12; x += 1) sum += inverse_power(x);
  double series = x / order + 0.5, term = x;
  for (int k = 1; k <= 7; k++) {
    term *= (k == 1 ? order + 1.0 : (order + 2 * k - 2.0) * (order + 2 * k - 1.0) / (2 * k - 1)) / (2 * k * x * x);
    series += bernoulli[k - 1] * term;
  }
  return factor * (sum + series * inverse_power(x));
}

}  // namespace sablefish
