// Rejection sampling from the prior, and importance sampling from a multivariate t distribution.
#include "core/mixed/sampler.h"

namespace longcount {
namespace {

// The log of Gamma(n / 2). For n = 2m + 1, Gamma(m + 1/2) is (2m)! sqrt(pi) / (4^m m!).
double log_gamma_of_half(Index n) {
  const Index whole_half = n / 2;
  const double m = real(whole_half);
  if (n % 2 == 0) {
    return log_factorial(m - 1.0);
  }
  const double log_pi = std::log(std::acos(-1.0));
  return log_factorial(2.0 * m) - log_factorial(m) - m * std::log(4.0) + 0.5 * log_pi;
}

// The t distribution's degrees of freedom. The rule is a chosen one: fewer give heavier tails,
// which guard against a huge weight, and more waste fewer draws. The number must be even.
Index degrees_of_freedom(Index dimension) { return 10 + 2 * dimension; }

}  // namespace

PosteriorSampler::PosteriorSampler(const SolvedCluster& solved, const Response& response,
                                   bool allow_rejection, std::uint64_t seed)
    : solved_(solved),
      response_(response),
      random_(seed),
      freedom_(degrees_of_freedom(solved.cluster.dimension)) {
  const Index dimension = solved.cluster.dimension;
  solved.dense->inverse_root(root_);
  const double log_det_root = -0.5 * solved.precision.log_determinant();
  log_constant_ = log_det_root + log_gamma_of_half(freedom_) -
                  log_gamma_of_half(freedom_ + dimension) +
                  0.5 * real(dimension) * std::log(0.5 * real(freedom_));
  if (allow_rejection) {
    consider_rejection(log_det_root);
  }
}

// Finds the supremum of the rows' log-probability. The rate of acceptance is the likelihood over
// the exponential of that, and the Laplace approximation stands in for the likelihood.
void PosteriorSampler::consider_rejection(double log_det_root) {
  // The supremum may lie at infinity, as it does if every count is zero. A small ridge keeps the
  // maximum finite, and the margin allows for what the ridge takes from it. Both are chosen values.
  constexpr double kRidge = 1e-6;
  constexpr double kMargin = 1e-4;
  constexpr double kLeastAcceptance = 0.1;
  const Cluster& cluster = solved_.cluster;
  const Mode& mode = solved_.mode;
  Mode maximum = mode;
  DensePrecision precision;
  if (!maximum.find(cluster, response_, kRidge, precision)) {
    return;
  }
  supremum_ = maximum.rows_value(cluster, response_) + kMargin;
  const double laplace =
      mode.rows_value(cluster, response_) - 0.5 * mode.v.squaredNorm() + log_det_root;
  uses_rejection_ = laplace - supremum_ > std::log(kLeastAcceptance);
}

// Draws `v` from the prior until one is accepted.
void PosteriorSampler::draw_by_rejection(Vector& v) {
  const Cluster& cluster = solved_.cluster;
  bool accepted = false;
  while (!accepted) {
    for (Index effect = 0; effect < v.size(); ++effect) {
      v[effect] = random_.normal();
    }
    double log_acceptance = -supremum_;
    for (Index j = 0; j < cluster.rows(); ++j) {
      const double eta = cluster.eta[j] + cluster.times(j, v);
      log_acceptance += response_.terms(cluster.first_row + j, eta, std::exp(eta)).value;
    }
    accepted = std::log(random_.uniform()) < log_acceptance;
  }
}

// Draws a standard multivariate t: normals over the root of a chi-squared variable divided by its
// degrees of freedom. With 2m degrees, that variable is -2 log of a product of m uniforms.
void PosteriorSampler::draw_standard_t(Vector& t) {
  double product = 1.0;
  for (Index m = 0; m < freedom_ / 2; ++m) {
    product *= random_.uniform();
  }
  const double chi_squared = -2.0 * std::log(product);
  const double scale = std::sqrt(real(freedom_) / chi_squared);
  for (Index effect = 0; effect < t.size(); ++effect) {
    t[effect] = scale * random_.normal();
  }
}

// For importance sampling, `log_weight` is the log of the prior's density over the proposal's.
void PosteriorSampler::draw(Matrix& v, Array& log_weight) {
  log_weight.setZero(v.cols());
  Vector drawn(v.rows());
  const double power = 0.5 * real(freedom_ + v.rows());  // In the t density.
  for (Index k = 0; k < v.cols(); ++k) {
    if (uses_rejection_) {
      draw_by_rejection(drawn);
      v.col(k) = drawn;
    } else {
      draw_standard_t(drawn);
      v.col(k) = solved_.mode.v + root_.lazyProduct(drawn);
      const double log_proposal = -power * std::log1p(drawn.squaredNorm() / real(freedom_));
      log_weight[k] = log_constant_ - 0.5 * v.col(k).squaredNorm() - log_proposal;
    }
  }
}

}  // namespace longcount
