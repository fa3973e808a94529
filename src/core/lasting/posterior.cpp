#include "core/lasting/posterior.h"

#include <Eigen/QR>

#include "core/numeric/hermite.h"

namespace longcount {
namespace {

// A node with less of the posterior than this cannot show in a moment or a probability.
constexpr double kNegligible = 1e-16;

Array normalised(const Array& log_weight) {
  const double peak = log_weight.maxCoeff();
  const Array weight = log_weight.unaryExpr([&](double x) { return std::exp(x - peak); });
  return weight / weight.sum();
}

// The posterior's weights at the effects in the columns of `points`, whose rule has `weight`.
Array posterior_weights(const LastingModel& model, LastingSubject& subject, const Matrix& points,
                        const Array& weight) {
  Array log_weight = weight.log();
  for (Index k = 0; k < points.cols(); ++k) {
    model.workers.checkpoint();
    log_weight[k] += subject.run(points.col(k)).value;
  }
  return normalised(log_weight);
}

// Adds one node's share of the first two moments, which `mean` and `deviation` hold for now.
void add_moments(LastingSubject& subject, double weight, Index first, LastingPosterior& sums) {
  const Index visits = subject.eta.size();
  Array mean(visits);
  for (Index j = 0; j < visits; ++j) {
    mean[j] = subject.chain[j].frailty;
  }
  const Array lasting = subject.shift.exp();
  sums.frailty.mean.segment(first, visits) += weight * mean;
  sums.multiplier.mean.segment(first, visits) += weight * lasting * mean;
  for (Index j = 0; sums.frailty.deviation.size() > 0 && j < visits; ++j) {
    const double square = mean[j] * size_biased_mean(subject.filter, subject.chain, j);
    sums.frailty.deviation[first + j] += weight * square;
    sums.multiplier.deviation[first + j] += weight * lasting[j] * lasting[j] * square;
  }
}

void squares_to_deviations(SmoothedFrailty& moments) {
  if (moments.deviation.size() > 0) {
    moments.deviation = (moments.deviation - moments.mean.square()).max(0.0).sqrt();
  }
}

// Even steps along the last row's z'b, in units of its posterior deviation.
Array even_steps(const LastingModel& model, const LastingSubject& subject, double eta,
                 double deviation) {
  constexpr double kReach = 10.0;  // A skewed posterior has one tail beyond the normal's.
  // The count's own spread on the log scale is what the steps must resolve: its Poisson noise at a
  // high mean, and at least about half of the frailty's variance that is new since the last visit.
  const Index last = subject.eta.size() - 1;
  const double lost = last == 0 ? 1.0 : subject.chain[last - 1].link.lost;
  const double width = std::sqrt(std::exp(-eta - 2.0 * deviation) + 0.5 * model.rising.xi() * lost);
  // The trapezium rule is then right to about 1e-9. The least step keeps to a thousand points.
  const double step = std::clamp(std::min(0.8 * width, 0.4) / deviation, 0.02, 0.7);
  const Index half = deviation > 0.0 ? whole(std::ceil(kReach / step)) : 0;
  return step * Array::LinSpaced(2 * half + 1, -real(half), real(half));
}

// A rule on the standard normal scale of the effects, for predicting the subject's last row.
HermiteGrid predictive_grid(const LastingModel& model, const LastingSubject& subject, double eta,
                            const HermiteGrid& across) {
  const Cluster cluster = subject.cluster();
  const Centre& centre = subject.centre;
  const Index last = cluster.rows() - 1;
  const Matrix direction = centre.root.transpose() * cluster.loading.col(last);
  const Matrix rotation = Eigen::HouseholderQR<Matrix>(direction).householderQ();
  const Matrix axes = centre.root * rotation;
  const Array along =
      even_steps(model, subject, eta + cluster.times(last, centre.v), direction.norm());
  const Index others = across.weight.size();
  HermiteGrid grid{Matrix(cluster.dimension, along.size() * others),
                   across.weight.replicate(along.size(), 1)};
  for (Index k = 0; k < along.size(); ++k) {
    grid.nodes.middleCols(k * others, others) =
        (axes.rightCols(cluster.dimension - 1) * across.nodes).colwise() +
        (centre.v + along[k] * axes.col(0));
  }
  return grid;
}

}  // namespace

LastingPosterior smooth_lasting(const LastingModel& model, Index nodes, bool with_deviation) {
  const Panel& panel = model.panel;
  const HermiteGrid grid = hermite_grid(nodes, model.effects.slots());
  const Matrix unknown = Matrix::Constant(model.effects.slots(), panel.subjects(), kNotANumber);
  const SmoothedFrailty zero{Array::Zero(panel.y.size()),
                             Array::Zero(with_deviation ? panel.y.size() : 0)};
  LastingPosterior posterior{unknown, unknown, zero, zero};
  model.workers.for_each(panel.subjects(), [&](Index i) {
    const Index first = panel.edges[i];
    LastingSubject subject(model);
    subject.load(first, ArrayView(panel.offset.data() + first, panel.visits(i)));
    if (!subject.find_centre(Vector())) {
      posterior.frailty.mean.segment(first, panel.visits(i)) = kNotANumber;
      posterior.multiplier.mean.segment(first, panel.visits(i)) = kNotANumber;
      return;
    }
    const Matrix points = (subject.centre.root * grid.nodes).colwise() + subject.centre.v;
    const Array weight = posterior_weights(model, subject, points, grid.weight);
    Matrix effects = model.lambda * points;
    posterior.effect_mean.col(i) = effects * weight.matrix();
    effects.colwise() -= posterior.effect_mean.col(i);
    posterior.effect_deviation.col(i) = (effects.cwiseAbs2() * weight.matrix()).cwiseSqrt();
    for (Index k = 0; k < points.cols(); ++k) {
      if (!(weight[k] < kNegligible)) {
        model.workers.checkpoint();
        subject.run(points.col(k));
        add_moments(subject, weight[k], first, posterior);
      }
    }
  });
  squares_to_deviations(posterior.frailty);
  squares_to_deviations(posterior.multiplier);
  return posterior;
}

Array draw_lasting(const LastingModel& model, Random& random) {
  const Panel& panel = model.panel;
  Array multiplier = Array::Constant(panel.y.size(), kNotANumber);
  LastingSubject subject(model);
  for (Index i = 0; i < panel.subjects(); ++i) {
    model.workers.checkpoint();
    subject.load(panel.edges[i], ArrayView(panel.offset.data() + panel.edges[i], panel.visits(i)));
    if (subject.find_centre(Vector())) {
      const auto log_weight = [&](const Vector& t) {
        return subject.run(subject.centre.v + subject.centre.root * t).value +
               0.5 * t.squaredNorm();
      };
      const auto normal = [&]() { return random.normals(model.effects.slots()); };
      // This leaves the filter at the effects that were drawn.
      log_weight(slice_draw(random, normal, log_weight));
      multiplier.segment(panel.edges[i], panel.visits(i)) =
          subject.shift.exp() *
          draw_chain(subject.filter, subject.chain, model.rising.xi(), random);
    }
  }
  return multiplier;
}

FrailtyMixtures predict_lasting(const LastingModel& model, const IndexView& rows,
                                const ArrayView& eta, Index nodes) {
  const Panel& panel = model.panel;
  const HermiteGrid across = hermite_grid(nodes, model.effects.slots() - 1);
  return predict_rows(panel, rows, model.workers, [&](Index first, Index row) {
    LastingSubject subject(model);
    subject.load(first, ArrayView(panel.offset.data() + first, row - first + 1));
    const Index last = row - first;
    subject.eta[last] = -kInfinity;
    subject.chain.back().y = 0.0;
    if (!subject.find_centre(Vector())) {
      return FrailtyMixtures::failed();
    }
    const HermiteGrid grid = predictive_grid(model, subject, eta[row], across);
    const Array weight = posterior_weights(model, subject, grid.nodes, grid.weight);
    FrailtyMixtures mixture{{0}, {}, {}, {}, {}};
    std::vector<double> log_terms;
    for (Index k = 0; k < weight.size(); ++k) {
      if (!(weight[k] < kNegligible)) {
        subject.run(grid.nodes.col(k));
        const double shift = subject.shift[last];
        log_terms.push_back(std::log(weight[k]) +
                            add_prediction(subject.filter, subject.chain,
                                           {panel.y[row], panel.offset[row], shift, weight[k]},
                                           mixture));
      }
    }
    const ArrayView terms(log_terms.data(), static_cast<Index>(log_terms.size()));
    mixture.log_probability = {terms.maxCoeff() + std::log((terms - terms.maxCoeff()).exp().sum())};
    return mixture;
  });
}

}  // namespace longcount
