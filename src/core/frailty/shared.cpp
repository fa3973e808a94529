#include "core/frailty/shared.h"

namespace longcount {

// The information of the coefficients is X' diag(row_weight) X + G' diag(sum_weight) G, where
// each row of G sums mu * x over rows that share a frailty or a count.
struct SharedFrailty::Work {
  const Block& block;
  const Array& eta;
  Array mu;
  Array row_weight;
  Array cross;  // Per row: X' cross is the information between the coefficients and xi.
  std::vector<Span> sums;
  std::vector<double> sum_weight;
  double xi_information;

  void add_sum(Index row, Index rows, double weight) {
    if (rows == 1) {
      row_weight[row] += weight * mu[row] * mu[row];
      return;
    }
    sums.push_back({row, rows});
    sum_weight.push_back(weight);
  }
};

// The terms y log(mean) - log(y!).
void SharedFrailty::add_counts(Index row, Index rows, Index subject, Work& work,
                               BlockTerms& terms) const {
  const double weight = panel_.weight[work.block.first_subject + subject];
  for (Index j = row; j < row + rows; ++j) {
    const double y = panel_.y[work.block.first_row + j];
    if (y == 0.0) {
      continue;
    }
    if (slices_.size() == 0) {
      terms.value[subject] += y * work.eta[j] - log_factorial(y);
      terms.row_score[kMean][j] = y;
      continue;
    }
    const Index slices = slices_[work.block.first_row + j];
    const double mean = work.mu.segment(j, slices).sum();
    terms.value[subject] += y * std::log(mean) - log_factorial(y);
    terms.row_score[kMean].segment(j, slices) = y / mean * work.mu.segment(j, slices);
    work.row_weight.segment(j, slices) -= weight * terms.row_score[kMean].segment(j, slices);
    work.add_sum(j, slices, weight * y / (mean * mean));
  }
}

// The term log E(Z^total exp(-Z mean)), for the rows that share the frailty Z.
void SharedFrailty::add_frailty(Index row, Index rows, Index subject, Work& work,
                                BlockTerms& terms) const {
  const double weight = panel_.weight[work.block.first_subject + subject];
  const double total = panel_.y.segment(work.block.first_row + row, rows).sum();
  const double mean = work.mu.segment(row, rows).sum();
  const double xi = rising_.xi();
  const double shrink = 1.0 / (1.0 + xi * mean);
  const double frailty = (1.0 + xi * total) * shrink;
  const Taylor term = rising_.frailty_term(total, mean);

  terms.value[subject] += term.value;
  terms.own_score(subject, 0) += term.slope;
  work.xi_information -= weight * term.curvature;
  for (Index j = row; j < row + rows; ++j) {
    terms.row_score[kMean][j] -= frailty * work.mu[j];
    work.row_weight[j] += weight * frailty * work.mu[j];
    work.cross[j] = weight * (total - mean) * shrink * shrink * work.mu[j];
  }
  if (xi > 0.0) {
    work.add_sum(row, rows, -weight * xi * frailty * shrink);
  }
}

void SharedFrailty::evaluate(const Block& block, const PartArrays& predictors,
                             BlockTerms& terms) const {
  const Array& eta = predictors[kMean];
  const Index columns = panel_.x.cols();
  Work work{block, eta, eta.exp(), Array::Zero(block.rows), Array(block.rows), {}, {}, 0.0};
  for (Index i = 0; i < block.subjects; ++i) {
    const Index first = panel_.edges[block.first_subject + i] - block.first_row;
    const Index visits = panel_.visits(block.first_subject + i);
    const Index sharing = per_row_ ? 1 : visits;
    add_counts(first, visits, i, work, terms);
    for (Index row = first; row < first + visits; row += sharing) {
      add_frailty(row, sharing, i, work, terms);
    }
  }

  if (terms.scores_only) {
    return;
  }

  const PackedView x = block.of(panel_.x);
  const Packed g = sum_rows(x, work.mu, work.sums);
  Matrix& information = terms.information;
  information.setZero(columns + 1, columns + 1);
  add_gram(x, work.row_weight, information);
  add_gram(g.view(), ArrayView(work.sum_weight.data(), g.rows()), information);
  add_cross(x, work.cross, information.col(columns).data());
  mirror_column(information, columns);
  information(columns, columns) = work.xi_information;
}

}  // namespace longcount
