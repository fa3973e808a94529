# The Ghosh-Lin model. A subject who died at D stays at risk at t with the weight G(t-) / G(D-),
# where G is the chance of staying uncensored in its cohort: see recurrent-censoring.R.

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
  event_engine(
    spec, event_kind("Ghosh-Lin model of the mean, with death", allows_death = TRUE),
    cox_baseline(estimate_ghosh_lin, with_dead_rows), steps, notes = notes
  )
}

estimate_ghosh_lin <- function(spec, design, control) {
  estimate_cox(spec, with_dead_rows(design), control, censoring_scores)
}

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
  # Each cohort has a curve of its own, which a handful of subjects cannot give.
  subjects <- sum(frame_frequencies(frame)[!duplicated(id)])
  if (max(cohort) > max(subjects / 5, 2)) {
    abort(
      "data", "`censoring` makes ", count_items(max(cohort), "group"), ", which leaves under five ",
      "subjects for each. Use fewer groups, with cut() for a measurement."
    )
  }
  cohort
}

# Adds an endless row for each death, whose weight has the `inflation` 1 / G(D-). Every row has the
# `discount` G(stop-) of each cohort. `censoring` has the subjects' ends, and each cohort's process.
with_dead_rows <- function(design) {
  check_one_origin(
    design,
    "The Ghosh-Lin model needs unbroken follow-up from one origin; `model = \"ag\"` does not."
  )
  ends <- subject_ends(design)
  design$cohort <- as.double(factor(design$cohort))
  cohorts <- lapply(seq_len(max(design$cohort)), function(cohort) {
    censoring_process(ends$end, ends$died, design$weights * (design$cohort[ends$last] == cohort))
  })
  rows <- c(seq_along(design$y), ends$last[ends$died])
  dead <- seq_along(rows) > length(design$y)
  design <- with_fields(design, take_rows(design[row_fields(design)], rows))
  design$panel <- list(subject = design$panel$subject[rows], ids = design$panel$ids)
  discount <- do.call(cbind, lapply(cohorts, uncensored_chance, design$stop))
  inflation <- ifelse(dead, 1 / discount[cbind(seq_along(rows), design$cohort)], 1)
  design <- with_row_values(design, list(discount = discount, inflation = inflation))
  design$start[dead] <- design$stop[dead]
  design$stop[dead] <- Inf
  design$y[dead] <- 0
  with_details(design, list(censoring = c(ends, list(cohorts = cohorts))))
}

# Each subject's share of the score that comes from estimating G. q(c) is the part of the score
# that the weights would lose if a subject were censored at c: that of the dead at later events.
censoring_scores <- function(design, problem, details, beta) {
  Reduce(`+`, Map(function(censoring, cohort) {
    q <- matrix(0, length(censoring$time), length(beta))
    for (stratum in unique(problem$details$stratum[problem$y > 0])) {
      so_far <- dead_sums(problem, beta, stratum, cohort, censoring$time)
      steps <- baseline_steps(problem, details, stratum)
      before <- findInterval(steps$time, censoring$time, left.open = TRUE)
      exposed <- steps$discount[, cohort] * steps$hazard * cbind(1, steps$mean)
      to_come <- running_sums(sum_at(exposed, before, nrow(q)), TRUE)
      q <- q + so_far[, -1L, drop = FALSE] * to_come[, 1L] -
        so_far[, 1L] * to_come[, -1L, drop = FALSE]
    }
    censoring_influence(censoring, q)
  }, design$details$censoring$cohorts, seq_along(design$details$censoring$cohorts)))
}

# Warns if a covariate predicts censoring within the cohorts, by a Cox model for censoring.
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
  p <- censoring_p_values(fit, design, ends)
  terms <- names(which(p * length(p) < plain_dependence))
  if (length(terms) == 0L) {
    return(fit)
  }
  caution <- paste0(
    "Censoring depends on ", enumerate(backtick(terms)), " (p ", format_p(min(p)), "), ",
    "which biases the Ghosh-Lin estimates. Add such a covariate to the groups, as in ",
    "`censoring = ~ ", terms[[1L]], "`, after cut() if it is a measurement."
  )
  warn("misfit", caution)
  with_fields(fit, list(cautions = c(fit$cautions, caution)))
}

# For each term that varies within the cohorts, the score test of it and the terms that it contains.
# No coding of a factor changes that.
censoring_p_values <- function(fit, design, ends) {
  design$y <- replace(0 * design$y, ends$last[!ends$died], 1)
  design[c("stratum", "offset")] <- list(design$cohort, 0 * design$offset)
  problem <- risk_problem(design, fit$spec)
  # The kernel takes the dense columns first.
  order <- order(is_sparse_column(design$x))
  design$x <- design$x[, order, drop = FALSE]
  problem$x <- centred_covariates(design, stratum_means(design), problem, fit_threads(fit))
  at_zero <- evaluate_kernel(cpp_partial_likelihood, problem, numeric(ncol(design$x)), fit$control)
  variance <- column_mean_squares(design$x) - cross(design$x, 1 / nrow(design$x))^2
  scale <- 1 / sqrt(sum(problem$y * problem$details$row_weights) * pmax(variance, 1e-300))
  contains <- term_containment(fit$terms)
  p <- vapply(setNames(nm = colnames(contains)), function(term) {
    own <- which(fit$assign[order] %in% which(contains[term, ]))
    information <- at_zero$information[own, own, drop = FALSE] * tcrossprod(scale[own])
    # A covariate that is constant in each cohort has no information but rounding.
    seen <- pivoted_root(information, 1e-9)
    if (length(seen$kept) == 0L) {
      return(NA_real_)
    }
    score <- (at_zero$gradient * scale)[own][seen$kept]
    pchisq(sum(score * solve_by_root(seen$root, score)), length(score), lower.tail = FALSE)
  }, 0)
  p[!is.na(p)]
}

# The chance of that warning when censoring depends on no covariate.
plain_dependence <- 0.005
