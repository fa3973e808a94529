// The weighted sums over one cluster's draws, from which the E step of monte_carlo.h is made.
//
// The cluster's parameters are the coefficients of its columns x and the entries of Lambda, which
// together are called the linear parameters, and then the dispersion. The missing data are
// v - M theta, where theta is the linear parameters and M is the derivative of the mode in them. So
// with the missing data held, a change d in theta moves the effects v by M d.
#ifndef LONGCOUNT_CORE_MIXED_CLUSTER_MOMENTS_H
#define LONGCOUNT_CORE_MIXED_CLUSTER_MOMENTS_H

#include "core/mixed/monte_carlo.h"

namespace longcount {

class ClusterMoments {
 public:
  ClusterMoments(const MixedModel& model, const SolvedCluster& solved, const Matrix& x);

  // Adds the draws in the columns of `v`, with `log_weight` as PosteriorSampler::draw() gives it.
  // Unless they are `weighted`, each has a weight of one.
  void add(const Matrix& v, const Array& log_weight, bool weighted);

  // Sets the cluster's part of the E step. `draws` is the number of draws that were added, and
  // `frequency` is the number of clusters that this one stands for.
  void finish(double draws, double frequency, Expectation& part) const;

 private:
  struct Batch;

  // For a linear parameter r that is an entry of Lambda, row j's linear predictor has the
  // derivative z(r, j) * v[effect(r, j)] when v is held.
  double z(Index r, Index j) const {
    return effects_.z(effects_.entries(0, r - coefficients_), cluster_.first_row + j);
  }
  Index effect(Index r, Index j) const {
    return cluster_.index(effects_.entries(1, r - coefficients_), j);
  }

  void differentiate_mode(const Matrix& x, const SolvedCluster& solved);
  void add_draw(const Matrix& v, Index k, double log_weight, bool weighted, Batch& batch);

  const Effects& effects_;
  const Response& response_;
  const Cluster& cluster_;
  Index coefficients_;  // The numbers of coefficients and of linear parameters.
  Index linear_;
  // These two add up to the log of the Laplace approximation, by which the weights are divided.
  double rows_at_mode_;
  double rest_of_laplace_;
  Matrix mode_slopes_;    // M.
  Matrix common_slopes_;  // The part of the linear predictors' derivatives that is free of v.

  // Sums over the draws, in which "weight" is the draw's. Below, s is the complete data's score
  // with a final element of 1, so the last column of moments_ has the weighted sum of the scores,
  // and then the total weight.
  Vector row_scores_;            // Of weight times each row's score.
  Matrix complete_information_;  // Of weight times the rows' part of the information.
  Matrix moments_;               // Of weight times s s'.
  Matrix error_moments_;         // Of weight^2 times s s'.
};

}  // namespace longcount

#endif
