// The distribution of a row given its linear predictors: a family of counts, and any zero part. If
// the panel has a dispersion part, a row's dispersion is the common one times a factor from that
// part, and derivatives are in the row's own.
//
// Where the zero part has random effects too, a row has three lanes, each of which the effects see
// as a row: eta, zeta and their sum. The row's 2 x 2 matrix of weights is then the sum of three of
// rank one, so the precisions and the quadrature need know nothing of it. Otherwise a row has the
// one lane eta. Functions that take pointers read and write a row's lanes.
#ifndef LONGCOUNT_CORE_MIXED_RESPONSE_H
#define LONGCOUNT_CORE_MIXED_RESPONSE_H

#include <utility>
#include <vector>

#include "core/mixed/negbin1.h"
#include "core/mixed/negbin2.h"
#include "core/mixed/zeros.h"
#include "core/numeric/panel.h"

namespace longcount {

// Response::with_family() gives each its class.
enum class Family { kNegBin2, kNegBin1 };

struct ResponseForm {
  Family family = Family::kNegBin2;
  ZeroRule zeros = ZeroRule::kNone;
  Index lanes = 1;
};

// Derivatives in what the effects do not move.
struct SideSlopes {
  double by_dispersion;
  double by_zero;
};

class Response {
 public:
  // If `working_variance` is not empty, y is the normal working response of quasi-likelihood,
  // whose variance is that plus the dispersion.
  Response(const Panel& panel, const ArrayView& working_variance, const ResponseForm& form = {})
      : y_(panel.y),
        variance_(working_variance),
        form_(form),
        concave_(form.family == Family::kNegBin2 && form.zeros == ZeroRule::kNone),
        largest_(working() ? 0.0 : panel.y.maxCoeff()),
        by_row_(panel.has(kDispersion)),
        row_factor_(by_row_ ? panel.y.size() : 0),
        chances_(form.zeros == ZeroRule::kNone ? 0 : panel.y.size()) {}

  bool working() const { return variance_.size() > 0; }
  bool inflated() const { return form_.zeros == ZeroRule::kInflated; }
  Index lanes() const { return form_.lanes; }

  // Whether the log-probability is concave in eta, with a weight that changes no faster than mu.
  bool concave() const { return concave_; }

  void set_dispersion(double dispersion) { rising_.reset(dispersion, largest_); }

  // Takes in a block's predictors other than the mean's. Blocks may be loaded at the same time.
  void load(const Block& block, const PartArrays& predictors) const;

  // After load(): the block's lanes, from its values of eta.
  Array lay_out(const Block& block, const Array& eta) const;

  // A row's dispersion over the common one.
  double factor(Index row) const { return by_row_ ? row_factor_[row] : 1.0; }
  double dispersion(Index row) const { return rising_.xi() * factor(row); }

  // The derivative of a row's dispersion in the dispersion part's predictor.
  double dispersion_slope(Index row) const { return part_sign() * dispersion(row); }

  // The part of the log-probability that is free of eta, and its derivatives in the dispersion.
  Taylor constant(Index row) const {
    if (working()) {
      return {0.0, 0.0, 0.0};
    }
    const Taylor rising = by_row_ ? log_rising(dispersion(row), y_[row]) : rising_(y_[row]);
    return with_family([&](auto family) { return family.constant(count(row, 0.0, 1.0), rising); });
  }

  // For a row of one lane. Here and below, mu is exp(eta).
  RowTerms terms(Index row, double eta, double mu) const {
    if (!concave_) {
      return compound_terms(row, eta, mu, chance(row));
    }
    if (working()) {
      const double weight = 1.0 / (variance_[row] + dispersion(row));
      const double score = (y_[row] - eta) * weight;
      return {0.5 * (std::log(weight) - score * (y_[row] - eta)), score,
              0.5 * (score * score - weight)};
    }
    return NegBin2::terms(count(row, eta, mu));
  }

