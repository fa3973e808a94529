// The general case of a response: any family, with or without a zero part. The notation is that of
// response.h.
#include "core/mixed/response.h"

#include <stdexcept>

namespace longcount {

Response::Response(const Panel& panel, const ArrayView& working_variance, const ResponseForm& form)
    : y_(panel.y),
      working_variance_(working_variance),
      form_(form),
      largest_count_(working() ? 0.0 : panel.y.maxCoeff()),
      has_dispersion_part_(panel.has(kDispersion)),
      dispersion_factors_(has_dispersion_part_ ? panel.y.size() : 0),
      zero_probabilities_(form.zeros == ZeroRule::kNone ? 0 : panel.y.size()) {
  const bool concave_family = with_family([](auto family) { return family.kConcave; });
  concave_ = concave_family && form.zeros == ZeroRule::kNone;
}

void Response::stop_not_concave() { throw std::logic_error("The family must be concave."); }

void Response::load(const Block& block, const PartArrays& predictors) const {
  if (has_dispersion_part_) {
    dispersion_factors_.segment(block.first_row, block.rows) =
        (part_sign() * predictors[kDispersion]).exp();
  }
  for (Index j = 0; j < predictors[kZero].size(); ++j) {
    zero_probabilities_[block.first_row + j] = Probability::from_logit(predictors[kZero][j]);
  }
}

Array Response::pseudo_row_predictors(const Block& block, const Array& eta) const {
  Array predictors(kMostPseudoRows * block.rows);
  for (Index j = 0; j < block.rows; ++j) {
    const double zeta = zero_probabilities_[block.first_row + j].logit;
    predictors.segment<kMostPseudoRows>(kMostPseudoRows * j) << eta[j], zeta, eta[j] + zeta;
  }
  return predictors;
}

// The row's count, with a floor on its mean. The derivatives of a hurdle, and of some families,
// divide by the cube of the mean. At the floor that cube is exp(-420), well within a double's
// range, and the derivatives have reached their limits.
Count Response::floored_count(Index row, double eta, double mu) const {
  constexpr double kLeastEta = -140.0;
  if (eta > kLeastEta) {
    return count(row, eta, mu);
  }
  return count(row, kLeastEta, std::exp(kLeastEta));
}

RowTerms Response::general_terms(Index row, double eta, double mu, const Probability& zero) const {
  const Count count = floored_count(row, eta, mu);
  return with_family([&](auto family) {
    if (form_.zeros == ZeroRule::kNone) {
      return family.terms(count);
    }
    return WithZeros<decltype(family)>::terms(form_.zeros, count, zero);
  });
}

Curvatures Response::general_curvature(Index row, double eta, double mu,
                                       const Probability& zero) const {
  const Count count = floored_count(row, eta, mu);
  return with_family([&](auto family) {
    if (form_.zeros == ZeroRule::kNone) {
      return Curvatures{family.curvature(count), {}};
    }
    return WithZeros<decltype(family)>::curvature(form_.zeros, count, zero);
  });
}

// Takes zeta from its pseudo-row if there is one, since that includes the random effects.
Curvatures Response::pseudo_row_curvature(Index row, const double* eta, const double* mu) const {
  const Probability zero =
      pseudo_rows() == 1 ? zero_probability(row) : Probability::from_logit(eta[kZetaRow]);
  return general_curvature(row, eta[kEtaRow], mu[kEtaRow], zero);
}

// The upper bound is the diagonal matrix with max(a, 0) + |c| and max(b, 0) + |c|. What it adds to
// the observed matrix is diagonally dominant, and so is positive semi-definite.
void Response::linearise_three(Index row, const double* eta, const double* mu, WeightKind kind,
                               double* score, double* weight) const {
  const auto [mean, zero] = pseudo_row_curvature(row, eta, mu);
  score[kEtaRow] = mean.score;
  score[kZetaRow] = zero.score;
  score[kSumRow] = 0.0;
  if (kind == WeightKind::kObserved) {
    weight[kEtaRow] = mean.weight - zero.cross;
    weight[kZetaRow] = zero.weight - zero.cross;
    weight[kSumRow] = zero.cross;
  } else {
    weight[kEtaRow] = std::max(mean.weight, 0.0) + std::abs(zero.cross);
    weight[kZetaRow] = std::max(zero.weight, 0.0) + std::abs(zero.cross);
    weight[kSumRow] = 0.0;
  }
}

// The weights are a - c, b - c and c, where a is mean.weight, b is zero.weight and c is zero.cross.
// These are second derivatives of one function, so da / dzeta = dc / deta and db / deta = dc /
// dzeta.
FixedPartSlopes Response::general_chain_through_weights(Index row, const double* eta,
                                                        const double* mu, const double* by_weight,
                                                        double* by_eta) const {
  const auto [mean, zero] = pseudo_row_curvature(row, eta, mu);
  const double by_a = by_weight[kEtaRow];
  double by_b = 0.0;
  double by_c = 0.0;
  if (pseudo_rows() > 1) {
    by_b = by_weight[kZetaRow];
    by_c = by_weight[kSumRow] - by_a - by_b;
  }
  by_eta[kEtaRow] =
      by_a * mean.weight_by_eta + by_b * zero.cross_by_zero + by_c * zero.cross_by_eta;
  const double by_zeta =
      by_a * zero.cross_by_eta + by_b * zero.weight_by_zero + by_c * zero.cross_by_zero;
  const double by_dispersion = by_a * mean.weight_by_dispersion + by_b * zero.weight_by_dispersion +
                               by_c * zero.cross_by_dispersion;
  if (pseudo_rows() == 1) {
    return {by_dispersion, by_zeta};
  }
  by_eta[kZetaRow] = by_zeta;
  by_eta[kSumRow] = 0.0;
  return {by_dispersion, 0.0};
}

// The derivative in zeta of the score for eta is -c. The third pseudo-row's score is always zero.
FixedPartSlopes Response::general_chain_through_scores(Index row, const double* eta,
                                                       const double* mu,
                                                       const double* by_score) const {
  const auto [mean, zero] = pseudo_row_curvature(row, eta, mu);
  const double through_eta = by_score[kEtaRow] * mean.score_by_dispersion;
  if (pseudo_rows() == 1) {
    return {through_eta, -by_score[kEtaRow] * zero.cross};
  }
  return {through_eta + by_score[kZetaRow] * zero.score_by_dispersion, 0.0};
}

}  // namespace longcount
