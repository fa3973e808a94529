// The sums over a risk set, as rows join and leave it. A row's risk is its weight times exp(eta).
//
// A running sum loses its small terms when a huge one has been added and taken away. So rows are
// kept in bands whose risks lie within a fixed ratio, each with its own scale, and a band is
// forgotten when it empties. Risks may then differ by any amount, even past a double's range.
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
    double key;  // Bands with larger risks have larger keys.
    double log_scale;
    Index cohort;  // 0 for rows that count in full (see RiskTable).
    Index rows;    // The number of its members.
    // Its discount times its scale, divided by the scale of the last total().
    double multiplier;
    std::vector<long double> sums;  // Of risk * (1, x), over its members.
    Vector cumulative_hazard;       // The sum of multiplier * increment over the event times.
  };
  struct Member {
    Band* band;   // Null while the row is outside.
    double risk;  // Divided by its band's scale.
  };

  // Vectors have `size` elements. Risks near exp(centre) are all in one band, except that each of
  // the discounted `cohorts` has separate bands.
  RiskSet(Index size, double centre, Index cohorts)
      : size_(size), centre_(centre), cohorts_(cohorts) {}

  // This adds the risk alone. The caller must add risk * x to the band's sums, and take it away
  // again before the member leaves.
  Member join(double log_risk, Index cohort) {
    const bool fits_last = last_ != nullptr && last_->cohort == cohort &&
                           std::abs(log_risk - last_->log_scale) < 0.5 * kBandWidth;
    Band& band = fits_last ? *last_ : find_band(log_risk, cohort);
    const Member member{&band, std::exp(log_risk - band.log_scale)};
    ++band.rows;
    band.sums[0] += member.risk;
    last_ = &band;
    return member;
  }

  void leave(Member& member) {
    Band& band = *member.band;
    member.band = nullptr;
    band.sums[0] -= member.risk;
    --band.rows;
    if (band.rows == 0) {
      bands_.erase(bands_.find(band.key));
      last_ = nullptr;
    }
  }

  // Sets `sums` to the sums of risk * (1, x) divided by a scale, and returns the log of that scale.
  // A cohort's rows count discount(cohort) times.
  template <typename Discount>
  double total(const Discount& discount, Vector& sums) {
    if (bands_.empty()) {
      sums.setZero();
      return kNotANumber;
    }
    const Band& highest = bands_.begin()->second;
    const double top = highest.log_scale;
    for_each_near_top([&](Band& band) {
      band.multiplier = band.log_scale == top ? 1.0 : std::exp(band.log_scale - top);
      if (band.cohort > 0) {
        band.multiplier *= discount(band.cohort);
      }
      for (Index j = 0; j < size_; ++j) {
        const double of_band = band.multiplier * static_cast<double>(band.sums[j]);
        sums[j] = &band == &highest ? of_band : sums[j] + of_band;
      }
    });
    return top;
  }

  // Adds an increment, on the scale of the last total(), to every band's cumulative hazard. The
  // increment is the baseline's step times (1, the risk set's mean covariates).
  void add_hazard(const Vector& increment) {
    for_each_near_top([&](Band& band) { band.cumulative_hazard += band.multiplier * increment; });
  }

  // Visits the bands of the discounted cohorts that counted in the last total().
  template <typename Visit>
  void for_each_discounted(const Visit& visit) {
    for_each_near_top([&](const Band& band) {
      if (band.cohort > 0) {
        visit(band);
      }
    });
  }

 private:
  // The range of log risks in a band. It is a chosen width: a ratio of exp(8), about 3,000, loses
  // about the three digits that a long double adds, and most data need only one such band.
  static constexpr double kBandWidth = 8.0;

  // The band for a row, which is made if it does not exist.
  Band& find_band(double log_risk, Index cohort) {
    const double number = std::floor((log_risk - centre_) / kBandWidth + 0.5);
    // The key is different for each pair of a number and a cohort, and sorts by the number first.
    const double key = real(cohorts_ + 1) * number + real(cohort);
    Band& band = bands_[key];
    if (band.sums.empty()) {
      band.key = key;
      band.log_scale = centre_ + kBandWidth * number;
      band.cohort = cohort;
      band.sums.assign(size_, 0.0L);
      band.cumulative_hazard.setZero(size_);
    }
    return band;
  }

  // Visits the bands from the highest down, and stops at those that are negligible beside it.
  template <typename Visit>
  void for_each_near_top(const Visit& visit) {
    // This is a ratio of 2e-35, so even 1e15 such rows would not change a double.
    constexpr double kNegligibleLogRatio = 80.0;
    // The bands are counted, since moving past a map's last element is slow, and one is usual.
    auto entry = bands_.begin();
    for (std::size_t left = bands_.size(); left > 0; --left) {
      visit(entry->second);
      if (left == 1) {
        break;
      }
      ++entry;
      if (entry->second.log_scale < bands_.begin()->second.log_scale - kNegligibleLogRatio) {
        break;
      }
    }
  }

  Index size_;
  double centre_;
  Index cohorts_;
  Band* last_ = nullptr;  // That of the last row to join, which is likely to suit the next.
  std::map<double, Band, std::greater<>> bands_;
};

}  // namespace longcount

#endif
