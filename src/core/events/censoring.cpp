#include "core/events/censoring.h"

namespace longcount {

// The one matrix holds in turn the changes in q, the integrand, and its compensator.
void add_censoring_scores(const Censoring& censoring, Matrix& changes, Matrix& scores) {
  Matrix& integrand = changes;
  for (Index cohort = 0; cohort < censoring.cohorts(); ++cohort) {
    Vector q = Vector::Zero(changes.rows());
    for (Index c = censoring.edges[cohort + 1] - 1; c >= censoring.edges[cohort]; --c) {
      q += changes.col(c);
      integrand.col(c) = censoring.scale[c] * q;
    }
  }
  for (Index i = 0; i < scores.cols(); ++i) {
    if (censoring.censored[i] != 0.0 && censoring.last_time[i] > 0) {
      scores.col(i) += integrand.col(censoring.last_time[i] - 1);
    }
  }

  Matrix& compensator = changes;
  for (Index cohort = 0; cohort < censoring.cohorts(); ++cohort) {
    Vector so_far = Vector::Zero(changes.rows());
    for (Index c = censoring.edges[cohort]; c < censoring.edges[cohort + 1]; ++c) {
      so_far += censoring.hazard[c] * integrand.col(c);
      compensator.col(c) = so_far;
    }
  }
  for (Index i = 0; i < scores.cols(); ++i) {
    if (censoring.last_time[i] > 0) {
      scores.col(i) -= compensator.col(censoring.last_time[i] - 1);
    }
  }
}

}  // namespace longcount
