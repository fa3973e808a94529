// The one parallel loop. Work is cut into tasks by the data alone and results are combined in
// task order, so they are identical for any number of threads.
#ifndef LONGCOUNT_CORE_NUMERIC_PARALLEL_H
#define LONGCOUNT_CORE_NUMERIC_PARALLEL_H

#include <algorithm>
#include <functional>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

class Workers {
 public:
  // Tasks run in waves of this many. `poll` runs on the calling thread before each wave, while
  // no worker is active, and may throw to interrupt the work.
  static constexpr Index kWave = 64;

  Workers(int threads, std::function<void()> poll) : threads_(threads), poll_(std::move(poll)) {}

  // Calls task(i) for each i < tasks. An exception in a task is rethrown to the caller.
  void for_each(Index tasks, const std::function<void(Index)>& task) const;

  // Calls map(i, part) for each i < tasks, and combine(part) on the calling thread in the order
  // of i. Parts are reused, so `map` must overwrite its part.
  template <typename Part, typename Map, typename Combine>
  void reduce(Index tasks, const Map& map, const Combine& combine) const {
    std::vector<Part> parts(std::min(tasks, kWave));
    for (Index first = 0; first < tasks; first += kWave) {
      const Index count = std::min(kWave, tasks - first);
      for_each(count, [&](Index i) { map(first + i, parts[i]); });
      for (Index i = 0; i < count; ++i) {
        combine(parts[i]);
      }
    }
  }

  // For a long task to call. It does nothing while other threads are at work.
  void poll_if_alone() const {
    if (!sharing_) {
      poll_();
    }
  }

 private:
  void run_wave(Index first, Index last, const std::function<void(Index)>& task) const;

  int threads_;
  std::function<void()> poll_;
  mutable bool sharing_ = false;
};

}  // namespace longcount

#endif
