// The log-likelihood of the shared frailty model, with its scores and its exact information.
// Rows are counted from the block's first, and so are subjects.
#include "core/frailty/shared.h"

namespace longcount {

// The information of the coefficients is X' diag(row_weight) X + G' diag(span_weight) G. Each row
// of G is the sum of mu * x over a span of rows that share a frailty or a count.
struct SharedFrailty::BlockSums {
  const Block& block;
  const Array& eta;
  Array mu;
  Array row_weight;
  Array cross;  // Per row: X' cross is the information between the coefficients and xi.
  std::vector<Span> spans;
  std::vector<double> span_weight;
  double xi_information;

  // Adds a row to G. A span of one row can go in that row's weight, which is cheaper.
  void add_span(Index row, Index rows, double weight) {
    if (rows == 1) {
      row_weight[row] += weight * mu[row] * mu[row];
      return;
    }
    spans.push_back({row, rows});
    span_weight.push_back(weight);
  }
};

// Adds the terms y log(mean) - log(y!) for a subject's rows. With slices, the mean is a sum of
// several rows' mu, so its log is not linear in the coefficients and adds to the information.
void SharedFrailty::add_counts(Index row, Index rows, Index subject, BlockSums& sums,
                               BlockTerms& terms) const {
  const double weight = panel_.weight[sums.block.first_subject + subject];
  for (Index j = row; j < row + rows; ++j) {
    const double y = panel_.y[sums.block.first_row + j];
    if (y == 0.0) {
      continue;
    }
    if (slices_.size() == 0) {
      terms.value[subject] += y * sums.eta[j] - log_factorial(y);
      terms.row_score[kMean][j] = y;
      continue;
    }
    const Index slices = slices_[sums.block.first_row + j];
    const double mean = sums.mu.segment(j, slices).sum();
    auto scores = terms.row_score[kMean].segment(j, slices);
    terms.value[subject] += y * std::log(mean) - log_factorial(y);
    scores = y / mean * sums.mu.segment(j, slices);
    sums.row_weight.segment(j, slices) -= weight * scores;
    sums.add_span(j, slices, weight * y / (mean * mean));
  }
}

// Adds the term log E(Z^total exp(-Z mean)), where total and mean are the sums of y and mu over the
// rows that share the frailty Z. Its derivative in the mean is minus the posterior mean of Z, which
// is (1 + xi total) / (1 + xi mean). The derivative of that posterior mean in xi gives `cross`.
void SharedFrailty::add_frailty(Index row, Index rows, Index subject, BlockSums& sums,
                                BlockTerms& terms) const {
  const double weight = panel_.weight[sums.block.first_subject + subject];
  const double total = panel_.y.segment(sums.block.first_row + row, rows).sum();
  const double mean = sums.mu.segment(row, rows).sum();
  const double xi = rising_.xi();
  const double shrink = 1.0 / (1.0 + xi * mean);
  const double frailty = (1.0 + xi * total) * shrink;
  const Taylor term = rising_.frailty_term(total, mean);

  terms.value[subject] += term.value;
  terms.specific_score(subject, 0) += term.slope;
  sums.xi_information -= weight * term.curvature;
  for (Index j = row; j < row + rows; ++j) {
    terms.row_score[kMean][j] -= frailty * sums.mu[j];
    sums.row_weight[j] += weight * frailty * sums.mu[j];
    sums.cross[j] = weight * (total - mean) * shrink * shrink * sums.mu[j];
  }
  // The term's second derivative in the mean is Z's posterior variance, which is zero if xi is.
  if (xi > 0.0) {
    sums.add_span(row, rows, -weight * xi * frailty * shrink);
  }
}

// Adds the term log(total!) - total log(mean), which makes the subject's counts multinomial. It has
// the form of a frailty's term, with total / mean in place of the posterior mean.
void SharedFrailty::add_total(Index row, Index rows, Index subject, BlockSums& sums,
                              BlockTerms& terms) const {
  const double weight = panel_.weight[sums.block.first_subject + subject];
  const double total = panel_.y.segment(sums.block.first_row + row, rows).sum();
  const double mean = sums.mu.segment(row, rows).sum();
  const double level = total / mean;

  terms.value[subject] += log_factorial(total) - total * std::log(mean);
  terms.row_score[kMean].segment(row, rows) -= level * sums.mu.segment(row, rows);
  sums.row_weight.segment(row, rows) += weight * level * sums.mu.segment(row, rows);
  sums.cross.segment(row, rows).setZero();
  sums.add_span(row, rows, -weight * level / mean);
}

void SharedFrailty::evaluate(const Block& block, const PartArrays& predictors,
                             BlockTerms& terms) const {
  const Array& eta = predictors[kMean];
  BlockSums sums{block, eta, eta.exp(), Array::Zero(block.rows), Array(block.rows), {}, {}, 0.0};
  for (Index i = 0; i < block.subjects; ++i) {
    const Index first = panel_.edges[block.first_subject + i] - block.first_row;
    const Index visits = panel_.visits(block.first_subject + i);
    add_counts(first, visits, i, sums, terms);
    if (form_ == FrailtyForm::kConditional) {
      add_total(first, visits, i, sums, terms);
      continue;
    }
    const Index rows_per_frailty = form_ == FrailtyForm::kPerRow ? 1 : visits;
    for (Index row = first; row < first + visits; row += rows_per_frailty) {
      add_frailty(row, rows_per_frailty, i, sums, terms);
    }
  }
  if (terms.scores_only) {
    return;
  }

  const Index columns = panel_.x.cols();
  const PackedView x = block.of(panel_.x);
  const Packed g = sum_rows(x, sums.mu, sums.spans);
  Matrix& information = terms.information;
  information.setZero(columns + 1, columns + 1);
  add_gram(x, sums.row_weight, information);
  add_gram(g.view(), ArrayView(sums.span_weight.data(), g.rows()), information);
  add_cross(x, sums.cross, information.col(columns).data());
  mirror_column(information, columns);
  information(columns, columns) = sums.xi_information;
}

}  // namespace longcount
