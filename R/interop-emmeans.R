# Means are on the link scale, with random effects at zero. An offset() term stays in the grid, as
# for glm(); with `exposure`, the means are rates.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

#' @exportS3Method emmeans::recover_data
recover_data.longcount <- function(object, ...) {
  object <- upgrade_fit(object)
  call <- object$call
  # emmeans would take a function in the response, such as `status == 1`, for a transformation.
  call$formula <- quote(response ~ 1)
  for (name in intersect(c("weights", "offset"), names(call))) {
    call[[name]] <- object$columns[[name]]
  }
  terms <- delete.response(object$terms)
  if (length(object$parts) == 0L) {
    return(emmeans::recover_data(call, terms, object$na.action, frame = object$model, ...))
  }
  # The grid must span the covariates of every part.
  sides <- lapply(c(terms, lapply(object$parts, `[[`, "terms")), function(own) own[[2L]])
  terms <- terms(as.formula(call("~", add_terms(unname(sides))), environment(terms)))
  options <- utils::modifyList(list(...), list(data = list(...)$data %||% fitted_data(object)))
  do.call(emmeans::recover_data, c(list(call, terms, NULL), options), quote = TRUE)
}

#' @exportS3Method emmeans::emm_basis
emm_basis.longcount <- function(object, trms, xlev, grid, vcov., ..., correction = "none",
                                cluster = NULL, part = NULL) {
  object <- upgrade_fit(object)
  screen_dots(..., .advice = c(
    lmer.df = "Use `correction`, or `df`.", re.form = "Means are those of a typical subject.",
    component = "Use `part`.", mode = "Use `part`."
  ))
  obstacle <- engine(object)$refusals$grid
  if (!is.null(obstacle)) {
    abort("unsupported", obstacle)
  }
  if (length(infinite_terms(object)) > 0L) {
    warn(
      "infinite", "The fit has no finite estimate of ", enumerate(backtick(infinite_terms(object))),
      ". A mean that averages over those on the log scale means nothing, though contrasts of ",
      "other terms hold. marginal_rates() averages the rates themselves."
    )
  }
  given <- c(!missing(correction), !missing(cluster))
  options <- list(correction = correction, cluster = cluster)[given]
  chosen <- emmeans_inference(object, if (!missing(vcov.)) vcov., options, list(...))
  basis <- if (is.null(part) && !is.null(object$parts$zero)) {
    overall_basis(object, grid, chosen$covariance)
  } else {
    linear_basis(object, part %||% "mean", grid, chosen$covariance)
  }
  c(basis, list(dffun = function(k, dfargs) dfargs$df, dfargs = list(df = chosen$df)))
}

linear_basis <- function(fit, part, grid, covariance) {
  recipe <- c(list(mean = fit), fit$parts)[[choose_option(part, c("mean", names(fit$parts)))]]
  terms <- delete.response(recipe$terms)
  levels <- recipe$xlevels[names(recipe$xlevels) %in% term_variables(terms)]
  frame <- model.frame(terms, grid, na.action = na.pass, xlev = levels)
  x <- model.matrix(terms, frame, recipe$contrasts)
  estimate <- part_coefficients(fit, part)
  known <- which(in_part(fit, part))[!is.na(estimate)]
  if (part != "mean" && length(attr(fit$terms, "offset")) > 0L) {
    abort("unsupported", "emmeans would add the mean's offset() to this part. Use `exposure`.")
  }
  list(
    # A model for events has no intercept, and a piecewise baseline is taken at its first piece.
    X = cbind(x, 0)[, match(names(estimate), colnames(x), ncol(x) + 1L), drop = FALSE],
    bhat = unname(estimate), V = covariance[known, known, drop = FALSE],
    nbasis = inestimable_basis(fit, part),
    misc = switch(part,
      mean = list(tran = "log", inv.lbl = engine(fit)$prediction$new_response),
      zero = list(tran = "logit", inv.lbl = "prob"), list(tran = "log", inv.lbl = part)
    )
  )
}

# With a zero part the log mean is not linear, so each cell of the grid is a parameter. emmeans adds
# any offset() itself.
overall_basis <- function(fit, grid, covariance) {
  rows <- engine(fit)$prediction$rows(fit, grid, "rate", "typical")
  if (length(attr(fit$terms, "offset")) > 0L) {
    rows$offset <- frame_offset(model.frame(delete.response(fit$terms), grid))
  }
  known <- which(!is.na(diag(covariance)))
  gradient <- prediction_gradient(fit, rows, "typical", known)
  list(
    X = diag(nrow(grid)), bhat = log_prediction(fit, rows, "typical") - rows$offset,
    V = sandwiched(as.matrix(gradient), covariance[known, known, drop = FALSE]),
    nbasis = matrix(NA), misc = list(tran = "log", inv.lbl = "response")
  )
}

# emmeans mixes its own arguments with those for a `vcov.` function, which gets the ones that it or
# sandwich names.
emmeans_inference <- function(fit, vcov, options, others) {
  if (is.function(vcov)) {
    own <- c(names(formals(vcov)), "type", "R", "cadjust", "multi0")
    # emmeans's own `type` is the scale of the means.
    scale <- names(others) == "type" & !others %in% c("model", "robust", paste0("HC", 0:5), "HC")
    options <- c(options, others[names(others) %in% own & !scale])
  }
  do.call(requested_inference, c(list(fit, vcov), options))
}

# Orthonormal columns that span the combinations of coefficients which the data say nothing about.
inestimable_basis <- function(fit, part) {
  if (!anyNA(part_coefficients(fit, part))) {
    return(matrix(NA))
  }
  qr.Q(qr(aliased_directions(fit, informative_predictor(fit, fit_design(fit), part), part)))
}

# nolint end
