# The two methods that the package emmeans needs.
#
# Means are on the link scale, with random effects at zero. An offset() term stays in the grid, as
# for glm(); with `exposure`, the means are rates.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# The covariates of the fitted rows, from which emmeans makes its grid.
#' @exportS3Method emmeans::recover_data
recover_data.longcount <- function(object, ...) {
  object <- upgrade_fit(object)
  call <- object$call
  # emmeans would take a function in the response, such as `status == 1`, for a transformation.
  call$formula <- quote(response ~ 1)
  # emmeans reads these two arguments of the call, so they are set to the columns that were used.
  for (name in intersect(c("weights", "offset"), names(call))) {
    call[[name]] <- object$columns[[name]]
  }
  mean_terms <- delete.response(object$terms)
  if (length(object$parts) == 0L) {
    return(emmeans::recover_data(call, mean_terms, object$na.action, frame = object$model, ...))
  }

  # The grid must span the covariates of every part, so their formulas are joined into one.
  part_terms <- lapply(object$parts, `[[`, "terms")
  right_sides <- lapply(c(list(mean_terms), part_terms), function(terms) terms[[2L]])
  right_side <- add_terms(unname(right_sides))
  joined <- as.formula(call("~", right_side), environment(mean_terms))
  options <- list(...)
  options$data <- options$data %||% fitted_data(object)
  arguments <- c(list(call, terms(joined), NULL), options)
  do.call(emmeans::recover_data, arguments, quote = TRUE)
}

# The linear functions that give the means of the `grid`, and the estimates that they apply to.
#' @exportS3Method emmeans::emm_basis
emm_basis.longcount <- function(object, trms, xlev, grid, vcov., ..., correction = "none",
                                cluster = NULL, part = NULL) {
  object <- upgrade_fit(object)
  screen_dots(..., .advice = c(
    lmer.df = "Use `correction`, or `df`.", re.form = "Means are those of a typical subject.",
    component = "Use `part`.", mode = "Use `part`."
  ))
  check_grid_means(object)

  # Only the options that the user gave are passed on, since a `vcov.` function may not take them.
  is_given <- c(!missing(correction), !missing(cluster))
  options <- list(correction = correction, cluster = cluster)[is_given]
  vcov <- if (missing(vcov.)) NULL else vcov.
  chosen <- emmeans_inference(object, vcov, options, list(...))

  basis <- if (is.null(part) && !is.null(object$parts$zero)) {
    overall_basis(object, grid, chosen$covariance)
  } else {
    linear_basis(object, part %||% "mean", grid, chosen$covariance)
  }
  # Every contrast `k` has the same degrees of freedom.
  basis$dffun <- function(k, dfargs) dfargs$df
  basis$dfargs <- list(df = chosen$df)
  basis
}

# Stops if the model has no means on a grid, and warns if the fit has infinite coefficients.
check_grid_means <- function(fit) {
  refusal <- engine(fit)$refusals$grid
  if (!is.null(refusal)) {
    abort("unsupported", refusal)
  }
  infinite <- infinite_terms(fit)
  if (length(infinite) > 0L) {
    warn(
      "infinite", "The fit has no finite estimate of ", enumerate(backtick(infinite)),
      ". A mean that averages over those on the log scale means nothing, though contrasts of ",
      "other terms hold. marginal_rates() averages the rates themselves."
    )
  }
}

