# The units over which a method takes the sandwich.

# The fit, with its subjects in the clusters that the user gave to a method.
with_clusters <- function(fit, cluster) {
  if (is.null(cluster)) {
    return(fit)
  }
  label <- if (is.language(cluster)) backtick(deparse1(cluster[[length(cluster)]])) else "`cluster`"
  values <- cluster_values(fit, cluster)
  if (anyNA(values)) {
    abort(
      "data", label, " is missing in ", name_rows(fit$model, is.na(values)),
      ". Give those rows a cluster, or refit with `cluster`, which leaves them out."
    )
  }
  fit$subjects$cluster <- subject_clusters(values, fit$subjects$of_row, fit$subjects$ids, label)
  fit$spec$vcov <- "robust"
  fit
}

# Each fitted row's cluster.
cluster_values <- function(fit, cluster) {
  if (inherits(cluster, "formula")) {
    return(fitted_column(fit, cluster, "cluster", environment(cluster)))
  }
  if (is_name(cluster)) {
    return(fitted_column(fit, cluster, "cluster", environment(fit$terms)))
  }
  if (length(cluster) != nrow(fit$model) && length(cluster) == nrow(fit$data)) {
    cluster <- cluster[fitted_rows(fit)]
  }
  if (length(fit$na.action) > 0L && length(cluster) == nrow(fit$model) + length(fit$na.action)) {
    cluster <- cluster[-fit$na.action]
  }
  recycle_column(plain_column(cluster, is_label = TRUE), "cluster", nrow(fit$model))
}

# With no more units than coefficients the sandwich is singular, and with under twice as many the
# fit has taken half the variation out of the scores.
has_enough_units <- function(fit) {
  units <- unit_count(fit$subjects)
  coefficients <- sum(!is.na(fit$coefficients))
  if (length(fit$subjects$ids) == 1L || units >= 2 * coefficients) {
    return(length(fit$subjects$ids) > 1L)
  }
  units >= 2 * shared_coefficient_count(fit)
}

# The terms with a factor each of whose levels lies within one unit, as the subjects' fixed effects
# do. Such a coefficient takes nothing from the other units' scores.
unit_terms <- function(fit) {
  unit <- fit$subjects$cluster[fit$subjects$of_row] %||% fit$subjects$of_row
  factors <- covariate_factors(fit$terms, fit$model)
  nested <- names(Filter(function(values) !varies_within(unit, new_panel(values)), factors))
  roles <- attr(fit$terms, "factors")
  if (length(nested) > 0L) {
    which(colSums(roles[match(nested, term_variables(fit$terms)), , drop = FALSE]) > 0L)
  }
}

shared_coefficient_count <- function(fit) {
  in_unit_terms <- fit$assign %in% unit_terms(fit)
  sum(!is.na(fit$coefficients)) - sum(!is.na(part_coefficients(fit)[in_unit_terms]))
}

warn_few_units <- function(fit) {
  if (!has_enough_units(fit)) {
    warn(
      "data", "The robust errors rest on ", count_items(unit_count(fit$subjects), unit_noun(fit)),
      " for ", count_items(sum(!is.na(fit$coefficients)), "coefficient"), ", which is too few: ",
      "they are likely to be far too small. Fit fewer coefficients, or use the model-based ",
      "errors of a model that describes the dependence."
    )
  } else if (unit_count(fit$subjects) < 2 * sum(!is.na(fit$coefficients))) {
    warn(
      "data", "Each coefficient of ", enumerate(backtick(names(unit_terms(fit)))), " rests on one ",
      unit_noun(fit), ", so its robust error means nothing, and nor does the intercept's. Those ",
      "of the terms that vary within ", unit_noun(fit), "s hold."
    )
  }
}

# With fewer subjects or clusters than this, the calibration shows intervals that cover too seldom.
few_units <- 40

advised_correction <- function(fit) if (is.null(engine(fit)$refusals$leverage)) "md" else "df"

# The independent units less the coefficients. Crossed effects make one unit, so their rows serve.
residual_df <- function(fit) {
  units <- if (length(fit$subjects$ids) > 1L) unit_count(fit$subjects) else nobs(fit)
  max(units - sum(!is.na(fit$coefficients)), 1)
}
