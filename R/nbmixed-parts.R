# What the summary and the tests say of a mixed model's other parts.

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

# The variables in some terms, so that `x` in one part matches `log(x)` in the other.
term_inputs <- function(terms) all.vars(str2expression(as.character(attr(terms, "term.labels"))))

# A model with a constant dispersion has a dispersion part that is an intercept alone.
absent_mixed_part <- function(fit, design, part) {
  held <- held_dispersion(fit$spec)
  if (part == "dispersion" && !isTRUE(held == 0)) {
    rows <- length(design$y)
    list(x = matrix(1, rows, as.integer(is.null(held))), offset = rep(-log(held %||% 1), rows))
  }
}

# The model without its excess zeros.
without_inflation <- function(fit, design) {
  if (!spec_zero_rule(fit$spec)$inflates) {
    return(NULL)
  }
  spec <- fit$spec
  in_zero <- is_zero_effect(spec$random)
  random <- lapply(spec$random, function(term) {
    utils::modifyList(term, list(columns = setdiff(term$columns, zero_column), zero = NULL))
  })
  used <- term_sizes(random) > 0L
  spec[c("parts", "random")] <- list(setdiff(spec$parts, "zero"), if (any(used)) random[used])
  design$parts$zero <- NULL
  design[c("z", "groups")] <- list(design$z[, !in_zero, drop = FALSE], design$groups[used])
  lost <- sum(!is.na(part_coefficients(fit, "zero"))) + nrow(covariance_entries(fit$spec$random)) -
    nrow(covariance_entries(spec$random))
  list("excess zeros" = list(spec = spec, design = design, df = lost))
}

# The view of a negative binomial model, as that of a gamma frailty model with rho = 0 and
# xi = 1 / theta. A Poisson model has no frailty at all. `spec` is the model's.
gamma_frailty_view <- function(view, spec) {
  if (spec_zero_rule(spec)$truncates || !spec_family(spec)$has_fixed_size) {
    abort_not_nested("they differ in their family")
  }
  if (view$has_random_effects && spec$options$method != "quadrature") {
    abort_not_nested("the mixed model's likelihood is not by quadrature")
  }
  is_theta <- view$parameters$term == "theta"
  theta <- view$parameters[is_theta, ]
  xi <- if (any(is_theta)) xi_parameter(1 / theta$estimate, theta$state)
  list(
    nesting = view$nesting[names(view$nesting) == "subjects"], implied = c(rho = 0),
    parameters = join_parameters(view$parameters[!is_theta, ], xi)
  )
}

# The call to try if the model predicts the wrong number of zeros. A hurdle fits any number of them.
mixed_zeros_remedy <- function(fit, ratio) {
  rule <- spec_zero_rule(fit$spec)
  if (rule$inflates) {
    changed_call(fit, hurdle = TRUE)
  } else if (!rule$truncates) {
    call_with_zero_part(fit, ratio)
  }
}
