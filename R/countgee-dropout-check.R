# The check that a GEE with no weights for dropout needs none.

# The `biases` of new_checks(). There is no check unless the visits have an order and someone
# leaves.
dropout_assumptions <- function(fit, design) {
  time <- fit$model[["(time)"]]
  in_formula <- if (is.null(time)) time_expression(fit, design$panel)
  if (!is.null(in_formula)) {
    time <- as.double(fit$model[[visit_variable(fit, design$panel)]])
    design$panel <- new_panel(design$panel$subject, time)
  }
  has_order <- !is.null(time) && !(is.character(time) && has_words(time))
  if (!has_order || !is.null(design$relative_weights) || !any(stays_after(design$panel) %in% 0)) {
    return(list())
  }
  remedy <- function() {
    is_monotone <- all(planned_visits(design$time %||% time) == row_positions(design$panel))
    if (is_monotone) {
      dropout <- call("~", call("log1p", fit$formula[[2L]]))
      changed_call(
        fit, time = fit$columns$time %||% in_formula, correlation = NULL, dropout = dropout
      )
    }
  }
  list(new_bias(
    claim = "Past counts do not predict dropout, which would bias a GEE",
    method = "Score test of the last count before dropout",
    test = function() dropout_test(fit, design), remedy = remedy, level = single_test_level
  ))
}

# The robust score test that leaving after a visit does not depend on that visit's residual. Dropout
# that depends only on the covariates does no harm, and leaves the score's mean at zero. The `ratio`
# is of the counts at those last visits to their means.
dropout_test <- function(fit, design) {
  panel <- design$panel
  stays <- stays_after(panel)
  used <- which(!is.na(stays))
  leaves <- 1 - stays[used]
  subject <- panel$subject[used]
  weights <- design$weights[subject]
  visit <- row_positions(panel)[used]
  visit_mean <- function(x) (group_sums(x, visit, weights) / group_sums(weights, visit))[visit]

  residual <- count_residuals(fit, "pearson")[used]
  terms <- (leaves - visit_mean(leaves)) * (residual - visit_mean(residual))
  scores <- cbind(group_sums(terms, subject, size = length(panel$ids)))
  statistic <- sum(design$weights * scores)^2 / sandwich_variance(scores, design)[[1L]]
  expected <- fitted_means(fit, design)[used]
  list(
    p.value = pchisq(statistic, 1, lower.tail = FALSE),
    ratio = sum(weights * leaves * design$y[used]) / sum(weights * leaves * expected)
  )
}
