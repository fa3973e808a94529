# Effects that change over time. With `varying`, time is cut into periods (lo, hi], and each column
# of the chosen terms has a copy for each period, which is zero in the other periods.
#
# The spec's option `periods` is a list of the `terms` (their positions among the formula's), the
# `breaks`, and the periods' `names`, such as "time(10,20]". A design's details hold it too.
#
# A step baseline has a stratum for each period. That leaves the likelihood as it is, since no risk
# set spans two periods, and it lets a curve be a sum over strata with constant covariates.

has_periods <- function(spec) !is.null(spec$options$periods)

period_count <- function(spec) length(spec$options$periods$breaks) + 1L

# The `breaks` in a fit's call if they make periods, which another model would keep. Otherwise NULL.
period_breaks <- function(fit) if (has_periods(fit$spec)) fit$call$breaks

# The period in which each of the `times` lies.
period_of <- function(times, periods) findInterval(times, periods$breaks, left.open = TRUE) + 1L

# The stratum of a step baseline that a `stratum` of the model has in a `period`.
period_stratum <- function(stratum, period, count) (stratum - 1) * count + period

# Each of a design's rows' stratum, without its division into periods.
whole_strata <- function(design) {
  periods <- design$details$periods
  if (!isTRUE(periods$stratified)) {
    return(design$stratum)
  }
  (design$stratum - 1) %/% length(periods$names) + 1
}

#' Give some columns of a model matrix a copy for each group of rows
#'
#' @param x A model matrix.
#' @param copied A logical vector with an element for each column.
#' @param group An integer vector: each row's group. A copy is zero in the other groups' rows.
#' @param names A character vector: what each group adds to a column's name, after a colon.
#' @return A model matrix, in which the copies of one column are side by side.
#' @noRd
copied_columns <- function(x, copied, group, names) {
  originals <- x[, copied, drop = FALSE]
  copies <- lapply(seq_along(names), function(k) blank_rows(originals, !group %in% k))
  joined <- do.call(bind_columns, c(list(x[, !copied, drop = FALSE]), copies))
  source <- c(which(!copied), rep(which(copied), length(names)))
  suffix <- c(character(sum(!copied)), rep(paste0(":", names), each = sum(copied)))
  position <- order(source)
  wide <- joined[, position, drop = FALSE]
  colnames(wide) <- paste0(colnames(x)[source], suffix)[position]
  keep_matrix_attributes(wide, x, attr(x, "assign")[source[position]])
}

# The columns that a model has for the model matrix `x`, whose rows lie in these periods.
period_columns <- function(x, period, periods) {
  if (is.null(periods)) {
    return(x)
  }
  copied_columns(x, attr(x, "assign") %in% periods$terms, period, periods$names)
}

# A matrix of the positions of the copies among some column `names`, with a row for each column that
# was copied and a column for each period.
copy_positions <- function(names, periods) {
  first <- which(endsWith(as.character(names), paste0(":", periods$names[[1L]])))
  outer(first, seq_along(periods$names) - 1L, `+`)
}

# The rows of a design's matrix `x`, with the same covariates in other periods.
moved_to_period <- function(x, period, periods) {
  positions <- if (!is.null(periods)) copy_positions(colnames(x), periods)
  if (length(positions) == 0L) {
    return(x)
  }
  # The sum of a column's copies is the original, and it takes the place of the first.
  adding <- diag(ncol(x))
  adding[cbind(c(positions), positions[, 1L])] <- 1
  kept <- setdiff(seq_len(ncol(x)), positions[, -1L])
  originals <- product(x, pack(adding[, kept, drop = FALSE], is_sparse_column(x)[kept]))
  colnames(originals) <- colnames(x)[kept]
  moved <- copied_columns(originals, kept %in% positions, period, periods$names)
  colnames(moved) <- colnames(x)
  moved
}

# Cuts the rows of a model with risk sets at its periods' breaks, and at any `cuts` that match them
# to another fit's. Each period then gets its own stratum.
period_rows <- function(rows, spec) {
  periods <- spec$options$periods
  rows <- split_at_breaks(rows, c(periods$breaks, spec$options$cuts))
  if (!is.null(periods)) {
    period <- period_of(rows$stop, periods)
    rows$stratum <- period_stratum(rows$stratum, period, period_count(spec))
  }
  rows
}

# The period of each row of `newdata`, from its column `time_period`.
new_periods <- function(newdata, spec) {
  count <- period_count(spec)
  given <- newdata[["time_period"]]
  period <- match(as.character(given), seq_len(count))
  if (is.null(given) || anyNA(period)) {
    abort(
      "data", "With `varying`, `newdata` needs a column `time_period` with the number of each ",
      "row's period, from 1 to ", count, ". For a mean function, give `times`."
    )
  }
  period
}
