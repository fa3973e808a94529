# How a smaller model sits inside a larger one. Both are lists from candidate().

#' The hypothesis that turns the larger model into the smaller
#'
#' @param smaller,larger Lists from `candidate()`.
#' @return A list: `contrast` and `null`, such that contrast %*% parameters == null under the
#'   smaller model (parameters are the larger fit's coefficients, then its others); the number of
#'   variance parameters `held`; and how many of those lie on a `boundary`.
#' @noRd
nested_hypothesis <- function(smaller, larger) {
  check_same_data(smaller, larger)
  outer <- model_view(larger)
  inner <- engine(larger$fit)$comparison$embed(model_view(with_same_names(smaller, larger)))
  check_same_family(inner$nesting, outer$nesting)
  linear <- linear_restrictions(smaller, larger)
  held <- held_parameters(inner, outer)
  own <- diag(nrow(larger$fit$parameters))[held$rows, , drop = FALSE]
  list(
    contrast = block_diagonal(linear$contrast, own), null = c(linear$null, held$values),
    held = length(held$rows), boundary = held$boundary + linear$boundary
  )
}

# The smaller model, with its random effects named as in the larger. `id` and `id:site` are the same
# grouping if they divide the rows alike, and `cov(a, b)` is `cov(b, a)`.
with_same_names <- function(smaller, larger) {
  fit <- smaller$fit
  if (!has_random_effects(fit) || !has_random_effects(larger$fit)) {
    return(smaller)
  }
  patterns <- function(model) lapply(model$design$groups, function(x) match(x, unique(x)))
  outer <- patterns(larger)
  random <- Map(function(term, pattern) {
    same <- Position(function(other) identical(other, pattern), outer)
    if (is.na(same)) term else replace(term, "group", larger$fit$spec$random[[same]]$group)
  }, fit$spec$random, patterns(smaller))
  old <- engine(fit)$random_effects$entries(fit$spec$random)$term
  new <- engine(fit)$random_effects$entries(random)$term
  swapped <- sub("^cov\\((.*), (.*) \\| ", "cov(\\2, \\1 | ", new)
  new <- ifelse(swapped %in% larger$fit$parameters$term, swapped, new)
  rename <- function(terms) ifelse(terms %in% old, new[match(terms, old)], terms)
  fit$parameters$term <- rename(fit$parameters$term)
  fit$parameters$needs <- lapply(fit$parameters$needs, rename)
  candidate(fit, smaller$design)
}

abort_not_nested <- function(why) {
  abort(
    "comparison", "The models are not nested: ", why, ". Make them agree in that, or compare them ",
    "by AIC() if both have a likelihood."
  )
}

# A model to be tested: a fit, with the design that it belongs to.
candidate <- function(fit, design) list(fit = fit, design = design)

check_same_data <- function(smaller, larger) {
  same <- identical(smaller$design$y, larger$design$y) &&
    identical(row_weights(smaller$fit), row_weights(larger$fit))
  if (!same) {
    rows <- c(length(smaller$design$y), length(larger$design$y))
    abort(
      "comparison", "The fits are not to the same data",
      if (rows[[1L]] != rows[[2L]]) paste0(" (", enumerate(format_count(rows)), " rows)"),
      ". Fit both to the same rows in the same order, leaving out those with missing values first."
    )
  }
}

# What the tests read of a model: its `parameters` and `variant`, whether it `has_random_effects`,
# and the `nesting`, `implied` and any `as_gamma_frailty` of its engine.
model_view <- function(candidate) {
  fit <- candidate$fit
  engine <- engine(fit)
  nesting <- engine$comparison$nesting(fit, candidate$design)
  list(
    parameters = fit$parameters, variant = fit$spec$variant,
    has_random_effects = has_random_effects(fit), nesting = nesting[lengths(nesting) > 0L],
    implied = engine$comparison$implied, as_gamma_frailty = engine$related$as_gamma_frailty
  )
}

# For the `embed` of a gamma frailty model. A regression with no random effect is that model with
# xi = 0 if it is Poisson, and with rho = 0 and xi = 1 / theta if it is negative binomial.
embed_regression <- function(view) {
  if (is.null(view$as_gamma_frailty) || view$has_random_effects) {
    return(view)
  }
  view$as_gamma_frailty(view)
}

check_same_family <- function(inner, outer) {
  for (name in intersect(names(inner), names(outer))) {
    if (!isTRUE(all.equal(inner[[name]], outer[[name]]))) {
      abort_not_nested(paste("they differ in their", name))
    }
  }
}

# Each row's subject, numbered by first appearance, so that the type of the ids does not matter.
subject_pattern <- function(design) match(design$panel$subject, unique(design$panel$subject))

