// Posterior moments, draws and predictions, each by running the filter at many values of the
// effects.
#include "core/lasting/posterior.h"

#include "core/frailty/two_filter.h"
#include "core/numeric/hermite.h"

namespace longcount {
namespace {

// Whether a node's posterior probability is below a double's precision. NaN is not, so that a
// failure reaches the result.
bool is_negligible(double probability) { return probability < 1e-16; }

// Loads a subject's first `rows` rows, with the panel's offsets as their linear predictors.
void load_offsets(const Panel& panel, Index first, Index rows, LastingSubject& subject) {
  subject.load(first, ArrayView(panel.offset.data() + first, rows));
}

// The posterior probabilities of the effects in the columns of `points`, which are the nodes of a
// quadrature rule with the weights `rule_weight`. Any `after_run` is called with each node at which
// the filter has run.
Array posterior_weights(const LastingModel& model, LastingSubject& subject, const Matrix& points,
                        const Array& rule_weight,
                        const std::function<void(Index)>& after_run = nullptr) {
  Array log_weight = rule_weight.log();
  for (Index k = 0; k < points.cols(); ++k) {
    model.workers.checkpoint();
    log_weight[k] += subject.run(points.col(k)).value;
    if (after_run && log_weight[k] > -kInfinity) {
      after_run(k);
    }
  }
  const double peak = log_weight.maxCoeff();
  const Array weight = log_weight.unaryExpr([&](double x) { return std::exp(x - peak); });
  return weight / weight.sum();
}

// Turns the second moments that smooth_subject() left in `deviation` into standard deviations.
void squares_to_deviations(SmoothedFrailty& moments) {
  if (moments.deviation.size() > 0) {
    moments.deviation = (moments.deviation - moments.mean.square()).max(0.0).sqrt();
  }
}

// Fills in subject i's part of the posterior, by adaptive quadrature on the `grid`.
void smooth_subject(const LastingModel& model, const HermiteGrid& grid, Index i,
                    LastingPosterior& posterior) {
  const Index first = model.panel.edges[i];
  const Index visits = model.panel.visits(i);
  LastingSubject subject(model);
  load_offsets(model.panel, first, visits, subject);
  if (!subject.find_centre(Vector())) {
    posterior.frailty.mean.segment(first, visits) = kNotANumber;
    posterior.multiplier.mean.segment(first, visits) = kNotANumber;
    return;
  }
  const Matrix points = (subject.centre.root * grid.nodes).colwise() + subject.centre.v;

  // These have a column for each node.
  const bool with_deviation = posterior.frailty.deviation.size() > 0;
  Eigen::ArrayXXd mean = Eigen::ArrayXXd::Constant(visits, points.cols(), kNotANumber);
  Eigen::ArrayXXd of_effects = mean;  // exp(z'b).
  Eigen::ArrayXXd variance = mean;
  TwoFilter both(model.rising, subject.filter, subject.chain);
  const Array weight = posterior_weights(model, subject, points, grid.weight, [&](Index k) {
    of_effects.col(k) = subject.shift.exp();
    if (with_deviation) {
      both.run();
    }
    for (Index j = 0; j < visits; ++j) {
      mean(j, k) = subject.chain[j].frailty;
      if (with_deviation) {
        variance(j, k) = both.at(j).variance();
      }
    }
  });

  Matrix effects = model.lambda * points;
  posterior.effect_mean.col(i) = effects * weight.matrix();
  effects.colwise() -= posterior.effect_mean.col(i);
  posterior.effect_deviation.col(i) = (effects.cwiseAbs2() * weight.matrix()).cwiseSqrt();
  for (Index k = 0; k < points.cols(); ++k) {
    if (is_negligible(weight[k])) {
      continue;
    }
    posterior.frailty.mean.segment(first, visits) += weight[k] * mean.col(k);
    posterior.multiplier.mean.segment(first, visits) += weight[k] * of_effects.col(k) * mean.col(k);
    if (with_deviation) {
      const Array square = weight[k] * (mean.col(k).square() + variance.col(k));
      posterior.frailty.deviation.segment(first, visits) += square;
      posterior.multiplier.deviation.segment(first, visits) += of_effects.col(k).square() * square;
    }
  }
}

// Fills in the densities of those of the knots' rows that are subject i's.
void find_densities(const LastingModel& model, const HermiteGrid& grid, const RowKnots& knots,
                    Index i, MultiplierDensities& found) {
  // Together, the nodes with less than this chosen probability move no quantile that is reported.
  constexpr double kLeastProbability = 1e-7;
  const Index first_row = model.panel.edges[i];
  const Index first = knots.first_from(first_row);
  const Index count = knots.first_from(model.panel.edges[i + 1]) - first;
  LastingSubject subject(model);
  load_offsets(model.panel, first_row, model.panel.visits(i), subject);
  if (!subject.find_centre(Vector())) {
    found.density.segment(knots.edges[first], knots.edges[first + count] - knots.edges[first]) =
        kNotANumber;
    return;
  }
  const Matrix points = (subject.centre.root * grid.nodes).colwise() + subject.centre.v;
  const Array weight = posterior_weights(model, subject, points, grid.weight);
  TwoFilter both(model.rising, subject.filter, subject.chain);
  Eigen::ArrayXXd log_mean = Eigen::ArrayXXd::Zero(count, points.cols());
  const Vector used = (weight < kLeastProbability).select(0.0, weight);
  for (Index node = 0; node < points.cols(); ++node) {
    if (used[node] == 0.0) {
      continue;
    }
    model.workers.checkpoint();
    subject.run(points.col(node));
    both.run();
    for (Index k = first; k < first + count; ++k) {
      const Index j = knots.rows[k] - 1 - first_row;
      const GammaMixture& mixture = both.at(j);
      mixture.add_density_of_log(knots.of(k), subject.shift[j], used[node],
                                 found.density.segment(knots.edges[k], knots.count(k)));
      const double mean = subject.chain[j].frailty;
      log_mean(k - first, node) = subject.shift[j] + std::log(mean);
      found.within[k] += used[node] * std::log1p(mixture.variance() / (mean * mean));
    }
  }
  const Array centre = log_mean.matrix() * used / used.sum();
  found.between.segment(first, count) = (log_mean.colwise() - centre).square().matrix() * used;
}

// Evenly spaced nodes for the trapezium rule in the last row's z'b. They are in units of its
// posterior `deviation`, from its centre, where the row's log mean is `eta`.
//
// The steps must resolve both the posterior and the count's probability as a function of z'b. The
// variance of the second is the Poisson variance of a log count, taken two deviations above the
// centre, plus about half of the frailty's variance that is new since the last visit. The limits on
// the step are chosen to make the rule right to about 1e-9.
Array even_nodes(const LastingModel& model, const LastingSubject& subject, double eta,
                 double deviation) {
  constexpr double kReach = 10.0;  // A skewed posterior has one tail beyond the normal's.
  constexpr double kMostWidthsInStep = 0.8;
  constexpr double kLongestStepInEta = 0.4;
  constexpr double kLongestStep = 0.7;
  constexpr double kShortestStep = 0.02;  // This keeps to a thousand nodes.
  const Index last = subject.eta.size() - 1;
  const double one_minus_r = last == 0 ? 1.0 : subject.chain[last - 1].link.one_minus_r;
  const double poisson_variance = std::exp(-eta - 2.0 * deviation);
  const double width = std::sqrt(poisson_variance + 0.5 * model.rising.xi() * one_minus_r);
  const double step_in_eta = std::min(kMostWidthsInStep * width, kLongestStepInEta);
  const double step = std::clamp(step_in_eta / deviation, kShortestStep, kLongestStep);
  // If the effects add nothing to this row, one node is exact.
  const Index each_side = deviation > 0.0 ? whole(std::ceil(kReach / step)) : 0;
  return step * Array::LinSpaced(2 * each_side + 1, -real(each_side), real(each_side));
}

// A rule in the standard effects v, for predicting the subject's last row. The posterior's axes are
// rotated so that only the first moves that row's z'b. That axis has even nodes, and the others
// have the Gauss-Hermite grid `across`.
HermiteGrid predictive_grid(const LastingModel& model, const LastingSubject& subject, double eta,
                            const HermiteGrid& across) {
  const Cluster cluster = subject.cluster();
  const Centre& centre = subject.centre;
  const Index last = cluster.rows() - 1;
  const Matrix direction = centre.root.transpose() * cluster.loading.col(last);
  const Matrix rotation = Eigen::HouseholderQR<Matrix>(direction).householderQ();
  const Matrix axes = centre.root * rotation;
  const double eta_at_centre = eta + cluster.times(last, centre.v);
  const Array along = even_nodes(model, subject, eta_at_centre, direction.norm());
  const Matrix offsets = axes.rightCols(cluster.dimension - 1) * across.nodes;
  const Index count = across.weight.size();
  // The trapezium rule's weights are all equal, and are left out: posterior_weights() normalises.
  HermiteGrid grid{Matrix(cluster.dimension, along.size() * count),
                   across.weight.replicate(along.size(), 1)};
  for (Index k = 0; k < along.size(); ++k) {
    grid.nodes.middleCols(k * count, count) =
        offsets.colwise() + (centre.v + along[k] * axes.col(0));
  }
  return grid;
}

// The mixture for one `row`, given its subject's rows from `first` up to the one before it.
FrailtyMixtures predict_row(const LastingModel& model, const HermiteGrid& across, Index first,
                            Index row, double eta) {
  const Panel& panel = model.panel;
  const Index last = row - first;
  LastingSubject subject(model);
  load_offsets(panel, first, last + 1, subject);
  // The row itself is treated as not observed.
  subject.eta[last] = -kInfinity;
  subject.chain.back().y = 0.0;
  if (!subject.find_centre(Vector())) {
    return FrailtyMixtures::failed();
  }
  const HermiteGrid grid = predictive_grid(model, subject, eta, across);
  const Array weight = posterior_weights(model, subject, grid.nodes, grid.weight);
  FrailtyMixtures mixture = FrailtyMixtures::empty_row();
  std::vector<double> log_terms;  // Of a node's probability times that of the row's count there.
  for (Index k = 0; k < weight.size(); ++k) {
    if (!is_negligible(weight[k])) {
      subject.run(grid.nodes.col(k));
      const Target target{panel.y[row], panel.offset[row], subject.shift[last], weight[k]};
      const double log_probability = add_prediction(subject.filter, subject.chain, target, mixture);
      log_terms.push_back(std::log(weight[k]) + log_probability);
    }
  }
  const ArrayView terms(log_terms.data(), static_cast<Index>(log_terms.size()));
  const double peak = terms.maxCoeff();
  mixture.log_probability = {peak + std::log((terms - peak).exp().sum())};
  return mixture;
}

}  // namespace

LastingPosterior smooth_lasting(const LastingModel& model, Index nodes, bool with_deviation) {
  const Panel& panel = model.panel;
  const Index rows = panel.y.size();
  const HermiteGrid grid = hermite_grid(nodes, model.effects.slots());
  const Matrix unknown = Matrix::Constant(model.effects.slots(), panel.subjects(), kNotANumber);
  const SmoothedFrailty zero{Array::Zero(rows), Array::Zero(with_deviation ? rows : 0)};
  LastingPosterior posterior{unknown, unknown, zero, zero};
  model.workers.for_each(panel.subjects(),
                         [&](Index i) { smooth_subject(model, grid, i, posterior); });
  squares_to_deviations(posterior.frailty);
  squares_to_deviations(posterior.multiplier);
  return posterior;
}

MultiplierDensities multiplier_densities(const LastingModel& model, Index nodes,
                                         const RowKnots& knots) {
  const HermiteGrid grid = hermite_grid(nodes, model.effects.slots());
  const Array by_row = Array::Zero(knots.rows.size());
  MultiplierDensities found{Array::Zero(knots.values.size()), by_row, by_row};
  model.workers.for_each(model.panel.subjects(),
                         [&](Index i) { find_densities(model, grid, knots, i, found); });
  return found;
}

// Draws a subject's effects, and then its frailties given those. With v = centre + S t, the
// posterior of t is a standard normal density times a weight, which is what slice_draw() takes.
Array draw_lasting(const LastingModel& model, Random& random) {
  const Panel& panel = model.panel;
  Array multiplier = Array::Constant(panel.y.size(), kNotANumber);
  LastingSubject subject(model);
  const auto run_at = [&](const Vector& t) {
    return subject.run(subject.centre.v + subject.centre.root * t);
  };
  const auto log_weight = [&](const Vector& t) { return run_at(t).value + 0.5 * t.squaredNorm(); };
  const auto draw_normal = [&]() { return random.normals(model.effects.slots()); };
  for (Index i = 0; i < panel.subjects(); ++i) {
    model.workers.checkpoint();
    load_offsets(panel, panel.edges[i], panel.visits(i), subject);
    if (subject.find_centre(Vector())) {
      const Vector drawn = slice_draw(random, draw_normal, log_weight);
      run_at(drawn);
      const Array frailty = draw_chain(subject.filter, subject.chain, model.rising.xi(), random);
      multiplier.segment(panel.edges[i], panel.visits(i)) = subject.shift.exp() * frailty;
    }
  }
  return multiplier;
}

FrailtyMixtures predict_lasting(const LastingModel& model, const IndexView& rows,
                                const ArrayView& eta, Index nodes) {
  const HermiteGrid across = hermite_grid(nodes, model.effects.slots() - 1);
  return predict_rows(model.panel, rows, model.workers, [&](Index first, Index row) {
    return predict_row(model, across, first, row, eta[row]);
  });
}

}  // namespace longcount
