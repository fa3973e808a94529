# How a smaller model sits inside a larger one: the checks that it does, and the restrictions on the
# variance parameters. method-linear-restrictions.R finds those on the coefficients.

# A model to be tested: a fit, with the design that it belongs to.
candidate <- function(fit, design) list(fit = fit, design = design)

#' The hypothesis that turns the larger model into the smaller
#'
#' @param smaller,larger Lists from `candidate()`.
#' @return A list: `contrast` and `null`, such that contrast %*% parameters == null under the
#'   smaller model (parameters are the larger fit's coefficients, then its others); the number of
#'   variance parameters `held`, and the names of those that are `absent` from the smaller model;
#'   and how many restrictions lie on a `boundary`.
#' @noRd
nested_hypothesis <- function(smaller, larger) {
  check_same_data(smaller, larger)
  larger_view <- model_view(larger)
  renamed <- with_same_names(smaller, larger)
  smaller_view <- engine(larger$fit)$comparison$embed(model_view(renamed))
  check_same_family(smaller_view$nesting, larger_view$nesting)

  linear <- linear_restrictions(smaller, larger)
  held <- held_parameters(smaller_view, larger_view)
  each_parameter <- diag(nrow(larger$fit$parameters))
  held_contrast <- each_parameter[held$rows, , drop = FALSE]
  list(
    contrast = block_diagonal(linear$contrast, held_contrast), null = c(linear$null, held$values),
    held = length(held$rows), absent = held$absent, boundary = held$boundary + linear$boundary
  )
}

# Stops unless two models from candidate() have the same responses and weights, in the same order.
check_same_data <- function(smaller, larger) {
  same_response <- identical(smaller$design$y, larger$design$y)
  if (same_response && identical(row_weights(smaller$fit), row_weights(larger$fit))) {
    return(invisible())
  }
  rows <- c(length(smaller$design$y), length(larger$design$y))
  sizes <- if (rows[[1L]] != rows[[2L]]) paste0(" (", enumerate(format_count(rows)), " rows)")
  abort(
    "comparison", "The fits are not to the same data", sizes,
    ". Fit both to the same rows in the same order, leaving out those with missing values first."
  )
}

# The smaller model, with the parameters of its random effects named as in the larger. Both are from
# candidate(). One parameter can have two names, because two groupings such as `id` and `id:site`
# may divide the rows alike, and because a covariance may name its two effects in either order.
with_same_names <- function(smaller, larger) {
  fit <- smaller$fit
  if (!has_random_effects(fit) || !has_random_effects(larger$fit)) {
    return(smaller)
  }
  entries <- engine(fit)$random_effects$entries
  random <- with_same_groupings(smaller, larger)
  old_names <- entries(fit$spec$random)$term
  new_names <- entries(random)$term
  transposed <- transposed_names(random, entries)
  use_transposed <- transposed %in% larger$fit$parameters$term
  new_names[use_transposed] <- transposed[use_transposed]

  rename <- function(terms) {
    position <- match(terms, old_names)
    ifelse(is.na(position), terms, new_names[position])
  }
  fit$parameters$term <- rename(fit$parameters$term)
  fit$parameters$needs <- lapply(fit$parameters$needs, rename)
  candidate(fit, smaller$design)
}

# The smaller model's random-effect terms. One whose grouping divides the rows as a grouping of the
# larger model does takes that grouping's name.
with_same_groupings <- function(smaller, larger) {
  larger_patterns <- lapply(larger$design$groups, grouping_pattern)
  with_larger_name <- function(term, groups) {
    pattern <- grouping_pattern(groups)
    same <- Position(function(other) identical(other, pattern), larger_patterns)
    if (!is.na(same)) {
      term$group <- larger$fit$spec$random[[same]]$group
    }
    term
  }
  Map(with_larger_name, smaller$fit$spec$random, smaller$design$groups)
}

#' The name of each entry of the effects' covariance, with its two effects in the other order
#'
#' These are the names that the model would give if its formula listed all the effects backwards.
#'
#' @param random A list of random-effect terms.
#' @param entries The engine's function of that name: see `new_random_effects()`.
#' @return A character vector, with an element for each row of `entries(random)`.
#' @noRd
transposed_names <- function(random, entries) {
  reverse_effects <- function(term) {
    term$columns <- rev(term$columns)
    term
  }
  forwards <- entries(random)
  backwards <- entries(lapply(rev(random), reverse_effects))

  # Reversing moves the effect at position j to position moved[j]. Entries are listed from the lower
  # triangle, so an entry's row and column also change places.
  effect_count <- sum(term_sizes(random))
  moved <- rev(seq_len(effect_count))
  wanted <- paste(moved[forwards$column], moved[forwards$row])
  backwards$term[match(wanted, paste(backwards$row, backwards$column))]
}

