// Bindings for reading data: passes over sorted rows, the columns of a model matrix, and text.
// core/numeric/sorted.h says what `order` and `edges` are.
#include "bind.h"
#include "core/numeric/columns.h"
#include "core/numeric/labels.h"
#include "core/numeric/sorted.h"

namespace lc = longcount;

namespace {

lc::SortedTimes as_sorted_times(SEXP time, SEXP order) {
  return {lc::view_array(time), lc::view_indices(order)};
}

// `term` is an element of the list from coded_terms() in R.
std::vector<lc::CodedVariable> as_term(const Rcpp::List& term) {
  std::vector<lc::CodedVariable> variables;
  for (const Rcpp::List variable : term) {
    variables.push_back(
        {lc::view_matrix(variable["values"]), lc::view_indices(variable["levels"])});
  }
  return variables;
}

}  // namespace

// A copy that shares no memory with `x`, which R itself has no function to make. It protects a fit
// from data.table, which changes the user's vectors in place.
// [[Rcpp::export(rng = false)]]
SEXP cpp_copy(SEXP x) { return Rf_duplicate(x); }

// Makes a subject of each run of equal keys, which are doubles or integers. Returns the subjects'
// `edges`, and each row's `subject`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_group_rows(SEXP key, SEXP order) {
  Rcpp::IntegerVector subject = Rcpp::no_init(Rf_length(order));
  const lc::IndexView rows = lc::view_indices(order);
  const std::vector<int> edges = TYPEOF(key) == REALSXP
                                     ? lc::group_rows(lc::view_array(key), rows, subject.begin())
                                     : lc::group_rows(lc::view_indices(key), rows, subject.begin());
  return Rcpp::List::create(Rcpp::Named("edges") = edges, Rcpp::Named("subject") = subject);
}

// The gaps between the consecutive times of each subject, in sorted order. Each subject has one gap
// fewer than it has rows.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_neighbour_gaps(SEXP time, SEXP order, SEXP edges) {
  Rcpp::NumericVector gaps = Rcpp::no_init(Rf_length(order) - Rf_length(edges) + 1);
  double* next = gaps.begin();
  lc::for_each_gap(as_sorted_times(time, order), lc::view_indices(edges),
                   [&](double gap) { *next++ = gap; });
  return gaps;
}

// The shortest and the longest gap between a subject's consecutive times, or Inf and 0 if there is
// none.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_gap_range(SEXP time, SEXP order, SEXP edges) {
  double least = lc::kInfinity;
  double most = 0.0;
  lc::for_each_gap(as_sorted_times(time, order), lc::view_indices(edges), [&](double gap) {
    least = std::min(least, gap);
    most = std::max(most, gap);
  });
  return Rcpp::NumericVector::create(least, most);
}

// The time since each subject's first, divided by `time_unit`, in sorted order.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_elapsed_times(SEXP time, SEXP order, SEXP edges, double time_unit) {
  Rcpp::NumericVector elapsed = Rcpp::no_init(Rf_length(order));
  lc::elapsed_times(as_sorted_times(time, order), lc::view_indices(edges), time_unit,
                    elapsed.begin());
  return elapsed;
}

// `times` is a list of two vectors, `orders` has the order of each, and `rule` is from tie_rule().
// Returns, for each vector, the `rows` that must change to merge the ties, and their new `values`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_merge_ties(const Rcpp::List& times, const Rcpp::List& orders,
                          const Rcpp::List& rule) {
  const lc::TieRule tie_rule{rule["floor"], rule["relative"], rule["cap"]};
  const lc::SortedTimes first = as_sorted_times(times[0], orders[0]);
  const lc::SortedTimes second = as_sorted_times(times[1], orders[1]);
  Rcpp::List result;
  for (const lc::ChangedTimes& changes : lc::merge_ties({first, second}, tie_rule)) {
    result.push_back(Rcpp::List::create(Rcpp::Named("rows") = changes.rows,
                                        Rcpp::Named("values") = changes.values));
  }
  return result;
}

// Whether every value of a double vector is a whole number. Missing values count as whole.
// [[Rcpp::export(rng = false)]]
bool cpp_all_whole(SEXP x) {
  const lc::ArrayView values = lc::view_array(x);
  return std::none_of(values.data(), values.data() + values.size(),
                      [](double value) { return value > std::floor(value); });
}

// An ordinary model matrix with the columns of these terms, after the intercept if there is one.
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
  Rcpp::NumericMatrix x = Rcpp::no_init(rows, columns);
  double* next = x.begin();
  if (intercept) {
    next = std::fill_n(next, rows, 1.0);
  }
  for (const Rcpp::List term : terms) {
    next = lc::fill_term(as_term(term), rows, next);
  }
  return x;
}

// The entries of these terms as the sparse columns of a packed matrix. `first_columns` has the
// column (from 0) at which each term begins.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_term_entries(const Rcpp::List& terms, SEXP first_columns, int rows) {
  std::vector<lc::TermEntries> sources;
  for (R_xlen_t t = 0; t < terms.size(); ++t) {
    sources.emplace_back(as_term(terms[t]), lc::view_indices(first_columns)[t]);
  }
  // Only the entries are returned, so the dense columns and the width do not matter.
  lc::Packed entries(lc::Matrix(), {}, 0);
  entries.reserve(rows, rows * terms.size());
  for (lc::Index row = 0; row < rows; ++row) {
    for (const lc::TermEntries& source : sources) {
      source.add_row(row, entries);
    }
    entries.end_row();
  }
  return lc::as_r_entries(entries);
}

// Returns the position at which each distinct string `first` appears and, if `with_codes`, the
// `codes` that say which distinct string each element is. Both count from 1. R keeps one copy of
// each string in each encoding, so only their addresses are compared.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_distinct_strings(const Rcpp::CharacterVector& x, bool with_codes) {
  Rcpp::IntegerVector codes = Rcpp::no_init(with_codes ? x.size() : 0);
  const std::vector<int> first =
      lc::number_distinct(STRING_PTR_RO(x), x.size(), with_codes ? codes.begin() : nullptr);
  return Rcpp::List::create(Rcpp::Named("first") = first, Rcpp::Named("codes") = codes);
}

// A hash of each string, which ignores the case of ASCII letters and the characters in `skipped`.
// doubtful_labels() in R uses it to find labels that may be two spellings of one.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_caseless_hashes(const Rcpp::CharacterVector& x,
                                        const std::string& skipped) {
  Rcpp::NumericVector hashes = Rcpp::no_init(x.size());
  const SEXP* strings = STRING_PTR_RO(x);
  std::transform(strings, strings + x.size(), hashes.begin(),
                 [&](SEXP string) { return lc::caseless_hash(CHAR(string), skipped); });
  return hashes;
}
