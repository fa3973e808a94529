// The likelihood of serial_model.h, with any step baseline held. After the coefficients, its
// parameters are those of SerialModel::set_parameters().
#ifndef LONGCOUNT_CORE_SERIAL_SERIAL_LIKELIHOOD_H
#define LONGCOUNT_CORE_SERIAL_SERIAL_LIKELIHOOD_H

#include "core/numeric/likelihood.h"
#include "core/serial/event_filter.h"
#include "core/serial/serial_model.h"

namespace longcount {

// One thread's work on one subject at a time.
class SerialSubject {
 public:
  SerialSubject(const SerialModel& model, const SerialRows& rows, const Workers& workers)
      : model_(model), rows_(rows), filter_(model.rising()), integral_(workers) {}

  // Returns the subject's log-likelihood, less the terms y eta. `eta` points at its first row's.
  double evaluate(Index subject, const double* eta);

  // After evaluate(): its stretches, the expected events in each given all the subject's events,
  // and the derivatives in the three parameters.
  const Stretches& stretches() const { return stretches_; }
  double expected(std::size_t stretch) const {
    return integral_.means()[kParameters + static_cast<Index>(stretch)];
  }
  auto scores() const { return integral_.means().head<kParameters>(); }

 private:
  static constexpr Index kParameters = 3;

  const SerialModel& model_;
  const SerialRows& rows_;
  Stretches stretches_;
  EventFilter filter_;
  InterceptIntegral integral_;
};

class SerialLikelihood : public Kernel {
 public:
  SerialLikelihood(SerialModel& model, const SerialRows& rows, const Workers& workers)
      : model_(model), rows_(rows), workers_(workers) {}

  Curvature curvature() const override { return Curvature::kApproximate; }
  // A row has one stretch, or with a step baseline hundreds. The sizes are chosen ones.
  Index block_rows() const override { return model_.has_steps() ? 32 : 256; }
  void set_parameters(const Vector& parameters) override { model_.set_parameters(parameters); }
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;

 private:
  SerialModel& model_;
  const SerialRows& rows_;
  const Workers& workers_;
};

}  // namespace longcount

#endif
