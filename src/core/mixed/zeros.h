// A zero part over any family of counts. With f the family's probabilities and p the zero part's,
// whose logit is zeta:
//
//   inflated   P(0) = p + (1 - p) f(0)   P(y) = (1 - p) f(y)
//   hurdle     P(0) = p                  P(y) = (1 - p) f(y) / (1 - f(0))
#ifndef LONGCOUNT_CORE_MIXED_ZEROS_H
#define LONGCOUNT_CORE_MIXED_ZEROS_H

#include <algorithm>

#include "core/mixed/family.h"

namespace longcount {

enum class ZeroRule { kNone, kInflated, kHurdle };

// A probability p and its complement q = 1 - p, both accurate for a logit of any size.
struct Probability {
  double p;
  double log_q;
  double logit;

  static Probability from_logit(double logit) {
    const double smaller_odds = std::exp(-std::abs(logit));
    const double numerator = logit > 0.0 ? 1.0 : smaller_odds;
    const double log_q = -std::max(logit, 0.0) - std::log1p(smaller_odds);
    return {numerator / (1.0 + smaller_odds), log_q, logit};
  }

  double q() const { return std::exp(log_q); }
};

// The derivatives of the log-probability that involve zeta. `by_zero` means in zeta.
struct ZeroCurvature {
  double score = 0.0;   // The first derivative in zeta.
  double weight = 0.0;  // Minus the second.
  double weight_by_zero = 0.0;
  double cross = 0.0;  // Minus the mixed derivative in eta and zeta.
  double cross_by_eta = 0.0;
  double cross_by_zero = 0.0;
  double score_by_dispersion = 0.0;
  double weight_by_dispersion = 0.0;
  double cross_by_dispersion = 0.0;
};

struct Curvatures {
  RowCurvature mean;
  ZeroCurvature zero;
};

// In these functions `zero` is the zero part's probability p, and `log_f0` is log f(0) with its
// derivatives.
template <typename Family>
class WithZeros {
 public:
  // The log of P(y), less the family's constant().
  static RowTerms terms(ZeroRule rule, const Count& count, const Probability& zero) {
    if (count.y > 0.0) {
      return positive_terms(rule, count, zero);
    }
    return zero_terms(rule, count, zero);
  }

  // The log of P(y) is the sum of three terms: a logistic regression's for whether y is zero,
  // log f(y) if y is positive, and in two cases a function of log f(0).
  static Curvatures curvature(ZeroRule rule, const Count& count, const Probability& zero) {
    const bool positive = count.y > 0.0;
    Curvatures sum{};
    sum.zero.score = (positive ? 0.0 : 1.0) - zero.p;
    sum.zero.weight = zero.p * zero.q();
    sum.zero.weight_by_zero = sum.zero.weight * (1.0 - 2.0 * zero.p);
    if (positive) {
      sum.mean = Family::curvature(count);
    }
    const bool truncated = positive && rule == ZeroRule::kHurdle;
    const bool inflated_zero = !positive && rule == ZeroRule::kInflated;
    if (!truncated && !inflated_zero) {
      return sum;
    }
    const RowTerms log_f0 = family_zero(count);
    if (log_f0.value == kImpossible.value) {
      return sum;
    }
    const RowCurvature inner = Family::curvature({0.0, count.eta, count.mu, count.phi});
    if (truncated) {
      // The function is -log(1 - f(0)). Its first derivative is the odds f(0) / (1 - f(0)).
      const double odds = 1.0 / std::expm1(-log_f0.value);
      const double second = odds * (1.0 + odds);
      const OuterDerivatives outer{odds, second, second * (1.0 + 2.0 * odds)};
      add_to_mean(outer, log_f0, inner, sum.mean);
      return sum;
    }
    // The function is log(1 + exp(log f(0) - zeta)).
    const Probability from_family = Probability::from_logit(log_f0.value - zero.logit);
    const double second = from_family.p * from_family.q();
    const OuterDerivatives outer{from_family.p, second, second * (1.0 - 2.0 * from_family.p)};
    add_to_mean(outer, log_f0, inner, sum.mean);
    add_to_zero(outer, log_f0, inner, sum.zero);
    return sum;
  }

