// Setting aside long arrays.
#ifndef LONGCOUNT_CORE_NUMERIC_MEMORY_H
#define LONGCOUNT_CORE_NUMERIC_MEMORY_H

#include <cstddef>
#include <memory>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "core/numeric/types.h"

namespace longcount {

// Call before first writing to an array. Touching it one small page at a time can cost more than
// the arithmetic, in a virtual machine above all. It is a hint, which only Linux takes.
template <typename T>
void prefer_huge_pages([[maybe_unused]] T* data, [[maybe_unused]] Index size) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kPage = std::size_t{1} << 21U;
  void* start = data;
  std::size_t bytes = sizeof(T) * static_cast<std::size_t>(size);
  if (std::align(kPage, kPage, start, bytes) != nullptr) {
    madvise(start, bytes - bytes % kPage, MADV_HUGEPAGE);
  }
#endif
}

template <typename T>
std::vector<T> filled_vector(Index size, const T& value) {
  std::vector<T> x;
  x.reserve(size);
  prefer_huge_pages(x.data(), size);
  x.assign(size, value);
  return x;
}

template <typename Dense>
void reserve(Dense& x, Index rows, Index columns = 1) {
  x.resize(rows, columns);
  prefer_huge_pages(x.data(), x.size());
}

template <typename Dense>
void set_zero(Dense& x, Index rows, Index columns = 1) {
  reserve(x, rows, columns);
  x.setZero();
}

}  // namespace longcount

#endif
