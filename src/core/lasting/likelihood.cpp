#include "core/lasting/likelihood.h"

namespace longcount {
namespace {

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
    subject.centre.follow(cluster, adjoint_, *this, by_frailty);
  }

  double value = 0.0;
  ChainGradient by_frailty{0.0, 0.0};

 private:
  void divide(double divisor) {
    sums_.divide(divisor);
    by_frailty = {by_frailty.xi / divisor, by_frailty.loss / divisor};
  }

  // The sums are relative to the highest node so far, whose height is returned.
  double sum_nodes(LastingSubject& subject) {
    constexpr Index kNodesBetweenChecks = 64;
    const Index rows = subject.eta.size();
    sums_.reset(rows, subject.centre.v.size());
    by_frailty = {0.0, 0.0};
    scores_.resize(rows);
    double peak = -kInfinity;
    for (Index k = 0; k < grid_.weight.size(); ++k) {
      if ((k + 1) % kNodesBetweenChecks == 0) {
        workers_.checkpoint();
      }
      v_ = subject.centre.v + subject.centre.root.lazyProduct(grid_.nodes.col(k));
      const Filter::Result at = subject.run(v_);
      if (at.value == -kInfinity) {
        continue;
      }
      if (at.value > peak) {
        divide(std::exp(at.value - peak));
        peak = at.value;
      }
      const double weight = grid_.weight[k] * std::exp(at.value - peak);
      for (Index j = 0; j < rows; ++j) {
        const Visit& visit = subject.chain[j];
        scores_[j] = visit.y - visit.mu * visit.frailty;
      }
      sums_.add(weight, &grid_.nodes.coeffRef(0, k), scores_.data());
      by_frailty.xi += weight * at.gradient.xi;
      by_frailty.loss += weight * at.gradient.loss;
    }
    return peak;
  }

  const HermiteGrid& grid_;
  const Workers& workers_;
  NodeSums sums_;
  Vector v_;
  Array scores_;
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
      terms.value[i] = kNotANumber;
      return;
    }
    centre = subject.centre.v;
    integral.integrate(subject);

    terms.value[i] = integral.value;
    for (Index j = 0; j < visits; ++j) {
      const double y = panel.y[row + j];
      terms.value[i] += y == 0.0 ? 0.0 : y * subject.eta[j] - log_factorial(y);
    }
    terms.row_score[kMean].segment(first, visits) = integral.by_eta;
    for (Index r = 0; r < effects.parameters(); ++r) {
      terms.own_score(i, r) = effects.by_entry(r, row, integral.by_loading);
    }
    terms.own_score.row(i).tail(2) << integral.by_frailty.xi, integral.by_frailty.loss;
  }
}

}  // namespace longcount