# The restrictions on the coefficients, part by part. A part that the smaller model lacks may have
# all of its coefficients on a `boundary`.
linear_restrictions <- function(smaller, larger) {
  predictors <- function(design) c(list(mean = design), design$parts)
  inner <- predictors(smaller$design)
  outer <- predictors(larger$design)
  if (!all(names(inner) %in% names(outer))) {
    abort_not_nested("the smaller has a part that the larger lacks")
  }
  parts <- lapply(names(outer), function(part) {
    own <- inner[[part]]
    related <- engine(smaller$fit)$related
    if (is.null(own) && !is.null(related)) {
      own <- related$absent_part(smaller$fit, smaller$design, part)
    }
    if (!is.null(own)) {
      return(part_restrictions(own, larger, part))
    }
    known <- !is.na(part_coefficients(larger$fit, part))
    contrast <- diag(length(known))[known, , drop = FALSE]
    list(contrast = contrast, null = rep(NA_real_, sum(known)), boundary = sum(known))
  })
  each <- function(name) lapply(parts, `[[`, name)
  list(
    contrast = Reduce(block_diagonal, each("contrast")), null = unlist(each("null")),
    boundary = sum(unlist(each("boundary")))
  )
}

# The restrictions that take one part of the `larger` model to a `smaller` predictor. Only those
# that the data can test are counted.
part_restrictions <- function(smaller, larger, part) {
  fit <- larger$fit
  known <- !is.na(part_coefficients(fit, part))
  outer <- larger$design$parts[[part]] %||% larger$design
  if (all(known) && has_intercept(fit)) {
    return(predictor_restrictions(smaller, outer, fit_threads(fit)))
  }
  if (all(known)) {
    # The baseline stands for a constant in both, whatever their reference levels.
    with_constant <- function(predictor) {
      list(x = bind_columns(predictor$x, matrix(1, nrow(predictor$x))), offset = predictor$offset)
    }
    found <- predictor_restrictions(with_constant(smaller), with_constant(outer), fit_threads(fit))
    return(replace(found, "contrast", list(found$contrast[, seq_along(known), drop = FALSE])))
  }
  as_seen <- function(design) informative_predictor(fit, design, part)
  inner <- with_fields(larger$design, c(smaller[c("x", "offset")], list(parts = list())))
  found <- predictor_restrictions(as_seen(inner), as_seen(larger$design), fit_threads(fit))
  # A column that is a function of time alone is aliased within risk sets, and nowhere else.
  contrast <- found$contrast[, known, drop = FALSE]
  contrast[abs(contrast) < 1e-8 * apply(abs(found$contrast), 1L, max)] <- 0
  decomposition <- qr(t(contrast))
  testable <- decomposition$pivot[seq_len(decomposition$rank)]
  take_rows(found, testable)
}

# The smaller model's columns, and the difference of the offsets, must lie in the larger's span.
predictor_restrictions <- function(smaller, larger, threads) {
  both <- bind_columns(larger$x, smaller$x, cbind(as.double(smaller$offset - larger$offset)))
  factor <- square_factor(both, threads) * sqrt(nrow(both))
  own <- seq_len(ncol(factor)) <= ncol(larger$x)
  basis <- orthonormal_basis(factor[, own, drop = FALSE])$basis
  axes <- factor[, own, drop = FALSE] %*% basis
  inner <- factor[, !own, drop = FALSE]
  size <- sqrt(colSums(inner^2))
  size[[length(size)]] <- size[[length(size)]] + sqrt(nrow(both))
  coordinates <- crossprod(axes, inner)
  if (any(sqrt(colSums((inner - axes %*% coordinates)^2)) > 1e-7 * size)) {
    abort_not_nested("the smaller has a term or an offset that the larger cannot reproduce")
  }
  spanned <- coordinates[, -ncol(coordinates), drop = FALSE]
  excluded <- null_space(t(spanned %*% orthonormal_basis(spanned)$basis))
  list(
    contrast = crossprod(axes %*% excluded, factor[, own, drop = FALSE]),
    null = drop(crossprod(excluded, coordinates[, ncol(coordinates)]))
  )
}

# The value at which a model holds each parameter of the table `every`, or NA where it estimates it.
held_values <- function(view, every) {
  implied <- view$implied[every$term]
  lacking <- ifelse(is.na(implied), every$null, implied)
  own <- ifelse(parameter_state(view, every$term) == "fixed", parameter_value(view, every$term), NA)
  unname(ifelse(every$term %in% view$parameters$term, own, lacking))
}

held_parameters <- function(smaller, larger) {
  only_smaller <- !smaller$parameters$term %in% larger$parameters$term
  every <- join_parameters(larger$parameters, smaller$parameters[only_smaller, ])
  inner <- held_values(smaller, every)
  outer <- held_values(larger, every)
  # The value of a moot parameter is no restriction.
  moot <- is.na(every$null) & goes_with(every, every$term[which(inner == every$null)])
  differs <- !is.na(outer) & !moot & (is.na(inner) | inner != outer)
  if (any(differs)) {
    abort_not_nested(paste("the larger restricts", enumerate(backtick(every$term[differs]))))
  }
  rows <- which(is.na(outer) & (!is.na(inner) | moot) & every$term %in% larger$parameters$term)
  on_edge <- moot | inner == every$lower | inner == every$upper
  list(rows = rows, values = inner[rows], boundary = sum(on_edge[rows]))
}
