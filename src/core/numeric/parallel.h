// The one parallel loop. Work is cut into tasks by the data alone and results are combined in
// task order, so they are identical for any number of threads.
//
// The calling thread starts alone, and starts helper threads only once the work has proved long
// enough to repay them. The destructor of Workers joins them, so no thread outlives a call from R,
// and a forked process has none to lose. The caller never waits for a helper that has no task.
#ifndef LONGCOUNT_CORE_NUMERIC_PARALLEL_H
#define LONGCOUNT_CORE_NUMERIC_PARALLEL_H

#include <algorithm>
#include <functional>
#include <memory>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

class Workers {
 public:
  // `poll` runs now and then, on the calling thread alone, and may throw to interrupt the work.
  Workers(int threads, std::function<void()> poll);
  ~Workers();

  // Calls task(i) for each i < tasks. An exception in a task is rethrown to the caller.
  void for_each(Index tasks, const std::function<void(Index)>& task) const;

  // Calls map(i, part) for each i < tasks, and combine(part) on the calling thread in the order
  // of i. To bound the memory, the tasks are run in batches that reuse the same parts, so `map`
  // must overwrite its part.
  template <typename Part, typename Map, typename Combine>
  void reduce(Index tasks, const Map& map, const Combine& combine) const {
    constexpr Index kBatch = 64;  // A chosen size: more would use more memory, and wait less.
    std::vector<Part> parts(std::min(tasks, kBatch));
    for (Index first = 0; first < tasks; first += kBatch) {
      const Index count = std::min(kBatch, tasks - first);
      for_each(count, [&](Index i) { map(first + i, parts[i]); });
      for (Index i = 0; i < count; ++i) {
        combine(parts[i]);
      }
    }
  }

  // For a long task to call, on any thread. It throws if the work has been interrupted.
  void checkpoint() const;

 private:
  class Team;
  std::unique_ptr<Team> team_;
};

}  // namespace longcount

#endif
