# The pairs of a subject's rows that a correlogram averages over, and the bins of their lags.

# The fit's design with two more values for each row: its `lag_time`, and the number of its
# `individual`. That is its id, which differs from the design's subject where nested or crossed
# random effects join many ids into one cluster.
lag_design <- function(fit, time) {
  individual <- new_panel(fit$model[["(id)"]])$subject
  with_row_values(fit_design(fit), list(lag_time = as.vector(time), individual = individual))
}

#' Every pair of an individual's rows that are at most `max_lag` apart
#'
#' @param design A list from `lag_design()`.
#' @param max_lag One number, which may be infinite.
#' @return A list of vectors with an element for each pair: its `first` and `second` rows in the
#'   design, its `lag`, and its subject's `weight`.
#' @noRd
lag_pairs <- function(design, max_lag) {
  # The copies that expand_weights() makes of a subject have the same individual. So rows are
  # grouped by a number that differs for each combination of individual and subject.
  subject <- design$panel$subject
  subject_count <- length(design$panel$ids)
  group <- design$individual * (subject_count + 1) + subject
  panel <- new_panel(group, design$lag_time)
  time <- design$lag_time[panel$order]

  positions <- pair_positions(time, panel_sizes(panel), max_lag)
  if (length(positions$first) == 0L) {
    abort("data", "No subject has two rows", if (is.finite(max_lag)) " within `max_lag`", ".")
  }
  first <- panel$order[positions$first]
  list(
    first = first,
    second = panel$order[positions$second],
    lag = merge_ties(time[positions$second] - time[positions$first]),
    weight = design$weights[subject[first]]
  )
}

#' The pairs within groups of sorted times
#'
#' It takes the pairs that are one position apart, then two, and so on. A position drops out once
#' its partner is too late or its group has ended, so the work is proportional to the pairs found.
#'
#' @param time A double vector, sorted by group and then by time.
#' @param sizes An integer vector: the size of each group.
#' @param max_lag One number.
#' @return A list of two integer vectors: each pair's `first` and `second` positions in `time`.
#' @noRd
pair_positions <- function(time, sizes, max_lag) {
  if (!is.finite(max_lag)) {
    check_pair_count(sum(choose(sizes, 2)))
  }
  later_in_group <- rep(sizes, sizes) - sequence(sizes)
  starts <- seq_along(time)
  starts_by_step <- list()
  step <- 0L
  while (length(starts) > 0L) {
    step <- step + 1L
    starts <- starts[later_in_group[starts] >= step]
    lag <- time[starts + step] - time[starts]
    starts <- starts[lag <= max_lag * lag_allowance]
    starts_by_step[[step]] <- starts
    check_pair_count(sum(lengths(starts_by_step)))
  }
  first <- unlist(starts_by_step)
  steps <- rep(seq_len(step), lengths(starts_by_step))
  list(first = first, second = first + steps)
}

# Stops if there are too many pairs. The limit is a chosen one, which bounds the memory used.
check_pair_count <- function(count) {
  if (count > 2e7) {
    abort("limit", "There are more than 20 million pairs of rows. Give a smaller `max_lag`.")
  }
}

# The edges of the bins, which are open on the left. They are the user's `breaks`, if those are not
# NULL. Otherwise each distinct lag has a bin or, if there are many, the bins are at quantiles.
lag_breaks <- function(pairs, breaks) {
  lag <- pairs$lag
  if (!is.null(breaks)) {
    if (anyNA(breaks) || !any(lag > min(breaks) & lag <= max(breaks))) {
      abort("argument", "`breaks` must be numbers that enclose some of the lags.")
    }
    return(sort(unique(breaks)))
  }
  # ?correlogram states these two numbers.
  most_distinct_lags <- 25L
  bin_count <- 12L
  distinct <- sort(unique(lag))
  if (length(distinct) <= most_distinct_lags) {
    return(c(-Inf, distinct))
  }
  quantiles <- weighted_quantiles(lag, pairs$weight, seq_len(bin_count) / bin_count)
  c(-Inf, unique(quantiles))
}

# The `pairs` that lie within the `breaks`, each with the number of its `bin`.
bin_pairs <- function(pairs, breaks) {
  pairs$bin <- .bincode(pairs$lag, breaks)
  take_rows(pairs, !is.na(pairs$bin))
}

# The binned pairs of a design's `copies`, in which a subject with a frequency is several subjects.
pairs_of_copies <- function(copies, design, pairs, max_lag, breaks) {
  if (identical(copies, design)) pairs else bin_pairs(lag_pairs(copies, max_lag), breaks)
}

# The correlation of the Pearson residuals in each bin.
empirical_correlation <- function(fit, design, pairs) {
  moments <- count_moments(fit, design)
  drop(bin_correlations(cbind((design$y - moments$mean) / moments$sd), pairs))
}

# A matrix of the correlation in each bin (column) of each column of `residuals` (row), as
# src/core/numeric/pairs.h defines it.
bin_correlations <- function(residuals, pairs) {
  bin <- value_ranks(pairs$bin)
  cpp_pair_correlations(t(residuals), pairs$first, pairs$second, as.double(pairs$weight), bin)
}
