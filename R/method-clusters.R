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
    labels <- attr(terms(cluster), "term.labels")
    if (any(length(cluster) != 2L, length(labels) != 1L, attr(terms(cluster), "order") > 1L)) {
      abort(
        "argument", "`cluster` takes one grouping, as in `~site`. To combine two columns, use ",
        "`~interaction(a, b)`."
      )
    }
    return(fitted_column(fit, cluster[[2L]], "cluster", environment(cluster)))
  }
  if (is.character(cluster) && length(cluster) == 1L) {
    return(fitted_column(fit, as.symbol(cluster), "cluster", environment(fit$terms)))
  }
  if (length(fit$na.action) > 0L && length(cluster) == nrow(fit$model) + length(fit$na.action)) {
    cluster <- cluster[-fit$na.action]
  }
  recycle_column(plain_column(cluster, is_label = TRUE), "cluster", nrow(fit$model))
}

# With no more units than coefficients the sandwich is singular, and with under twice as many the
# fit has taken half the variation out of the scores.
has_enough_units <- function(fit) {
  length(fit$subjects$ids) > 1L && unit_count(fit$subjects) >= 2 * sum(!is.na(fit$coefficients))
}

warn_few_units <- function(fit) {
  if (!has_enough_units(fit)) {
    warn(
      "data", "The robust errors rest on ", count_items(unit_count(fit$subjects), unit_noun(fit)),
      " for ", count_items(sum(!is.na(fit$coefficients)), "coefficient"), ", which is too few: ",
      "they are likely to be far too small. Fit fewer coefficients, or use the model-based ",
      "errors of a model that describes the dependence."
    )
  }
}

# With fewer subjects or clusters than this, the calibration shows intervals that cover too seldom.
few_units <- 40

advised_correction <- function(fit) if (is.null(engine(fit)$no_leverage(fit))) "md" else "df"

# The independent units less the coefficients. Crossed effects make one unit, so their rows serve.
residual_df <- function(fit) {
  units <- if (length(fit$subjects$ids) > 1L) unit_count(fit$subjects) else nobs(fit)
  max(units - sum(!is.na(fit$coefficients)), 1)
}
