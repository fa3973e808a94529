# The two methods that the package emmeans needs.
#
# Means are on the link scale, with random effects at zero. An offset stays in the grid, as for
# glm(); with `exposure`, the means are rates. Quantities that are not linear in the coefficients
# are in interop-emmeans-cells.R.

# The generics are not imported, so lintr takes their methods for badly named functions.
# nolint start: object_name_linter.

# The covariates of the fitted rows or of the user's `data`, from which emmeans makes its grid.
#' @exportS3Method emmeans::recover_data
recover_data.longcount <- function(object, ..., data = NULL, params = "pi", part = NULL,
                                   component = NULL, mode = NULL) {
  fit <- upgrade_fit(object)
  target <- grid_target(fit, part, component, mode)
  terms <- partner_terms(fit, target$part)
  # Another part's offset must not be added to this one, but the grid needs its variables.
  other_parts <- setdiff(names(fit$parts), target$part)
  other_offsets <- unlist(lapply(other_parts, partner_offsets, fit = fit))
  other_variables <- unlist(lapply(other_offsets, all.vars))
  # A variable that is no column, such as a spline's knots, is what emmeans calls a parameter.
  constants <- setdiff(c(all.vars(terms), other_variables), names(fit$data))
  arguments <- list(
    # With the fit's own call, emmeans would take `status == 1` for a transformed response.
    object = quote(model(response ~ 1)), trms = terms, na.action = NULL,
    data = data %||% partner_data(fit), params = union(params, constants),
    addl.vars = c(setdiff(other_variables, constants), names(partner_columns(fit)))
  )
  if (target$part == "mean") {
    arguments <- with_offset_frame(arguments, fit, data)
  }
  recovered <- do.call(emmeans::recover_data, arguments, quote = TRUE)

  # Old versions of emmeans would drop a level that is NA, so it goes by another name in the grid.
  if (!isTRUE(emmeans::get_emm_option("allow.na.levs"))) {
    recovered <- with_level_renamed(recovered, NA, missing_level_name)
  }
  # This is what the argument `pwts` does, which old versions of emmeans lack.
  weights <- partner_weights(fit)
  if (length(weights) == nrow(recovered)) {
    recovered[["(weights)"]] <- weights
  }
  recovered
}

missing_level_name <- "<NA>"

# Some `data`, with any level called `from` renamed `to` in each of its factors.
with_level_renamed <- function(data, from, to) {
  for (name in names(Filter(is.factor, as.list(data)))) {
    levels <- levels(data[[name]])
    # Assigning by levels() would make the rows of an NA level missing.
    attr(data[[name]], "levels") <- replace(levels, levels %in% from, to)
  }
  data
}

# Adds to the `arguments` of recover_data() the model frame, from which emmeans averages an `offset`
# argument. `data` is the user's, or NULL. Given a frame, emmeans 1.8 averages offset() terms too.
# It does so for a glm(), but a model with parts needs the variable's own value in the grid.
with_offset_frame <- function(arguments, fit, data) {
  offset <- fit$columns$offset
  if (is.null(offset) && length(fit$parts) > 0L) {
    return(arguments)
  }
  has_offset <- !is.null(offset) || length(partner_offsets(fit, "mean")) > 0L
  if (has_offset) {
    # An exposure or an interval is no part of the average, so the data need no column for it.
    fit$columns$exposure <- NULL
    attr(fit$model, "clock") <- NULL
    frame <- if (is.null(data)) fit$model else new_frame(fit, data, name = "data")
    arguments$frame <- frame
    arguments$data[["(offset)"]] <- frame[["(offset)"]]
    arguments$object$offset <- offset
  }
  arguments
}

