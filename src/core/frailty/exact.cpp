// Runs the filter for each subject, and adds the Poisson terms that it leaves out.
#include "core/frailty/exact.h"

#include "core/frailty/filter.h"

namespace longcount {

// A row's score is y - mu E(Z | all the subject's counts).
void ExactFrailty::evaluate(const Block& block, const PartArrays& predictors,
                            BlockTerms& terms) const {
  const Array& eta = predictors[kMean];
  const Array mu = eta.exp();
  Filter filter(rising());
  Chain chain;
  for (Index i = 0; i < block.subjects; ++i) {
    const Index row = panel().edges[block.first_subject + i];
    const Index first = row - block.first_row;
    const Index visits = panel().visits(block.first_subject + i);
    load_chain(panel().y.data() + row, mu.data() + first, panel().time.data() + row, visits,
               correlation(), chain);
    const Filter::Result result = filter.run(chain);
    terms.value[i] = result.value;
    terms.specific_score.row(i) << result.gradient.xi, result.gradient.one_minus_rho;
    for (Index j = 0; j < visits; ++j) {
      const Visit& visit = chain[j];
      terms.value[i] += log_poisson_factor(visit.y, eta[first + j]);
      terms.row_score[kMean][first + j] = visit.y - visit.mu * visit.frailty;
    }
  }
}

}  // namespace longcount
