// The threads behind Workers. The calling thread posts a job, and every thread then takes the job's
// tasks one at a time from a common counter.
#include "core/numeric/parallel.h"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <stdexcept>
#include <system_error>
#include <thread>

namespace longcount {
namespace {

using Clock = std::chrono::steady_clock;

// How long the calling thread works alone before it starts helpers. Starting a thread takes a tenth
// of this on an idle machine, and several times this on a busy one.
constexpr std::chrono::microseconds kTimeAlone(500);

// How long an idle helper keeps looking for a job before it sleeps. This spans the gap between two
// evaluations of an objective.
constexpr std::chrono::microseconds kSpinTime(200);

// The time between checks for an interrupt, which is too short for a user to notice.
constexpr std::chrono::milliseconds kBetweenPolls(20);

}  // namespace

// One call of for_each().
struct Job {
  Index tasks;
  const std::function<void(Index)>& task;
  std::atomic<Index> next{0};    // The first task that no thread has taken.
  std::exception_ptr failure{};  // The first exception that any thread met.
};

class Workers::Team {
 public:
  Team(int threads, std::function<void()> poll) : size_(threads), poll_(std::move(poll)) {}

  ~Team() {
    post(nullptr, true);
    for (std::thread& helper : helpers_) {
      helper.join();
    }
  }

  // A loop inside a task of another loop stays on that task's thread.
  bool can_run_in_parallel() const { return on_calling_thread() && size_ > 1 && job_ == nullptr; }

  // Returns, or throws the job's failure, only once no helper is working on it.
  void run_in_parallel(Job& job) {
    post(&job, false);
    work(job);
    post(nullptr, false);
    // Only the calling thread can see an interrupt, so it keeps polling while the others finish.
    // After an interrupt it must still wait for them.
    catch_failure(job, [&]() { wait_for_helpers(true); });
    wait_for_helpers(false);
    stopping_ = false;
    if (job.failure) {
      std::rethrow_exception(job.failure);
    }
  }

  // Throws if another thread has failed. The calling thread also starts the helpers and polls for
  // an interrupt here, when each is due.
  void checkpoint() {
    if (stopping_) {
      throw std::runtime_error("The work was stopped.");
    }
    if (!on_calling_thread()) {
      return;
    }
    const Clock::time_point now = Clock::now();
    if (job_ != nullptr && helpers_.empty() && now > started_ + kTimeAlone) {
      start_helpers();
    }
    if (now > next_poll_) {
      next_poll_ = now + kBetweenPolls;
      poll_();
    }
  }

 private:
  bool on_calling_thread() const { return std::this_thread::get_id() == caller_; }

  // Tells the helpers of a job, that the job has no tasks left (if it is null), or to quit.
  void post(Job* job, bool quit) {
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      job_ = job;
      quit_ = quit;
      if (job != nullptr || quit) {
        ++postings_;
      }
    }
    posted_.notify_all();
  }

  // If the system refuses a thread, the work goes on with those that have started.
  void start_helpers() {
    try {
      while (static_cast<int>(helpers_.size()) + 1 < size_) {
        helpers_.emplace_back([this]() { help(); });
      }
    } catch (const std::system_error&) {
      size_ = static_cast<int>(helpers_.size()) + 1;
    }
  }

  // The life of a helper: it waits for a posting that it has not seen, and works on the job or
  // quits.
  void help() {
    Index seen = 0;
    while (true) {
      const Clock::time_point spin_until = Clock::now() + kSpinTime;
      while (postings_ == seen && Clock::now() < spin_until) {
        std::this_thread::yield();
      }
      std::unique_lock<std::mutex> lock(mutex_);
      posted_.wait(lock, [&]() { return postings_ != seen; });
      seen = postings_;
      if (quit_) {
        return;
      }
      if (job_ != nullptr) {
        Job& job = *job_;
        ++working_;
        lock.unlock();
        work(job);
        --working_;
      }
    }
  }

  // Runs tasks until none is left.
  void work(Job& job) {
    catch_failure(job, [&]() {
      for (Index i = job.next++; i < job.tasks; i = job.next++) {
        checkpoint();
        job.task(i);
      }
    });
  }

  // Runs an action. If it is the first to throw, keeps its exception and tells all threads to stop.
  template <typename Action>
  void catch_failure(Job& job, const Action& action) {
    try {
      action();
    } catch (...) {
      if (!stopping_.exchange(true)) {
        job.failure = std::current_exception();
      }
    }
  }

  // Waits until no helper is working. A short wait spins, and a long one sleeps between looks. The
  // 2 ms of spinning and the 0.1 ms of each sleep are chosen values. Spinning occupies a core, but
  // a sleep can outlast the helpers' work, which matters less once the wait has been long.
  void wait_for_helpers(bool polling) {
    const Clock::time_point spin_until = Clock::now() + 10 * kSpinTime;
    while (working_ > 0) {
      if (polling) {
        checkpoint();
      }
      if (Clock::now() > spin_until) {
        std::this_thread::sleep_for(kSpinTime / 2);
      } else {
        std::this_thread::yield();
      }
    }
  }

  int size_;  // The most threads, with the calling one.
  std::function<void()> poll_;
  const std::thread::id caller_ = std::this_thread::get_id();
  const Clock::time_point started_ = Clock::now();
  Clock::time_point next_poll_;
  std::vector<std::thread> helpers_;
  std::mutex mutex_;  // Held to change the next three.
  Job* job_ = nullptr;
  bool quit_ = false;
  std::atomic<Index> postings_{0};  // Counts the jobs and the order to quit.
  std::condition_variable posted_;
  std::atomic<int> working_{0};  // The helpers that are inside a job.
  std::atomic<bool> stopping_{false};
};

Workers::Workers(int threads, std::function<void()> poll)
    : team_(std::make_unique<Team>(threads, std::move(poll))) {}

Workers::~Workers() = default;

void Workers::checkpoint() const { team_->checkpoint(); }

void Workers::for_each(Index tasks, const std::function<void(Index)>& task) const {
  if (tasks > 1 && team_->can_run_in_parallel()) {
    Job job{tasks, task};
    team_->run_in_parallel(job);
    return;
  }
  for (Index i = 0; i < tasks; ++i) {
    checkpoint();
    task(i);
  }
}

}  // namespace longcount
