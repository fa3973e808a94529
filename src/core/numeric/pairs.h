// Correlations over pairs of rows, for a correlogram.
#ifndef LONGCOUNT_CORE_NUMERIC_PAIRS_H
#define LONGCOUNT_CORE_NUMERIC_PAIRS_H

#include "core/numeric/parallel.h"

namespace longcount {

// Each has an element for each pair. Its members and its bin are counted from 1.
struct Pairs {
  IndexView first;
  IndexView second;
  ArrayView weight;
  IndexView bin;
};

// The pairs' members are columns of x. For each row of x and each bin, this gives
// sum(r s) / sqrt(sum(r^2) sum(s^2)), where r and s are a pair's values and the sums are weighted.
inline Matrix pair_correlations(const MatrixView& x, const Pairs& pairs, const Workers& workers) {
  constexpr Index kPairsBetweenChecks = 4096;
  Eigen::ArrayXXd products = Eigen::ArrayXXd::Zero(x.rows(), pairs.bin.maxCoeff());
  Eigen::ArrayXXd first_squares = products;
  Eigen::ArrayXXd second_squares = products;
  for (Index k = 0; k < pairs.bin.size(); ++k) {
    if (k % kPairsBetweenChecks == 0) {
      workers.checkpoint();
    }
    const auto r = x.col(pairs.first[k] - 1).array();
    const auto s = x.col(pairs.second[k] - 1).array();
    const Index bin = pairs.bin[k] - 1;
    products.col(bin) += pairs.weight[k] * r * s;
    first_squares.col(bin) += pairs.weight[k] * r.square();
    second_squares.col(bin) += pairs.weight[k] * s.square();
  }
  return products / (first_squares * second_squares).sqrt();
}

}  // namespace longcount

#endif
