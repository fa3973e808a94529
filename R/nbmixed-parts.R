# What the summary says of a mixed model's zero part and dispersion part, and how the model is
# related to those with fewer parts or with a gamma frailty.

# The summary's sentences on the parts: any that is on its boundary, and why the count part's
# coefficients may not be overall rate ratios.
part_notes <- function(fit) {
  rule <- spec_zero_rule(fit$spec)
  zero_is_on_boundary <- "zero" %in% fit$vanished
  in_both <- intersect(term_inputs(fit$terms), term_inputs(fit$parts$zero$terms))
  c(
    if (zero_is_on_boundary) paste("The zero part is on its boundary:", rule$notes$boundary),
    if ("dispersion" %in% fit$vanished) {
      "The dispersion is on its boundary: there is no overdispersion, and this is the Poisson fit."
    },
    rule$notes$always,
    if (rule$inflates && length(in_both) > 0L && !zero_is_on_boundary) {
      paste0(
        "In both parts: ", enumerate(in_both, most = 8L), ". The count part's ratio for such a ",
        "term is not the overall rate ratio. marginal_rates() gives that."
      )
    }
  )
}

# The names of the variables in a terms object or NULL, so that `x` in one part matches `log(x)` in
# the other.
term_inputs <- function(terms) {
  labels <- as.character(attr(terms, "term.labels"))
  all.vars(str2expression(labels))
}

# The `x` and `offset` of a dispersion part that equals the model's constant dispersion. That is an
# intercept if the dispersion is estimated, and the offset log(theta) if it is held. The value
# `held` is the kernel's dispersion, 1 / theta. The result is NULL for a zero part or for Poisson
# counts, which only an infinite predictor would give.
absent_mixed_part <- function(fit, design, part) {
  held <- held_dispersion(fit$spec)
  if (part != "dispersion" || isTRUE(held == 0)) {
    return(NULL)
  }
  n_rows <- length(design$y)
  if (is.null(held)) {
    list(x = matrix(1, n_rows, 1L), offset = numeric(n_rows))
  } else {
    list(x = matrix(1, n_rows, 0L), offset = rep(-log(held), n_rows))
  }
}

# The model without its excess zeros, as new_related_models() describes it, or NULL if it has none.
# It loses the zero part's coefficients, and the variance and covariances of any effect there.
without_inflation <- function(fit, design) {
  if (!spec_zero_rule(fit$spec)$inflates) {
    return(NULL)
  }
  random <- fit$spec$random
  count_terms <- lapply(random, function(term) {
    term$columns <- setdiff(term$columns, zero_column)
    term$zero <- NULL
    term
  })
  is_kept <- term_sizes(count_terms) > 0L
  kept_terms <- if (any(is_kept)) count_terms[is_kept]

  spec <- fit$spec
  spec[c("parts", "random")] <- list(setdiff(spec$parts, "zero"), kept_terms)
  count_z <- design$z[, !is_zero_effect(random), drop = FALSE]
  design$parts$zero <- NULL
  design[c("z", "groups")] <- list(count_z, design$groups[is_kept])

  lost_coefficients <- sum(!is.na(part_coefficients(fit, "zero")))
  lost_covariances <- nrow(covariance_entries(random)) - nrow(covariance_entries(kept_terms))
  df <- lost_coefficients + lost_covariances
  list("excess zeros" = list(spec = spec, design = design, df = df))
}

# The `model_view()` of a negative binomial model, written as that of a gamma frailty model with
# rho = 0 and xi = 1 / theta. A Poisson model has no frailty at all. `spec` is the model's.
gamma_frailty_view <- function(view, spec) {
  if (spec_zero_rule(spec)$truncates || !spec_family(spec)$has_fixed_size) {
    abort_not_nested("they differ in their family")
  }
  # corgamma() integrates its random effects by quadrature, so no other method is comparable.
  if (view$has_random_effects && spec$options$method != "quadrature") {
    abort_not_nested("the mixed model's likelihood is not by quadrature")
  }
  is_theta <- view$parameters$term == "theta"
  theta <- view$parameters[is_theta, ]
  xi <- if (any(is_theta)) xi_parameter(1 / theta$estimate, theta$state)
  list(
    nesting = view$nesting[names(view$nesting) == "subjects"],
    implied = c(rho = 0),
    parameters = join_parameters(view$parameters[!is_theta, ], xi)
  )
}

# The call to try if the observed number of zeros is `ratio` times what the model expects. A hurdle
# fits any number of zeros, so a model that has one gets NULL.
mixed_zeros_remedy <- function(fit, ratio) {
  rule <- spec_zero_rule(fit$spec)
  if (rule$truncates) {
    return(NULL)
  }
  if (rule$inflates) changed_call(fit, hurdle = TRUE) else call_with_zero_part(fit, ratio)
}
