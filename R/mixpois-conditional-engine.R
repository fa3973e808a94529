# What a fit of the conditional Poisson model gives the shared methods. Every mean, variance and
# simulation is conditional on the subjects' totals.

no_population_rate <- paste(
  "The conditional model compares each subject with itself, so it has no rate for a population.",
  "Use rate_ratios(), predict(level = \"subject\") or a fit without `conditional`."
)

no_subject_level <- paste(
  "The conditional model does not estimate the subjects' own effects.",
  "predict(level = \"subject\") gives their means."
)

model_engine.longcount_conditional <- function(spec) { # nolint: object_name_linter.
  new_engine(
    fitting = new_fitting(conditional_design, estimate_conditional, same_spec, every_row),
    prediction = log_linear_prediction(conditional_rows, conditional_effect),
    report = count_report(conditional_title, nothing, nothing, poisson_given_frailty),
    comparison = new_comparison(
      function(fit) "counts given their totals", conditional_nesting, implied = numeric(),
      embed = identity, already_aligned
    ),
    checks = new_checks(assumptions = nothing, caveat = nothing, biases = nothing),
    counts = new_count_distribution(
      variance = multinomial_variance,
      covariance = function(fit, design, first, second) -1 / row_totals_of_subject(design)[first],
      tails = multinomial_tails, simulate = simulate_multinomial,
      subject_sampler = function(fit, design) function() simulate_multinomial(fit, design),
      stand_in = nothing, zeros_remedy = nothing, pearson = TRUE
    ),
    subjects = new_subject_effects(
      ranef = function(fit) abort("unsupported", no_subject_level),
      quantiles = function(fit, rows, probs) {
        gamma_log_quantiles(rep(1, length(rows$total)), rows$total, probs)
      }
    ),
    simulate_design = simulate_count_design,
    refusals = list(population = no_population_rate, likelihood = paste(
      "The conditional likelihood leaves out the subjects' totals, so it cannot be set against",
      "another model's, and its ratios need Poisson counts. anova() gives robust Wald tests."
    ))
  )
}

# The fit with a coefficient of zero for any intercept, as the functions that it shares with the
# shared frailty model expect. A smaller model that anova() made gets zeros for the columns it
# lacks.
with_zero_intercept <- function(fit) {
  coefficients <- replace(numeric(length(fit$assign)), fit$kept %||% TRUE, fit$coefficients)
  fit$coefficients <- c(numeric(attr(fit$terms, "intercept")), coefficients)
  fit
}

uncentred_design <- function(fit) without_intercept(mixpois_design(with_zero_intercept(fit)))

conditional_design <- function(fit) centre_on_events(uncentred_design(fit))

# The total count of each row's subject.
row_totals_of_subject <- function(design) {
  sum_by_subject(design$y, design$panel)[design$panel$subject]
}

# What the log of each subject's means must gain for them to add up to its total.
subject_levels <- function(fit, design) {
  panel <- design$panel
  log(sum_by_subject(design$y, panel)) - log_sum_by(fitted_predictor(fit, design), panel$subject)
}

# The mean of each of a design's counts, given its subject's total.
conditional_means <- function(fit, design) exp(log_prediction(fit, design, "subject"))

#' The rows for a prediction from the conditional model
#'
#' The fitted counts' means are those given the totals, whatever the `level`. Any other prediction
#' needs a subject.
#'
#' @param newdata,type,level As for `predict()`.
#' @return A list of the rows' `frame`, `x` and `offset`. Where a prediction is possible, it has
#'   each row's subject's `total`, the offset holds the subject's level, and `x` is the gradient of
#'   the log mean. That is the row's covariates less their mean over the subject's expected events.
#' @noRd
conditional_rows <- function(fit, newdata, type, level) {
  rows <- mixpois_rows(with_zero_intercept(fit), newdata, type, level)
  rows$x <- without_intercept_column(rows$x, fit)
  are_fitted_counts <- is.null(newdata) && type != "rate"
  if (level != "subject" && !are_fitted_counts) {
    return(rows)
  }
  subject <- match_subjects(fit, rows$frame)
  warn_unfitted_subjects(rows$frame, subject)

  design <- uncentred_design(fit)
  reference <- first_event_rows(design)
  centred <- centre_on_events(design)
  if (!is.null(centred$slices)) {
    centred <- collapse_slices(centred, fit$coefficients)
  }
  totals <- sum_by_subject(design$y, design$panel)
  shares <- conditional_means(fit, centred) / totals[design$panel$subject]
  mean_x <- group_sums(centred$x, design$panel$subject, shares)

  # A subject who was not fitted borrows the first one's rows, and gets NA through the offset.
  known_subject <- replace(subject, is.na(subject), 1L)
  x <- centred_rows(rows$x, design$x[reference, , drop = FALSE], known_subject)
  levels <- subject_levels(fit, centred) - design$offset[reference]
  log_mean <- fitted_predictor(fit, list(x = x, offset = rows$offset + levels[subject]))
  rows$x <- centred_rows(x, mean_x, known_subject)
  rows$offset <- log_mean - fitted_predictor(fit, list(x = rows$x, offset = 0))
  c(rows, list(total = totals[subject]))
}

