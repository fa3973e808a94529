// What the optimiser asks of a model.
#ifndef LONGCOUNT_CORE_NUMERIC_OBJECTIVE_H
#define LONGCOUNT_CORE_NUMERIC_OBJECTIVE_H

#include <cmath>

#include "core/numeric/packed.h"

namespace longcount {

// What the `information` of an evaluation is worth.
enum class Curvature {
  kExact,         // Minus the Hessian.
  kApproximate,   // Near enough to start quasi-Newton steps.
  kCompleteData,  // That of EM's complete data, which is larger, and also starts them.
  kScaleOnly      // Only its diagonal means anything, as an order of magnitude.
};

struct Evaluation {
  double value = 0.0;
  Vector gradient;
  Matrix information;
  Packed scores;  // One unweighted row per subject, for the sandwich. May be empty.

  bool finite() const { return std::isfinite(value) && gradient.allFinite(); }

  // Adds the evaluation of some of the `subjects`, whose scores go in from `first_subject` on.
  void add(const Evaluation& part, Index first_subject, Index subjects) {
    value += part.value;
    gradient += part.gradient;
    if (part.information.size() > 0) {
      information += part.information;
    }
    if (part.scores.rows() > 0) {
      scores.set_rows(first_subject, part.scores, subjects);
    }
  }

  static Evaluation zero(Index size) {
    return {0.0, Vector::Zero(size), Matrix::Zero(size, size), Packed()};
  }
};

// A function to maximise. Where it is undefined it returns a value that is not finite.
class Objective {
 public:
  virtual ~Objective() = default;
  virtual Evaluation evaluate(const Vector& parameters) = 0;
  virtual Curvature curvature() const = 0;
  // An objective may have a quicker way to difference its gradient in the leading parameters. It
  // then fills those columns of minus the Hessian, and returns how many they are.
  virtual Index leading_columns(const Vector& /*parameters*/, Matrix& /*columns*/) { return 0; }
  // Or it may know roughly the leading corner of that matrix, just after an evaluation there.
  virtual Matrix rough_corner(const Vector& /*parameters*/) { return {}; }

  // The size of the terms that cancel in the value, which sets its rounding error.
  virtual double magnitude() const { return 0.0; }
};

// Box constraints. A parameter with lower == upper is fixed.
struct Bounds {
  Vector lower;
  Vector upper;

  bool fixed(Index j) const { return lower[j] == upper[j]; }
};

}  // namespace longcount

#endif
