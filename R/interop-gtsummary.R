# Methods for the package gtsummary, and for broom.helpers, through which it reads a model.
#
# broom.helpers takes the rows from tidy(), and finds each one's variable from a single set of
# terms, frame and model matrix. So those are given for all the parts together.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

#' @exportS3Method broom.helpers::model_get_terms
model_get_terms.longcount <- function(model) partner_terms(upgrade_fit(model))

# The frame, with each part's variables under their own names, and with the labels of the data's
# columns, which gtsummary prints.
#' @exportS3Method broom.helpers::model_get_model_frame
model_get_model_frame.longcount <- function(model) {
  fit <- upgrade_fit(model)
  frame <- with_fitted_levels(fit$model, fit)
  for (variables in part_frames(frame)) {
    frame[names(variables)] <- variables
  }
  for (name in intersect(names(frame), names(fit$data))) {
    attr(frame[[name]], "label") <- attr(fit$data[[name]], "label", exact = TRUE)
  }
  frame
}

# Every part's columns, once each. Their `assign` refers to the terms of all the parts.
#' @exportS3Method broom.helpers::model_get_model_matrix
model_get_model_matrix.longcount <- function(model, ...) {
  fit <- upgrade_fit(model)
  recipes <- partner_recipes(fit)
  x <- do.call(cbind, lapply(names(recipes), function(part) model.matrix(fit, part = part)))
  all_terms <- term_keys(partner_terms(fit))
  assign <- unlist(lapply(unname(recipes), function(recipe) {
    # A column that belongs to no term, as an intercept does not, has an `assign` of zero.
    positions <- c(0L, match(term_keys(recipe$terms), all_terms))
    positions[recipe$assign + 1L]
  }))
  is_first <- !duplicated(colnames(x))
  structure(x[, is_first, drop = FALSE], assign = assign[is_first], contrasts = fit_contrasts(fit))
}

# A string for each of some `terms` that is the same for `a:b` and `b:a`.
term_keys <- function(terms) {
  roles <- attr(terms, "factors")
  vapply(attr(terms, "term.labels"), function(label) {
    paste(sort(rownames(roles)[roles[, label] > 0L]), collapse = ":")
  }, "")
}

# broom.helpers wants a logical covariate among the factors.
#' @exportS3Method broom.helpers::model_get_xlevels
model_get_xlevels.longcount <- function(model) {
  fit <- upgrade_fit(model)
  covariates <- model_get_model_frame.longcount(fit)[term_variables(partner_terms(fit))]
  logicals <- lapply(Filter(is.logical, as.list(covariates)), function(x) c("FALSE", "TRUE"))
  c(partner_levels(fit), logicals)
}

#' @exportS3Method broom.helpers::model_get_contrasts
model_get_contrasts.longcount <- function(model) fit_contrasts(upgrade_fit(model))

#' @exportS3Method broom.helpers::model_get_weights
model_get_weights.longcount <- function(model) row_weights(upgrade_fit(model))

# The rows, events and time at risk behind each term, as for a Poisson glm(). They count
# frequencies, and not sampling weights.
#' @exportS3Method broom.helpers::model_get_n
model_get_n.longcount <- function(model) {
  fit <- upgrade_fit(model)
  in_term <- broom.helpers::model_compute_terms_contributions(fit)
  if (is.null(in_term)) {
    return(NULL)
  }
  by_row <- cbind(n_obs = 1, n_event = fit$y, exposure = time_at_risk(fit$model))
  by_row <- frame_frequencies(fit$model) * by_row
  totals <- colSums(by_row)
  structure(
    data.frame(term = colnames(in_term), crossprod(in_term, by_row), row.names = NULL),
    N_obs = totals[["n_obs"]], N_event = totals[["n_event"]], Exposure = totals[["exposure"]]
  )
}

# broom.helpers has one name for all the rows of a table, which chooses their heading.
#' @exportS3Method broom.helpers::model_get_coefficients_type
model_get_coefficients_type.longcount <- function(model) {
  fit <- upgrade_fit(model)
  if (length(fit$parts) > 0L) {
    return("generic")
  }
  if (partner_ratio(fit, "mean") == "Hazard ratio") "prop_hazard" else "poisson"
}

# The default method would put contrasts of the overall mean among one part's coefficients.
#' @exportS3Method broom.helpers::model_get_pairwise_contrasts
model_get_pairwise_contrasts.longcount <- function(model, ...) {
  if (length(upgrade_fit(model)$parts) > 0L) {
    abort("unsupported", "For contrasts within one of a model's parts, use emmeans with `part`.")
  }
  NextMethod()
}

# A table of several parts has one column of estimates, so each part's heading names its ratios.
#' @exportS3Method gtsummary::tbl_regression
tbl_regression.longcount <- function(x, ...) {
  fit <- upgrade_fit(x)
  table <- NextMethod()
  parts <- unique(table$table_body[["component"]])
  if (length(parts) == 0L) {
    return(table)
  }
  ratios <- vapply(parts, partner_ratio, "", fit = fit)
  heading <- if (length(parts) == 1L) ratios[[1L]] else "Ratio"
  if (!table$inputs$exponentiate) {
    ratios <- paste("log", ratios)
    heading <- paste0("log(", heading, ")")
  }
  groups <- table$table_body[["groupname_col"]]
  if (identical(levels(groups), parts)) {
    levels(groups) <- paste0(part_headings[parts], " (", tolower(ratios), "s)")
    table$table_body$groupname_col <- groups
  }
  gtsummary::modify_table_styling(table, columns = "estimate", label = paste0("**", heading, "**"))
}

part_headings <- c(mean = "Events", zero = "Zeros", dispersion = "Dispersion", terminal = "Death")

# nolint end
