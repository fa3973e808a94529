// Poisson counts that share one gamma frailty of mean 1 and variance xi (Thall 1988, equation 2.5).
// The one parameter after the coefficients is xi >= 0.
#ifndef LONGCOUNT_CORE_FRAILTY_SHARED_H
#define LONGCOUNT_CORE_FRAILTY_SHARED_H

#include "core/numeric/likelihood.h"
#include "core/numeric/special.h"

namespace longcount {

// What the likelihood does with the frailty.
enum class FrailtyForm : unsigned char {
  kShared,      // A subject's rows share one.
  kPerRow,      // Each row has its own, so the counts are independent negative binomials.
  kConditional  // The counts are taken given each subject's total, on which alone xi has a bearing.
};

class SharedFrailty : public Kernel {
 public:
  // `slices` is empty, or lets a count's mean be a sum over several rows (the slices of time of
  // an integrated rate). The first of those rows then holds the count in y and their number in
  // `slices`; the others hold zero in both.
  SharedFrailty(const Panel& panel, FrailtyForm form, const IndexView& slices)
      : panel_(panel), form_(form), slices_(slices), largest_total_(panel.largest_total()) {}

  Curvature curvature() const override { return Curvature::kExact; }
  // A chosen size: smaller blocks divide more evenly among threads, and larger have less overhead.
  Index block_rows() const override { return 1024; }
  void set_parameters(const Vector& parameters) override {
    rising_.reset(parameters[0], largest_total_);
  }
  void evaluate(const Block& block, const PartArrays& predictors, BlockTerms& terms) const override;

 private:
  struct BlockSums;
  void add_counts(Index row, Index rows, Index subject, BlockSums& sums, BlockTerms& terms) const;
  void add_frailty(Index row, Index rows, Index subject, BlockSums& sums, BlockTerms& terms) const;
  void add_total(Index row, Index rows, Index subject, BlockSums& sums, BlockTerms& terms) const;

  const Panel& panel_;
  FrailtyForm form_;
  IndexView slices_;
  double largest_total_;
  LogRising rising_;
};

}  // namespace longcount

#endif
