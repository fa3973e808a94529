// The robust variance of a sum of martingale integrals, at every step of a grid of times.
//
// Let I_ik(t) be subject i's integral number k up to step t, and U_i(t) the sum over k of
// m_k(t) I_ik(t). The variance at step t is the sum over subjects of w_i U_i(t)^2, for frequencies
// w. Computing every U_i(t) would take time in proportion to subjects times steps. This takes time
// in proportion to the rows, as follows.
//
// 1. I_ik(t) = a_ik(t) + b_ik(t) H_k(t), where H is the compensator. The intercept a and the slope
// b
//    change only where one of the subject's rows begins or ends.
// 2. So U_i(t) = c_i(t)' g(t). The coefficients c_i = (a_i1, b_i1, a_i2, b_i2, ...) are the
//    subject's, and the basis g = (m_1, m_1 H_1, m_2, m_2 H_2, ...) is common to all subjects.
// 3. The variance is then g(t)' S(t) g(t), where S(t) is the sum of w_i c_i(t) c_i(t)'. That is a
//    running sum over the changes.
//
// The covariance with other influences v_i, the sum of w_i U_i(t) v_i, is found in the same way.
#ifndef LONGCOUNT_CORE_EVENTS_MARTINGALE_MOMENTS_H
#define LONGCOUNT_CORE_EVENTS_MARTINGALE_MOMENTS_H

#include <vector>

#include "core/numeric/parallel.h"

namespace longcount {

// A row is at risk from step `entry` + 1 to step `exit`, and any event is at the last of those.
// Steps and subjects are counted from 1.
struct GridRows {
  IndexView entry;
  IndexView exit;
  IndexView subject;
};

// As martingale_integral() in R describes it. The first two have an element for each row or one for
// all, and the last has one for each step or one for all. The others begin with a zero for step 0.
struct MartingaleIntegral {
  ArrayView event;
  ArrayView score;
  ArrayView integrand;
  ArrayView compensator;
  ArrayView multiplier;
};

// Each has an element or a row for each step.
struct MartingaleMoments {
  Vector variance;
  Matrix covariance;
};

// `other` has v_i as its row i, and may be empty.
MartingaleMoments martingale_moments(const GridRows& rows,
                                     const std::vector<MartingaleIntegral>& integrals,
                                     const ArrayView& weights, const MatrixView& other,
                                     const Workers& workers);

}  // namespace longcount

#endif
