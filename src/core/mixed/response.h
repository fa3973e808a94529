// The distribution of a row given its linear predictor eta. `dispersion` is 1 / theta, and zero
// for Poisson counts. If the panel has a part for log theta, a row's dispersion is the common one
// times exp(-that predictor), and derivatives are in the row's own.
#ifndef LONGCOUNT_CORE_MIXED_RESPONSE_H
#define LONGCOUNT_CORE_MIXED_RESPONSE_H

#include "core/numeric/panel.h"
#include "core/numeric/special.h"

namespace longcount {

// The log-probability less Response::constant(), and its first derivatives.
struct RowTerms {
  double value;
  double score;
  double by_dispersion;
};

// `weight` is minus the second derivative in eta.
struct RowCurvature {
  double score;
  double weight;
  double weight_by_eta;
  double score_by_dispersion;
  double weight_by_dispersion;
};

class Response {
 public:
  // If `working_variance` is not empty, y is the normal working response of quasi-likelihood,
  // whose variance is that plus the dispersion.
  Response(const Panel& panel, const ArrayView& working_variance)
      : y_(panel.y),
        variance_(working_variance),
        largest_(working() ? 0.0 : panel.y.maxCoeff()),
        by_row_(panel.has(kDispersion)),
        row_factor_(by_row_ ? panel.y.size() : 0) {}

  bool working() const { return variance_.size() > 0; }
  void set_dispersion(double dispersion) { rising_.reset(dispersion, largest_); }

  // Takes in a block's predictors other than the mean's. Blocks may be loaded at the same time.
  void load(const Block& block, const PartArrays& predictors) const {
    if (by_row_) {
      row_factor_.segment(block.first_row, block.rows) = (-predictors[kDispersion]).exp();
    }
  }

  // A row's dispersion over the common one.
  double factor(Index row) const { return by_row_ ? row_factor_[row] : 1.0; }
  double dispersion(Index row) const { return rising_.xi() * factor(row); }

  // The part of the log-probability that is free of eta, and its derivatives in the dispersion.
  Taylor constant(Index row) const {
    if (working()) {
      return {0.0, 0.0, 0.0};
    }
    Taylor rising = by_row_ ? log_rising(dispersion(row), y_[row]) : rising_(y_[row]);
    rising.value -= log_factorial(y_[row]);
    return rising;
  }

  // Here and below, mu is exp(eta).
  RowTerms terms(Index row, double eta, double mu) const {
    const double y = y_[row];
    const double phi = dispersion(row);
    if (working()) {
      const double weight = 1.0 / (variance_[row] + phi);
      const double score = (y - eta) * weight;
      return {0.5 * (std::log(weight) - score * (y - eta)), score, 0.5 * (score * score - weight)};
    }
    const double shrink = 1.0 / (1.0 + phi * mu);
    const Taylor ratio = log1p_ratio(phi * mu);
    return {y * eta - (1.0 + phi * y) * mu * ratio.value, (y - mu) * shrink,
            -mu * (y * shrink + mu * ratio.slope)};
  }

  RowCurvature curvature(Index row, double eta, double mu) const {
    const double y = y_[row];
    const double phi = dispersion(row);
    if (working()) {
      const double weight = 1.0 / (variance_[row] + phi);
      return {(y - eta) * weight, weight, 0.0, (eta - y) * weight * weight, -weight * weight};
    }
    const double shrink = 1.0 / (1.0 + phi * mu);
    const double scale = mu * shrink * shrink;
    const double weight = scale * (1.0 + phi * y);
    return {(y - mu) * shrink, weight, weight * (1.0 - phi * mu) * shrink, scale * (mu - y),
            scale * shrink * (y - mu * (2.0 + phi * y))};
  }

  // Minus the second derivative of a count's terms() in the dispersion.
  double dispersion_information(Index row, double mu) const {
    const double phi = dispersion(row);
    const double shrink = 1.0 / (1.0 + phi * mu);
    return mu * mu * (mu * log1p_ratio(phi * mu).curvature - y_[row] * shrink * shrink);
  }

 private:
  ArrayView y_;
  ArrayView variance_;
  double largest_;
  bool by_row_;
  mutable Array row_factor_;
  LogRising rising_;
};

}  // namespace longcount

#endif
