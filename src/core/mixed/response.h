// The distribution of a row given its linear predictors: a family of counts, and any zero part.
// This is the only file that knows which families there are. The predictor eta is the log of the
// family's mean, and zeta is the logit of the zero part's probability.
//
// If the panel has a dispersion part, a row's dispersion is the common one times a factor from that
// part. Derivatives "by dispersion" are in the row's dispersion.
//
// Pseudo-rows. The code for random effects expects each row to have one linear predictor and one
// weight. If the zero part has random effects too, a row has two predictors, eta and zeta, and
// minus its Hessian in them is a 2 x 2 matrix. That matrix is a sum of three of rank one:
//
//   | a  c |  =  (a - c) | 1  0 |  +  (b - c) | 0  0 |  +  c | 1  1 |
//   | c  b |             | 0  0 |             | 0  1 |       | 1  1 |
//
// So the row acts as three pseudo-rows, with the predictors eta, zeta and eta + zeta, and the
// weights a - c, b - c and c. In any other model a row is one pseudo-row, with the predictor eta.
// Each pointer argument below points to one value for each of the row's pseudo-rows.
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

// The positions of a row's three pseudo-rows, and their number.
enum PseudoRow : Index { kEtaRow, kZetaRow, kSumRow, kMostPseudoRows };

struct ResponseForm {
  Family family = Family::kNegBin2;
  ZeroRule zeros = ZeroRule::kNone;
  Index pseudo_rows = 1;  // For each row: 1 or 3.
};

// Derivatives in the quantities that have no random effects: the row's dispersion, and zeta if the
// row is one pseudo-row. With three pseudo-rows `by_zero` is zero.
struct FixedPartSlopes {
  double by_dispersion;
  double by_zero;
};

// The observed weights are minus the second derivatives, and may be negative. The upper bounds are
// never negative and make a matrix at least as large, so a Newton step with them starts uphill.
enum class WeightKind { kObserved, kUpperBound };

class Response {
 public:
  // If `working_variance` is not empty, y is the normal working response of quasi-likelihood,
  // whose variance is that plus the dispersion.
  Response(const Panel& panel, const ArrayView& working_variance, const ResponseForm& form = {});

  bool working() const { return working_variance_.size() > 0; }
  bool inflated() const { return form_.zeros == ZeroRule::kInflated; }
  Index pseudo_rows() const { return form_.pseudo_rows; }

  // Whether the family is concave (see family.h) and there is no zero part.
  bool concave() const { return concave_; }

  void set_dispersion(double dispersion) { rising_.reset(dispersion, largest_count_); }

  // Stores a block's dispersion factors and zero probabilities, from their linear predictors.
  // Different threads may load different blocks at the same time.
  void load(const Block& block, const PartArrays& predictors) const;

  // After load(): the linear predictors of the block's pseudo-rows, three for each row.
  Array pseudo_row_predictors(const Block& block, const Array& eta) const;

  // A row's dispersion divided by the common one.
  double dispersion_factor(Index row) const {
    return has_dispersion_part_ ? dispersion_factors_[row] : 1.0;
  }
  double dispersion(Index row) const { return rising_.xi() * dispersion_factor(row); }

  // The derivative of a row's dispersion in the dispersion part's predictor.
  double dispersion_slope(Index row) const { return part_sign() * dispersion(row); }

  // The part of the log-probability that is free of eta, and its derivatives in the dispersion. The
  // values given for eta and mu are placeholders. A working response has all its terms in terms().
  Taylor constant(Index row) const {
    if (working()) {
      return {0.0, 0.0, 0.0};
    }
    const Taylor rising =
        has_dispersion_part_ ? log_rising(dispersion(row), y_[row]) : rising_(y_[row]);
    return with_family([&](auto family) { return family.constant(count(row, 0.0, 1.0), rising); });
  }

  // The rest of the log-probability, for a row that is one pseudo-row. Here and below, mu is
  // exp(eta). The concave case is the commonest, and is written here so that it can be inlined.
  RowTerms terms(Index row, double eta, double mu) const {
    if (!concave_) {
      return general_terms(row, eta, mu, zero_probability(row));
    }
    if (working()) {
      const double weight = 1.0 / (working_variance_[row] + dispersion(row));
      const double residual = y_[row] - eta;
      const double score = residual * weight;
      // The normal log density, without its constant.
      const double value = 0.5 * (std::log(weight) - score * residual);
      return {value, score, 0.5 * (score * score - weight)};
    }
    return with_concave_family<RowTerms>(
        [&](auto family) { return family.terms(count(row, eta, mu)); });
  }

  // The higher derivatives of terms().
  RowCurvature curvature(Index row, double eta, double mu) const {
    if (!concave_) {
      return general_curvature(row, eta, mu, zero_probability(row)).mean;
    }
    if (working()) {
      const double weight = 1.0 / (working_variance_[row] + dispersion(row));
      const double residual = y_[row] - eta;
      return {residual * weight, weight, 0.0, -residual * weight * weight, -weight * weight};
    }
    return with_concave_family<RowCurvature>(
        [&](auto family) { return family.curvature(count(row, eta, mu)); });
  }

