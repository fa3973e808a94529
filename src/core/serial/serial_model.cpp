// From parameters and rows to stretches.
#include "core/serial/serial_model.h"

#include <algorithm>

namespace longcount {

void SerialModel::set_parameters(const Vector& parameters) {
  // A correlation of zero over the gap is moved inward, as in core/frailty/correlation.h.
  constexpr double kLeastCorrelation = 1e-30;
  deviation_ = parameters[0];
  // A table for small totals serves nearly every subject, and is no limit.
  rising_.reset(parameters[1], 0.0);
  decay_ = parameters[2] / scale_.span;
  decay_slope_ = 1.0 / scale_.span;
  if (scale_.gap > 0.0) {
    const double lost = parameters[2] / (scale_.span / scale_.gap);
    const double log_kept = lost < 1.0 ? std::log1p(-lost) : std::log(kLeastCorrelation);
    decay_ = -log_kept / scale_.gap;
    decay_slope_ *= std::exp(-log_kept);
  }
  fading_.resize(jump_times_.size());
  for (Index j = 1; j < jump_times_.size(); ++j) {
    // Time goes back where a new stratum begins.
    fading_[j] = Fading::over(decay_ * std::max(jump_times_[j] - jump_times_[j - 1], 0.0));
  }
}

void SerialModel::set_log_jumps(const Array& log_jumps) {
  log_jumps_ = log_jumps;
  jumps_ = log_jumps.exp();
}

Stretch SerialModel::gap(double start, double end) const {
  const double length = std::max(end - start, 0.0);
  return {end, length, 0.0, 0.0, 0, true, Fading::over(decay_ * length), kNoStep};
}

// Adds a stretch for each of the jumps from `first` to `last` - 1. `score` is the row's exp(eta).
void SerialModel::add_jumps(Index first, Index last, double score, Index row,
                            Stretches& stretches) const {
  for (Index j = first; j < last; ++j) {
    const double start = stretches.back().end;
    const double length = std::max(jump_times_[j] - start, 0.0);
    const bool follows_jump = j > 0 && start == jump_times_[j - 1];
    const Fading fading = follows_jump ? fading_[j] : Fading::over(decay_ * length);
    stretches.push_back({jump_times_[j], length, score * jumps_[j], 0.0, row, true, fading, j});
  }
}

void SerialModel::lay_out(const SerialRows& rows, Index subject, const double* eta,
                          Stretches& stretches, double from) const {
  const Index first = rows.edges[subject];
  const double entry = std::min(from, rows.start[first]);
  stretches.assign(1, gap(entry, entry));
  const auto reach = [&](double time) {
    if (time > stretches.back().end) {
      stretches.push_back(gap(stretches.back().end, time));
    }
  };
  for (Index row = first; row < rows.edges[subject + 1]; ++row) {
    const Index place = row - first;
    const double score = std::exp(eta[place]);
    const double length = rows.stop[row] - rows.start[row];
    if (has_steps()) {
      add_jumps(rows.entry[row], rows.exit[row], score, place, stretches);
    } else if (length > 0.0) {
      reach(rows.start[row]);
      stretches.push_back({rows.stop[row], length, score * length, 0.0, place, false, {}, kNoStep});
    }
    if (rows.event[row] > 0.0) {
      // An event that was not fitted need not be at a jump.
      reach(rows.stop[row]);
      stretches.back().events += rows.event[row];
    }
  }
}

Index SerialModel::cut(Stretches& stretches, double time) const {
  const auto later = std::find_if(stretches.begin(), stretches.end(),
                                  [&](const Stretch& stretch) { return stretch.end > time; });
  const Index place = later - stretches.begin();
  const double start = stretches[place - 1].end;
  if (start == time) {
    return place - 1;
  }
  Stretch first_part = gap(start, time);
  if (later != stretches.end()) {
    if (!later->is_jump) {
      first_part.is_jump = false;
      first_part.mean = later->mean * (first_part.length / later->length);
      later->mean = std::max(later->mean - first_part.mean, 0.0);
    }
    later->length = later->end - time;
    later->fading = Fading::over(decay_ * later->length);
  }
  stretches.insert(later, first_part);
  return place;
}

InterceptRule SerialModel::intercept_rule(const Stretches& stretches) const {
  InterceptRule rule{deviation_, 0.0, 0.0};
  for (const Stretch& stretch : stretches) {
    rule.events += stretch.events;
    rule.expected += stretch.mean;
  }
  return rule;
}

}  // namespace longcount
