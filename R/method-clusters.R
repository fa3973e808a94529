# The independent units over which a method takes the sandwich, which are subjects or clusters of
# them, and whether there are enough.

# The fit, with its subjects in the clusters that the user gave to a method, and with robust errors
# as its default. `cluster` is as in vcov(), and NULL leaves the fit as it is.
with_clusters <- function(fit, cluster) {
  if (is.null(cluster)) {
    return(fit)
  }
  label <- cluster_label(cluster)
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

# What a message calls the clusters: the right side of their formula, or else the argument's name.
cluster_label <- function(cluster) {
  if (!is.language(cluster)) {
    return("`cluster`")
  }
  right_side <- cluster[[length(cluster)]]
  backtick(deparse1(right_side))
}

# Each fitted row's cluster, from a formula, a column's name or a vector.
cluster_values <- function(fit, cluster) {
  if (inherits(cluster, "formula")) {
    return(fitted_column(fit, cluster, "cluster", environment(cluster)))
  }
  if (is_name(cluster)) {
    return(fitted_column(fit, cluster, "cluster", environment(fit$terms)))
  }
  fitted_count <- nrow(fit$model)
  # The vector may have a value for each row of the whole table.
  if (length(cluster) != fitted_count && length(cluster) == nrow(fit$data)) {
    cluster <- cluster[fitted_rows(fit)]
  }
  # Or it may have one for each row of the subset, including those with missing values.
  omitted_count <- length(fit$na.action)
  if (omitted_count > 0L && length(cluster) == fitted_count + omitted_count) {
    cluster <- cluster[-fit$na.action]
  }
  values <- plain_column(cluster, is_label = TRUE)
  recycle_column(values, "cluster", fitted_count)
}

# The number of coefficients that are not aliased, in all the parts.
estimated_coefficient_count <- function(fit) sum(!is.na(fit$coefficients))

# Whether the fit has two independent units for each coefficient that the units have in common. With
# no more units than coefficients the sandwich is singular, and with under twice as many the fit has
# taken half the variation out of the scores.
has_enough_units <- function(fit) {
  # Crossed random effects join all the rows into one unit, which gives no sandwich.
  if (length(fit$subjects$ids) < 2L) {
    return(FALSE)
  }
  units <- unit_count(fit$subjects)
  # The first comparison usually settles it, and saves the second one's pass over the rows.
  units >= 2 * estimated_coefficient_count(fit) || units >= 2 * shared_coefficient_count(fit)
}

# The named positions of the terms that have a factor nested in the units, such as the subjects'
# fixed effects, or NULL if there are none. Each level of such a factor lies within one unit, so its
# coefficient takes nothing from the other units' scores.
unit_terms <- function(fit) {
  unit <- unit_of_row(fit$subjects)
  factors <- covariate_factors(fit$terms, fit$model)
  is_nested <- function(values) !varies_within(unit, new_panel(values))
  nested <- names(Filter(is_nested, factors))
  if (length(nested) == 0L) {
    return(NULL)
  }
  # This matrix has a row for each variable and a column for each term.
  roles <- attr(fit$terms, "factors")
  nested_rows <- match(nested, term_variables(fit$terms))
  has_nested_factor <- colSums(roles[nested_rows, , drop = FALSE]) > 0L
  which(has_nested_factor)
}

# The number of each fitted row's cluster or, if the fit's `subjects` have none, of its subject.
unit_of_row <- function(subjects) {
  if (is.null(subjects$cluster)) subjects$of_row else subjects$cluster[subjects$of_row]
}

# The number of estimated coefficients, less those of the unit_terms().
shared_coefficient_count <- function(fit) {
  in_unit_terms <- fit$assign %in% unit_terms(fit)
  unit_coefficients <- part_coefficients(fit)[in_unit_terms]
  estimated_coefficient_count(fit) - sum(!is.na(unit_coefficients))
}

# Warns if there are too few units for a sandwich, or enough only once the unit_terms() are left out
# of the count.
warn_few_units <- function(fit) {
  units <- unit_count(fit$subjects)
  coefficients <- estimated_coefficient_count(fit)
  if (!has_enough_units(fit)) {
    warn(
      "data", "The robust errors rest on ", count_items(units, unit_noun(fit)),
      " for ", count_items(coefficients, "coefficient"), ", which is too few: ",
      "they are likely to be far too small. Fit fewer coefficients, or use the model-based ",
      "errors of a model that describes the dependence."
    )
  } else if (units < 2 * coefficients) {
    terms <- names(unit_terms(fit))
    noun <- unit_noun(fit)
    warn(
      "data", "Each coefficient of ", enumerate(backtick(terms)), " rests on one ",
      noun, ", so its robust error means nothing, and nor does the intercept's. Those ",
      "of the terms that vary within ", noun, "s hold."
    )
  }
}

# With fewer subjects or clusters than this, robust intervals cover too seldom. The simulations
# that show it are in inst/validation/calibration.R.
few_units <- 40

# The small-sample correction to recommend: Mancl and DeRouen's, if the model has leverages.
advised_correction <- function(fit) {
  has_leverages <- is.null(engine(fit)$refusals$leverage)
  if (has_leverages) "md" else "df"
}

# The number of independent units less that of the coefficients, and at least one. Crossed random
# effects join all the rows into one unit, so there the rows are counted instead.
residual_df <- function(fit) {
  units <- if (length(fit$subjects$ids) > 1L) unit_count(fit$subjects) else nobs(fit)
  max(units - estimated_coefficient_count(fit), 1)
}