  RowCurvature curvature(Index row, double eta, double mu) const {
    if (!concave_) {
      return compound_curvature(row, eta, mu, chance(row)).mean;
    }
    if (working()) {
      const double weight = 1.0 / (variance_[row] + dispersion(row));
      const double residual = y_[row] - eta;
      return {residual * weight, weight, 0.0, -residual * weight * weight, -weight * weight};
    }
    return NegBin2::curvature(count(row, eta, mu));
  }

  // For any row. `score` may be `mu`. The zero lane's score is there and not in `by_zero`.
  RowTerms lane_terms(Index row, const double* eta, const double* mu, double* score) const {
    if (form_.lanes == 1) {
      const RowTerms found = terms(row, *eta, *mu);
      *score = found.score;
      return found;
    }
    RowTerms found = compound_terms(row, eta[0], mu[0], Chance::from_logit(eta[1]));
    score[0] = found.score;
    score[1] = std::exchange(found.by_zero, 0.0);
    score[2] = 0.0;
    return found;
  }

  // Each lane's score and weight. `safe` weights are never negative, and never less than the true.
  void linearise(Index row, const double* eta, const double* mu, bool safe, double* score,
                 double* weight) const {
    if (form_.lanes > 1) {
      linearise_lanes(row, eta, mu, safe, score, weight);
      return;
    }
    const RowCurvature found = curvature(row, *eta, *mu);
    *score = found.score;
    *weight = safe ? std::max(found.weight, 0.0) : found.weight;
  }

  // The derivatives of the sum of `factor` times the lanes' weights. Those in the lanes go
  // `through`.
  SideSlopes weight_slopes(Index row, const double* eta, const double* mu, const double* factor,
                           double* through) const {
    if (!concave_) {
      return compound_weight_slopes(row, eta, mu, factor, through);
    }
    const RowCurvature found = curvature(row, *eta, *mu);
    *through = *factor * found.weight_by_eta;
    return {*factor * found.weight_by_dispersion, 0.0};
  }

  // The same for the lanes' scores, but for the lanes themselves, where they are minus the weights.
  SideSlopes score_slopes(Index row, const double* eta, const double* mu,
                          const double* factor) const {
    if (!concave_) {
      return compound_score_slopes(row, eta, mu, factor);
    }
    return {*factor * curvature(row, *eta, *mu).score_by_dispersion, 0.0};
  }

  // Minus the second derivative of a NegBin2 count's terms() in the dispersion.
  double dispersion_information(Index row, double mu) const {
    return NegBin2::dispersion_information(count(row, 0.0, mu));
  }

 private:
  template <typename Use>
  auto with_family(const Use& use) const -> decltype(use(NegBin2())) {
    switch (form_.family) {
      case Family::kNegBin1:
        return use(NegBin1());
      case Family::kNegBin2:
        break;
    }
    return use(NegBin2());
  }

  double part_sign() const {
    return with_family([](auto family) { return family.kPartSign; });
  }

  Count count(Index row, double eta, double mu) const {
    return {y_[row], eta, mu, dispersion(row)};
  }
  Count floored_count(Index row, double eta, double mu) const;
  Chance chance(Index row) const { return chances_.empty() ? Chance{} : chances_[row]; }
  RowTerms compound_terms(Index row, double eta, double mu, const Chance& chance) const;
  Curvatures compound_curvature(Index row, double eta, double mu, const Chance& chance) const;
  Curvatures lane_curvature(Index row, const double* eta, const double* mu) const;
  void linearise_lanes(Index row, const double* eta, const double* mu, bool safe, double* score,
                       double* weight) const;
  SideSlopes compound_weight_slopes(Index row, const double* eta, const double* mu,
                                    const double* factor, double* through) const;
  SideSlopes compound_score_slopes(Index row, const double* eta, const double* mu,
                                   const double* factor) const;

  ArrayView y_;
  ArrayView variance_;
  ResponseForm form_;
  bool concave_;
  double largest_;
  bool by_row_;
  mutable Array row_factor_;
  mutable std::vector<Chance> chances_;
  LogRising rising_;
};

}  // namespace longcount

#endif
