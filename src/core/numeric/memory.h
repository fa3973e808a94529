// Sizing an array, with one call for Eigen's vectors and matrices alike.
#ifndef LONGCOUNT_CORE_NUMERIC_MEMORY_H
#define LONGCOUNT_CORE_NUMERIC_MEMORY_H

#include <vector>

#include "core/numeric/types.h"

namespace longcount {

template <typename T>
std::vector<T> filled_vector(Index size, const T& value) {
  return std::vector<T>(size, value);
}

// Resizes x, and leaves its values unset.
template <typename Dense>
void reserve(Dense& x, Index rows, Index columns = 1) {
  x.resize(rows, columns);
}

// Resizes x, and fills it with zeros.
template <typename Dense>
void set_zero(Dense& x, Index rows, Index columns = 1) {
  x.setZero(rows, columns);
}

}  // namespace longcount

#endif
