#include "core/numeric/parallel.h"

#include <atomic>
#include <chrono>
#include <exception>

namespace longcount {

void Workers::for_each(Index tasks, const std::function<void(Index)>& task) const {
  for (Index first = 0; first < tasks; first += kWave) {
    run_wave(first, std::min(tasks, first + kWave), task);
  }
}

// Threads leave a slow wave every tenth of a second, so that an interrupt is seen.
void Workers::run_wave(Index first, Index last, const std::function<void(Index)>& task) const {
  using Clock = std::chrono::steady_clock;
  std::atomic<Index> next(first);
  std::atomic<bool> failed(false);
  std::exception_ptr failure;
  while (next < last) {
    poll_();
    const Clock::time_point pause = Clock::now() + std::chrono::milliseconds(100);
    const auto work = [&]() {
      try {
        for (Index i = next++; i < last; i = next++) {
          task(i);
          if (failed || Clock::now() > pause) {
            break;
          }
        }
      } catch (...) {
        if (!failed.exchange(true)) {
          failure = std::current_exception();
        }
      }
    };
    // One thread must not enter the OpenMP runtime, which hangs in a forked child.
    sharing_ = threads_ > 1 && last - next > 1;
    if (sharing_) {  // NOLINT(bugprone-branch-clone): the branches differ by the pragma.
#ifdef _OPENMP
#pragma omp parallel num_threads(threads_)
#endif
      work();
    } else {
      work();
    }
    sharing_ = false;
    if (failure) {
      std::rethrow_exception(failure);
    }
  }
}

}  // namespace longcount
