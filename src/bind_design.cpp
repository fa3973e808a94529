#include "bind.h"
#include "core/numeric/columns.h"
#include "core/numeric/labels.h"
#include "core/numeric/sorted.h"

namespace lc = longcount;

namespace {

std::vector<lc::CodedVariable> as_term(const Rcpp::List& term) {
  std::vector<lc::CodedVariable> variables;
  for (const Rcpp::List variable : term) {
    variables.push_back(
        {lc::view_matrix(variable["values"]), lc::view_indices(variable["levels"])});
  }
  return variables;
}

}  // namespace

// A copy that shares no memory with `x`, which R itself has no function to make.
// [[Rcpp::export(rng = false)]]
SEXP cpp_copy(SEXP x) { return Rf_duplicate(x); }

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_group_rows(SEXP key, SEXP order) {
  Rcpp::IntegerVector subject = lc::new_r_integers(Rf_length(order));
  const lc::IndexView rows = lc::view_indices(order);
  const std::vector<int> edges = TYPEOF(key) == REALSXP
                                     ? lc::group_rows(lc::view_array(key), rows, subject.begin())
                                     : lc::group_rows(lc::view_indices(key), rows, subject.begin());
  return Rcpp::List::create(Rcpp::Named("edges") = edges, Rcpp::Named("subject") = subject);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_neighbour_gaps(SEXP time, SEXP order, SEXP edges) {
  Rcpp::NumericVector gaps = lc::new_r_vector(Rf_length(order) - Rf_length(edges) + 1);
  double* next = gaps.begin();
  lc::for_each_gap(lc::view_array(time), lc::view_indices(order), lc::view_indices(edges),
                   [&](double gap) { *next++ = gap; });
  return gaps;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_gap_range(SEXP time, SEXP order, SEXP edges) {
  double least = lc::kInfinity;
  double most = 0.0;
  lc::for_each_gap(lc::view_array(time), lc::view_indices(order), lc::view_indices(edges),
                   [&](double gap) {
                     least = std::min(least, gap);
                     most = std::max(most, gap);
                   });
  return Rcpp::NumericVector::create(least, most);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_elapsed_times(SEXP time, SEXP order, SEXP edges, double tick) {
  Rcpp::NumericVector elapsed = lc::new_r_vector(Rf_length(order));
  lc::elapsed_times(lc::view_array(time), lc::view_indices(order), lc::view_indices(edges), tick,
                    elapsed.begin());
  return elapsed;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_merge_ties(const Rcpp::List& times, const Rcpp::List& orders,
                          const Rcpp::List& rule) {
  const lc::TieRule resolution{rule["floor"], rule["relative"], rule["cap"]};
  const auto column = [&](int c) {
    return lc::SortedTimes{lc::view_array(times[c]), lc::view_indices(orders[c])};
  };
  Rcpp::List result;
  for (const lc::Changes& changes : lc::merge_ties({column(0), column(1)}, resolution)) {
    result.push_back(Rcpp::List::create(Rcpp::Named("rows") = changes.rows,
                                        Rcpp::Named("values") = changes.values));
  }
  return result;
}

// Missing values count as whole.
// [[Rcpp::export(rng = false)]]
bool cpp_all_whole(SEXP x) {
  const lc::ArrayView values = lc::view_array(x);
  return std::none_of(values.data(), values.data() + values.size(),
                      [](double value) { return value > std::floor(value); });
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_term_columns(const Rcpp::List& terms, int rows, int columns,
                                     bool intercept) {
  lc::Index width = intercept ? 1 : 0;
  for (const Rcpp::List term : terms) {
    width += lc::term_width(as_term(term));
  }
  if (width != columns) {
    Rcpp::stop("Internal error: the terms do not fill their model matrix.");
  }
  Rcpp::NumericMatrix x = lc::new_r_matrix(rows, columns);
  double* next = std::fill_n(x.begin(), intercept ? rows : 0, 1.0);
  for (const Rcpp::List term : terms) {
    next = lc::fill_term(as_term(term), rows, next);
  }
  return x;
}

// `firsts` has each term's first column, from 0.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_term_entries(const Rcpp::List& terms, SEXP firsts, int rows) {
  std::vector<lc::TermEntries> sources;
  for (R_xlen_t t = 0; t < terms.size(); ++t) {
    sources.emplace_back(as_term(terms[t]), lc::view_indices(firsts)[t]);
  }
  lc::Packed entries;
  entries.reserve(rows, rows * terms.size());
  entries.end_row();
  for (lc::Index row = 0; row < rows; ++row) {
    for (const lc::TermEntries& source : sources) {
      source.add_row(row, entries);
    }
    entries.end_row();
  }
  return lc::as_r_entries(entries);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_take(SEXP x, SEXP order) {
  const lc::ArrayView values = lc::view_array(x);
  const lc::IndexView rows = lc::view_indices(order);
  Rcpp::NumericVector taken = lc::new_r_vector(rows.size());
  std::transform(rows.data(), rows.data() + rows.size(), taken.begin(),
                 [&](int row) { return values[row - 1]; });
  return taken;
}

// Numbers the distinct strings by their first appearance. R keeps one copy of each string in each
// encoding, so their addresses tell them apart.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_distinct_strings(const Rcpp::CharacterVector& x, bool with_codes) {
  Rcpp::IntegerVector codes = lc::new_r_integers(with_codes ? x.size() : 0);
  const std::vector<int> first =
      lc::number_distinct(STRING_PTR_RO(x), x.size(), with_codes ? codes.begin() : nullptr);
  return Rcpp::List::create(Rcpp::Named("first") = first, Rcpp::Named("codes") = codes);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_label_digests(const Rcpp::CharacterVector& labels) {
  Rcpp::NumericVector digests = Rcpp::no_init(labels.size());
  std::transform(STRING_PTR_RO(labels), STRING_PTR_RO(labels) + labels.size(), digests.begin(),
                 [](SEXP label) { return lc::label_digest(CHAR(label)); });
  return digests;
}
