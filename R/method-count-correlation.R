# The means, standard deviations and correlations that a model implies for its counts.

#' The correlation between a subject's counts
#'
#' The correlation that a fit implies between the counts of one subject, at that subject's
#' covariates and times. It is in closed form, where Booth et al. (2003, Table 4) simulate it.
#'
#' @param fit A fit of a count model.
#' @param id One subject's id, or `NULL` for the first with the most rows. For [nbmixed()] it is a
#'   level of the outermost grouping factor or, with crossed terms, of the first.
#'
#' @return A correlation matrix for the subject's rows, in order of time if the model has one. Its
#'   names are the data's row names.
#' @examples
#' fit <- nbmixed(count ~ log(baseline) + treatment + period + (1 | id), seizures)
#' round(count_correlation(fit, id = 1), 2)
#' @export
count_correlation <- function(fit, id = NULL) {
  fit <- count_fit_argument(fit)
  design <- fit_design(fit)
  # The design's own panel would not serve, since nested or crossed effects join many ids in it.
  panel <- new_panel(fit$model[["(id)"]], design$time)
  subject <- choose_subject(panel$ids, panel_sizes(panel), id)
  is_chosen <- panel$subject[panel$order] == subject
  rows <- panel$order[is_chosen]
  # At this chosen limit the matrix takes 200 MB.
  if (length(rows) > 5000L) {
    abort(
      "limit", "That subject has ", format_count(length(rows)), " rows, and the limit is 5,000."
    )
  }
  pairs <- expand.grid(first = rows, second = rows)
  values <- fitted_correlation(fit, design, pairs)
  row_names <- row.names(fit$model)[rows]
  correlation <- matrix(values, length(rows), dimnames = list(row_names, row_names))
  diag(correlation) <- 1
  correlation
}

# As fit_argument(), for a function that needs a model of counts.
count_fit_argument <- function(fit) {
  fit <- fit_argument(fit)
  if (is.null(engine(fit)$counts)) {
    abort("argument", "`fit` must be a model of counts, not one from ", fit$spec$fitter, "().")
  }
  fit
}

# The position among the `ids` of the subject whose `id` the user gave. If that is NULL, it is the
# first subject with the most rows. `sizes` holds each subject's number of rows.
choose_subject <- function(ids, sizes, id) {
  id <- plain_column(id, is_label = TRUE)
  subject <- if (is.null(id)) {
    which.max(sizes)
  } else {
    match(id_labels(id), id_labels(ids))
  }
  if (length(subject) != 1L || is.na(subject)) {
    abort("argument", "`id` must be one of the fit's subjects, such as ", id_labels(ids[1L]), ".")
  }
  subject
}

# The model's correlation of the counts in the rows `first` and `second` of `pairs`, where those are
# different rows of one subject. The engine gives their covariance over the product of their means,
# so that is multiplied by the mean over the standard deviation of each.
fitted_correlation <- function(fit, design, pairs) {
  moments <- count_moments(fit, design)
  mean_over_sd <- moments$mean / moments$sd
  relative_covariance <- engine(fit)$counts$covariance(fit, design, pairs$first, pairs$second)
  relative_covariance * mean_over_sd[pairs$first] * mean_over_sd[pairs$second]
}

# A list of the population `mean` and standard deviation `sd` of each count in a design.
count_moments <- function(fit, design) {
  mean <- exp(log_prediction(fit, design, "population"))
  variance <- engine(fit)$counts$variance(fit, design, mean)
  # Callers divide by the standard deviation, so it is kept positive where the mean is zero.
  least_variance <- 1e-300
  list(mean = mean, sd = sqrt(pmax(variance, least_variance)))
}
