# recurrent()'s argument `varying`: its checks, the test that an effect is constant, and its plot.
# recurrent-periods.R has the columns and rows, and recurrent-period-curves.R the mean functions.

# Stops if the argument `varying`, which may be NULL, does not suit the spec's model and its
# `breaks`.
check_varying_options <- function(spec, varying) {
  if (is.null(varying)) {
    if (!is.null(spec$options$breaks) && spec$options$baseline != "piecewise") {
      abort("argument", "`breaks` belongs to `baseline = \"piecewise\"`, or to `varying`.")
    }
    return(invisible())
  }
  if (spec$options$by_event) {
    abort("argument", "An effect can change by period or by event. Give `varying` or `by_event`.")
  }
  if (event_model(spec)$baseline$intercept && spec$options$baseline != "piecewise") {
    abort(
      "unsupported", "With `varying`, the baseline must be free to change in each period too, or ",
      "the fit would depend on the reference levels. Use `baseline = \"piecewise\"`."
    )
  }
}

# The positions among a model's `terms` of those in the formula `varying`. A column there may stand
# for the one term that is a function of it, as `dose` for `log(dose)`.
varying_terms <- function(varying, terms) {
  variable_sets <- function(terms) {
    roles <- attr(terms, "factors")
    lapply(attr(terms, "term.labels"), function(term) sort(rownames(roles)[roles[, term] > 0L]))
  }
  wanted <- terms(varying)
  positions <- match(variable_sets(wanted), variable_sets(terms))
  column_sets <- lapply(attr(terms, "term.labels"), function(term) sort(all.vars(str2lang(term))))
  is_ambiguous <- column_sets %in% column_sets[duplicated(column_sets)]
  by_columns <- match(variable_sets(wanted), replace(column_sets, is_ambiguous, NA))
  positions <- ifelse(is.na(positions), by_columns, positions)
  if (length(positions) == 0L) {
    abort("argument", "`varying` must name a term of the formula, such as `~ treatment`.")
  }
  if (anyNA(positions)) {
    absent <- backtick(attr(wanted, "term.labels")[is.na(positions)])
    abort(
      "argument", "`varying` has ", enumerate(absent), ", which the formula does not. Write each ",
      "term in both, in the same way."
    )
  }
  sort(unique(positions))
}

# The spec with its option `periods`, once any piecewise baseline has its breaks. A step baseline
# has none, so `breaks` is then the periods' alone.
with_periods <- function(spec, varying, terms, frame, control) {
  stratified <- has_risk_sets(spec)
  clock_frame <- in_model_time(frame, spec)
  piecewise <- spec
  if (stratified) {
    piecewise <- poisson_spec(with_options(spec, baseline = "piecewise"), clock_frame, control)
    spec <- with_options(spec, breaks = NULL)
  }
  breaks <- piecewise$options$breaks
  if (is.null(breaks)) {
    abort("data", "There are too few events and deaths to choose periods. Give `breaks`.")
  }
  scale <- frame_time_scale(clock_frame)
  origin <- min(clock_frame[["(start)"]])
  from <- if (is_dated(scale)) format_times(origin, scale) else sprintf("%g", origin)
  to <- piecewise$options$break_dates %||% sprintf("%g", breaks)
  names <- make.unique(c(sprintf("time(%s,%s]", from, to[[1L]]), piece_names(piecewise)))
  with_options(spec, periods = list(
    terms = varying_terms(varying, terms), breaks = breaks, names = names, stratified = stratified
  ))
}

# Stops if one of a design's periods has no events.
refuse_empty_periods <- function(design, spec) {
  periods <- spec$options$periods
  events <- tabulate(period_of(design$stop[design$y > 0], periods), period_count(spec))
  if (any(events == 0L)) {
    abort(
      "data", "There are no events in ", name_items("the period", periods$names[events == 0L]),
      ", so no ratio can be estimated there. Take out one of the `breaks`."
    )
  }
}

# The summary's fields for a fit with periods: a Wald test for each term that its ratios are equal.
# A ratio with no finite estimate is left out of the test.
equal_ratio_fields <- function(fit, covariance) {
  periods <- fit$spec$options$periods
  if (is.null(periods)) {
    return(NULL)
  }
  positions <- copy_positions(names(part_coefficients(fit)), periods)
  is_finite <- has_finite_estimate(fit)
  test_term <- function(term) {
    copies <- positions[fit$assign[positions[, 1L]] == term, , drop = FALSE]
    finite_copies <- apply(copies, 1L, function(row) row[is_finite[row]], simplify = FALSE)
    earlier <- unlist(lapply(finite_copies, utils::head, -1L))
    later <- unlist(lapply(finite_copies, `[`, -1L))
    if (length(later) == 0L) {
      return(c(NA, 0, NA))
    }
    used <- union(earlier, later)
    contrast <- outer(later, used, "==") - outer(earlier, used, "==")
    variance <- contrast %*% covariance[used, used] %*% t(contrast)
    statistic <- quadratic_form(drop(contrast %*% fit$coefficients[used]), variance)
    c(statistic, length(later), pchisq(statistic, length(later), lower.tail = FALSE))
  }
  tests <- t(vapply(periods$terms, test_term, numeric(3L)))
  dimnames(tests) <- list(attr(fit$terms, "term.labels")[periods$terms], c("Chisq", "Df", "p"))
  title <- "Wald tests that a term's ratio is the same in every period"
  list(equal_ratios = tests, model_table = list(title = title, values = tests))
}

# One coefficient's ratio in each period, with its 95% interval. `effect` is that coefficient's name
# without a period, and by default the first.
plot_periods <- function(fit, effect = NULL) {
  periods <- fit$spec$options$periods
  table <- ratio_table(coefficient_table(fit, inference(fit), 0.95))
  positions <- copy_positions(table$term, periods)
  first_copies <- table$term[positions[, 1L]]
  effects <- substr(first_copies, 1L, nchar(first_copies) - nchar(periods$names[[1L]]) - 1L)
  # The panel of Schoenfeld residuals takes the same argument, and names a coefficient in full.
  effect <- c(effects[row(positions)][table$term[positions] %in% effect], effect, effects)[[1L]]
  rows <- positions[match(choose_option(effect, effects, "effect"), effects), ]

  design <- fit_design(fit)
  ends <- c(min(design$start), periods$breaks, max(design$stop))
  data <- data.frame(
    start = utils::head(ends, -1L), end = ends[-1L],
    table[rows, c("estimate", "conf.low", "conf.high")], row.names = NULL
  )
  shown <- data[has_finite_estimate(fit)[rows], ]
  middle <- (shown$start + shown$end) / 2
  layers <- list(
    reference_layer(h = 1),
    segments_layer(middle, shown$conf.low, middle, shown$conf.high, restyled = "col"),
    segments_layer(shown$start, shown$estimate, shown$end, shown$estimate, lwd = 2)
  )
  clock <- event_model(fit$spec)$kind$clock
  new_figure(
    data, layers, ends, c(0.9, 1.1, shown$conf.low, shown$conf.high), clock, fit$spec$ratio,
    main = paste("Effect of", coefficient_label(fit, effect), "by period"), log = "y",
    x_axis = if (clock == "Time") event_time_axis(fit)
  )
}