 private:
  // The first three derivatives of a function of log f(0).
  struct OuterDerivatives {
    double first;
    double second;
    double third;
  };

  // An f(0) below exp(-600), about 1e-261, is taken as a constant, because its derivatives might
  // overflow. The limit is a chosen one, within a double's range of about exp(-708).
  static constexpr RowTerms kImpossible{-600.0, 0.0, 0.0};

  // The log of f(0), with its derivatives.
  static RowTerms family_zero(const Count& count) {
    const RowTerms log_f0 = Family::terms({0.0, count.eta, count.mu, count.phi});
    return log_f0.value > kImpossible.value ? log_f0 : kImpossible;
  }

  // The log of (1 - p) f(y), which a hurdle divides by 1 - f(0).
  static RowTerms positive_terms(ZeroRule rule, const Count& count, const Probability& zero) {
    RowTerms row = Family::terms(count);
    // Without a hurdle there is no divisor, which is the same as taking f(0) to be zero.
    const RowTerms log_f0 = rule == ZeroRule::kHurdle ? family_zero(count) : kImpossible;
    if (log_f0.value > kImpossible.value) {
      const double above_zero = -std::expm1(log_f0.value);
      const double odds = std::exp(log_f0.value) / above_zero;
      row.value -= std::log(above_zero);
      row.score += odds * log_f0.score;
      row.by_dispersion += odds * log_f0.by_dispersion;
    }
    return {row.value + zero.log_q, row.score, row.by_dispersion, -zero.p};
  }

  // The log of p + (1 - p) f(0). Under a hurdle the family gives no zeros.
  static RowTerms zero_terms(ZeroRule rule, const Count& count, const Probability& zero) {
    const RowTerms log_f0 = rule == ZeroRule::kInflated ? family_zero(count) : kImpossible;
    // The posterior probability that the zero came from the family.
    const Probability from_family = Probability::from_logit(log_f0.value - zero.logit);
    // The sum is found from its larger term. The smaller one's log may be huge, and would cancel.
    const double value = from_family.logit > 0.0
                             ? zero.log_q + log_f0.value - std::log(from_family.p)
                             : zero.logit + zero.log_q - from_family.log_q;
    return {value, from_family.p * log_f0.score, from_family.p * log_f0.by_dispersion,
            1.0 - zero.p - from_family.p};
  }

  // Adds the derivatives in eta and phi of a function of log f(0), by the chain rule. `inner` has
  // the higher derivatives of log f(0), and g and g_phi are its first ones.
  static void add_to_mean(const OuterDerivatives& outer, const RowTerms& log_f0,
                          const RowCurvature& inner, RowCurvature& sum) {
    const double g = log_f0.score;
    const double g_phi = log_f0.by_dispersion;
    sum.score += outer.first * g;
    sum.weight += outer.first * inner.weight - outer.second * g * g;
    sum.weight_by_eta += outer.first * inner.weight_by_eta + 3.0 * outer.second * g * inner.weight -
                         outer.third * g * g * g;
    sum.score_by_dispersion += outer.first * inner.score_by_dispersion + outer.second * g * g_phi;
    sum.weight_by_dispersion +=
        outer.first * inner.weight_by_dispersion - outer.third * g * g * g_phi +
        outer.second * (inner.weight * g_phi - 2.0 * g * inner.score_by_dispersion);
  }

  // Adds the derivatives that involve zeta, for a function of log f(0) - zeta.
  static void add_to_zero(const OuterDerivatives& outer, const RowTerms& log_f0,
                          const RowCurvature& inner, ZeroCurvature& sum) {
    const double g = log_f0.score;
    const double g_phi = log_f0.by_dispersion;
    sum.score -= outer.first;
    sum.weight -= outer.second;
    sum.weight_by_zero += outer.third;
    sum.cross = outer.second * g;
    sum.cross_by_eta = outer.third * g * g - outer.second * inner.weight;
    sum.cross_by_zero = -outer.third * g;
    sum.score_by_dispersion = -outer.second * g_phi;
    sum.weight_by_dispersion = -outer.third * g_phi;
    sum.cross_by_dispersion = outer.third * g * g_phi + outer.second * inner.score_by_dispersion;
  }
};

}  // namespace longcount

#endif
