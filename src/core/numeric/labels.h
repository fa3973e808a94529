// Hashing for long columns of text.
#ifndef LONGCOUNT_CORE_NUMERIC_LABELS_H
#define LONGCOUNT_CORE_NUMERIC_LABELS_H

#include <cstdint>
#include <functional>
#include <string_view>
#include <utility>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

// A hash table (open addressing, with linear search) that numbers keys from 1 in the order in which
// they first appear. Its size follows the number of distinct keys and not that of the rows. So with
// few distinct keys it stays in the cache, which is what makes it quicker than R's match().
template <typename Key>
class KeyCodes {
 public:
  // The key's number. A new key gets the next one.
  int code(Key key) {
    Slot& slot = find(key);
    if (slot.code != 0) {
      return slot.code;
    }
    ++count_;
    slot = {key, count_};
    // Searches are short while at most half of the slots are filled.
    if (static_cast<std::size_t>(count_) > slots_.size() / 2) {
      double_size();
    }
    return count_;
  }

 private:
  struct Slot {
    Key key;
    int code;  // 0 while the slot is empty.
  };

  // The slot that holds the key, or else the empty one where it belongs. The search starts at the
  // leading bits of the key's hash times 2^64 / the golden ratio (Fibonacci hashing), which spreads
  // out keys that are evenly spaced, as addresses are.
  Slot& find(Key key) {
    constexpr std::uint64_t kMultiplier = 0x9E3779B97F4A7C15U;
    const std::uint64_t hash = std::hash<Key>()(key);
    std::size_t at = (hash * kMultiplier) >> (64U - bits_);
    while (slots_[at].code != 0 && slots_[at].key != key) {
      at = (at + 1) & (slots_.size() - 1);  // The next slot, or the first after the last.
    }
    return slots_[at];
  }

  void double_size() {
    const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
    ++bits_;
    for (const Slot& slot : old) {
      if (slot.code != 0) {
        find(slot.key) = slot;
      }
    }
  }

  unsigned bits_ = 8;  // There are 2^bits_ slots.
  std::vector<Slot> slots_ = std::vector<Slot>(std::size_t{1} << bits_);
  int count_ = 0;
};

// Returns the position (from 1) at which each distinct key first appears. Unless `codes` is null,
// it also writes there which of those distinct keys (from 1) each of the `keys` is. The keys are
// the addresses of R's strings. R keeps one copy of each text in each encoding, so the texts need
// not be read.
template <typename Key>
std::vector<int> number_distinct(const Key* keys, Index size, int* codes) {
  KeyCodes<Key> table;
  std::vector<int> first;
  for (Index i = 0; i < size; ++i) {
    const int code = table.code(keys[i]);
    if (code > static_cast<int>(first.size())) {
      first.push_back(static_cast<int>(i + 1));
    }
    if (codes != nullptr) {
      codes[i] = code;
    }
  }
  return first;
}

// The FNV-1a hash of a text's bytes, without regard to the case of ASCII letters, and passing over
// the bytes in `skipped`. It is cut to 53 bits so that a double holds it exactly. doubtful_labels()
// in R/data-labels.R skips spaces and full stops, to find quickly which labels might be one label
// typed in two ways, such as "St. Mary" and "st mary".
inline double caseless_hash(std::string_view text, std::string_view skipped) {
  constexpr std::uint64_t kFnvOffset = 0xCBF29CE484222325U;
  constexpr std::uint64_t kFnvPrime = 0x100000001B3U;
  std::uint64_t hash = kFnvOffset;
  for (const char character : text) {
    if (skipped.find(character) != std::string_view::npos) {
      continue;
    }
    unsigned byte = static_cast<unsigned char>(character);
    if (byte >= 'A' && byte <= 'Z') {
      byte += 'a' - 'A';
    }
    hash = (hash ^ byte) * kFnvPrime;
  }
  return static_cast<double>(hash % (std::uint64_t{1} << 53U));
}

}  // namespace longcount

#endif
