// The two passes of event_filter.h, and the chain rule back through them. A variable named by_x is
// the derivative of the log-likelihood in x.
#include "core/serial/event_filter.h"

#include "core/numeric/dual.h"

namespace longcount {

// Returns the log of the chance of no event, which is the sum of -log(G) / xi.
double EventFilter::forward_pass() {
  const double xi = rising_.xi();
  double value = 0.0;
  double p = 1.0;
  by_xi_ = 0.0;
  for (std::size_t i = 0; i < stages_.size(); ++i) {
    Stage& stage = stages_[i];
    stage.matrix = stretch_matrix((*stretches_)[i], multiplier_, decay_, xi);
    const StretchMatrix<double>& m = stage.matrix;
    const double excess = p * m.b + m.d;  // (G - 1) / xi.
    const Taylor ratio = log1p_ratio(xi * excess);
    value -= excess * ratio.value + m.scale;
    by_xi_ -= excess * excess * ratio.slope;
    stage.inverse_g = 1.0 / (1.0 + xi * excess);
    stage.p_start = p;
    p = (p * m.a + m.c) * stage.inverse_g;
    stage.p_end = p;
  }
  return value;
}

void EventFilter::backward_pass() {
  double s = 0.0;
  for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
    const StretchMatrix<double>& m = stage->matrix;
    stage->inverse_h = 1.0 / (1.0 + rising_.xi() * (m.c * s + m.d));
    stage->s_end = s;
    s = (m.a * s + m.b) * stage->inverse_h;
    stage->s_start = s;
  }
}

// The mean of Z at the end of a stretch, given no event.
double EventFilter::mean_at(Index stretch) const {
  const Stage& stage = stages_[stretch];
  return stage.p_end / (1.0 + rising_.xi() * stage.p_end * stage.s_end);
}

// Makes a visit for each stretch that ends in an event, and for each mark. The visits' frailties
// are scaled to a mean of one, and this returns the log of the factor that the scaling takes out.
double EventFilter::load_visits(const std::vector<Index>& marks) {
  marked_visits_.clear();
  chain_.clear();
  stretch_of_visit_.clear();
  double value = 0.0;
  double product = 1.0;  // P at the last visit, times det(M) / (G H) for each stretch since.
  for (Index i = 0; i < static_cast<Index>(stages_.size()); ++i) {
    const Stage& stage = stages_[i];
    product *= stage.matrix.determinant * stage.inverse_g * stage.inverse_h;
    const double events = (*stretches_)[i].events;
    // A stretch may be marked more than once.
    const std::size_t marked_before = marked_visits_.size();
    while (marked_visits_.size() < marks.size() && marks[marked_visits_.size()] == i) {
      marked_visits_.push_back(static_cast<Index>(chain_.size()));
    }
    if (events == 0.0 && marked_visits_.size() == marked_before) {
      continue;
    }
    if (!chain_.empty()) {
      chain_.back().link = link_of(std::log(product / stage.p_end), 0.0);
    }
    chain_.emplace_back().y = events;
    stretch_of_visit_.push_back(i);
    value += events * std::log(mean_at(i));
    product = stage.p_end;
  }
  return value;
}

double EventFilter::run(const Stretches& stretches, double decay, double multiplier,
                        const std::vector<Index>& marks) {
  stretches_ = &stretches;
  decay_ = decay;
  multiplier_ = multiplier;
  stages_.resize(stretches.size());
  double value = forward_pass();
  backward_pass();
  value += load_visits(marks);
  if (!std::isfinite(value)) {
    return kNotANumber;
  }
  // With no event or with one, the product of the scaled frailties has a mean of one.
  const bool is_trivial = chain_.empty() || (chain_.size() == 1 && chain_.front().y == 1.0);
  if (is_trivial && marks.empty()) {
    return value;
  }
  const Filter::Result product = filter_.run(chain_);
  by_xi_ += product.gradient.xi;
  return value + product.value;
}

// The derivatives of the terms that the visits add: the logs of their means, and the log of the
// product's mean, which depends on the correlations between them.
void EventFilter::differentiate_visits() {
  const double xi = rising_.xi();
  for (Stage& stage : stages_) {
    stage.by_log_r = stage.by_p = stage.by_s = 0.0;
  }
  double by_earlier_link = 0.0;
  for (std::size_t j = 0; j < chain_.size(); ++j) {
    const Visit& visit = chain_[j];
    double by_link = 0.0;  // In the log of the correlation with the next visit.
    if (j + 1 < chain_.size()) {
      by_link = chain_[j + 1].index - visit.dropped * visit.link.r / visit.link.one_minus_r;
      for (Index i = stretch_of_visit_[j] + 1; i <= stretch_of_visit_[j + 1]; ++i) {
        stages_[i].by_log_r = by_link;
      }
    }
    Stage& stage = stages_[stretch_of_visit_[j]];
    const double weighted_mean = visit.y * mean_at(stretch_of_visit_[j]);
    stage.by_p = (weighted_mean / stage.p_end + by_link - by_earlier_link) / stage.p_end;
    stage.by_s = -xi * weighted_mean;
    by_xi_ -= stage.s_end * weighted_mean;
    by_earlier_link = by_link;
  }
}

