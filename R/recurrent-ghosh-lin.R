# The Ghosh-Lin model. A subject who died at D stays at risk at t with the weight G(t-) / G(D-),
# where G is the chance of staying uncensored in its cohort: see recurrent-censoring.R. A cohort is
# one of the groups of the argument `censoring`.

model_engine.longcount_ghosh_lin <- function(spec) { # nolint: object_name_linter.
  steps <- event_steps(
    check_columns = function(columns) require_terminal(columns, "The Ghosh-Lin model"),
    lay_out = function(rows, frame, ...) c(rows, list(cohort = censoring_cohorts(frame))),
    review = review_censoring
  )
  notes <- function(fit) {
    if (!is.null(fit$columns$censoring)) {
      groups <- backtick(all.vars(fit$columns$censoring))
      paste0("Censoring is estimated in each group of ", enumerate(groups), ".")
    }
  }
  kind <- event_kind("Ghosh-Lin model of the mean, with death", allows_death = TRUE)
  baseline <- cox_baseline(estimate = estimate_ghosh_lin, risk_rows = with_dead_rows)
  event_engine(spec, kind, baseline, steps, notes = notes)
}

# The estimate is that of a weighted partial likelihood, whose scores allow for estimating G.
estimate_ghosh_lin <- function(spec, design, control) {
  estimate_cox(spec, with_dead_rows(design), control)
}

# The number of each row's cohort.
censoring_cohorts <- function(frame) {
  if (is.null(frame[["(censoring)"]])) {
    return(rep(1, nrow(frame)))
  }
  cohort <- as.double(factor(frame[["(censoring)"]]))
  id <- frame[["(id)"]]
  refuse_subjects(
    id, cohort != cohort[match(id, id)], "is in more than one group of `censoring`",
    "Use the groups at entry."
  )
  # Each cohort needs a Kaplan-Meier curve, which a handful of subjects cannot give. So they must
  # have five subjects on average, though two cohorts are always allowed.
  subjects <- sum(frame_frequencies(frame)[!duplicated(id)])
  if (max(cohort) > max(subjects / 5, 2)) {
    abort(
      "data", "`censoring` makes ", count_items(max(cohort), "group"), ", which leaves under five ",
      "subjects for each. Use fewer groups, with cut() for a measurement."
    )
  }
  cohort
}

#' Keep the dead in the risk sets
#'
#' @param design A list from `event_design()`.
#' @return The design with one more row for each death, from D to infinity, which has the covariates
#'   of the subject's last row, and one for each later period. Its relative weight is 1 / G(D-)
#'   for such a row, and 1 for any other. Its details gain `censoring`: the list from
#'   `subject_ends()`, with a `censoring_process()` for each of the `cohorts`, and their
#'   `censoring_table()`.
#' @noRd
with_dead_rows <- function(design) {
  check_one_origin(
    design,
    "The Ghosh-Lin model needs unbroken follow-up from one origin; `model = \"ag\"` does not."
  )
  ends <- subject_ends(design)
  # A resampled design may lack some cohorts, so they are numbered afresh.
  design$cohort <- as.double(factor(design$cohort))
  subject_cohort <- design$cohort[ends$last]
  cohorts <- lapply(seq_len(max(design$cohort)), function(cohort) {
    censoring_process(ends$end, ends$died, design$weights * (subject_cohort == cohort))
  })

  # One who died has a row in the stratum of that period, and of each later one.
  periods <- design$details$periods
  last_rows <- ends$last[ends$died]
  copies <- length(periods$breaks) + 2L - period_of(design$stop[last_rows], periods)
  rows <- c(seq_along(design$y), rep(last_rows, copies))
  dead <- seq_along(rows) > length(design$y)
  design <- with_fields(design, take_rows(design[row_fields(design)], rows))
  periods_later <- replace(numeric(length(rows)), dead, sequence(copies) - 1)
  design$stratum <- design$stratum + periods_later
  design$x <- moved_to_period(design$x, period_of(design$stop, periods) + periods_later, periods)
  # The panel's `order` and `edges` would be wrong for the added rows, so they are dropped.
  design$panel <- list(subject = design$panel$subject[rows], ids = design$panel$ids)
  relative_weights <- rep(1, length(rows))
  for (deaths in split(which(dead), design$cohort[dead])) {
    cohort <- cohorts[[design$cohort[[deaths[[1L]]]]]]
    relative_weights[deaths] <- 1 / uncensored_chance(cohort, design$stop[deaths])
  }
  design <- with_row_values(design, list(relative_weights = relative_weights))
  design$start[dead] <- design$stop[dead]
  design$stop[dead] <- Inf
  design$y[dead] <- 0
  censoring <- c(ends, list(cohorts = cohorts, table = censoring_table(cohorts)))
  with_details(design, list(censoring = censoring))
}

