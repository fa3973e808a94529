// Weights on evenly spaced whole numbers, and their convolution.
#ifndef LONGCOUNT_CORE_FRAILTY_LATTICE_H
#define LONGCOUNT_CORE_FRAILTY_LATTICE_H

#include <algorithm>

#include "core/numeric/types.h"

namespace longcount {

// The numbers first, first + step, ..., `size` in all.
struct Lattice {
  Index first;
  Index step;
  Index size;

  Index operator[](Index i) const { return first + i * step; }
  Index last() const { return (*this)[size - 1]; }

  // The numbers in [low, high] that differ from `anchor`, itself in that range, by whole steps.
  static Lattice through(Index anchor, Index step, Index low, Index high) {
    if (step == 1) {
      return {low, 1, high - low + 1};
    }
    const Index below = (anchor - low) / step;
    return {anchor - below * step, step, below + (high - anchor) / step + 1};
  }

  // x / step, for a multiple x of the step. Most steps are 1, and division is slow.
  Index steps(Index x) const { return step == 1 ? x : x / step; }
};

// convolve() makes this many results at once. Its table needs as many zeros on either side, and
// its output as much room past the end.
constexpr Index kLanes = 8;
using Lanes = Eigen::Array<double, kLanes, 1>;

struct Strided {
  Index size;
  Index step;
};

// out[o] = sum over i of in[i] * table[shift + o * to.step - i * from.step], where the table is
// zero outside [0, table_size). One of the two steps is 1.
inline void convolve(const double* in, Strided from, const double* table, Index table_size,
                     Index shift, double* out, Strided to) {
  const Index lanes = to.step == 1 ? kLanes : 1;
  for (Index o = 0; o < to.size; o += lanes) {
    const Index base = shift + o * to.step;
    Index begin = std::max<Index>(0, base - table_size + 1);
    Index end = std::max<Index>(0, base + lanes);
    if (from.step > 1) {
      begin = (begin + from.step - 1) / from.step;
      end = (end + from.step - 1) / from.step;
    }
    end = std::min(end, from.size);
    if (lanes == 1) {
      const Index size = end - begin;
      out[o] =
          size <= 0
              ? 0.0
              : (ArrayView(in + begin, size) * ArrayView(table + base - end + 1, size).reverse())
                    .sum();
    } else {
      Lanes sum = Lanes::Zero();
      for (Index i = begin; i < end; ++i) {
        sum += in[i] * Eigen::Map<const Lanes>(table + base - i * from.step);
      }
      Eigen::Map<Lanes>(out + o) = sum;
    }
  }
}

}  // namespace longcount

#endif
