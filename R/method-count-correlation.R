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
  panel <- new_panel(fit$model[["(id)"]], design$time)
  subject <- choose_subject(panel$ids, panel_sizes(panel), id)
  rows <- panel$order[panel$subject[panel$order] == subject]
  if (length(rows) > 5000L) {
    abort(
      "limit", "That subject has ", format_count(length(rows)), " rows, and the limit is 5,000."
    )
  }
  pairs <- expand.grid(first = rows, second = rows)
  names <- row.names(fit$model)[rows]
  correlation <- matrix(
    fitted_correlation(fit, design, pairs), length(rows), dimnames = list(names, names)
  )
  `diag<-`(correlation, 1)
}

count_fit_argument <- function(fit) {
  fit <- fit_argument(fit)
  if (is.null(engine(fit)$counts)) {
    abort("argument", "`fit` must be a model of counts, not one from ", fit$spec$fitter, "().")
  }
  fit
}

choose_subject <- function(ids, sizes, id) {
  id <- plain_column(id, is_label = TRUE)
  subject <- if (is.null(id)) which.max(sizes) else match(id_labels(id), id_labels(ids))
  if (length(subject) != 1L || is.na(subject)) {
    abort("argument", "`id` must be one of the fit's subjects, such as ", id_labels(ids[1L]), ".")
  }
  subject
}

# The model's correlation of the counts in the rows `first` and `second` of `pairs`.
fitted_correlation <- function(fit, design, pairs) {
  moments <- count_moments(fit, design)
  loading <- moments$mean / moments$sd
  engine(fit)$counts$covariance(fit, design, pairs$first, pairs$second) * loading[pairs$first] *
    loading[pairs$second]
}

# The population mean and standard deviation of each count in a design.
count_moments <- function(fit, design) {
  mean <- exp(log_prediction(fit, design, "population"))
  list(mean = mean, sd = sqrt(pmax(engine(fit)$counts$variance(fit, design, mean), 1e-300)))
}
