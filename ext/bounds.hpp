// Bounds checks, which only the build of `make sanitize` has.
//
// All of a program's arrays share a few buffers, so AddressSanitizer sees only what leaves a buffer. These checks see
// what leaves its own row, and would land on a neighbour.
#pragma once
#include <cstdio>
#include <cstdlib>

namespace sablefish {

#ifdef SABLEFISH_CHECKED
[[noreturn]] __attribute__((noinline, cold)) static void out_of_bounds(int start, int count, int size) {
  std::fprintf(stderr, "sablefish: out of bounds: %d from position %d, in a row of %d\n", count, start, size);
  std::abort();
}

__attribute__((noinline)) static int inside(int start, int size, int count = 1) {
  if (start < 0 || count < 0 || start > size - count) out_of_bounds(start, count, size);
  return start;
}
#else
// `start`, from which `count` places lie within `size`.
__attribute__((always_inline)) static inline int inside(int start, int, int = 1) { return start; }
#endif

}  // namespace sablefish
