# Random-effect terms, from the formula to the frame.
#
# A term is a list: its `terms` (the left of the bar), the `group` on the right with the frame's
# `variables` that make it, and once the data are seen its `columns`, `contrasts` and `levels`.

random_terms <- function(formula, fitter) {
  check_covariance_structures(formula[[3L]], fitter)
  bars <- reformulas::findbars(formula[[3L]])
  if (length(bars) == 0L) {
    abort(
      "argument", "The formula has no random effect. Add one, such as `+ (1 | id)`, or use ",
      "mixpois() or countgee()."
    )
  }
  lapply(bars, function(bar) {
    one_sided <- function(expr) terms(as.formula(call("~", expr), env = environment(formula)))
    list(
      terms = one_sided(bar[[2L]]), group = deparse1(bar[[3L]]),
      variables = term_variables(one_sided(bar[[3L]]))
    )
  })
}

term_groups <- function(random) vapply(random, `[[`, "", "group")

grouping_variables <- function(random) unique(unlist(lapply(random, `[[`, "variables")))

term_sizes <- function(random) lengths(lapply(random, `[[`, "columns"))

check_covariance_structures <- function(expr, fitter) {
  for (wrapper in setdiff(names(formula_bars(expr)), "(")) {
    abort(
      "unsupported", fitter, "() has no `", wrapper,
      "()` structure. Write `(x | g)` or `(x || g)`; ",
      "for correlation that fades with time, use ",
      if (fitter == "corgamma") "its `time` and `rho`." else "corgamma()."
    )
  }
}

#' The frame of a mixed model
#'
#' @param request A list from `data_request()`.
#' @param contrasts A named list or `NULL`.
#' @param fitter One string: the fitting function, for messages.
#' @return A list: the `frame`, the fixed `terms`, the `random` terms, the `xlevels` of both, and
#'   the `formula`. Unless the request names one, the frame's "(id)" is the outermost grouping
#'   factor, or else the first.
#' @noRd
mixed_frame <- function(request, contrasts, fitter) {
  formula <- request$formula
  if ("." %in% all.vars(formula)) {
    abort("argument", fitter, "() does not expand `.` in a formula. Write out the terms.")
  }
  random <- random_terms(formula, fitter)
  fixed <- formula
  fixed[[3L]] <- reformulas::nobars(formula[[3L]]) %||% 1
  covariates <- unlist(lapply(c(terms(fixed), lapply(random, `[[`, "terms")), term_variables))
  request$grouping <- setdiff(grouping_variables(random), covariates)
  request$formula[[3L]] <- reformulas::subbars(formula[[3L]])
  frame <- fitting_frame(request, screen = screen_exposure)

  random <- lapply(random, function(term) {
    variables <- term_variables(term$terms)
    # One row shows the columns, unless they depend on a variable's levels.
    rows <- if (any(vapply(frame[variables], is_text, NA))) frame else keep_rows(frame, 1L)
    z <- design_matrix(term$terms, rows, own_contrasts(contrasts, term$terms))
    c(term, list(
      columns = colnames(z), contrasts = attr(z, "contrasts"),
      levels = max(group_codes(term, frame))
    ))
  })
  check_random_terms(random)
  frame[["(id)"]] <- frame[["(id)"]] %||% group_ids(outermost_term(random, frame), frame)
  xlevels <- .getXlevels(terms(frame), frame)
  list(
    frame = frame, terms = some_terms(fixed, frame, covariates), random = random,
    xlevels = xlevels[names(xlevels) %in% covariates], formula = formula
  )
}

# The terms of some of a frame's formula, with the frame's recipe for their variables.
some_terms <- function(formula, frame, classed) {
  part <- terms(formula)
  whole <- terms(frame)
  own <- match(term_variables(part), term_variables(whole))
  structure(
    part, predvars = attr(whole, "predvars")[c(1L, own + 1L)],
    dataClasses = attr(whole, "dataClasses")[unique(classed)]
  )
}

check_random_terms <- function(random) {
  for (term in random) {
    if (term$levels < 2L) {
      abort(
        "data", backtick(term$group), " has one subject or group only, so the variance between ",
        "groups cannot be estimated. Check that column."
      )
    }
    if (length(term$columns) == 0L) {
      abort(
        "argument", "The random term for ", backtick(term$group), " is empty. Use `(1 | ",
        term$group, ")`."
      )
    }
  }
  names <- unlist(lapply(random, function(term) paste(term$columns, "|", term$group)))
  if (anyDuplicated(names) > 0L) {
    abort(
      "argument", "The random effect ", backtick(names[[anyDuplicated(names)]]), " occurs twice. ",
      "For a slope without an intercept, write `(0 + x | g)`."
    )
  }
}
