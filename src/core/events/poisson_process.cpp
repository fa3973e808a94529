// The log-likelihood of a Poisson process, with its scores and its exact information.
#include "core/events/poisson_process.h"

#include "core/events/weibull.h"

namespace longcount {

// A row adds y log(the rate at its stop) - mean, where the mean is the rate's integral over the
// row.
void PoissonProcess::evaluate(const Block& block, const PartArrays& predictors,
                              BlockTerms& terms) const {
  const Array& eta = predictors[kMean];
  const Index columns = panel_.x.cols();
  // Minus each row's second derivatives, times its subject's weight: in eta, and in eta and k.
  Array weights(block.rows);
  Array cross = Array::Zero(block.rows);
  double shape_information = 0.0;
  for (Index i = 0; i < block.subjects; ++i) {
    const Index subject = block.first_subject + i;
    for (Index row = panel_.edges[subject]; row < panel_.edges[subject + 1]; ++row) {
      const Index j = row - block.first_row;
      const double y = panel_.y[row];
      double mean = std::exp(eta[j]) * (panel_.time[row] - start_[row]);
      if (weibull_) {
        const Taylor total = weibull_integral(eta[j], shape_, start_[row], panel_.time[row]);
        const Taylor log_rate = y > 0.0 ? weibull_log_rate(shape_, panel_.time[row]) : Taylor{};
        mean = total.value;
        terms.value[i] += y * log_rate.value;
        terms.specific_score(i, 0) += y * log_rate.slope - total.slope;
        cross[j] = panel_.weight[subject] * total.slope;
        shape_information += panel_.weight[subject] * (total.curvature - y * log_rate.curvature);
      }
      terms.value[i] += y * eta[j] - mean;
      terms.row_score[kMean][j] = y - mean;
      weights[j] = panel_.weight[subject] * mean;
    }
  }
  if (terms.scores_only) {
    return;
  }
  Matrix& information = terms.information;
  information.setZero(columns + 1, columns + 1);
  add_gram(block.of(panel_.x), weights, information);
  add_cross(block.of(panel_.x), cross, information.col(columns).data());
  mirror_column(information, columns);
  information(columns, columns) = shape_information;
}

}  // namespace longcount