#' The basis for one part's linear predictor
#'
#' @param fit A fit.
#' @param part One string.
#' @param grid A data frame of covariates, with a row for each cell.
#' @param covariance A matrix: that of all the coefficients and parameters.
#' @return A list with the names that emmeans reads: the grid's model matrix `X`, the coefficients
#'   `bhat`, the covariance `V` of those that were estimated, `nbasis` from `inestimable_basis()`,
#'   and the link and its label in `misc`.
#' @noRd
linear_basis <- function(fit, part, grid, covariance) {
  part <- choose_option(part, c("mean", names(fit$parts)))
  recipe <- chosen_recipe(fit, part)
  terms <- delete.response(recipe$terms)
  in_terms <- names(recipe$xlevels) %in% term_variables(terms)
  frame <- model.frame(terms, grid, na.action = na.pass, xlev = recipe$xlevels[in_terms])
  x <- model.matrix(terms, frame, recipe$contrasts)
  estimate <- part_coefficients(fit, part)
  estimated <- which(in_part(fit, part))[!is.na(estimate)]
  if (part != "mean" && has_offset_term(fit)) {
    abort("unsupported", "emmeans would add the mean's offset() to this part. Use `exposure`.")
  }

  # The columns are matched to the coefficients by name. That drops the intercept where a baseline
  # replaces it. A coefficient with no column gets zeros, so a piecewise baseline is taken at its
  # first piece.
  padded <- cbind(x, 0)
  columns <- match(names(estimate), colnames(x), nomatch = ncol(padded))
  link <- switch(part,
    mean = list(tran = "log", inv.lbl = engine(fit)$prediction$new_response),
    zero = list(tran = "logit", inv.lbl = "prob"),
    list(tran = "log", inv.lbl = part)
  )
  list(
    X = padded[, columns, drop = FALSE], bhat = unname(estimate),
    V = covariance[estimated, estimated, drop = FALSE], nbasis = inestimable_basis(fit, part),
    misc = link
  )
}

# Whether the mean's formula has an offset() term.
has_offset_term <- function(fit) length(attr(fit$terms, "offset")) > 0L

# As linear_basis(), for the overall mean of a model with a zero part. Its log is not linear in the
# coefficients. So each cell's log mean is given to emmeans as if it were a coefficient, with a
# covariance from the delta method.
overall_basis <- function(fit, grid, covariance) {
  rows <- engine(fit)$prediction$rows(fit, grid, "rate", "typical")
  # An offset() term can change the chance of a zero, so the means are found with it. It is then
  # subtracted, because emmeans adds it.
  if (has_offset_term(fit)) {
    frame <- model.frame(delete.response(fit$terms), grid)
    rows$offset <- frame_offset(frame)
  }
  estimated <- which(!is.na(diag(covariance)))
  gradient <- as.matrix(prediction_gradient(fit, rows, "typical", estimated))
  list(
    X = diag(nrow(grid)),
    bhat = log_prediction(fit, rows, "typical") - rows$offset,
    V = sandwiched(gradient, covariance[estimated, estimated, drop = FALSE]),
    nbasis = matrix(NA),
    misc = list(tran = "log", inv.lbl = "response")
  )
}

# The inference() that the user asked emmeans for. `vcov` is as in requested_inference(), and
# `options` is a list of arguments for it. `others` is the list of all else that emmeans passed. A
# `vcov` function gets those of them that it names, or that the package sandwich does.
emmeans_inference <- function(fit, vcov, options, others) {
  if (is.function(vcov)) {
    accepted <- c(names(formals(vcov)), "type", "R", "cadjust", "multi0")
    # emmeans has a `type` too, for the scale of the means. The value shows which one is meant.
    covariance_types <- c("model", "robust", "HC", paste0("HC", 0:5))
    is_scale <- names(others) == "type" & !others %in% covariance_types
    options <- c(options, others[names(others) %in% accepted & !is_scale])
  }
  do.call(requested_inference, c(list(fit, vcov), options))
}

# Orthonormal columns that span the combinations of a part's coefficients which cannot be estimated.
# If there are none, emmeans expects a matrix of one NA.
inestimable_basis <- function(fit, part) {
  if (!anyNA(part_coefficients(fit, part))) {
    return(matrix(NA))
  }
  predictor <- informative_predictor(fit, fit_design(fit), part)
  directions <- aliased_directions(fit, predictor, part)
  qr.Q(qr(directions))
}

# nolint end
