// A stretch of time with no event, under a frailty Z that changes continuously, and its matrix.
//
// Z is the autoregressive gamma process, with mean one, variance xi, and correlation exp(-k t) over
// a time t. If no event has happened so far, Z is gamma with shape 1/xi and some mean P. A stretch
// acts on that by a 2 by 2 matrix M: the row (P, 1) M is G (P', 1), where P' is the mean at the
// stretch's end, and G^(-1/xi) is the chance of no event in it.
//
//   A constant rate u for a time t:  M is the exponential of t [[-k, xi u], [k, 0]].
//   A time t with no risk:           the same with u = 0.
//   A jump of a step baseline:       M is [[1, xi u], [0, 1]], where u is the mean count.
#ifndef LONGCOUNT_CORE_SERIAL_STRETCH_H
#define LONGCOUNT_CORE_SERIAL_STRETCH_H

#include <cmath>
#include <vector>

#include "core/numeric/types.h"

namespace longcount {

// The frailty's correlation over some time, and one minus it, each without cancellation.
struct Fading {
  double kept = 1.0;
  double lost = 0.0;

  // `decay` is k times the time.
  static Fading over(double decay) { return {std::exp(-decay), -std::expm1(-decay)}; }
};

constexpr Index kNoStep = -1;

struct Stretch {
  double end;
  double length;
  double mean;    // The expected events at a frailty of one.
  double events;  // Those that happen at its end.
  Index row;      // Its row among its subject's.
  // Either the rate is constant, or all the risk is in a jump at the end. A time with no risk is a
  // jump with a mean of zero.
  bool is_jump;
  Fading fading;  // A jump's, over the stretch.
  Index step;     // A jump's place among the baseline's, or kNoStep.
};

using Stretches = std::vector<Stretch>;

// M = exp(xi scale) [[a, xi b], [c, 1 + xi d]]. Written so, it keeps its precision as xi goes to
// zero, and does not overflow in a long stretch.
template <typename Number>
struct StretchMatrix {
  Number a;
  Number b;
  Number c;
  Number d;
  Number scale;
  Number determinant;  // Of the matrix in brackets.
};

template <typename Number>
StretchMatrix<Number> jump_matrix(const Number& mean, const Fading& fading) {
  const Number kept(fading.kept);
  const Number lost(fading.lost);
  return {kept, kept * mean, lost, lost * mean, Number(0.0), kept};
}

// The exponential of N = [[-decay, xi mean], [decay, 0]] by its series. Since N^2 = q I - decay N,
// where q = decay xi mean, the power N^n is t[n] N + q t[n-1] I, with
// t[n+1] = q t[n-1] - decay t[n].
template <typename Number>
StretchMatrix<Number> short_rate_matrix(const Number& mean, const Number& decay, const Number& xi) {
  // The eigenvalues are below 0.05 in size, so the next term would be under 1e-18.
  constexpr int kLastPower = 10;
  const Number q = decay * xi * mean;
  Number earlier(0.0);
  Number latest(1.0);
  Number of_matrix(1.0);    // The sum of t[n] / n!.
  Number of_identity(0.0);  // The sum of t[n-1] / n!.
  double inverse_factorial = 1.0;
  for (int power = 2; power <= kLastPower; ++power) {
    inverse_factorial /= power;
    const Number next = q * earlier - decay * latest;
    earlier = latest;
    latest = next;
    of_matrix = of_matrix + inverse_factorial * latest;
    of_identity = of_identity + inverse_factorial * earlier;
  }
  const Number diagonal = 1.0 + q * of_identity;
  const Number b = of_matrix * mean;
  const Number c = of_matrix * decay;
  const Number a = diagonal - c;
  return {a, b, c, decay * mean * of_identity, Number(0.0), a * diagonal - xi * b * c};
}

// The matrix of a constant rate. `mean` is u t, and `decay` is k t. A Number is a double, a Dual or
// a complex number.
//
// The eigenvalues of N are L and L - g, where g^2 = decay^2 + 4 decay xi mean. So its exponential
// is exp(L) (I + f (N - L I)), with f = (1 - exp(-g)) / g. L has no derivative at g = 0, so the
// series is used near there.
template <typename Number>
StretchMatrix<Number> rate_matrix(const Number& mean, const Number& decay, const Number& xi) {
  using std::abs;
  using std::exp;
  using std::sqrt;
  // At this g, cancellation costs the derivatives a factor of 1 / g^2, or under three digits.
  constexpr double kLeastGap = 0.05;
  const Number squared_gap = decay * (decay + 4.0 * xi * mean);
  if (abs(squared_gap) < kLeastGap * kLeastGap) {
    return short_rate_matrix(mean, decay, xi);
  }
  const Number gap = sqrt(squared_gap);
  const Number determinant = exp(-gap);
  const Number f = (1.0 - determinant) / gap;
  const Number scale = 2.0 * decay * mean / (gap + decay);  // L / xi.
  const Number d = -(f * scale);
  return {determinant - xi * d, f * mean, f * decay, d, scale, determinant};
}

// The matrix of a stretch whose rate is multiplied by `multiplier`. `decay` is k.
template <typename Number>
StretchMatrix<Number> stretch_matrix(const Stretch& stretch, const Number& multiplier, double decay,
                                     double xi) {
  const Number mean = stretch.mean * multiplier;
  if (stretch.is_jump) {
    return jump_matrix(mean, stretch.fading);
  }
  return rate_matrix(mean, Number(decay * stretch.length), Number(xi));
}

// P' for a given P.
inline double mean_after(const StretchMatrix<double>& m, double mean_before, double xi) {
  return (mean_before * m.a + m.c) / (1.0 + xi * (mean_before * m.b + m.d));
}

}  // namespace longcount

#endif
