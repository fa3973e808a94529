// Posterior moments of the frailty, and the generating function of a future count.
#include "core/serial/serial_posterior.h"

#include "core/serial/serial_likelihood.h"

namespace longcount {
namespace {

using Complex = std::complex<double>;

// Calls work(first, last) for consecutive runs of `count` items. A run shares its buffers.
void for_each_run(Index count, const Workers& workers,
                  const std::function<void(Index, Index)>& work) {
  constexpr Index kRunLength = 8;  // A chosen size.
  workers.for_each((count + kRunLength - 1) / kRunLength, [&](Index run) {
    work(run * kRunLength, std::min((run + 1) * kRunLength, count));
  });
}

// Lays out a subject's history, and returns the place of the stretch that ends at `time`.
Index lay_out_history(const SerialModel& model, const KnownRows& history, Index subject,
                      double time, bool past_only, Stretches& stretches) {
  if (subject == 0) {
    stretches.assign(1, model.gap(time, time));
    return 0;
  }
  const double* eta = history.eta.data() + history.rows.edges[subject - 1];
  model.lay_out(history.rows, subject - 1, eta, stretches, time);
  const Index mark = model.cut(stretches, time);
  if (past_only) {
    stretches.resize(mark + 1);
  }
  return mark;
}

// log(1 + xi x) / xi, down to xi = 0.
Complex scaled_log(double xi, const Complex& x) {
  // Below this, the series has a relative error under 2e-17. Above it, the logarithm's is 1e-12.
  constexpr double kLeastForLog = 1e-4;
  const Complex z = xi * x;
  if (std::norm(z) > kLeastForLog * kLeastForLog) {
    return std::log(1.0 + z) / xi;
  }
  return x * (1.0 - z * (1.0 / 2 - z * (1.0 / 3 - z / 4.0)));
}

// Given the frailty Z at a window's start, its chance of no event is exp(-constant - slope Z).
struct NoEvent {
  Complex constant;
  Complex slope;
};

// That chance with every rate multiplied by `multiplier`, by the backward pass of event_filter.h.
// The logarithms are summed stretch by stretch, since that of their product would cross a branch
// cut.
NoEvent chance_of_no_event(const SerialModel& model, const Stretches& window,
                           const Complex& multiplier) {
  const double xi = model.rising().xi();
  NoEvent chance;
  for (auto stretch = window.rbegin(); stretch != window.rend(); ++stretch) {
    const StretchMatrix<Complex> m = stretch_matrix(*stretch, multiplier, model.decay(), xi);
    const Complex excess = m.c * chance.slope + m.d;
    chance.constant += scaled_log(xi, excess) + m.scale;
    chance.slope = (m.a * chance.slope + m.b) / (1.0 + xi * excess);
  }
  return chance;
}

// The mean of that chance over the mixture. A component's mean of exp(-s Z) is
// (1 + xi P s)^-(1/xi + index), where P is the base mean.
Complex average_chance(const NoEvent& chance, const GammaMixture& mixture, double xi) {
  const Complex exponent = scaled_log(xi, mixture.base_mean * chance.slope);
  const Complex ratio = std::exp(-xi * real(mixture.index.step) * exponent);
  Complex sum = 0.0;
  for (Index i = mixture.index.size - 1; i >= 0; --i) {
    sum = sum * ratio + mixture.weight[i];
  }
  return sum * std::exp(-chance.constant - (1.0 + xi * real(mixture.index.first)) * exponent);
}

// E(N) and E(N^2), for a count N that is Poisson given its mean Y.
//
// With the rates multiplied by i h, the log chance of no event given Z is -i h E(Y) - h^2 var(Y) /
// 2, up to higher powers of h. Its two parts do not mix in rounding, so h can be tiny.
std::array<double, 2> count_moments(const SerialModel& model, const Stretches& window,
                                    double multiplier, const GammaMixture& mixture) {
  constexpr double kStep = 1e-30;
  const double xi = model.rising().xi();
  const NoEvent chance = chance_of_no_event(model, window, {0.0, kStep * multiplier});
  const double mean_slope = chance.slope.imag() / kStep;
  std::array<double, 2> moments{};
  for (Index i = 0; i < mixture.index.size; ++i) {
    const double frailty = mixture.base_mean * (1.0 + xi * real(mixture.index[i]));
    const double frailty_variance = xi * mixture.base_mean * frailty;
    const Complex exponent = chance.constant + chance.slope * frailty;
    const double mean = exponent.imag() / kStep;
    const double variance =
        2.0 * exponent.real() / (kStep * kStep) + mean_slope * mean_slope * frailty_variance;
    moments[0] += mixture.weight[i] * mean;
    moments[1] += mixture.weight[i] * (mean + variance + mean * mean);
  }
  return moments;
}

// Fills in a row of window_distributions(), at one value of the intercept. E(z^N) is the chance of
// no event with the rates multiplied by 1 - z.
void describe_window(const SerialModel& model, const Stretches& window, double multiplier,
                     const GammaMixture& mixture, const std::vector<Complex>& points,
                     Array& quantities) {
  const std::array<double, 2> moments = count_moments(model, window, multiplier, mixture);
  Index place = 0;
  quantities[place++] = moments[0];
  quantities[place++] = moments[1];
  for (const Complex& z : points) {
    const NoEvent chance = chance_of_no_event(model, window, multiplier * (1.0 - z));
    const Complex generating = average_chance(chance, mixture, model.rising().xi());
    quantities[place++] = generating.real();
    quantities[place++] = generating.imag();
  }
}

}  // namespace

Array expected_in_rows(const SerialModel& model, const KnownRows& history, const Workers& workers) {
  const IndexView& edges = history.rows.edges;
  Array expected = Array::Zero(history.eta.size());
  for_each_run(edges.size() - 1, workers, [&](Index first, Index last) {
    SerialSubject subject(model, history.rows, workers);
    for (Index i = first; i < last; ++i) {
      subject.evaluate(i, history.eta.data() + edges[i]);
      for (std::size_t j = 0; j < subject.stretches().size(); ++j) {
        expected[edges[i] + subject.stretches()[j].row] += subject.expected(j);
      }
    }
  });
  return expected;
}

Matrix frailty_moments(const SerialModel& model, const KnownRows& history,
                       const IndexView& subjects, const ArrayView& times, bool past_only,
                       const Workers& workers) {
  // One run of the filter serves for a subject's consecutive times, if they rise and all the events
  // are given. `firsts` has where each such group begins.
  std::vector<Index> firsts;
  for (Index i = 0; i < times.size(); ++i) {
    const bool follows = i > 0 && subjects[i] == subjects[i - 1] && times[i] >= times[i - 1];
    if (!follows || past_only) {
      firsts.push_back(i);
    }
  }
  const auto groups = static_cast<Index>(firsts.size());
  firsts.push_back(times.size());

  constexpr Index kMoments = 6;
  Matrix moments(times.size(), kMoments);
  for_each_run(groups, workers, [&](Index first_group, Index last_group) {
    EventFilter filter(model.rising());
    InterceptIntegral integral(workers);
    Stretches stretches;
    for (Index group = first_group; group < last_group; ++group) {
      const Index first = firsts[group];
      const Index count = firsts[group + 1] - first;
      std::vector<Index> marks{
          lay_out_history(model, history, subjects[first], times[first], past_only, stretches)};
      for (Index i = first + 1; i < first + count; ++i) {
        marks.push_back(model.cut(stretches, times[i]));
      }
      InterceptRule rule = model.intercept_rule(stretches);
      rule.power = 2.0;
      integral.integrate(rule, count * kMoments, [&](double v, Array& quantities) {
        const double b = rule.deviation * v;
        const double multiplier = std::exp(b);
        const double value = filter.run(stretches, model.decay(), multiplier, marks);
        if (std::isnan(value)) {
          quantities.setConstant(value);
          return value;
        }
        const Eigen::ArrayX2d frailty = filter.moments_at_marks();
        quantities << frailty.col(0), frailty.col(1), multiplier * frailty.col(0),
            multiplier * multiplier * frailty.col(1), Array::Constant(count, b),
            Array::Constant(count, b * b);
        return value + rule.events * b;
      });
      moments.middleRows(first, count) = MatrixView(integral.means().data(), count, kMoments);
    }
  });
  return moments;
}

Matrix window_distributions(const SerialModel& model, const KnownRows& history,
                            const WindowRequest& request, const Workers& workers) {
  const SerialRows& rows = request.windows.rows;
  const Index size = 2 + 2 * static_cast<Index>(request.points.size());
  Matrix distributions(request.subjects.size(), size);
  for_each_run(request.subjects.size(), workers, [&](Index first, Index last) {
    EventFilter filter(model.rising());
    InterceptIntegral integral(workers);
    Stretches past;
    Stretches window;
    for (Index i = first; i < last; ++i) {
      model.lay_out(rows, i, request.windows.eta.data() + rows.edges[i], window);
      const double start = window.front().end;
      const std::vector<Index> marks{
          lay_out_history(model, history, request.subjects[i], start, true, past)};
      InterceptRule rule = model.intercept_rule(past);
      rule.power = 2.0;
      rule.future_events = request.largest_count;
      integral.integrate(rule, size, [&](double v, Array& quantities) {
        const double b = rule.deviation * v;
        const double value = filter.run(past, model.decay(), std::exp(b), marks);
        if (std::isnan(value)) {
          quantities.setConstant(value);
          return value;
        }
        const GammaMixture mixture = filter.mixture_at_end();
        describe_window(model, window, std::exp(b), mixture, request.points, quantities);
        return value + rule.events * b;
      });
      distributions.row(i) = integral.means();
    }
  });
  return distributions;
}

}  // namespace longcount
