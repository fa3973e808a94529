#include "core/events/poisson_process.h"

namespace longcount {

// exp(eta) t^k, and its derivatives in k.
Taylor PoissonProcess::cumulative(double eta, double time) const {
  if (time == 0.0) {
    return {0.0, 0.0, 0.0};
  }
  const double log_time = std::log(time);
  const double value = std::exp(eta + shape_ * log_time);
  return {value, value * log_time, value * log_time * log_time};
}

void PoissonProcess::evaluate(const Block& block, const PartArrays& predictors,
                              BlockTerms& terms) const {
  const Array& eta = predictors[kMean];
  const Index columns = panel_.x.cols();
  Vector weights(block.rows);
  Vector cross = Vector::Zero(block.rows);
  double shape_information = 0.0;
  for (Index i = 0; i < block.subjects; ++i) {
    const Index subject = block.first_subject + i;
    for (Index row = panel_.edges[subject]; row < panel_.edges[subject + 1]; ++row) {
      const Index j = row - block.first_row;
      const double y = panel_.y[row];
      double mean = std::exp(eta[j]) * (panel_.time[row] - start_[row]);
      if (weibull_) {
        const Taylor upper = cumulative(eta[j], panel_.time[row]);
        const Taylor lower = cumulative(eta[j], start_[row]);
        const double log_time = y > 0.0 ? std::log(panel_.time[row]) : 0.0;
        mean = upper.value - lower.value;
        terms.value[i] += y * (std::log(shape_) + (shape_ - 1.0) * log_time);
        terms.own_score(i, 0) += y * (1.0 / shape_ + log_time) - (upper.slope - lower.slope);
        cross[j] = panel_.weight[subject] * (upper.slope - lower.slope);
        shape_information +=
            panel_.weight[subject] * (y / (shape_ * shape_) + upper.curvature - lower.curvature);
      }
      terms.value[i] += y * eta[j] - mean;
      terms.row_score[kMean][j] = y - mean;
      weights[j] = panel_.weight[subject] * mean;
    }
  }
  const auto x = panel_.x.middleRows(block.first_row, block.rows);
  const Vector with_shape = x.transpose() * cross;
  terms.information.resize(columns + 1, columns + 1);
  terms.information.topLeftCorner(columns, columns) = x.transpose() * weights.asDiagonal() * x;
  terms.information.col(columns).head(columns) = with_shape;
  terms.information.row(columns).head(columns) = with_shape.transpose();
  terms.information(columns, columns) = shape_information;
}

}  // namespace longcount
