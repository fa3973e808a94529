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
  emmeans::recover_data(
    call, delete.response(object$terms), object$na.action, frame = object$model, ...
  )
}

#' @exportS3Method emmeans::emm_basis
emm_basis.longcount <- function(object, trms, xlev, grid, vcov., ..., correction = "none",
                                cluster = NULL) {
  object <- upgrade_fit(object)
  screen_dots(..., .advice = c(
    lmer.df = "Use `correction`, or `df`.", re.form = "Means are those of a typical subject."
  ))
  obstacle <- engine(object)$no_grid(object)
  if (!is.null(obstacle)) {
    abort("unsupported", obstacle)
  }
  names(xlev) <- gsub("^`|`$", "", names(xlev))
  frame <- model.frame(trms, grid, na.action = na.pass, xlev = xlev)
  x <- model.matrix(trms, frame, object$contrasts)
  # A model for events has no intercept, and a piecewise baseline is taken at its first piece.
  x <- cbind(x, 0)[, match(names(coef(object)), colnames(x), ncol(x) + 1L), drop = FALSE]
  given <- c(!missing(correction), !missing(cluster))
  options <- list(correction = correction, cluster = cluster)[given]
  chosen <- emmeans_inference(object, if (!missing(vcov.)) vcov., options, list(...))
  known <- which(!is.na(coef(object)))
  covariance <- chosen$covariance[known, known, drop = FALSE]
  list(
    X = x, bhat = unname(coef(object)), nbasis = inestimable_basis(object), V = covariance,
    dffun = function(k, dfargs) dfargs$df, dfargs = list(df = chosen$df),
    misc = list(tran = "log", inv.lbl = engine(object)$new_response)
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
inestimable_basis <- function(fit) {
  aliased <- is.na(coef(fit))
  if (!any(aliased)) {
    return(matrix(NA))
  }
  x <- fit_design(fit)$x
  directions <- -diag(length(aliased))[, aliased, drop = FALSE]
  constant <- if (!engine(fit)$intercept) 1
  explained <- qr.coef(qr(cbind(x[, !aliased, drop = FALSE], constant)), x[, aliased, drop = FALSE])
  directions[!aliased, ] <- explained[seq_len(sum(!aliased)), ]
  qr.Q(qr(directions))
}

# nolint end
