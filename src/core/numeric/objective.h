// What the optimiser asks of a model.
#ifndef LONGCOUNT_CORE_NUMERIC_OBJECTIVE_H
#define LONGCOUNT_CORE_NUMERIC_OBJECTIVE_H

#include <cmath>

#include "core/numeric/packed.h"

namespace longcount {

// What the `information` of an objective's evaluations is.
enum class Curvature {
  kExact,         // Minus the Hessian.
  kApproximate,   // Near enough to that to start quasi-Newton steps.
  kCompleteData,  // The information of EM's complete data. It is larger, but can also start them.
  kScaleOnly      // Only its diagonal is of use, and only for its order of magnitude.
};

// An objective and its derivatives at one point.
struct Evaluation {
  double value = 0.0;
  Vector gradient;
  Matrix information;
  Packed scores;  // Each subject's unweighted score as a row, for the sandwich. May be empty.

  bool finite() const { return std::isfinite(value) && gradient.allFinite(); }

  // Adds the evaluation of a block of subjects, which begins with `first_subject`. Blocks must come
  // in order. `subjects` is the number in all blocks together.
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

  // The start of such a sum, for `size` parameters.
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

  // An objective may have a quicker way to difference its gradient in its first few parameters. It
  // then fills those `columns` of minus the Hessian, and returns how many they are.
  virtual Index leading_columns(const Vector& /*parameters*/, Matrix& /*columns*/) { return 0; }

  // Or it may have a way to find only their top left block of it. If not, this is an empty matrix.
  virtual Matrix leading_block(const Vector& /*parameters*/) { return {}; }

  // An approximation to the top left block of minus the Hessian, or an empty matrix if there is
  // none. It is asked for only just after an evaluation at the same parameters.
  virtual Matrix rough_leading_block(const Vector& /*parameters*/) { return {}; }

  // The size of the terms that cancel in the value, which sets its rounding error. Only its order
  // of magnitude matters. With zero, the optimiser goes by the size of the value alone.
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
