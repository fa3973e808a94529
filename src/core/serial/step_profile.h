// The likelihood of serial_likelihood.h, with its step baseline profiled out.
//
// At given parameters, EM finds the jumps: each is multiplied by its events over those expected. At
// that fixed point the gradient of the profile likelihood equals the gradient with the jumps held.
// So its differences give an information that allows for the baseline.
#ifndef LONGCOUNT_CORE_SERIAL_STEP_PROFILE_H
#define LONGCOUNT_CORE_SERIAL_STEP_PROFILE_H

#include <vector>

#include "core/serial/serial_likelihood.h"

namespace longcount {

class StepProfile : public Objective {
 public:
  // `events` is the weighted number at each jump. Each evaluation starts from the model's jumps,
  // and leaves its own there.
  StepProfile(const Panel& panel, SerialModel& model, const SerialRows& rows,
              const ArrayView& events, const Workers& workers);

  Evaluation evaluate(const Vector& parameters) override;
  Curvature curvature() const override { return likelihood_.curvature(); }
  // The value has the error of EM's iteration as well as that of rounding. The factor is a chosen
  // allowance for that.
  double magnitude() const override { return 100.0 * likelihood_.magnitude(); }

  // With the jumps held: a row for each subject, of its scores along each column of `directions`,
  // which have a row for each log jump.
  Matrix scores_along(const Vector& parameters, const MatrixView& directions);

 private:
  Array set_parameters(const Vector& parameters);
  Array expected_at_jumps(const Array& eta) const;

  const Panel& panel_;
  SerialModel& model_;
  const SerialRows& rows_;
  ArrayView events_;
  const Workers& workers_;
  SerialLikelihood kernel_;
  PanelLikelihood likelihood_;
  std::vector<Block> blocks_;
};

}  // namespace longcount

#endif