  // Gives terms() for any row, and writes its pseudo-rows' scores. `score` may share `mu`'s memory.
  // With three pseudo-rows, the derivative in zeta is a score, and `by_zero` is zero.
  RowTerms terms_and_scores(Index row, const double* eta, const double* mu, double* score) const {
    if (pseudo_rows() == 1) {
      const RowTerms found = terms(row, *eta, *mu);
      *score = found.score;
      return found;
    }
    const Probability zero = Probability::from_logit(eta[kZetaRow]);
    RowTerms found = general_terms(row, eta[kEtaRow], mu[kEtaRow], zero);
    score[kEtaRow] = found.score;
    score[kZetaRow] = found.by_zero;
    score[kSumRow] = 0.0;
    found.by_zero = 0.0;
    return found;
  }

  // Writes each pseudo-row's score and weight.
  void linearise(Index row, const double* eta, const double* mu, WeightKind kind, double* score,
                 double* weight) const {
    if (pseudo_rows() > 1) {
      linearise_three(row, eta, mu, kind, score, weight);
      return;
    }
    const RowCurvature found = curvature(row, *eta, *mu);
    *score = found.score;
    *weight = kind == WeightKind::kObserved ? found.weight : std::max(found.weight, 0.0);
  }

  // One step of the chain rule, for a function L that depends on the row through its weights w[k],
  // as the log determinant in the Laplace approximation does. Given by_weight[k] = dL / dw[k], the
  // derivative of L in any x is the sum over k of by_weight[k] dw[k] / dx. This writes that for the
  // pseudo-rows' predictors to `by_eta`, and returns it for the other quantities.
  FixedPartSlopes chain_through_weights(Index row, const double* eta, const double* mu,
                                        const double* by_weight, double* by_eta) const {
    if (!concave_) {
      return general_chain_through_weights(row, eta, mu, by_weight, by_eta);
    }
    const RowCurvature found = curvature(row, *eta, *mu);
    *by_eta = *by_weight * found.weight_by_eta;
    return {*by_weight * found.weight_by_dispersion, 0.0};
  }

  // The same step for a function of the row's scores s[k], given by_score[k] = dL / ds[k]. The
  // scores' derivatives in the predictors are minus the weights, which the caller already has.
  FixedPartSlopes chain_through_scores(Index row, const double* eta, const double* mu,
                                       const double* by_score) const {
    if (!concave_) {
      return general_chain_through_scores(row, eta, mu, by_score);
    }
    return {*by_score * curvature(row, *eta, *mu).score_by_dispersion, 0.0};
  }

  // Minus the second derivative of terms() in the dispersion. The response must be concave.
  double dispersion_information(Index row, double mu) const {
    return with_concave_family<double>(
        [&](auto family) { return family.dispersion_information(count(row, 0.0, mu)); });
  }

 private:
  // Calls use(family) with an object of the family's class, and returns the result.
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

  // The same, where the family is known to be concave. `use` is compiled for those families alone,
  // which keeps the others' code out of the innermost loops.
  template <typename Result, typename Use>
  Result with_concave_family(const Use& use) const {
    return with_family([&]([[maybe_unused]] auto family) -> Result {
      if constexpr (decltype(family)::kConcave) {
        return use(family);
      }
      stop_not_concave();
    });
  }
  [[noreturn]] static void stop_not_concave();

  // 1 if the dispersion part's predictor is added to the log dispersion, and -1 if subtracted.
  double part_sign() const {
    return with_family([](auto family) { return family.kPartSign; });
  }

  Count count(Index row, double eta, double mu) const {
    return {y_[row], eta, mu, dispersion(row)};
  }
  Probability zero_probability(Index row) const {
    return zero_probabilities_.empty() ? Probability{} : zero_probabilities_[row];
  }

  // These serve any family, with or without a zero part.
  Count floored_count(Index row, double eta, double mu) const;
  RowTerms general_terms(Index row, double eta, double mu, const Probability& zero) const;
  Curvatures general_curvature(Index row, double eta, double mu, const Probability& zero) const;
  Curvatures pseudo_row_curvature(Index row, const double* eta, const double* mu) const;
  void linearise_three(Index row, const double* eta, const double* mu, WeightKind kind,
                       double* score, double* weight) const;
  FixedPartSlopes general_chain_through_weights(Index row, const double* eta, const double* mu,
                                                const double* by_weight, double* by_eta) const;
  FixedPartSlopes general_chain_through_scores(Index row, const double* eta, const double* mu,
                                               const double* by_score) const;

  ArrayView y_;
  ArrayView working_variance_;
  ResponseForm form_;
  bool concave_ = false;
  double largest_count_;  // It sizes the table in `rising_`, which a working response never reads.
  bool has_dispersion_part_;
  mutable Array dispersion_factors_;
  mutable std::vector<Probability> zero_probabilities_;
  LogRising rising_;  // Its xi() is the common dispersion.
};

}  // namespace longcount

#endif
