#' Each subject's influence on the coefficients
#'
#' How far the coefficients would move if a subject were left out, by one Newton step from the fit
#' (Preisser & Qaqish 1996).
#'
#' @param model A fit.
#' @param ... Must be empty.
#' @return `dfbeta()` returns a matrix with a row for each subject: the coefficients less their
#'   values without that subject. `cooks.distance()` returns each row's squared length in the metric
#'   of the model-based covariance, over the number of coefficients.
#' @references Preisser, J. S. and Qaqish, B. F. (1996). Deletion diagnostics for generalised
#'   estimating equations. *Biometrika* 83, 551-562.
#' @examples
#' fit <- countgee(count ~ treatment + log(baseline), seizures, id, correlation = "exchangeable")
#' head(sort(cooks.distance(fit), decreasing = TRUE), 3)
#' dfbeta(fit)["49", ]
#' @export
dfbeta.longcount <- function(model, ...) {
  check_dots(...)
  model <- upgrade_fit(model)
  check_independent_units(model, "A subject's influence")
  coefficients <- coef(model)
  model$subjects$cluster <- NULL
  changes <- influence_on(corrected_influence(model, "md"), seq_along(coefficients))
  changes[, is.na(coefficients) | names(coefficients) %in% model$infinite] <- NA
  `rownames<-`(changes, id_labels(model$subjects$ids))
}

#' @rdname dfbeta.longcount
#' @export
cooks.distance.longcount <- function(model, ...) {
  model <- upgrade_fit(model)
  changes <- dfbeta(model, ...)
  known <- which(!is.na(changes[1L, ]))
  changes <- changes[, known, drop = FALSE]
  rowSums(
    (changes %*% invert_information(model$covariance[known, known, drop = FALSE])) * changes
  ) / length(known)
}

plot_influence <- function(fit, ...) {
  data <- data.frame(id = fit$subjects$ids, distance = unname(cooks.distance(fit)))
  position <- seq_len(nrow(data))
  style <- open_plot(
    position, c(0, 1.1 * data$distance), ...,
    defaults = list(xlab = "Subjects, in order of id", ylab = "Cook's distance", main = "Influence")
  )
  draw(graphics::lines, style, position, data$distance, type = "h", col = "grey30")
  top <- utils::head(order(-data$distance), 3L)
  graphics::text(top, data$distance[top], id_labels(data$id[top]), pos = 3L, cex = 0.8, xpd = TRUE)
  data
}
