# What the methods of every model with random-effect terms share.

# prediction_rows(), with the effects' columns `z`. A subject's rows need the column arguments
# `subject_columns`.
mixed_rows <- function(fit, newdata, type, level, response = FALSE, name = "newdata",
                       subject_columns = character()) {
  random <- fit$spec$random
  offsets <- type != "rate"
  frame <- fit$model
  if (!is.null(newdata)) {
    needed <- c(
      term_variables(fit$terms), if (level == "subject") grouping_variables(random),
      if (level != "typical") unlist(lapply(lapply(random, `[[`, "terms"), term_variables))
    )
    frame <- new_frame(
      fit, newdata, subject_columns[level == "subject"], offsets, response, needed = needed,
      name = name
    )
  }
  rows <- c(frame_design(fit, frame, offsets), list(
    frame = frame, fitted = is.null(newdata),
    z = if (level != "typical") effects_matrix(random, frame), type = type,
    parts = part_rows(fit, newdata, name)
  ))
  if (level == "subject") {
    rows$offset <- rows$offset + engine(fit)$random_effects$mean(fit, rows$z)
  }
  rows
}

plot_random_effects <- function(fit, effect = NULL, ...) {
  plot_effect_table(ranef(fit), effect, ...)
}

plot_effect_table <- function(data, effect, ...) {
  label <- paste(data$term, "|", data$group)
  chosen <- choose_option(effect %||% label[[1L]], unique(label), "effect")
  data <- data[label == chosen, ]
  margin <- critical_value(0.95) * data$std.error
  plot_caterpillar(
    cbind(data, lower = data$estimate - margin, upper = data$estimate + margin), 0,
    list(ylab = "Effect, with 95% interval", main = chosen), ...
  )
}

# Past this, the mean over the effects is e^50 times the typical one, and its variance may overflow.
check_spread <- function(fit, design, log_moment) {
  if (ncol(design$z) == 0L) {
    return(invisible())
  }
  too_wide <- function(z) log_moment(fit, z) > 50
  # The log moment is convex, so a few points that enclose all the rows can clear them.
  corners <- diag(ncol(design$z) * max(-min(design$z), design$z), ncol(design$z))
  wild <- if (!isFALSE(any(too_wide(rbind(corners, -corners))))) too_wide(design$z)
  if (any(wild, na.rm = TRUE)) {
    warn(
      "data", "The random effects vary so much in ", name_rows(fit$model, wild), " that the ",
      "population mean and the residuals there mean nothing. Check those rows for an extreme ",
      "covariate, and predict with `level = \"subject\"` or \"typical\"."
    )
  }
}
