# Random-effect terms, from the formula to the frame. data-formulas.R finds the bars, and says why
# the package reformulas does not.
#
# A random term is a list, and `random` is a list of them. From the formula, a term has:
# - `terms`: the terms object of the left of the bar.
# - `group`: the right of the bar, as text.
# - `variables`: the names of the frame's columns that make that grouping.
# - `independent`: TRUE for a double bar, and otherwise absent.
#
# complete_terms() drops `independent`, and adds what depends on the data:
# - `columns`: the names of its effects.
# - `contrasts`: those of its factors.
# - `levels`: the number of groups.
# - `pick`: for a term from a double bar, which one column of the matrix of `terms` it has.
#
# with_zero_effect() adds `zero = TRUE` to a term whose last effect is the zero part's intercept.

# The random terms of a two-sided formula, or NULL if it has none. There is one for each grouping of
# each bar. `fitter` names the fitting function, for messages.
random_terms <- function(formula, fitter) {
  bars <- formula_bars(formula[[3L]])
  check_bar_wrappers(names(bars), fitter)
  random <- NULL
  for (bar in bars) {
    for (group in nested_groupings(bar[[3L]])) {
      term <- new_term(bar[[2L]], group, environment(formula))
      if (call_name(bar) == "||") {
        term$independent <- TRUE
      }
      random <- c(random, list(term))
    }
  }
  random
}

# The expression that stands for `id` when that argument is left out. It is the grouping of the
# formula's first random term, which may be a combination of several variables.
grouping_column <- function(formula) {
  first_bar <- formula_bars(formula[[3L]])[[1L]]
  grouping <- as.formula(call("~", first_bar[[3L]]))
  variables <- covariate_expressions(grouping)
  if (length(variables) == 1L) variables[[1L]] else combination_call(variables)
}

# A list of the groupings that one expression stands for: `site/id` gives `id:site` and `site`.
nested_groupings <- function(grouping) {
  if (!mentions(grouping, "/")) {
    return(list(grouping))
  }
  # reformulas splits the text of a grouping at each colon, which would break a name that has one.
  # So it is given placeholders, and the user's names are put back afterwards.
  variables <- all.vars(grouping)
  placeholders <- paste0("group", seq_along(variables))
  bar <- call("|", 1, rename_variables(grouping, variables, placeholders))
  expanded <- reformulas::findbars(call("(", bar))
  lapply(expanded, function(bar) rename_variables(bar[[3L]], placeholders, variables))
}

# Replaces each of the names `from` in an expression with the corresponding one of `to`.
rename_variables <- function(expr, from, to) {
  replacements <- setNames(lapply(to, as.symbol), from)
  do.call(substitute, list(expr, replacements))
}

# A random term, from the expressions on the two sides of its bar and the formula's environment.
new_term <- function(effects, group, env) {
  one_sided_terms <- function(expr) {
    formula <- as.formula(call("~", expr), env = env)
    terms(formula)
  }
  list(
    terms = one_sided_terms(effects),
    group = deparse1(group),
    variables = term_variables(one_sided_terms(group))
  )
}

# Adds to a term the fields that depend on the data, and returns a list of terms. A single bar gives
# one. A double bar gives one for each column of its matrix, as in glmmTMB, so that even the effects
# of one factor are independent.
complete_terms <- function(term, frame, contrasts) {
  variables <- frame[term_variables(term$terms)]
  # One row is enough to name the columns, unless they depend on the levels of a factor.
  has_factor <- any(vapply(variables, is_text, NA))
  rows <- if (has_factor) frame else keep_rows(frame, 1L)
  z <- design_matrix(term$terms, rows, contrasts_for_terms(contrasts, term$terms))
  completed <- list(
    terms = term$terms,
    group = term$group,
    variables = term$variables,
    columns = colnames(z),
    contrasts = attr(z, "contrasts"),
    levels = max(group_codes(term, frame))
  )
  if (is.null(term$independent) || ncol(z) == 0L) {
    return(list(completed))
  }
  lapply(seq_len(ncol(z)), function(j) {
    single <- completed
    single$columns <- colnames(z)[[j]]
    single$pick <- j
    single
  })
}

# Each term's grouping, as text.
term_groups <- function(random) vapply(random, `[[`, "", "group")

# The names of the frame's columns that make any term's grouping.
grouping_variables <- function(random) {
  variables <- lapply(random, `[[`, "variables")
  unique(unlist(variables))
}

# Each term's number of effects.
term_sizes <- function(random) lengths(lapply(random, `[[`, "columns"))

# The random term of the zero part's one-sided formula, or NULL if it has none. Only a single random
# intercept is allowed.
zero_term <- function(formula, fitter) {
  if (is.null(formula)) {
    return(NULL)
  }
  two_sided <- as.formula(call("~", 0, formula[[2L]]), environment(formula))
  random <- random_terms(two_sided, fitter)
  if (length(random) == 0L) {
    return(NULL)
  }
  term <- random[[1L]]
  is_intercept <- identical(term$terms[[2L]], 1)
  if (length(random) > 1L || !is_intercept) {
    abort("unsupported", "The zero part takes one random intercept, as in `zero = ~ x + (1 | id)`.")
  }
  term
}

# The name of the zero part's random intercept among a term's `columns`.
zero_column <- "zero~(Intercept)"

