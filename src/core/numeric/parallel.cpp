#include "core/numeric/parallel.h"

#include <exception>
#include <stdexcept>
#include <thread>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace longcount {
namespace {

bool on_calling_thread() {
#ifdef _OPENMP
  return omp_get_thread_num() == 0;
#else
  return true;
#endif
}

}  // namespace

void Workers::checkpoint() const {
  if (stopping_) {
    throw std::runtime_error("The work was stopped.");
  }
  if (on_calling_thread() && Clock::now() > next_poll_) {
    next_poll_ = Clock::now() + std::chrono::milliseconds(20);
    poll_();
  }
}

// Only the calling thread can see an interrupt, so it keeps looking while the others finish.
void Workers::await(const std::atomic<Index>& done, Index tasks) const {
  const Clock::time_point patience = Clock::now() + std::chrono::milliseconds(2);
  while (on_calling_thread() && done < tasks) {
    checkpoint();
    if (Clock::now() > patience) {
      std::this_thread::sleep_for(std::chrono::microseconds(100));
    } else {
      std::this_thread::yield();
    }
  }
}

void Workers::for_each(Index tasks, const std::function<void(Index)>& task) const {
  std::atomic<Index> next(0);
  std::atomic<Index> done(0);
  std::exception_ptr failure;
  const auto work = [&]() {
    try {
      for (Index i = next++; i < tasks; i = next++) {
        checkpoint();
        task(i);
        ++done;
      }
      await(done, tasks);
    } catch (...) {
      if (!stopping_.exchange(true)) {
        failure = std::current_exception();
      }
    }
  };
  // One thread must not start an OpenMP team, which hangs in a forked child.
  if (threads_ > 1 && tasks > 1) {  // NOLINT(bugprone-branch-clone): they differ by the pragma.
#ifdef _OPENMP
#pragma omp parallel num_threads(threads_)
#endif
    work();
  } else {
    work();
  }
  stopping_ = false;
  if (failure) {
    std::rethrow_exception(failure);
  }
}

}  // namespace longcount