# A model matrix of the fit's terms, without the intercept's column.
without_intercept_column <- function(x, fit) {
  columns <- attr(fit$terms, "intercept") + seq_along(fit$assign)
  keep_matrix_attributes(x[, columns, drop = FALSE], x, fit$assign)
}

# Warns if a row of a new frame has an id, but no `subject` in the fit.
warn_unfitted_subjects <- function(frame, subject) {
  is_new <- is.na(subject) & !is.na(frame[["(id)"]])
  if (any(is_new)) {
    warn(
      "data", "The prediction is NA in ", name_rows(frame, is_new), ": the conditional model has ",
      "a level only for the subjects that it used."
    )
  }
}

# `rows` is a design, or a list from conditional_rows(). A subject's level is uncertain as the log
# of a Poisson total is, which has the variance 1 / total.
conditional_effect <- function(fit, rows, level, variance = FALSE) {
  if (!is.null(rows$panel)) {
    return(list(value = subject_levels(fit, rows)[rows$panel$subject]))
  }
  if (is.null(rows$total)) {
    abort("unsupported", no_population_rate)
  }
  list(value = 0, variance = if (level == "subject") 1 / rows$total)
}

# The binomial variance of counts with the means `mu`. The floor keeps it above zero for a row that
# is expected to have all of its subject's events.
multinomial_variance <- function(fit, rows, mu) {
  total <- rows$total %||% row_totals_of_subject(rows)
  mu * pmax(1 - mu / total, .Machine$double.eps)
}

# Each row's chance of having an event that is known to be in it or in a later row of its subject.
next_row_chances <- function(fit, design) {
  mu <- conditional_means(fit, design)
  # The later rows are summed from the last, since a difference from the total would lose small
  # ones.
  position <- unsort(seq_along(mu), design$panel)
  later <- earlier_sums(mu, new_panel(design$panel$subject, -position))
  ifelse(later > 0, mu / (mu + later), 1)
}

# The log-probabilities of a count `below`, `at` and `above` each observed one. Given the earlier
# counts, it is binomial among the subject's remaining events.
multinomial_tails <- function(fit, design) {
  y <- design$y
  remaining <- row_totals_of_subject(design) - earlier_sums(y, design$panel)
  chance <- next_row_chances(fit, design)
  list(
    below = pbinom(y - 1, remaining, chance, log.p = TRUE),
    at = dbinom(y, remaining, chance, log = TRUE),
    above = pbinom(y, remaining, chance, lower.tail = FALSE, log.p = TRUE)
  )
}

# Deals each subject's total out among its rows: to all the first rows, then the second, and so on.
simulate_multinomial <- function(fit, design) {
  panel <- design$panel
  chance <- next_row_chances(fit, design)
  remaining <- sum_by_subject(design$y, panel)
  counts <- numeric(length(chance))
  for (rows in split(panel$order, sequence(panel_sizes(panel)))) {
    subject <- panel$subject[rows]
    counts[rows] <- rbinom(length(rows), remaining[subject], chance[rows])
    remaining[subject] <- remaining[subject] - counts[rows]
  }
  counts
}

conditional_title <- function(fit) {
  "Conditional Poisson model, which compares each subject with itself"
}

# What two fits must have in common to be nested.
conditional_nesting <- function(fit, design) {
  replace(mixpois_nesting(fit, design), "family", "conditional Poisson")
}
