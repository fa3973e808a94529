// The index of serial_draw.h as a process of births and deaths.
#include "core/serial/serial_draw.h"

#include <algorithm>

namespace longcount {
namespace {

// One subject's state, which moves through its stretches and records the times of its events.
class EventSampler {
 public:
  // At this least variance the frailty is one to within a millionth, and has a finite shape.
  EventSampler(const SerialModel& model, Random& random, std::vector<double>& times)
      : xi_(std::max(model.rising().xi(), 1e-12)),
        decay_(model.decay()),
        random_(random),
        times_(times) {}

  void cross_jump(const Stretch& stretch) {
    const double kept_mean = stretch.fading.kept * mean_;
    mean_ = kept_mean + stretch.fading.lost;
    thin_index(kept_mean / mean_);
    const double frailty = xi_ * mean_ * random_.gamma(1.0 / xi_ + index_);
    const double events = random_.poisson(stretch.mean * frailty);
    times_.insert(times_.end(), static_cast<std::size_t>(events), stretch.end);
    index_ += events;
    mean_ /= 1.0 + xi_ * mean_ * stretch.mean;
  }

  // By thinning (Lewis & Shedler 1979). P moves one way within a stretch, so its present and its
  // final value bound both rates.
  void cross_constant_rate(const Stretch& stretch) {
    const double rate = stretch.mean / stretch.length;
    const auto mean_in = [&](double time) {
      return mean_after(rate_matrix(rate * time, decay_ * time, xi_), mean_, xi_);
    };
    double remaining = stretch.length;
    while (true) {
      const double final_mean = mean_in(remaining);
      const double bound = rate * std::max(mean_, final_mean) * (1.0 + xi_ * index_) +
                           index_ * decay_ / std::min(mean_, final_mean);
      const double wait = -std::log(random_.uniform()) / bound;
      if (!(wait < remaining)) {
        mean_ = final_mean;
        return;
      }
      mean_ = mean_in(wait);
      remaining -= wait;
      const double event_rate = rate * mean_ * (1.0 + xi_ * index_);
      const double chosen = bound * random_.uniform();
      if (chosen < event_rate) {
        times_.push_back(stretch.end - remaining);
        ++index_;
      } else if (chosen < event_rate + index_ * decay_ / mean_) {
        --index_;
      }
    }
  }

 private:
  // Keeps each unit with the same chance. The number kept before the next that is lost is
  // geometric.
  void thin_index(double chance) {
    double undecided = index_;
    while (undecided > 0.0 && chance < 1.0) {
      undecided -= 1.0 + std::floor(std::log(random_.uniform()) / std::log(chance));
      if (undecided >= 0.0) {
        --index_;
      }
    }
  }

  double xi_;
  double decay_;
  Random& random_;
  std::vector<double>& times_;
  double mean_ = 1.0;  // P.
  double index_ = 0.0;
};

}  // namespace

DrawnEvents draw_serial_events(const SerialModel& model, const KnownRows& known, Random& random,
                               const Workers& workers) {
  const IndexView& edges = known.rows.edges;
  DrawnEvents drawn;
  Stretches stretches;
  for (Index i = 0; i + 1 < edges.size(); ++i) {
    workers.checkpoint();
    model.lay_out(known.rows, i, known.eta.data() + edges[i], stretches);
    EventSampler sampler(model, random, drawn.time);
    for (const Stretch& stretch : stretches) {
      if (stretch.is_jump) {
        sampler.cross_jump(stretch);
      } else {
        sampler.cross_constant_rate(stretch);
      }
      drawn.row.resize(drawn.time.size(), static_cast<int>(edges[i] + stretch.row + 1));
    }
  }
  return drawn;
}

}  // namespace longcount
