// The distribution of a row given its linear predictor eta. `dispersion` is 1 / theta, and zero
// for Poisson counts.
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
      : y_(panel.y), variance_(working_variance), largest_(working() ? 0.0 : panel.y.maxCoeff()) {}

  bool working() const { return variance_.size() > 0; }
  void set_dispersion(double dispersion) { rising_.reset(dispersion, largest_); }

  // The part of the log-probability that is free of eta, and its derivatives in the dispersion.
  Taylor constant(Index row) const {
    if (working()) {
      return {0.0, 0.0, 0.0};
    }
    Taylor rising = rising_(y_[row]);
    rising.value -= log_factorial(y_[row]);
    return rising;
  }

  // Here and below, mu is exp(eta).
  RowTerms terms(Index row, double eta, double mu) const {
    const double y = y_[row];
    const double phi = rising_.xi();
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
    const double phi = rising_.xi();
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
    const double shrink = 1.0 / (1.0 + rising_.xi() * mu);
    return mu * mu * (mu * log1p_ratio(rising_.xi() * mu).curvature - y_[row] * shrink * shrink);
  }

 private:
  ArrayView y_;
  ArrayView variance_;
  double largest_;
  LogRising rising_;
};

}  // namespace longcount

#endif
