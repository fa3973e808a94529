// Runs the filter for each subject at each value of its intercept, and adds the rates at its
// events.
#include "core/serial/serial_likelihood.h"

namespace longcount {

double SerialSubject::evaluate(Index subject, const double* eta) {
  model_.lay_out(rows_, subject, eta, stretches_);
  const InterceptRule rule = model_.intercept_rule(stretches_);
  const auto count = static_cast<Index>(stretches_.size());
  const auto integrand = [&](double v, Array& quantities) {
    const double b = rule.deviation * v;
    const double value = filter_.run(stretches_, model_.decay(), std::exp(b));
    if (std::isnan(value)) {
      return value;
    }
    const SerialGradient gradient = filter_.differentiate(quantities.data() + kParameters);
    const double by_b = rule.events - quantities.tail(count).sum();
    quantities.head<kParameters>() << v * by_b, gradient.xi, gradient.decay * model_.decay_slope();
    return value + rule.events * b;
  };
  double value = integral_.integrate(rule, kParameters + count, integrand);
  // At a jump the number of events is a count, and has a Poisson count's factorial.
  for (const Stretch& stretch : stretches_) {
    if (stretch.events > 0.0 && stretch.step != kNoStep) {
      value += log_poisson_factor(stretch.events, model_.log_jumps()[stretch.step]);
    }
  }
  return value;
}

// A row's score is its event less its expected events, given all its subject's events.
void SerialLikelihood::evaluate(const Block& block, const PartArrays& predictors,
                                BlockTerms& terms) const {
  const Array& eta = predictors[kMean];
  const auto events = rows_.event.segment(block.first_row, block.rows);
  Array& row_score = terms.row_score[kMean];
  row_score = events;
  SerialSubject subject(model_, rows_, workers_);
  const std::vector<Span> spans = block.spans(rows_.edges);
  for (Index i = 0; i < block.subjects; ++i) {
    const auto [first, rows] = spans[i];
    terms.value[i] = subject.evaluate(block.first_subject + i, &eta[first]);
    terms.value[i] += (events.segment(first, rows) * eta.segment(first, rows)).sum();
    terms.specific_score.row(i) = subject.scores();
    for (std::size_t j = 0; j < subject.stretches().size(); ++j) {
      row_score[first + subject.stretches()[j].row] -= subject.expected(j);
    }
  }
}

}  // namespace longcount
