// Sums each subject's filter over the quadrature's nodes, and turns the result into scores.
#include "core/lasting/likelihood.h"

namespace longcount {
namespace {

// One subject's log-likelihood, less the terms y eta - log(y!), with its derivatives. The formulas
// are those of core/mixed/node_sums.h.
class SubjectIntegral : public ClusterSlopes {
 public:
  SubjectIntegral(const HermiteGrid& grid, const Workers& workers)
      : grid_(grid), workers_(workers) {}

  // The subject's centre must have been found.
  void integrate(LastingSubject& subject) {
    const Cluster cluster = subject.cluster();
    const double peak = sum_nodes(subject);
    const double total = sums_.total();
    value = peak + std::log(total) - 0.5 * subject.centre.log_determinant();
    divide(total);
    sums_.differentiate(cluster, subject.centre.v, subject.centre.root, *this, adjoint_);
    subject.centre.chain_through_nodes(cluster, adjoint_, *this, frailty_gradient);
  }

  double value = 0.0;
  ChainGradient frailty_gradient{0.0, 0.0};

 private:
  void divide(double divisor) {
    sums_.divide(divisor);
    frailty_gradient = {frailty_gradient.xi / divisor, frailty_gradient.one_minus_rho / divisor};
  }

  // Returns the largest log integrand at any node. The sums are divided by its exponential, and so
  // are rescaled whenever a larger one is found.
  double sum_nodes(LastingSubject& subject) {
    constexpr Index kNodesBetweenChecks = 64;
    const Index rows = subject.eta.size();
    sums_.reset(rows, subject.centre.v.size());
    frailty_gradient = {0.0, 0.0};
    scores_.resize(rows);
    double peak = -kInfinity;
    for (Index k = 0; k < grid_.weight.size(); ++k) {
      if ((k + 1) % kNodesBetweenChecks == 0) {
        workers_.checkpoint();
      }
      v_ = subject.centre.v + subject.centre.root.lazyProduct(grid_.nodes.col(k));
      const auto [log_integrand, gradient] = subject.run(v_);
      if (log_integrand == -kInfinity) {
        continue;
      }
      if (log_integrand > peak) {
        divide(std::exp(log_integrand - peak));
        peak = log_integrand;
      }
      const double weight = grid_.weight[k] * std::exp(log_integrand - peak);
      for (Index j = 0; j < rows; ++j) {
        const Visit& visit = subject.chain[j];
        scores_[j] = visit.y - visit.mu * visit.frailty;
      }
      sums_.add(weight, &grid_.nodes.coeffRef(0, k), scores_.data());
      frailty_gradient.xi += weight * gradient.xi;
      frailty_gradient.one_minus_rho += weight * gradient.one_minus_rho;
    }
    return peak;
  }

  const HermiteGrid& grid_;
  const Workers& workers_;
  NodeSums sums_;
  Vector v_;      // The effects at one node.
  Array scores_;  // The rows' scores there.
  Matrix adjoint_;
};

}  // namespace

void LastingLikelihood::evaluate(const Block& block, const PartArrays& predictors,
                                 BlockTerms& terms) const {
  const Panel& panel = model_.panel;
  const Effects& effects = model_.effects;
  LastingSubject subject(model_);
  SubjectIntegral integral(grid_, model_.workers);
  for (Index i = 0; i < block.subjects; ++i) {
    const Index row = panel.edges[block.first_subject + i];
    const Index first = row - block.first_row;
    const Index visits = panel.visits(block.first_subject + i);
    Vector& centre = centres_[block.first_subject + i];
    subject.load(row, ArrayView(predictors[kMean].data() + first, visits));
    if (!subject.find_centre(centre)) {
      // One NaN makes the whole likelihood NaN, so the block's other subjects are not needed.
      terms.value[i] = kNotANumber;
      return;
    }
    centre = subject.centre.v;
    integral.integrate(subject);

    terms.value[i] = integral.value;
    for (Index j = 0; j < visits; ++j) {
      terms.value[i] += log_poisson_factor(panel.y[row + j], subject.eta[j]);
    }
    terms.row_score[kMean].segment(first, visits) = integral.by_eta;
    for (Index r = 0; r < effects.parameters(); ++r) {
      terms.specific_score(i, r) = effects.by_entry(r, row, integral.by_loading);
    }
    terms.specific_score(i, effects.parameters()) = integral.frailty_gradient.xi;
    terms.specific_score(i, effects.parameters() + 1) = integral.frailty_gradient.one_minus_rho;
  }
}

}  // namespace longcount