# The chosen level of the test in review_censoring(), for all the terms together.
censoring_test_level <- 0.005

# Warns if a covariate predicts censoring within the cohorts, by a Cox model for censoring with a
# Bonferroni correction for the number of terms. It returns the fit, which keeps the warning.
review_censoring <- function(fit, design) {
  if (!any(design$terminal > 0)) {
    label <- argument_labels(fit$columns)$terminal
    inform("data", label, " marks no death, so this is the Andersen-Gill fit.")
    return(fit)
  }
  ends <- subject_ends(design)
  if (!fit$control$check || ncol(design$x) == 0L || all(ends$died)) {
    return(fit)
  }
  p_values <- censoring_p_values(fit, design, ends)
  adjusted <- p_values * length(p_values)
  terms <- names(which(adjusted < censoring_test_level))
  if (length(terms) == 0L) {
    return(fit)
  }
  # The fit keeps its groups as a call of interaction(), whose unnamed arguments are the groups.
  arguments <- as.list(fit$columns$censoring)[-1L]
  groups <- vapply(arguments[!nzchar(names(arguments))], deparse1, "")
  more_groups <- paste(c(groups, terms[[1L]]), collapse = " + ")
  caution <- paste0(
    "Censoring depends on ", enumerate(backtick(terms)), " (p ", format_p(min(p_values)), "), ",
    "which biases the Ghosh-Lin estimates. Add such a covariate to the groups, as in ",
    "`censoring = ~ ", more_groups, "`, after cut() if it is a measurement."
  )
  warn("misfit", caution)
  with_fields(fit, list(cautions = c(fit$cautions, caution)))
}

# A named p-value for each term that varies within the cohorts. It is from the score test, in a Cox
# model for censoring that is stratified by cohort, of the term together with the terms that it
# contains. No coding of a factor changes that test.
censoring_p_values <- function(fit, design, ends) {
  # Censoring becomes the event, in the last row of each subject who did not die.
  design$y[] <- 0
  design$y[ends$last[!ends$died]] <- 1
  design$stratum <- design$cohort
  design$offset[] <- 0
  problem <- risk_problem(design, fit$spec)
  dense_first <- dense_columns_first(design$x)
  design$x <- design$x[, dense_first, drop = FALSE]
  term_of_column <- fit$assign[dense_first]
  problem$x <- centred_covariates(design, stratum_means(design), problem, fit_threads(fit))
  at_zero <- evaluate_kernel(cpp_partial_likelihood, problem, numeric(ncol(design$x)), fit$control)

  # A column's information is about its variance times the number of censorings. Scaling that to one
  # lets a single tolerance serve every column.
  variance <- column_mean_squares(design$x) - cross(design$x, 1 / nrow(design$x))^2
  censorings <- sum(problem$y * problem$details$row_weights)
  scale <- 1 / sqrt(censorings * pmax(variance, 1e-300))
  scaled_score <- at_zero$gradient * scale
  contains <- term_containment(fit$terms)
  test_term <- function(term) {
    columns <- which(term_of_column %in% which(contains[term, ]))
    information <- at_zero$information[columns, columns, drop = FALSE] * tcrossprod(scale[columns])
    # A covariate that is constant in each cohort has no information but rounding.
    cholesky <- pivoted_root(information, 1e-9)
    if (length(cholesky$kept) == 0L) {
      return(NA_real_)
    }
    score <- scaled_score[columns][cholesky$kept]
    statistic <- sum(score * solve_by_root(cholesky$root, score))
    pchisq(statistic, length(score), lower.tail = FALSE)
  }
  p_values <- vapply(colnames(contains), test_term, 0)
  p_values[!is.na(p_values)]
}
