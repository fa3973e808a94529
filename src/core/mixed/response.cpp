#include "core/mixed/response.h"

namespace longcount {

void Response::load(const Block& block, const PartArrays& predictors) const {
  if (by_row_) {
    row_factor_.segment(block.first_row, block.rows) =
        (part_sign() * predictors[kDispersion]).exp();
  }
  for (Index j = 0; j < predictors[kZero].size(); ++j) {
    chances_[block.first_row + j] = Chance::from_logit(predictors[kZero][j]);
  }
}

Array Response::lay_out(const Block& block, const Array& eta) const {
  Array lanes(3 * block.rows);
  for (Index j = 0; j < block.rows; ++j) {
    const double zeta = chances_[block.first_row + j].logit;
    lanes.segment<3>(3 * j) << eta[j], zeta, eta[j] + zeta;
  }
  return lanes;
}

// A hurdle and NegBin1 divide by the cube of the mean. Below the floor they have reached their
// limits.
Count Response::floored_count(Index row, double eta, double mu) const {
  constexpr double kLeastEta = -140.0;
  return eta > kLeastEta ? count(row, eta, mu) : count(row, kLeastEta, std::exp(kLeastEta));
}

RowTerms Response::compound_terms(Index row, double eta, double mu, const Chance& chance) const {
  const Count count = floored_count(row, eta, mu);
  return with_family([&](auto family) {
    return form_.zeros == ZeroRule::kNone
               ? family.terms(count)
               : WithZeros<decltype(family)>::terms(form_.zeros, count, chance);
  });
}

Curvatures Response::compound_curvature(Index row, double eta, double mu,
                                        const Chance& chance) const {
  const Count count = floored_count(row, eta, mu);
  return with_family([&](auto family) {
    return form_.zeros == ZeroRule::kNone
               ? Curvatures{family.curvature(count), {}}
               : WithZeros<decltype(family)>::curvature(form_.zeros, count, chance);
  });
}

Curvatures Response::lane_curvature(Index row, const double* eta, const double* mu) const {
  return compound_curvature(row, eta[0], mu[0],
                            form_.lanes == 1 ? chance(row) : Chance::from_logit(eta[1]));
}

void Response::linearise_lanes(Index row, const double* eta, const double* mu, bool safe,
                               double* score, double* weight) const {
  const auto [mean, zero] = lane_curvature(row, eta, mu);
  score[0] = mean.score;
  score[1] = zero.score;
  score[2] = 0.0;
  weight[0] = safe ? std::max(mean.weight, 0.0) + std::abs(zero.cross) : mean.weight - zero.cross;
  weight[1] = safe ? std::max(zero.weight, 0.0) + std::abs(zero.cross) : zero.weight - zero.cross;
  weight[2] = safe ? 0.0 : zero.cross;
}

SideSlopes Response::compound_weight_slopes(Index row, const double* eta, const double* mu,
                                            const double* factor, double* through) const {
  const auto [mean, zero] = lane_curvature(row, eta, mu);
  const double of_mean = factor[0];
  const double of_zero = form_.lanes == 1 ? 0.0 : factor[1];
  const double of_cross = form_.lanes == 1 ? 0.0 : factor[2] - of_mean - of_zero;
  through[0] =
      of_mean * mean.weight_by_eta + of_zero * zero.cross_by_zero + of_cross * zero.cross_by_eta;
  SideSlopes slopes{
      of_mean * mean.weight_by_dispersion + of_zero * zero.weight_by_dispersion +
          of_cross * zero.cross_by_dispersion,
      of_mean * zero.cross_by_eta + of_zero * zero.weight_by_zero + of_cross * zero.cross_by_zero};
  if (form_.lanes > 1) {
    through[1] = std::exchange(slopes.by_zero, 0.0);
    through[2] = 0.0;
  }
  return slopes;
}

SideSlopes Response::compound_score_slopes(Index row, const double* eta, const double* mu,
                                           const double* factor) const {
  const auto [mean, zero] = lane_curvature(row, eta, mu);
  if (form_.lanes == 1) {
    return {factor[0] * mean.score_by_dispersion, -factor[0] * zero.cross};
  }
  return {factor[0] * mean.score_by_dispersion + factor[1] * zero.score_by_dispersion, 0.0};
}

}  // namespace longcount
