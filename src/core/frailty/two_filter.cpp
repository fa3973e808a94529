// With rising(n) the product over i < n of 1 + i xi, a gamma density with the shape 1/xi + n and
// the rate a/xi is (a z)^n / rising(n), times a factor that is free of n.
#include "core/frailty/two_filter.h"

namespace longcount {
namespace {

Array lattice_values(const Lattice& lattice) {
  return Array::LinSpaced(lattice.size, real(lattice.first), real(lattice.last()));
}

constexpr double kLeastNormal = std::numeric_limits<double>::min();

// The density of the log of a gamma variable with this shape and a rate of one, where the variable
// is x. That is x^shape exp(-x) / Gamma(shape), which Stirling's formula gives with little
// cancellation.
double density_of_log(double shape, double x) {
  const double excess = (x - shape) / shape;
  const double exponent = shape * (std::log1p(excess) - excess) - stirling_error(shape).value;
  return std::sqrt(shape) * std::exp(exponent - kHalfLogTwoPi);
}

// The polynomial with these `coefficients`, from the highest power down, at each x.
template <typename Coefficients>
void evaluate_polynomial(const Coefficients& coefficients, Eigen::Ref<Array> x) {
  for (Index first = 0; first < x.size(); first += kSimdWidth) {
    const Index count = std::min(kSimdWidth, x.size() - first);
    SimdArray at = SimdArray::Zero();
    at.head(count) = x.segment(first, count);
    SimdArray sum = SimdArray::Zero();
    for (Index i = 0; i < coefficients.size(); ++i) {
      sum = sum * at + coefficients[i];
    }
    x.segment(first, count) = sum.head(count);
  }
}

}  // namespace

double GammaMixture::mean() const {
  return (1.0 + xi * (weight * lattice_values(index)).sum()) * base_mean;
}

double GammaMixture::variance() const {
  const Array values = lattice_values(index);
  const double mean_index = (weight * values).sum();
  const double variance_index = (weight * (values - mean_index).square()).sum();
  return xi * (1.0 + xi * (mean_index + variance_index)) * base_mean * base_mean;
}

// A component with the shape s has the density exp(s u - exp(u)) / Gamma(s), where u is the log of
// the frailty times its rate. Each is written as its value at the mixture's mean, times a power of
// the distance from there. The powers run from the end at which they are all below one.
void GammaMixture::add_density_of_log(const ArrayView& at, double shift, double times,
                                      Eigen::Ref<Array> density) const {
  const double centre = mean();
  const double mean_shape = centre / (base_mean * xi);
  const Array shapes = 1.0 / xi + lattice_values(index);
  Array at_centre(shapes.size());
  for (Index i = 0; i < shapes.size(); ++i) {
    // The ratio of neighbours saves the logarithms, unless the earlier one has underflowed.
    const bool has_neighbour = i > 0 && index.step == 1 && at_centre[i - 1] > kLeastNormal;
    at_centre[i] = has_neighbour ? at_centre[i - 1] * mean_shape / shapes[i - 1]
                                 : density_of_log(shapes[i], mean_shape);
  }
  const Array coefficients = times * weight * at_centre;

  const Array distance = at - shift - std::log(centre);
  const Index below = (distance <= 0.0).count();
  const Index above = at.size() - below;
  Array sums = (-real(index.step) * distance.abs()).exp();
  evaluate_polynomial(coefficients.reverse(), sums.head(below));
  evaluate_polynomial(coefficients, sums.tail(above));
  const Array leading =
      (distance <= 0.0).select(shapes[0], Array::Constant(at.size(), shapes[index.size - 1]));
  density += sums * (leading * distance - mean_shape * (distance.exp() - 1.0)).exp();
}

void TwoFilter::run() {
  reversed_.assign(chain_.rbegin(), chain_.rend());
  for (std::size_t j = 0; j + 1 < reversed_.size(); ++j) {
    reversed_[j].link = reversed_[j + 1].link;
  }
  backward_.run(reversed_);
}

// Sets the terms of one filter's mixture of densities at the frailty `centre`, up to a constant.
void TwoFilter::set_coefficients(const Filter& filter, const Visit& visit, Index j, double centre,
                                 Array& coefficients) const {
  const Lattice& index = filter.index(j);
  const double log_base = std::log(visit.rate_after * centre);
  filter.set_log_multipliers(visit, j, coefficients);
  for (Index i = 0; i < index.size; ++i) {
    coefficients[i] += real(i * index.step) * log_base - rising_(real(index[i]) + visit.y).value;
  }
  coefficients = (coefficients - coefficients.maxCoeff()).exp() * filter.forward_weights(j);
}

const GammaMixture& TwoFilter::at(Index j) {
  const Index from_end = static_cast<Index>(chain_.size()) - 1 - j;
  const Visit& visit = chain_[j];
  const Visit& reversed = reversed_[from_end];
  if (std::isnan(visit.frailty) || std::isnan(reversed.frailty)) {
    mixture_ = {rising_.xi(), kNotANumber, {0, 1, 1}, Array::Ones(1)};
    return mixture_;
  }
  set_coefficients(forward_, visit, j, visit.frailty, earlier_);
  set_coefficients(backward_, reversed, from_end, visit.frailty, later_);

  // Both steps are powers of two, so every sum of two indices lies on the finer lattice.
  const Lattice& k = forward_.index(j);
  const Lattice& m = backward_.index(from_end);
  const Index step = std::min(k.step, m.step);
  const Index size = (k.last() - k.first + m.last() - m.first) / step + 1;
  mixture_.xi = rising_.xi();
  mixture_.base_mean = 1.0 / (visit.rate_after + reversed.rate - 1.0);
  mixture_.index = {k.first + m.first + whole(visit.y), step, size};
  const bool k_is_finer = k.step == step;
  const Array& finer = k_is_finer ? earlier_ : later_;
  const Array& coarser = k_is_finer ? later_ : earlier_;
  const Index stride = std::max(k.step, m.step) / step;
  mixture_.weight.setZero(size);
  for (Index i = 0; i < coarser.size(); ++i) {
    mixture_.weight.segment(i * stride, finer.size()) += coarser[i] * finer;
  }

  // Dividing by each component's density at the centre turns its term into its weight.
  Array& log_inverse = earlier_;
  log_inverse.resize(size);
  const double log_base = std::log(visit.frailty / mixture_.base_mean);
  for (Index i = 0; i < size; ++i) {
    log_inverse[i] = rising_(real(mixture_.index[i])).value - real(i * step) * log_base;
  }
  mixture_.weight *= (log_inverse - log_inverse.maxCoeff()).exp();
  mixture_.weight /= mixture_.weight.sum();
  return mixture_;
}

}  // namespace longcount
