// Random effects with a discrete distribution: the nonparametric likelihood of Booth et al. (2003,
// equation 2.4). A subject's likelihood is the sum over the points b of mass(b) P(counts | b).
#ifndef LONGCOUNT_CORE_MIXED_MASS_POINTS_H
#define LONGCOUNT_CORE_MIXED_MASS_POINTS_H

#include "core/mixed/response.h"
#include "core/numeric/likelihood.h"

namespace longcount {

// After the coefficients, the parameters are the points, one after another, then the logs of their
// masses (up to a constant), then the dispersion. The information is that of EM's complete data.
class MassPoints : public Kernel {
 public:
  // `z` has a row for each random effect and a column for each row of the panel. The response has
  // no working variance and the default form: NegBin2 counts, with no zero part.
  MassPoints(const Panel& panel, const MatrixView& z)
      : panel_(panel), z_(z), response_(panel, ArrayView(nullptr, 0)) {}

  Curvature curvature() const override { return Curvature::kCompleteData; }
  // A chosen size: smaller blocks divide more evenly among threads, and larger have less overhead.
  Index block_rows() const override { return 256; }
  void set_parameters(const Vector& parameters) override;
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;

 private:
  struct BlockSums;
  void add_subject(const Block& block, Index i, BlockSums& sums, BlockTerms& terms) const;
  void set_information(const Block& block, const BlockSums& sums, Matrix& information) const;

  const Panel& panel_;
  MatrixView z_;
  Response response_;
  Matrix points_;  // A column for each point.
  Array masses_;
};

// The likelihood of MassPoints with the points measured from their mean, so that the coefficients
// keep the meaning that they have under normal effects. Adding a constant to every point, or to
// every log mass, then changes nothing, so the caller must hold the first point and mass fixed.
class CentredPoints : public Objective {
 public:
  // `coefficients` and `effects` are the numbers of each.
  CentredPoints(Objective& uncentred, Index coefficients, Index effects)
      : uncentred_(uncentred), coefficients_(coefficients), effects_(effects) {}

  Evaluation evaluate(const Vector& parameters) override;
  Curvature curvature() const override { return uncentred_.curvature(); }
  double magnitude() const override { return uncentred_.magnitude(); }

 private:
  Objective& uncentred_;
  Index coefficients_;
  Index effects_;
};

}  // namespace longcount

#endif