#' What the means of a grid are to be of
#'
#' @param fit A fit.
#' @param part,component,mode `NULL` or one string each: the user's choice, in this package's
#'   words or in those that emmeans has for glmmTMB or for pscl.
#' @return A list: the `part` whose linear predictor or offset is meant; the `type` of prediction,
#'   if it is not that linear predictor; and whether means are on the scale of the `response`.
#' @noRd
grid_target <- function(fit, part, component, mode) {
  if (length(c(part, component, setdiff(mode, "link"))) > 1L) {
    abort("argument", "Give only one of `part`, `component` and `mode`.")
  }
  if (identical(component, "response")) {
    return(grid_target(fit, NULL, NULL, "response"))
  }
  if (!is.null(c(part, component))) {
    argument <- if (is.null(part)) "component" else "part"
    chosen <- choose_option(c(part, component), component_names(partner_parts(fit)), argument)
    return(list(part = component_parts[[chosen]], response = FALSE))
  }
  has_zero_part <- "zero" %in% partner_parts(fit)
  modes <- c("link", "response", "count", if (has_zero_part) c("zero", "prob0"))
  mode <- choose_option(mode %||% "link", modes, "mode")
  overall <- if (has_zero_part) "response"
  switch(mode,
    link = list(part = "mean", type = overall, response = FALSE),
    response = list(part = "mean", type = overall, response = TRUE),
    count = list(part = "mean", response = TRUE),
    zero = list(part = "zero", response = TRUE),
    prob0 = list(part = "mean", type = "zero", response = TRUE)
  )
}

# The linear functions that give the means of the `grid`, and the estimates that they apply to.
#' @exportS3Method emmeans::emm_basis
emm_basis.longcount <- function(object, trms, xlev, grid, vcov. = NULL, ..., part = NULL,
                                component = NULL, mode = NULL, lin.pred = FALSE) {
  fit <- upgrade_fit(object)
  advice <- c(
    lmer.df = "Use `correction`, or `df`.", re.form = "Means are those of a typical subject.",
    vcov.method = "Use `vcov.`, or `correction`."
  )
  screen_dots(..., .advice = advice, .neutral = list(lmer.df = "asymptotic", re.form = NA))
  check_flag(lin.pred)
  check_population_rates(fit)
  warn_infinite_means(fit)
  target <- grid_target(fit, part, component, mode)
  # emmeans has a `type` too, for the scale of the means. The value shows whether it is meant for
  # the user's function.
  given <- list(...)
  covariance_types <- c("model", "robust", "HC", paste0("HC", 0:5), paste0("CR", 0:3))
  if (!is.function(vcov.) || !isTRUE(given[["type"]] %in% covariance_types)) {
    given$type <- NULL
  }
  chosen <- partner_inference(fit, vcov., given)

  grid <- with_level_renamed(with_time_classes(grid, fit), missing_level_name, NA)
  basis <- if (is.null(target$type)) {
    linear_basis(fit, target$part, grid, chosen)
  } else {
    cell_basis(fit, target$type, grid, chosen)
  }
  if (target$response && !lin.pred) {
    basis$misc$postGridHook <- response_hook(basis$misc$postGridHook)
  }
  # Every contrast `k` has the same degrees of freedom.
  basis$dffun <- function(k, dfargs) dfargs$df
  basis$dfargs <- list(df = chosen$df)
  basis
}

# emmeans averages dates and lengths of time as plain numbers. This gives them their classes again.
with_time_classes <- function(grid, fit) {
  prototypes <- attr(fit$model, "prototypes")
  for (name in intersect(names(prototypes), names(grid))) {
    is_time <- !is.null(scale_unit(prototypes[[name]]))
    if (is_time && is.numeric(grid[[name]])) {
      attributes(grid[[name]]) <- attributes(prototypes[[name]])
    }
  }
  grid
}

#' The basis for one part's linear predictor
#'
#' @param fit A fit.
#' @param part One string.
#' @param grid A data frame of covariates, with a row for each cell.
#' @param inference A list from `inference()`.
#' @return A list with the names that emmeans reads: the grid's model matrix `X`, the coefficients
#'   `bhat`, the covariance `V` of those that were estimated, `nbasis` from `inestimable_basis()`,
#'   and the link and its label in `misc`.
#' @noRd
linear_basis <- function(fit, part, grid, inference) {
  link <- switch(part,
    mean = list(tran = "log", inv.lbl = engine(fit)$prediction$new_response),
    zero = list(tran = "logit", inv.lbl = "prob"),
    list(tran = "log", inv.lbl = part)
  )
  list(
    X = model.matrix(fit, part = part, data = grid), bhat = unname(part_coefficients(fit, part)),
    V = partner_covariance(fit, inference, partner_coefficients(fit, part)$position),
    nbasis = inestimable_basis(fit, part), misc = link
  )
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
