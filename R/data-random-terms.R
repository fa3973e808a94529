# Random-effect terms, from the formula to the frame.
#
# A term is a list: its `terms` (the left of the bar), the `group` on the right with the frame's
# `variables` that make it, and once the data are seen its `columns`, `contrasts` and `levels`. One
# that is a single column of its terms' matrix, as a double bar makes, has that column's `pick`. One
# with `zero` has a last column more, for an intercept in the zero part.

# A term for each bar and each of its groupings. One from a double bar is marked `independent`.
random_terms <- function(formula, fitter) {
  check_covariance_structures(formula[[3L]], fitter)
  do.call(c, lapply(unname(formula_bars(formula[[3L]])), function(bar) {
    lapply(nested_groupings(bar[[3L]]), function(group) {
      c(
        new_term(bar[[2L]], group, environment(formula)),
        if (call_name(bar) == "||") list(independent = TRUE)
      )
    })
  }))
}

# The groupings that one such as `site/id` stands for. The library pastes names together, so it is
# given plain ones in the place of the user's.
nested_groupings <- function(grouping) {
  if (!mentions(grouping, "/")) {
    return(list(grouping))
  }
  names <- all.vars(grouping)
  plain <- paste0("group", seq_along(names))
  rename <- function(expr, from, to) {
    do.call(substitute, list(expr, setNames(lapply(to, as.symbol), from)))
  }
  bars <- reformulas::findbars(call("(", call("|", 1, rename(grouping, names, plain))))
  lapply(bars, function(bar) rename(bar[[3L]], plain, names))
}

new_term <- function(effects, group, env) {
  one_sided <- function(expr) terms(as.formula(call("~", expr), env = env))
  list(
    terms = one_sided(effects), group = deparse1(group),
    variables = term_variables(one_sided(group))
  )
}

# The terms that one stands for, once the data are seen. Every column of a double bar is a term of
# its own, as in glmmTMB.
complete_terms <- function(term, frame, contrasts) {
  variables <- frame[term_variables(term$terms)]
  # One row shows the columns, unless they depend on a variable's levels.
  rows <- if (any(vapply(variables, is_text, NA))) frame else keep_rows(frame, 1L)
  z <- design_matrix(term$terms, rows, own_contrasts(contrasts, term$terms))
  whole <- c(term[c("terms", "group", "variables")], list(
    columns = colnames(z), contrasts = attr(z, "contrasts"), levels = max(group_codes(term, frame))
  ))
  if (is.null(term$independent) || ncol(z) == 0L) {
    return(list(whole))
  }
  lapply(seq_len(ncol(z)), function(j) c(replace(whole, "columns", colnames(z)[[j]]), pick = j))
}

term_groups <- function(random) vapply(random, `[[`, "", "group")

grouping_variables <- function(random) unique(unlist(lapply(random, `[[`, "variables")))

term_sizes <- function(random) lengths(lapply(random, `[[`, "columns"))

# The random term of a zero part's formula, or NULL.
zero_term <- function(formula, fitter) {
  if (is.null(formula)) {
    return(NULL)
  }
  terms <- random_terms(as.formula(call("~", 0, formula[[2L]]), environment(formula)), fitter)
  if (length(terms) > 1L || (length(terms) == 1L && !identical(terms[[1L]]$terms[[2L]], 1))) {
    abort("unsupported", "The zero part takes one random intercept, as in `zero = ~ x + (1 | id)`.")
  }
  c(terms, list(NULL))[[1L]]
}

zero_column <- "zero~(Intercept)"

# The zero part's intercept joins the count's term for its grouping, unless it is independent.
with_zero_effect <- function(random, zero, frame) {
  if (is.null(zero)) {
    return(random)
  }
  own <- if (is.null(zero$independent)) match(zero$group, term_groups(random)) else NA
  if (is.na(own)) {
    alone <- replace(zero[c("terms", "group", "variables")], "terms", list(terms(~0)))
    environment(alone$terms) <- environment(zero$terms)
    random <- c(random, complete_terms(alone, frame, NULL))
    own <- length(random)
  }
  random[[own]][c("columns", "zero")] <- list(c(random[[own]]$columns, zero_column), TRUE)
  random
}

term_columns <- function(random) unlist(lapply(random, `[[`, "columns"))

# Which of all the effects is the zero part's.
is_zero_effect <- function(random) term_columns(random) == zero_column

check_covariance_structures <- function(expr, fitter) {
  for (wrapper in setdiff(names(formula_bars(expr)), "(")) {
    if (wrapper %in% formula_operators) {
      abort(
        "argument", "A random effect can only be added, as in `y ~ x + (1 | id)`. For a logical ",
        "or, write `I(a | b)`."
      )
    }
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
#' @return A list: the `frame`, the fixed `terms`, the `random` terms, and the `xlevels` of both.
#'   Unless the request names one, the frame's "(id)" is the outermost grouping factor, or else the
#'   first. With no random term it is each row's name.
#' @noRd
mixed_frame <- function(request, contrasts, fitter) {
  formula <- `environment<-`(request$written, request$env)
  random <- random_terms(formula, fitter)
  zero_bars <- formula_bars(request$parts$zero[[2L]])
  zero <- zero_term(request$parts$zero, fitter)
  if (!is.null(zero)) {
    request$parts$zero[[2L]] <- without_terms(request$parts$zero[[2L]], is_bar) %||% 1
  }
  fixed <- formula
  if (length(random) > 0L) {
    fixed[[3L]] <- without_terms(formula[[3L]], is_bar) %||% 1
  }
  covariates <- unlist(lapply(c(terms(fixed), lapply(random, `[[`, "terms")), term_variables))
  request$grouping <- setdiff(c(grouping_variables(random), zero$variables), covariates)
  sides <- lapply(c(formula_bars(formula[[3L]]), zero_bars), function(bar) {
    call("(", add_terms(as.list(bar)[-1L]))
  })
  request$formula[[3L]] <- add_terms(c(fixed[[3L]], unname(sides)))
  frame <- fitting_frame(request, screen = screen_exposure)
  check_grouping_columns(frame[c(grouping_variables(random), zero$variables)])
  random <- do.call(c, lapply(random, complete_terms, frame, contrasts))
  random <- with_zero_effect(random, zero, frame)
  check_random_terms(random)
  frame <- with_subject_ids(frame, random)
  list(
    frame = frame, terms = some_terms(fixed, frame, covariates), random = random,
    xlevels = frame_levels(terms(frame), frame, covariates)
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

check_grouping_columns <- function(columns) {
  for (name in names(Filter(function(x) NCOL(x) > 1L, columns))) {
    abort("argument", "The grouping ", backtick(name), " has several columns. Group by one label.")
  }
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
