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

struct Chance {
  double p;
  double log_q;  // log(1 - p).
  double logit;

  static Chance from_logit(double logit) {
    const double small = std::exp(-std::abs(logit));
    return {(logit > 0.0 ? 1.0 : small) / (1.0 + small), -std::max(logit, 0.0) - std::log1p(small),
            logit};
  }

  double q() const { return std::exp(log_q); }
};

// The derivatives that involve zeta. `weight` is minus the second in zeta, and `cross` minus that
// in eta and zeta.
struct ZeroCurvature {
  double score = 0.0;
  double weight = 0.0;
  double weight_by_zero = 0.0;
  double cross = 0.0;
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

template <typename Family>
class WithZeros {
 public:
  static RowTerms terms(ZeroRule rule, const Count& count, const Chance& chance) {
    if (count.y > 0.0) {
      RowTerms row = Family::terms(count);
      const RowTerms none = rule == ZeroRule::kHurdle ? log_zero(count) : kImpossible;
      if (none.value > kImpossible.value) {
        const double above = -std::expm1(none.value);
        const double odds = std::exp(none.value) / above;
        row = {row.value - std::log(above), row.score + odds * none.score,
               row.by_dispersion + odds * none.by_dispersion};
      }
      return {row.value + chance.log_q, row.score, row.by_dispersion, -chance.p};
    }
    const RowTerms none = rule == ZeroRule::kInflated ? log_zero(count) : kImpossible;
    const Chance sampled = Chance::from_logit(none.value - chance.logit);
    // log(p + (1 - p) f(0)), from the larger term. The smaller one's log may be huge, and cancel.
    const double log_zero_chance = sampled.logit > 0.0
                                       ? chance.log_q + none.value - std::log(sampled.p)
                                       : chance.logit + chance.log_q - sampled.log_q;
    return {log_zero_chance, sampled.p * none.score, sampled.p * none.by_dispersion,
            1.0 - chance.p - sampled.p};
  }

  static Curvatures curvature(ZeroRule rule, const Count& count, const Chance& chance) {
    Curvatures at{};
    at.zero.score = (count.y > 0.0 ? 0.0 : 1.0) - chance.p;
    at.zero.weight = chance.p * chance.q();
    at.zero.weight_by_zero = at.zero.weight * (1.0 - 2.0 * chance.p);
    if (count.y > 0.0) {
      at.mean = Family::curvature(count);
    }
    if ((count.y > 0.0) != (rule == ZeroRule::kHurdle)) {
      return at;
    }
    const RowTerms none = log_zero(count);
    if (none.value == kImpossible.value) {
      return at;
    }
    const RowCurvature inner = Family::curvature({0.0, count.eta, count.mu, count.phi});
    if (rule == ZeroRule::kHurdle) {
      const double odds = 1.0 / std::expm1(-none.value);
      const double second = odds * (1.0 + odds);
      add_composite({odds, second, second * (1.0 + 2.0 * odds)}, none, inner, at.mean);
      return at;
    }
    const Chance sampled = Chance::from_logit(none.value - chance.logit);
    const double second = sampled.p * sampled.q();
    const Slopes outer{sampled.p, second, second * (1.0 - 2.0 * sampled.p)};
    add_composite(outer, none, inner, at.mean);
    add_inflation(outer, none, inner, at.zero);
    return at;
  }

 private:
  // The first three derivatives of a function of log f(0).
  struct Slopes {
    double first;
    double second;
    double third;
  };

  // A probability that nothing can show, whose derivatives might overflow.
  static constexpr RowTerms kImpossible{-600.0, 0.0, 0.0};

  static RowTerms log_zero(const Count& count) {
    const RowTerms none = Family::terms({0.0, count.eta, count.mu, count.phi});
    return none.value > kImpossible.value ? none : kImpossible;
  }

  // The chain rule.
  static void add_composite(const Slopes& outer, const RowTerms& none, const RowCurvature& inner,
                            RowCurvature& sum) {
    const double g = none.score;
    const double g_phi = none.by_dispersion;
    sum.score += outer.first * g;
    sum.weight += outer.first * inner.weight - outer.second * g * g;
    sum.weight_by_eta += outer.first * inner.weight_by_eta + 3.0 * outer.second * g * inner.weight -
                         outer.third * g * g * g;
    sum.score_by_dispersion += outer.first * inner.score_by_dispersion + outer.second * g * g_phi;
    sum.weight_by_dispersion +=
        outer.first * inner.weight_by_dispersion - outer.third * g * g * g_phi +
        outer.second * (inner.weight * g_phi - 2.0 * g * inner.score_by_dispersion);
  }

  // An inflated zero's function is of log f(0) less zeta.
  static void add_inflation(const Slopes& outer, const RowTerms& none, const RowCurvature& inner,
                            ZeroCurvature& sum) {
    const double g = none.score;
    const double g_phi = none.by_dispersion;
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
