# Deletion diagnostics: how much each subject moves the coefficients.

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
  # One subject is left out at a time, even if the fit has clusters.
  model$subjects$cluster <- NULL
  # Leaving out subject i moves the coefficients by about (A - A_i)^-1 U_i, where U_i is its score
  # and A_i its contribution to the information A. That is its influence under the "md" correction.
  influence <- corrected_influence(model, "md")
  changes <- influence_on(influence, seq_along(coefficients))
  has_no_estimate <- is.na(coefficients) | names(coefficients) %in% model$infinite
  changes[, has_no_estimate] <- NA
  rownames(changes) <- id_labels(model$subjects$ids)
  changes
}

#' @rdname dfbeta.longcount
#' @export
cooks.distance.longcount <- function(model, ...) {
  model <- upgrade_fit(model)
  changes <- dfbeta(model, ...)
  estimated <- which(!is.na(changes[1L, ]))
  changes <- changes[, estimated, drop = FALSE]
  # The distance is d' V^-1 d / p, for a change d in the p coefficients whose covariance is V.
  covariance <- model$covariance[estimated, estimated, drop = FALSE]
  precision <- invert_information((covariance + t(covariance)) / 2)
  setNames(quadratic_forms(changes, precision, fit_threads(model)), rownames(changes)) / length(
    estimated
  )
}

# The panel of plot() that shows each subject's Cook's distance, and labels the three largest.
plot_influence <- function(fit) {
  distance <- unname(cooks.distance(fit))
  data <- data.frame(id = fit$subjects$ids, distance = distance)
  position <- seq_along(distance)
  largest <- utils::head(order(-distance), 3L)
  layers <- list(
    segments_layer(position, 0, position, distance, col = "grey30"),
    text_layer(largest, distance[largest], printable_text(id_labels(data$id[largest])), cex = 0.8)
  )
  # The axis is a tenth longer than the largest distance, to leave room for its label.
  new_figure(
    data, layers, position, c(0, 1.1 * distance), "Subjects, in order of id", "Cook's distance",
    main = "Influence"
  )
}
