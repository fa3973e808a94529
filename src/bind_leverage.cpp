// Bindings for the small-sample corrections of core/numeric/leverage.h.
//
// `information` has each unit's A_i. It is an ordinary or a packed matrix, or a list from
// risk_unit_information() in R. With the latter, a result is NULL if it would not be accurate.
#include "bind.h"
#include "core/events/risk_information.h"
#include "core/numeric/leverage.h"

namespace lc = longcount;

namespace {

// The result of correct(units, workers), for the units' scores and information.
template <typename Correct>
SEXP with_units(SEXP scores, SEXP information, lc::Index coefficients, int threads,
                const Correct& correct) {
  const lc::PackedView score_rows = lc::view_packed(scores);
  return lc::with_workers(threads, [&](const lc::Workers& workers) -> SEXP {
    if (Rf_inherits(information, "longcount_risk_information") == FALSE) {
      return correct({score_rows, lc::view_packed(information), coefficients, nullptr}, workers);
    }
    const Rcpp::List given = information;
    const lc::RiskTable table = lc::as_risk_table(given["problem"]);
    const lc::IndexView subjects = lc::view_indices(given["subjects"]);
    const lc::IndexView edges = lc::view_indices(given["edges"]);
    const lc::ArrayView weights = lc::view_array(given["weights"]);
    const lc::RiskInformation by_subject(table, workers);
    const auto add = [&](lc::Index unit, lc::Matrix& sum) {
      for (lc::Index k = edges[unit]; k < edges[unit + 1]; ++k) {
        workers.checkpoint();
        by_subject.add(subjects[k] - 1, weights[subjects[k] - 1], sum);
      }
    };
    // The information itself may have only nine digits.
    constexpr double kTolerance = 1e-9;
    const lc::UnitScores units{score_rows, lc::view_packed(R_NilValue), coefficients, add,
                               kTolerance};
    return by_subject.is_accurate() ? correct(units, workers) : R_NilValue;
  });
}

}  // namespace

// The units' `scores` after a correction by a power of the leverage, and whether each unit's
// leverage is `full`.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_correct_by_power(SEXP scores, SEXP information, SEXP inverse, double power,
                                   int threads) {
  const auto correct = [&](const lc::UnitScores& units, const lc::Workers& workers) -> SEXP {
    const lc::CorrectedScores corrected =
        lc::correct_by_power(units, lc::view_matrix(inverse), power, workers);
    return Rcpp::List::create(Rcpp::Named("scores") = lc::as_r_packed(corrected.scores),
                              Rcpp::Named("full") = corrected.full_leverage);
  };
  return with_units(scores, information, Rf_nrows(inverse), threads, correct);
}

// The units' scores for the reported coefficients, after Fay and Graubard's correction.
// [[Rcpp::export(rng = false)]]
Rcpp::RObject cpp_correct_by_diagonal(SEXP scores, SEXP information, SEXP to_reported,
                                      SEXP inverse_to_reported, int threads) {
  const auto correct = [&](const lc::UnitScores& units, const lc::Workers& workers) -> SEXP {
    return lc::as_r_matrix(lc::correct_by_diagonal(units, lc::view_matrix(to_reported),
                                                   lc::view_matrix(inverse_to_reported), workers));
  };
  return with_units(scores, information, Rf_nrows(to_reported), threads, correct);
}