// P' = (P a + c) / G, where G = 1 + xi (P b + d).
void EventFilter::differentiate_forward_pass() {
  const double xi = rising_.xi();
  double by_p = 0.0;
  for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
    const StretchMatrix<double>& m = stage->matrix;
    const double p = stage->p_start;
    by_p += stage->by_p;
    const double by_g = -(stage->by_log_r + by_p * stage->p_end) * stage->inverse_g;
    const double by_excess = xi * by_g - stage->inverse_g;
    const double by_numerator = by_p * stage->inverse_g;
    by_xi_ += by_g * (p * m.b + m.d);
    stage->by_matrix = {by_numerator * p, by_excess * p, by_numerator, by_excess, 0.0, 0.0};
    by_p = by_numerator * m.a + by_excess * m.b;
  }
}

// s' = (a s + b) / H, where H = 1 + xi (c s + d).
void EventFilter::differentiate_backward_pass() {
  double by_s = 0.0;
  for (Stage& stage : stages_) {
    const StretchMatrix<double>& m = stage.matrix;
    const double s = stage.s_end;
    const double by_h = -(stage.by_log_r + by_s * stage.s_start) * stage.inverse_h;
    const double by_excess = rising_.xi() * by_h;
    const double by_numerator = by_s * stage.inverse_h;
    by_xi_ += by_h * (m.c * s + m.d);
    stage.by_matrix.a += by_numerator * s;
    stage.by_matrix.b += by_numerator;
    stage.by_matrix.c += by_excess * s;
    stage.by_matrix.d += by_excess;
    by_s = by_numerator * m.a + by_excess * m.c + stage.by_s;
  }
}

// Adds what passes through stretch i's matrix to the gradient, and returns its expected events. The
// log of the matrix's determinant is -k t - 2 xi scale.
double EventFilter::differentiate_matrix(Index i, SerialGradient& gradient) const {
  const Stretch& stretch = (*stretches_)[i];
  const StretchMatrix<double>& by = stages_[i].by_matrix;
  const double by_log_r = stages_[i].by_log_r;
  const double mean = stretch.mean * multiplier_;
  if (stretch.is_jump) {
    const double by_kept = by.a - by.c + mean * (by.b - by.d);
    gradient.decay -= stretch.length * (by_kept * stretch.fading.kept + by_log_r);
    return -mean * (by.b * stretch.fading.kept + by.d * stretch.fading.lost);
  }
  // The three variables are the mean, k t and xi.
  const Dual xi(rising_.xi(), {0.0, 0.0, 1.0});
  const Dual decay(decay_ * stretch.length, {0.0, 1.0, 0.0});
  const StretchMatrix<Dual> m = rate_matrix(Dual(mean, {1.0, 0.0, 0.0}), decay, xi);
  const Dual log_determinant = -decay - 2.0 * xi * m.scale;
  const Dual total =
      by.a * m.a + by.b * m.b + by.c * m.c + by.d * m.d + by_log_r * log_determinant - m.scale;
  gradient.decay += stretch.length * total.slope[1];
  gradient.xi += total.slope[2];
  return -mean * total.slope[0];
}

SerialGradient EventFilter::differentiate(double* expected) {
  differentiate_visits();
  differentiate_forward_pass();
  differentiate_backward_pass();
  SerialGradient gradient{by_xi_, 0.0};
  for (Index i = 0; i < static_cast<Index>(stages_.size()); ++i) {
    expected[i] = differentiate_matrix(i, gradient);
  }
  return gradient;
}

Eigen::ArrayX2d EventFilter::moments_at_marks() {
  both_.run();
  Eigen::ArrayX2d moments(marked_visits_.size(), 2);
  for (Index k = 0; k < moments.rows(); ++k) {
    const Index visit = marked_visits_[k];
    const double unit = mean_at(stretch_of_visit_[visit]);
    const double mean = unit * chain_[visit].frailty;
    moments.row(k) << mean, mean * mean + unit * unit * both_.at(visit).variance();
  }
  return moments;
}

GammaMixture EventFilter::mixture_at_end() const {
  Lattice index = filter_.last_index();
  const ArrayView weight(filter_.last_weights(), index.size);
  index.first += whole(chain_.back().y);
  return {rising_.xi(), stages_.back().p_end, index, weight / weight.sum()};
}

}  // namespace longcount
