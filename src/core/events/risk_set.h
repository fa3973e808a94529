// The sums over a risk set, as rows join and leave it.
//
// A running sum loses its small terms when a huge one has been added and taken away. So rows are
// kept in bands whose risk scores lie within a fixed ratio, each with its own scale, and a band is
// forgotten when it empties. Scores may then differ by any amount, even past a double's range.
#ifndef LONGCOUNT_CORE_EVENTS_RISK_SET_H
#define LONGCOUNT_CORE_EVENTS_RISK_SET_H

#include <cmath>
#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

// Vectors here have a first element for the constant 1, and then one for each covariate.
class RiskSet {
 public:
  struct Band {
    double key;
    double level;  // The log of its scale.
    Index cohort;  // 0 for rows that count in full.
    Index rows;
    double share;                   // Its scale over the risk set's, at the last total().
    std::vector<long double> sums;  // Of score * (1, x).
    Vector hazard;                  // The running sum of share * increment.
  };
  struct Member {
    Band* band;  // Null while the row is outside.
    double score;
  };

  // Scores near exp(centre) share one band, but for each of the `cohorts` that are discounted.
  RiskSet(Index size, double centre, Index cohorts)
      : size_(size), centre_(centre), cohorts_(cohorts) {}

  // The caller adds the member's covariates to its band's sums, and takes them away before it
  // leaves.
  Member join(double log_score, Index cohort) {
    const bool as_last = last_ != nullptr && last_->cohort == cohort &&
                         std::abs(log_score - last_->level) < 0.5 * kWidth;
    Band& band = as_last ? *last_ : find_band(log_score, cohort);
    const Member member{&band, std::exp(log_score - band.level)};
    ++band.rows;
    band.sums[0] += member.score;
    last_ = &band;
    return member;
  }

  void leave(Member& member) {
    Band& band = *std::exchange(member.band, nullptr);
    band.sums[0] -= member.score;
    if (--band.rows == 0) {
      bands_.erase(bands_.find(band.key));
      last_ = nullptr;
    }
  }

  // Sets `sums` on a scale whose log is returned. A cohort's rows count discount(cohort) times.
  template <typename Discount>
  double total(const Discount& discount, Vector& sums) {
    if (bands_.empty()) {
      sums.setZero();
      return kNotANumber;
    }
    const Band& highest = bands_.begin()->second;
    const double top = highest.level;
    for_each_near_top([&](Band& band) {
      band.share = (band.level == top ? 1.0 : std::exp(band.level - top)) *
                   (band.cohort > 0 ? discount(band.cohort) : 1.0);
      for (Index j = 0; j < size_; ++j) {
        const double own = band.share * static_cast<double>(band.sums[j]);
        sums[j] = &band == &highest ? own : sums[j] + own;
      }
    });
    return top;
  }

  // Gives every member a hazard increment that is on the scale of the last total().
  void expose(const Vector& increment) {
    for_each_near_top([&](Band& band) { band.hazard += band.share * increment; });
  }

 private:
  static constexpr double kWidth = 8.0;

  Band& find_band(double log_score, Index cohort) {
    const double step = std::floor((log_score - centre_) / kWidth + 0.5);
    const double key = real(cohorts_ + 1) * step + real(cohort);
    Band& band = bands_[key];
    if (band.sums.empty()) {
      band = {key,
              centre_ + kWidth * step,
              cohort,
              0,
              0.0,
              std::vector<long double>(size_, 0.0L),
              Vector::Zero(size_)};
    }
    return band;
  }

  // Bands further down add nothing that a double can show.
  template <typename Visit>
  void for_each_near_top(const Visit& visit) {
    // Moving past a map's last element is slow, and there is seldom more than one band.
    auto entry = bands_.begin();
    for (std::size_t left = bands_.size(); left > 0; --left) {
      visit(entry->second);
      if (left > 1 && (++entry)->second.level < bands_.begin()->second.level - 80.0) {
        break;
      }
    }
  }

  Index size_;
  double centre_;
  Index cohorts_;
  Band* last_ = nullptr;  // That of the last row to join, which the next is likely to share.
  std::map<double, Band, std::greater<>> bands_;
};

}  // namespace longcount

#endif
