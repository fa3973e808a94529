// Telling a long column's labels apart.
#ifndef LONGCOUNT_CORE_NUMERIC_LABELS_H
#define LONGCOUNT_CORE_NUMERIC_LABELS_H

#include <cstdint>
#include <functional>
#include <string_view>
#include <utility>
#include <vector>

#include "core/numeric/memory.h"

namespace longcount {

// Gives each key a code from 1, in the order of first appearance, and returns the position (from 1)
// of each code's first key. `codes` may be null. The table grows with the distinct keys, so few of
// them stay in the cache, which is what makes this quicker than R's match() or the standard
// library's map.
template <typename Key>
std::vector<int> number_distinct(const Key* keys, Index size, int* codes) {
  struct Slot {
    Key key;
    int code;  // 0 while the slot is empty.
  };
  unsigned bits = 8;
  const auto empty_table = [](unsigned log_size) {
    return filled_vector(Index{1} << log_size, Slot{});
  };
  std::vector<Slot> table = empty_table(bits);
  const auto home = [&](Key key) {
    constexpr std::uint64_t kGoldenRatio = 0x9E3779B97F4A7C15U;
    return std::hash<Key>{}(key)*kGoldenRatio >> (64U - bits);
  };
  const auto find = [&](Key key) -> Slot& {
    std::size_t at = home(key);
    while (table[at].code != 0 && table[at].key != key) {
      at = (at + 1) & (table.size() - 1);
    }
    return table[at];
  };
  std::vector<int> first;
  for (Index i = 0; i < size; ++i) {
    constexpr Index kAhead = 16;
    constexpr unsigned kCachedBits = 12;
    if (bits > kCachedBits && i + kAhead < size) {
      __builtin_prefetch(&table[home(keys[i + kAhead])]);
    }
    Slot& slot = find(keys[i]);
    if (slot.code == 0) {
      first.push_back(static_cast<int>(i + 1));
      slot = {keys[i], static_cast<int>(first.size())};
    }
    if (codes != nullptr) {
      codes[i] = slot.code;
    }
    if (2 * first.size() > table.size()) {
      const std::vector<Slot> old = std::exchange(table, empty_table(++bits));
      for (const Slot& kept : old) {
        if (kept.code != 0) {
          find(kept.key) = kept;
        }
      }
    }
  }
  return first;
}

// A number that is the same for labels which differ only in case, spaces and full stops, and seldom
// for others. It is 0 for a label with nothing else. It is NaN for one that needs a closer look:
// one with a control character, a character outside ASCII, or what may be markup or quotation
// marks.
inline double label_digest(std::string_view label) {
  constexpr std::uint64_t kPrime = 0x100000001B3U;  // That of the FNV hash.
  constexpr std::string_view kOpeningMarks = "*_`~\"'";
  std::uint64_t digest = 0;
  for (const char letter : label) {
    const auto byte = static_cast<unsigned char>(letter);
    const bool is_opening = digest == 0 && kOpeningMarks.find(letter) != std::string_view::npos;
    if (byte < ' ' || byte > '~' || letter == '<' || letter == '&' || is_opening) {
      return kNotANumber;
    }
    if (letter != ' ' && letter != '.') {
      digest = (digest ^ (byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte)) * kPrime;
    }
  }
  return static_cast<double>(digest % (std::uint64_t{1} << 53U));
}

}  // namespace longcount

#endif