# Each row's group, numbered by first appearance. Two groupings divide the rows alike if and only if
# these are identical, whatever their labels.
grouping_pattern <- function(groups) match(groups, unique(groups))

# The grouping_pattern() of a design's subjects.
subject_pattern <- function(design) grouping_pattern(design$panel$subject)

# What the tests read of a model from candidate(): its `parameters` and `variant`, whether it
# `has_random_effects`, and the `nesting`, `implied` and any `as_gamma_frailty` of its engine.
model_view <- function(candidate) {
  fit <- candidate$fit
  engine <- engine(fit)
  nesting <- engine$comparison$nesting(fit, candidate$design)
  list(
    parameters = fit$parameters,
    variant = fit$spec$variant,
    has_random_effects = has_random_effects(fit),
    # A feature that is NULL is dropped, so that check_same_family() does not compare it.
    nesting = nesting[lengths(nesting) > 0L],
    implied = engine$comparison$implied,
    as_gamma_frailty = engine$related$as_gamma_frailty
  )
}

# The `embed` of a gamma frailty model. A regression with no random effect is that model with
# xi = 0 if it is Poisson, and with rho = 0 and xi = 1 / theta if it is negative binomial.
embed_regression <- function(view) {
  if (is.null(view$as_gamma_frailty) || view$has_random_effects) {
    return(view)
  }
  view$as_gamma_frailty(view)
}

# Stops unless two models agree in every feature that both name. The arguments are the `nesting`
# lists of their model_view()s.
check_same_family <- function(smaller, larger) {
  for (feature in intersect(names(smaller), names(larger))) {
    if (!isTRUE(all.equal(smaller[[feature]], larger[[feature]]))) {
      abort_not_nested(paste("they differ in their", feature))
    }
  }
}

#' The variance parameters that the smaller model holds and the larger estimates
#'
#' @param smaller,larger Lists from `model_view()`.
#' @return A list: their `rows` in the larger model's table of parameters, the `values` at which
#'   they are held, how many lie on a `boundary`, and the names of those that are `absent`, being at
#'   their nulls. A parameter that is not identified under the null hypothesis is among them, and
#'   counts as one on a boundary. Its value may be `NA`.
#' @noRd
held_parameters <- function(smaller, larger) {
  only_in_smaller <- !smaller$parameters$term %in% larger$parameters$term
  parameters <- join_parameters(larger$parameters, smaller$parameters[only_in_smaller, ])
  smaller_values <- held_values(smaller, parameters)
  larger_values <- held_values(larger, parameters)
  smaller_holds <- !is.na(smaller_values)
  larger_holds <- !is.na(larger_values)

  # A parameter's `null` is the value that takes it out of the model. One that has no such value is
  # not identified in the smaller model if it needs one that is held at its `null`, as a correlation
  # needs a variance. The larger model may hold it at any value.
  at_null <- parameters$term[which(smaller_values == parameters$null)]
  unidentified <- is.na(parameters$null) & drops_out_with(parameters, at_null)

  # Whatever else the larger model holds, the smaller must hold at the same value.
  held_alike <- smaller_holds & smaller_values == larger_values
  conflicts <- larger_holds & !unidentified & !held_alike
  if (any(conflicts)) {
    terms <- enumerate(backtick(parameters$term[conflicts]))
    abort_not_nested(paste("the larger restricts", terms))
  }

  larger_estimates <- parameters$term %in% larger$parameters$term & !larger_holds
  rows <- which(larger_estimates & (smaller_holds | unidentified))
  at_bound <- smaller_values == parameters$lower | smaller_values == parameters$upper
  on_boundary <- unidentified | at_bound
  list(
    rows = rows, values = smaller_values[rows], boundary = sum(on_boundary[rows]),
    absent = intersect(at_null, parameters$term[rows])
  )
}

# The value at which a model holds each of a table of `parameters`, or NA where it estimates it.
# `view` is from model_view(). A parameter that the model lacks is held at the value that the model
# implies, or else at its null.
held_values <- function(view, parameters) {
  terms <- parameters$term
  implied <- view$implied[terms]
  value_if_absent <- ifelse(is.na(implied), parameters$null, implied)
  is_fixed <- parameter_state(view, terms) == "fixed"
  value_if_present <- ifelse(is_fixed, parameter_value(view, terms), NA)
  is_present <- terms %in% view$parameters$term
  unname(ifelse(is_present, value_if_present, value_if_absent))
}
