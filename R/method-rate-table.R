# Making a table of groups' rates, with their differences and ratios. method-rate-report.R prints
# it, and method-rate-figures.R draws it.

#' Set groups' rates against the first
#'
#' Standard errors are by the delta method. Intervals and tests for rates and ratios are made on the
#' log scale, and those for differences on the natural scale.
#'
#' @param rates A named double vector: each group's rate.
#' @param covariance Their covariance matrix.
#' @param level One number: the confidence level.
#' @param df `function(gradient)`: the degrees of freedom, given the derivatives of the quantities
#'   (rows) in the rates (columns).
#' @param counts A data frame from `group_counts()`.
#' @return A data frame with a row for each rate, then each difference, and then each ratio.
#' @noRd
rate_contrasts <- function(rates, covariance, level, df, counts) {
  groups <- seq_along(rates)
  later <- groups[-1L]
  quantity <- rep(c("rate", "difference", "ratio"), c(length(groups), length(later), length(later)))
  group <- c(groups, later, later)
  is_rate <- quantity == "rate"
  on_log_scale <- quantity != "difference"
  estimate <- unname(c(rates, rates[later] - rates[[1L]], rates[later] / rates[[1L]]))
  estimate[is.nan(estimate)] <- NA

  # `centre` and `error` are on the scale on which each interval is made.
  centre <- estimate
  centre[on_log_scale] <- log(estimate[on_log_scale])
  jacobian <- rate_contrast_jacobian(rates)
  variance <- rowSums((jacobian %*% covariance) * jacobian)
  error <- sqrt(pmax(variance, 0))
  error[is.na(estimate) | error == 0] <- NA
  error[on_log_scale & !is.finite(centre)] <- NA
  df <- df(jacobian)
  margin <- critical_value(level, df) * error
  to_natural_scale <- function(value) ifelse(on_log_scale, exp(value), value)
  p_value <- 2 * pt(-abs(centre / error), df)

  # Only the rows of rates have observed counts.
  count_rows <- ifelse(is_rate, group, NA_integer_)
  data.frame(
    quantity,
    group = names(rates)[group],
    estimate,
    std.error = ifelse(on_log_scale, estimate * error, error),
    conf.low = to_natural_scale(centre - margin),
    conf.high = to_natural_scale(centre + margin),
    p.value = ifelse(is_rate, NA, p_value),
    counts[count_rows, ],
    row.names = NULL
  )
}

# The derivatives of the log rates, differences and log ratios (rows) in the rates (columns).
rate_contrast_jacobian <- function(rates) {
  group_count <- length(rates)
  of_log_rates <- diag(1 / rates, group_count)
  of_differences <- diag(group_count)[-1L, , drop = FALSE]
  of_differences[, 1L] <- -1
  of_log_ratios <- t(t(of_differences) / rates)
  jacobian <- rbind(of_log_rates, of_differences, of_log_ratios)
  # A rate that is zero or NA must not spoil the errors of quantities that do not involve it.
  jacobian[!is.finite(jacobian)] <- 0
  jacobian
}

# Warns of any rates that are NA in a list of `tables` from rate_contrasts(). `reasons` is NULL, or
# sentences that say why. It returns the notes for the table: one on those rates, and one on any
# rates that are zero.
report_unknown_rates <- function(tables, reasons) {
  table <- do.call(rbind, tables)
  rates <- table[table$quantity == "rate", ]
  labels <- quoted(rates$group)
  if (!is.null(rates$subgroup)) {
    variable <- if (!is.null(rates$variable)) paste0(rates$variable, " ")
    labels <- ifelse(
      is.na(rates$subgroup), labels, paste0(labels, " in ", variable, quoted(rates$subgroup))
    )
  }
  name_rates <- function(rows) enumerate(unique(labels[rows]))
  notes <- NULL
  unknown <- is.na(rates$estimate)
  if (any(unknown)) {
    reasons <- reasons %||% "it rests on a coefficient with no finite estimate."
    explanation <- paste(reasons, collapse = " Also, ")
    notes <- paste0("The rate of ", name_rates(unknown), " is NA: ", explanation)
    warn("data", notes)
  }
  zero <- rates$estimate %in% 0
  if (any(zero)) {
    notes <- c(notes, paste0("With no events, the rate of ", name_rates(zero), " has no interval."))
  }
  notes
}

#' Each group's observed patients, events and time at risk
#'
#' @param rows A list of vectors with an element for each row: its `events`, its time at risk as
#'   `exposure`, its `group` as a factor, its `patient`'s number, its `frequency` weight and, for
#'   event times, its `stop`.
#' @param per One number: the crude rates are for this many units of time.
#' @param until One number. For event times, only the follow-up to this time is counted.
#' @return A data frame with a row for each group.
#' @noRd
group_counts <- function(rows, per, until = Inf) {
  events <- rows$events
  exposure <- rows$exposure
  if (!is.null(rows$stop)) {
    # A row's events happen at its end, so a row that ends too late has none that count.
    overrun <- pmax(rows$stop - until, 0)
    events[overrun > 0] <- 0
    exposure <- pmax(exposure - overrun, 0)
  }
  # A patient is counted once in each group in which they have a row, or an event.
  group <- as.integer(rows$group)
  patient_and_group <- rows$patient * as.double(nlevels(rows$group)) + group
  is_first_row <- !duplicated(patient_and_group)
  is_first_event <- events > 0
  is_first_event[is_first_event] <- !duplicated(patient_and_group[is_first_event])
  by_row <- rows$frequency * cbind(is_first_row, events, exposure, is_first_event)
  counts <- as.data.frame(group_sums(by_row, group, size = nlevels(rows$group)))
  names(counts) <- c("patients", "events", "exposure", "with_event")
  counts$crude_rate <- ifelse(counts$exposure > 0, per * counts$events / counts$exposure, NA)
  counts
}

#' Make a table of class `longcount_rates`
#'
#' @param tables A list of data frames from `rate_contrasts()`, which are stacked.
#' @param title,notes Character: the text above and below the printed table.
#' @param level One number: the confidence level.
#' @param wording A list from `rate_wording()`.
#' @param scale The scale of the data's time, which is kept if the times are dates.
#' @noRd
new_rate_table <- function(tables, title, level, notes, wording, scale = numeric()) {
  structure(
    do.call(rbind, c(unname(tables), make.row.names = FALSE)),
    class = c("longcount_rates", "data.frame"), title = title, level = level, notes = notes,
    wording = wording, reference = tables[[1L]]$group[[1L]], calendar = if (is_dated(scale)) scale
  )
}