# Adds the random intercept `zero`, from zero_term(), to the mean's completed terms. It joins the
# first term with the same grouping, and so is correlated with that term's effects. If there is no
# such term, or if `zero` itself was written with a double bar, it forms a new term.
with_zero_effect <- function(random, zero, frame) {
  if (is.null(zero)) {
    return(random)
  }
  position <- match(zero$group, term_groups(random))
  if (is.na(position) || !is.null(zero$independent)) {
    no_effects <- terms(~0)
    environment(no_effects) <- environment(zero$terms)
    empty_term <- list(terms = no_effects, group = zero$group, variables = zero$variables)
    random <- c(random, complete_terms(empty_term, frame, NULL))
    position <- length(random)
  }
  random[[position]]$columns <- c(random[[position]]$columns, zero_column)
  random[[position]]$zero <- TRUE
  random
}

# The names of the effects of all the terms, in the order of the columns of effects_matrix().
term_columns <- function(random) unlist(lapply(random, `[[`, "columns"))

# Whether each of the term_columns() is the zero part's intercept.
is_zero_effect <- function(random) term_columns(random) == zero_column

# Stops unless every bar is simply added to its formula. `wrappers` are the names of the list from
# formula_bars(): "(" for such a bar, and otherwise the operator or the glmmTMB covariance structure
# around it.
check_bar_wrappers <- function(wrappers, fitter) {
  unsupported <- setdiff(wrappers, "(")
  if (length(unsupported) == 0L) {
    return(invisible())
  }
  wrapper <- unsupported[[1L]]
  if (wrapper %in% formula_operators) {
    abort(
      "argument", "A random effect can only be added, as in `y ~ x + (1 | id)`. For a logical ",
      "or, write `I(a | b)`."
    )
  }
  abort(
    "unsupported", fitter, "() has no `", wrapper, "()` structure. Write `(x | g)` or `(x || g)`; ",
    "for correlation that fades with time, corgamma() has `time` and `rho`."
  )
}

#' The frame of a mixed model
#'
#' @param request A list from `data_request()`.
#' @param contrasts A named list or `NULL`.
#' @param fitter One string: the fitting function, for messages.
#' @return A list: the `frame`, the fixed `terms`, the `random` terms, and the `xlevels` of both.
#'   The frame's "(id)" is the request's, or else comes from `with_subject_ids()`.
#' @noRd
mixed_frame <- function(request, contrasts, fitter) {
  formula <- request$written
  environment(formula) <- request$env
  random <- random_terms(formula, fitter)
  zero <- zero_term(request$parts$zero, fitter)
  bars <- c(formula_bars(formula[[3L]]), formula_bars(request$parts$zero[[2L]]))

  fixed <- formula
  if (length(random) > 0L) {
    fixed[[3L]] <- without_terms(formula[[3L]], is_bar) %||% 1
  }
  if (!is.null(zero)) {
    request$parts$zero[[2L]] <- without_terms(request$parts$zero[[2L]], is_bar) %||% 1
  }

  all_terms <- c(terms(fixed), lapply(random, `[[`, "terms"))
  covariates <- unlist(lapply(all_terms, term_variables))
  groupings <- c(grouping_variables(random), zero$variables)
  # These variables serve only to group rows. fitting_frame() does not make factors of them, nor
  # suspect them of being numbers or dates that were read as text.
  request$grouping <- setdiff(groupings, covariates)
  # The frame needs the variables on both sides of each bar, so `(x | id)` is given as `(x + id)`.
  bars_as_sums <- lapply(unname(bars), function(bar) call("(", call("+", bar[[2L]], bar[[3L]])))
  request$formula[[3L]] <- add_terms(c(fixed[[3L]], bars_as_sums))
  frame <- count_frame(request)
  check_grouping_columns(frame[groupings])

  random <- do.call(c, lapply(random, complete_terms, frame, contrasts))
  random <- with_zero_effect(random, zero, frame)
  check_random_terms(random)
  frame <- with_subject_ids(frame, random)
  list(
    frame = frame,
    terms = terms_within_frame(fixed, frame, covariates),
    random = random,
    xlevels = frame_levels(terms(frame), frame, covariates)
  )
}

# The terms of a `formula` whose variables are among a frame's. They get the frame's `predvars` for
# those variables, which predict() evaluates, and its `dataClasses` for the names in `covariates`.
terms_within_frame <- function(formula, frame, covariates) {
  terms <- terms(formula)
  frame_terms <- terms(frame)
  positions <- match(term_variables(terms), term_variables(frame_terms))
  # `predvars` is a call, whose first element is the function list().
  predvars <- attr(frame_terms, "predvars")[c(1L, positions + 1L)]
  classes <- attr(frame_terms, "dataClasses")[unique(covariates)]
  structure(terms, predvars = predvars, dataClasses = classes)
}

# Stops if any of a data frame of grouping variables is a matrix.
check_grouping_columns <- function(columns) {
  matrices <- names(columns)[vapply(columns, NCOL, 0L) > 1L]
  if (length(matrices) > 0L) {
    name <- matrices[[1L]]
    abort("argument", "The grouping ", backtick(name), " has several columns. Group by one label.")
  }
}

# Stops if a completed term has one group or no effects, or if an effect occurs twice.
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
  effects <- unlist(lapply(random, function(term) paste(term$columns, "|", term$group)))
  repeated <- anyDuplicated(effects)
  if (repeated > 0L) {
    abort(
      "argument", "The random effect ", backtick(effects[[repeated]]), " occurs twice. ",
      "For a slope without an intercept, write `(0 + x | g)`."
    )
  }
}
