# Predictions, plots and a warning for every model whose formula can have random-effect terms.

#' The rows to predict for, in a model with random-effect terms
#'
#' @param fit,newdata,type,level As for the `rows()` of `new_prediction()`.
#' @param response One logical: whether `newdata` must have the counts too.
#' @param name One string: what the user called `newdata`.
#' @param subject_columns A character vector: the column arguments that a prediction for a subject
#'   needs, such as "id".
#' @return A list as from `prediction_rows()`, with the other `parts` and the effects' model matrix
#'   `z`. That is `NULL` for a typical subject, whose effects are zero.
#' @noRd
mixed_rows <- function(fit, newdata, type, level, response = FALSE, name = "newdata",
                       subject_columns = character()) {
  offsets <- type != "rate"
  frame <- fit$model
  if (!is.null(newdata)) {
    columns <- if (level == "subject") subject_columns else character()
    needed <- mixed_variables(fit, level)
    frame <- new_predicted_frame(fit, newdata, columns, offsets, response, needed, name)
  }
  design <- frame_design(fit, frame, offsets)
  z <- if (level == "typical") NULL else effects_matrix(fit$spec$random, frame)
  parts <- part_rows(fit, newdata, name)
  rows <- c(
    design, list(frame = frame, fitted = is.null(newdata), z = z, type = type, parts = parts)
  )
  # A subject's posterior effect is measured from the effects' mean, which is zero except in MQL
  # (see mean_one_effects()). The population's mean takes that from `log_moment()` instead.
  if (level == "subject") {
    rows$offset <- rows$offset + engine(fit)$random_effects$mean(fit, z)
  }
  rows
}

# The names of the variables that a prediction at some `level` needs. A typical subject needs only
# those of the fixed effects. The population's mean also needs the covariates of the random slopes,
# and a subject's needs the grouping factors as well.
mixed_variables <- function(fit, level) {
  fixed <- term_variables(fit$terms)
  if (level == "typical") {
    return(fixed)
  }
  random <- fit$spec$random
  slopes <- lapply(random, function(term) term_variables(term$terms))
  groups <- if (level == "subject") grouping_variables(random) else NULL
  c(fixed, groups, unlist(slopes))
}

# The panel of plot() that shows one random `effect` for each level of its grouping factor.
plot_random_effects <- function(fit, effect = NULL) {
  plot_effect_table(ranef(fit), effect)
}

# A caterpillar plot from `data`, a table as from ranef(). `effect` is a label such as
# "period | id", or NULL for the first.
plot_effect_table <- function(data, effect) {
  labels <- paste(data$term, "|", data$group)
  chosen <- choose_option(effect %||% labels[[1L]], unique(labels), "effect")
  data <- data[labels == chosen, ]
  margin <- critical_value(0.95) * data$std.error
  intervals <- cbind(data, lower = data$estimate - margin, upper = data$estimate + margin)
  defaults <- list(ylab = "Effect, with 95% interval", main = chosen)
  plot_caterpillar(intervals, 0, defaults)
}

# Warns of rows in which the random effects u vary so much that the population mean is useless.
# `log_moment(fit, z)` gives log E[exp(z'u)] for each row of the matrix z.
warn_wide_effects <- function(fit, design, log_moment) {
  effect_count <- ncol(design$z)
  if (effect_count == 0L) {
    return(invisible())
  }
  # Past this chosen limit, the mean over the effects is e^50 times the typical one, and its
  # variance may overflow.
  most_log_moment <- 50
  is_too_wide <- function(z) log_moment(fit, z) > most_log_moment

  # If z has k columns and no entry larger than m in size, every row lies in the convex hull of the
  # points at plus and minus k m on each axis. The log moment is convex, so if it is small at those
  # few points then the rows need not be looked at.
  largest_entry <- max(-min(design$z), design$z)
  axis_points <- diag(effect_count * largest_entry, effect_count)
  too_wide_at_vertices <- is_too_wide(rbind(axis_points, -axis_points))
  if (isFALSE(any(too_wide_at_vertices))) {
    return(invisible())
  }

  too_wide <- is_too_wide(design$z)
  if (any(too_wide, na.rm = TRUE)) {
    warn(
      "data", "The random effects vary so much in ", name_rows(fit$model, too_wide), " that the ",
      "population mean and the residuals there mean nothing. Check those rows for an extreme ",
      "covariate, and predict with `level = \"subject\"` or \"typical\"."
    )
  }
}
