// The joint frailty model. Events have the rate u exp(eta) k t^(k - 1), and death the hazard
// u^alpha exp(zeta) m t^(m - 1), where eta and zeta are the linear predictors of the mean and the
// terminal part. A subject's frailty u is gamma, with mean 1 and variance xi. After the
// coefficients come xi, alpha, and the Weibull shapes k and m. Without `weibull`, the caller holds
// both shapes at 1.
//
// A subject's rows are in order of time. One that is not `at_risk` lies before its entry or in a
// gap, and has no rate of events. If it is not `observed` either, a death in it would not have been
// seen, and the likelihood is conditional on surviving it. A subject's last row is observed.
#ifndef LONGCOUNT_CORE_EVENTS_JOINT_FRAILTY_H
#define LONGCOUNT_CORE_EVENTS_JOINT_FRAILTY_H

#include "core/events/joint_integral.h"
#include "core/numeric/likelihood.h"

namespace longcount {

// The panel's time is each row's stop, and its y the event there. `death` is 1 if the subject died
// at the row's stop, and otherwise 0. `observed` and `at_risk` are also 1 or 0.
struct JointRows {
  ArrayView start;
  ArrayView death;
  ArrayView observed;
  ArrayView at_risk;
  bool weibull;  // If not, both rates are constant within a row.
};

class JointFrailty : public Kernel {
 public:
  JointFrailty(const Panel& panel, JointRows rows) : panel_(panel), rows_(std::move(rows)) {}

  Curvature curvature() const override { return Curvature::kApproximate; }
  bool reads(Part part) const override { return part == kMean || part == kTerminal; }
  Index block_rows() const override { return 512; }
  void set_parameters(const Vector& parameters) override;
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;

 private:
  // The positions of the parameters that follow the coefficients.
  enum Parameter : Index { kXi, kAlpha, kShape, kDeathShape };

  struct Row;
  Taylor cumulative(Index row, double eta, double shape) const;
  void add_integrals(const Block& block, Index i, const PartArrays& predictors,
                     std::vector<Row>& rows, BlockTerms& terms) const;
  void add_rows(const Block& block, Index i, const PartArrays& predictors,
                const std::vector<Row>& rows, BlockTerms& terms) const;

  const Panel& panel_;
  JointRows rows_;
  Vector parameters_;
  JointIntegral integral_{0.0, 0.0};
};

}  // namespace longcount

#endif
