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
    const Index above = (high - anchor) / step;
    return {anchor - below * step, step, below + above + 1};
  }

  // x / step, for a multiple x of the step. Most steps are 1, and division is slow.
  Index steps(Index x) const { return step == 1 ? x : x / step; }
};

// This many values are computed at once, in vector registers. So the table for convolve() needs as
// many zeros on either side, and its output needs as much room past the end.
constexpr Index kSimdWidth = 8;
using SimdArray = Eigen::Array<double, kSimdWidth, 1>;

// An array of `size` values, which lie `step` entries of a table apart.
struct Strided {
  Index size;
  Index step;
};

// out[o] = sum over i of in[i] * table[shift + o * to.step - i * from.step], where the table is
// zero outside [0, table_size). One of the two steps is 1.
inline void convolve(const double* in, Strided from, const double* table, Index table_size,
                     Index shift, double* out, Strided to) {
  // Neighbouring outputs are made together if they read neighbouring entries of the table.
  const Index together = to.step == 1 ? kSimdWidth : 1;
  for (Index o = 0; o < to.size; o += together) {
    const Index base = shift + o * to.step;
    // The inputs from `begin` to `end` - 1 are those that meet the table for these outputs.
    Index begin = std::max<Index>(0, base - table_size + 1);
    Index end = std::max<Index>(0, base + together);
    if (from.step > 1) {
      begin = (begin + from.step - 1) / from.step;
      end = (end + from.step - 1) / from.step;
    }
    end = std::min(end, from.size);
    if (together > 1) {
      SimdArray sum = SimdArray::Zero();
      for (Index i = begin; i < end; ++i) {
        sum += in[i] * Eigen::Map<const SimdArray>(table + base - i * from.step);
      }
      Eigen::Map<SimdArray>(out + o) = sum;
    } else if (end > begin) {
      const ArrayView inputs(in + begin, end - begin);
      const ArrayView entries(table + base - end + 1, end - begin);
      out[o] = (inputs * entries.reverse()).sum();
    } else {
      out[o] = 0.0;
    }
  }
}

}  // namespace longcount

#endif
