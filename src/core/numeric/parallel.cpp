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

// Starting a thread takes a tenth of this on an idle machine, and several times it on a busy one.
constexpr std::chrono::microseconds kAlone(500);

// A thread that waits stays awake for this long, which spans the gap between two evaluations.
constexpr std::chrono::microseconds kAwake(200);

// Too short for a user to notice.
constexpr std::chrono::milliseconds kBetweenPolls(20);

struct Job {
  Index tasks;
  const std::function<void(Index)>& task;
  std::atomic<Index> next{0};
  std::exception_ptr failure{};
};

}  // namespace

class Workers::Team {
 public:
  Team(int threads, std::function<void()> poll) : size_(threads), poll_(std::move(poll)) {}

  ~Team() {
    post(nullptr, true);
    for (std::thread& helper : helpers_) {
      helper.join();
    }
  }

  // A loop within a task of another stays on that task's thread.
  bool can_share() const { return on_calling_thread() && size_ > 1 && job_ == nullptr; }

  void share(Job& job) {
    post(&job, false);
    work(job);
    post(nullptr, false);
    guard(job, [&]() { await_helpers(true); });
    await_helpers(false);
    stopping_ = false;
    if (job.failure) {
      std::rethrow_exception(job.failure);
    }
  }

  void checkpoint() {
    if (stopping_) {
      throw std::runtime_error("The work was stopped.");
    }
    if (!on_calling_thread()) {
      return;
    }
    const Clock::time_point now = Clock::now();
    if (job_ != nullptr && helpers_.empty() && now > started_ + kAlone) {
      hire();
    }
    if (now > next_poll_) {
      next_poll_ = now + kBetweenPolls;
      poll_();
    }
  }

 private:
  bool on_calling_thread() const { return std::this_thread::get_id() == caller_; }

  void post(Job* job, bool quit) {
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      job_ = job;
      quit_ = quit;
      postings_ += job != nullptr || quit ? 1 : 0;
    }
    posted_.notify_all();
  }

  // If the system has no thread to give, the work goes on with those that it gave.
  void hire() {
    try {
      while (static_cast<int>(helpers_.size()) + 1 < size_) {
        helpers_.emplace_back([this]() { help(); });
      }
    } catch (const std::system_error&) {
      size_ = static_cast<int>(helpers_.size()) + 1;
    }
  }

  void help() {
    for (Index seen = 0;;) {
      const Clock::time_point bedtime = Clock::now() + kAwake;
      while (postings_ == seen && Clock::now() < bedtime) {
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

  void work(Job& job) {
    guard(job, [&]() {
      for (Index i = job.next++; i < job.tasks; i = job.next++) {
        checkpoint();
        job.task(i);
      }
    });
  }

  // Keeps the first failure, and tells the other threads to stop.
  template <typename Action>
  void guard(Job& job, const Action& action) {
    try {
      action();
    } catch (...) {
      if (!stopping_.exchange(true)) {
        job.failure = std::current_exception();
      }
    }
  }

  // Only the calling thread can see an interrupt, so it may keep `looking` while the others finish.
  void await_helpers(bool looking) {
    const Clock::time_point bedtime = Clock::now() + 10 * kAwake;
    while (working_ > 0) {
      if (looking) {
        checkpoint();
      }
      if (Clock::now() > bedtime) {
        std::this_thread::sleep_for(kAwake / 2);
      } else {
        std::this_thread::yield();
      }
    }
  }

  int size_;
  std::function<void()> poll_;
  const std::thread::id caller_ = std::this_thread::get_id();
  const Clock::time_point started_ = Clock::now();
  Clock::time_point next_poll_;
  std::vector<std::thread> helpers_;
  std::mutex mutex_;  // Held to change the next three.
  Job* job_ = nullptr;
  bool quit_ = false;
  std::atomic<Index> postings_{0};
  std::condition_variable posted_;
  std::atomic<int> working_{0};
  std::atomic<bool> stopping_{false};
};

Workers::Workers(int threads, std::function<void()> poll)
    : team_(std::make_unique<Team>(threads, std::move(poll))) {}

Workers::~Workers() = default;

void Workers::checkpoint() const { team_->checkpoint(); }

void Workers::for_each(Index tasks, const std::function<void(Index)>& task) const {
  if (tasks > 1 && team_->can_share()) {
    Job job{tasks, task};
    team_->share(job);
    return;
  }
  for (Index i = 0; i < tasks; ++i) {
    checkpoint();
    task(i);
  }
}

}  // namespace longcount
