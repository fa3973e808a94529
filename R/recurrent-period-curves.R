# The mean functions of a model whose effects change between periods. Such a curve rises in each
# period as the curve with that period's coefficients does. Its `x` has the columns of the model
# matrix, without any copies.

# The position of the coefficient of each of the curves' so many `columns`, or of its first
# period's.
first_coefficients <- function(fit, columns) {
  positions <- copy_positions(names(part_coefficients(fit)), fit$spec$options$periods)
  # The columns of a parametric baseline's strata come last, and belong to no term.
  setdiff(seq_along(fit$assign), positions[, -1L])[seq_len(columns)]
}

# The same, with NA for a column whose coefficient changes between periods.
steady_coefficients <- function(fit, columns) {
  if (!has_periods(fit$spec)) {
    return(seq_len(columns))
  }
  positions <- first_coefficients(fit, columns)
  replace(positions, fit$assign[positions] %in% fit$spec$options$periods$terms, NA)
}

# The `curves`, with the columns that they would have if they were always in one `period`.
curves_in_period <- function(curves, period, fit) {
  periods <- fit$spec$options$periods
  attr(curves$x, "assign") <- fit$assign[first_coefficients(fit, ncol(curves$x))]
  curves$x <- period_columns(curves$x, rep(period, nrow(curves$x)), periods)
  if (periods$stratified) {
    curves$stratum <- period_stratum(curves$stratum, period, period_count(fit$spec))
  }
  curves
}

# The curves_in_period() of every period, one after another. Each has the number of its `curve`.
# Under a step baseline, those whose stratum has no events add nothing, and are left out.
curve_pieces <- function(fit, curves) {
  curves <- Filter(Negate(is.null), c(curves, list(curve = seq_along(curves$label))))
  by_period <- lapply(seq_len(period_count(fit$spec)), curves_in_period, curves = curves, fit = fit)
  pieces <- Reduce(join_rows, by_period)
  if (!fit$spec$options$periods$stratified) {
    return(pieces)
  }
  design <- fit_design(fit)
  take_rows(pieces, pieces$stratum %in% design$stratum[design$y > 0])
}

# Makes the means of a parametric baseline follow any periods. `means(fit, curves, times)` gives a
# matrix with a row for each curve and a column for each time, and so does the function returned.
over_periods <- function(means) {
  force(means)
  function(fit, curves, times) {
    if (!has_periods(fit$spec)) {
      return(means(fit, curves, times))
    }
    ends <- c(min(fit$model[["(start)"]]), fit$spec$options$periods$breaks, Inf)
    rises <- lapply(seq_len(period_count(fit$spec)), function(k) {
      within <- pmin(pmax(times, ends[[k]]), ends[[k + 1L]])
      values <- means(fit, curves_in_period(curves, k, fit), c(ends[[k]], within))
      values[, -1L, drop = FALSE] - values[, 1L]
    })
    Reduce(`+`, rises)
  }
}
