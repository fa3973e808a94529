#include "core/mixed/sampler.h"

namespace longcount {

// The degrees of freedom are even, so a chi-squared draw is the log of a product of uniforms.
PosteriorSampler::PosteriorSampler(const SolvedCluster& solved, const Response& response,
                                   bool allow_rejection, std::uint64_t seed)
    : solved_(solved),
      response_(response),
      random_(seed),
      freedom_(10 + 2 * solved.cluster.dimension) {
  const Cluster& cluster = solved.cluster;
  solved.dense->inverse_root(root_);
  const double log_root = -0.5 * solved.precision.log_determinant();
  const auto log_gamma_of_half = [](Index n) {
    const double m = real(n / 2);  // NOLINT(bugprone-integer-division)
    return n % 2 == 0 ? log_factorial(m - 1.0)
                      : log_factorial(2.0 * m) - log_factorial(m) - m * std::log(4.0) +
                            0.5 * std::log(std::acos(-1.0));
  };
  log_constant_ = log_root + log_gamma_of_half(freedom_) -
                  log_gamma_of_half(freedom_ + cluster.dimension) +
                  0.5 * real(cluster.dimension) * std::log(0.5 * real(freedom_));

  // The supremum may lie at infinity; a faint ridge finds it to well within rounding of a draw.
  Mode top = solved.mode;
  DensePrecision precision;
  if (allow_rejection && top.find(cluster, response, 1e-6, precision)) {
    supremum_ = top.rows_value(cluster, response) + 1e-4;
    const double laplace =
        solved.mode.rows_value(cluster, response) - 0.5 * solved.mode.v.squaredNorm() + log_root;
    rejects_ = laplace - supremum_ > std::log(0.1);
  }
}

void PosteriorSampler::draw_by_rejection(Vector& v) {
  const Cluster& cluster = solved_.cluster;
  double height = 0.0;
  do {
    for (Index e = 0; e < v.size(); ++e) {
      v[e] = random_.normal();
    }
    height = -supremum_;
    for (Index j = 0; j < cluster.rows(); ++j) {
      const double eta = cluster.eta[j] + cluster.times(j, v);
      height += response_.terms(cluster.first_row + j, eta, std::exp(eta)).value;
    }
  } while (!(std::log(random_.uniform()) < height));
}

void PosteriorSampler::draw(Matrix& v, Array& log_weight) {
  log_weight.setZero(v.cols());
  Vector t(v.rows());
  for (Index k = 0; k < v.cols(); ++k) {
    if (rejects_) {
      draw_by_rejection(t);
      v.col(k) = t;
      continue;
    }
    double product = 1.0;
    for (Index pair = 0; pair < freedom_; pair += 2) {
      product *= random_.uniform();
    }
    const double scale = std::sqrt(real(freedom_) / (-2.0 * std::log(product)));
    for (Index e = 0; e < t.size(); ++e) {
      t[e] = scale * random_.normal();
    }
    v.col(k) = solved_.mode.v + root_.lazyProduct(t);
    log_weight[k] = log_constant_ - 0.5 * v.col(k).squaredNorm() +
                    0.5 * real(freedom_ + t.size()) * std::log1p(t.squaredNorm() / real(freedom_));
  }
}

}  // namespace longcount
