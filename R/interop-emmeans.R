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
emm_basis.longcount <- function(object, trms, xlev, grid, vcov., ..., correction = "none") {
  object <- upgrade_fit(object)
  obstacle <- engine(object)$no_grid(object)
  if (!is.null(obstacle)) {
    abort("unsupported", obstacle)
  }
  frame <- model.frame(trms, grid, na.action = na.pass, xlev = xlev)
  x <- model.matrix(trms, frame, object$contrasts)
  # A model for events has no intercept, and a piecewise baseline is taken at its first piece.
  x <- cbind(x, 0)[, match(names(coef(object)), colnames(x), ncol(x) + 1L), drop = FALSE]
  chosen <- inference(object, NULL, correction)
  known <- which(!is.na(coef(object)))
  covariance <- if (missing(vcov.)) {
    chosen$covariance[known, known, drop = FALSE]
  } else {
    emmeans::.my.vcov(object, vcov.)
  }
  list(
    X = x, bhat = unname(coef(object)), nbasis = inestimable_basis(object), V = covariance,
    dffun = function(k, dfargs) dfargs$df, dfargs = list(df = chosen$df),
    misc = list(tran = "log", inv.lbl = engine(object)$new_response)
  )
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
