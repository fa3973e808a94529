// The distribution of the frailty at one visit, given all of a subject's counts.
//
// The frailty process is reversible. So its density given all the counts is that given the counts
// up to the visit, times that given the counts from the visit on, over that given the visit's count
// alone. The filter gives the first two as mixtures of gamma densities, over an index k and an
// index m. Their product is another such mixture, over k + m.
#ifndef LONGCOUNT_CORE_FRAILTY_TWO_FILTER_H
#define LONGCOUNT_CORE_FRAILTY_TWO_FILTER_H

#include "core/frailty/filter.h"

namespace longcount {

// A mixture of gamma distributions with the shapes 1/xi + index, and the scale xi times
// `base_mean`.
struct GammaMixture {
  double xi;
  double base_mean;
  Lattice index;
  Array weight;  // They sum to one.

  double mean() const;
  double variance() const;

  // Adds `times` the density of the logarithm, at the rising values `at` less `shift`. xi must be
  // above zero.
  void add_density_of_log(const ArrayView& at, double shift, double times,
                          Eigen::Ref<Array> density) const;
};

class TwoFilter {
 public:
  // `forward` and `chain` are what the caller runs the filter with.
  TwoFilter(const LogRising& rising, const Filter& forward, const Chain& chain)
      : rising_(rising), forward_(forward), chain_(chain), backward_(rising) {}

  // Runs the filter backward in time, after each run of the forward one.
  void run();

  // The distribution at visit j, which the next call overwrites. It is NaN if a filter failed.
  const GammaMixture& at(Index j);

 private:
  void set_coefficients(const Filter& filter, const Visit& visit, Index j, double centre,
                        Array& coefficients) const;

  const LogRising& rising_;
  const Filter& forward_;
  const Chain& chain_;
  Filter backward_;
  Chain reversed_;
  GammaMixture mixture_{};
  Array earlier_;
  Array later_;
};

}  // namespace longcount

#endif
