#' Negative binomial and Poisson mixed models
#'
#' Log-linear regression with random effects, in the formula syntax of lme4 (Booth et al. 2003).
#' Given the effects, a count is negative binomial with variance `mu + mu^2 / theta`, or Poisson.
#' The coefficients are subject-specific; [predict()][predict.longcount] gives population means.
#'
#' @inheritParams mixpois
#' @param formula A formula with random-effect terms: `(1 | id)`, `(1 + week | id)`,
#'   `(1 + week || id)`, nested as in `(1 | site/id)`, or crossed as in `(1 | id) + (1 | item)`.
#' @param family `"negbin"` or `"poisson"`. The functions `poisson` and glmmTMB's `nbinom2` serve
#'   too.
#' @param method How to fit: see the section below.
#' @param nodes `NULL`, or a whole number of quadrature nodes for each dimension.
#' @param points For `"npml"`, a whole number of mass points, or `NULL` to add points while the AIC
#'   falls.
#' @param theta `NULL` to estimate the negative binomial index, or one number at which to hold it.
#'   `Inf` is the Poisson limit.
#' @param weights A numeric column, the same in all of a cluster's rows: its frequency.
#'
#' @section Methods:
#' A cluster is a set of rows that shares no random effect with other rows. Robust standard errors,
#' weights and the bootstrap treat clusters as the subjects. Crossed terms make one large cluster.
#'
#' * `"auto"`: quadrature if no cluster has more than three effects, and otherwise Laplace.
#' * `"quadrature"`: adaptive Gauss-Hermite quadrature. Nodes are added until a grid about twice as
#'   fine changes the log-likelihood by less than 0.001.
#' * `"laplace"`: the Laplace approximation, for any structure. Large clusters use a sparse Cholesky
#'   factor.
#' * `"mcem"`: Monte Carlo EM, for clusters of up to 30 effects. It draws by the rejection sampler
#'   of Booth et al., or by importance sampling where under a tenth would be accepted. The sample
#'   grows until every estimate's Monte Carlo error is below `mc_tolerance` (see
#'   [longcount_control()]) times its standard error, which is Louis's. It follows [set.seed()]. The
#'   fit's `monte_carlo` holds the `errors` and the `trace`, which `plot(fit, "trace")` draws.
#' * `"npml"`: nonparametric maximum likelihood, in which the effects of one grouping factor take a
#'   few values with mean zero. See [mass_points()].
#' * `"pql"` and `"mql"`: penalised and marginal quasi-likelihood. The working linear model is
#'   fitted by maximum likelihood with its scale held at one, and `1 / theta` is one of its variance
#'   components. They have no likelihood, and both are biased: PQL when counts are small, and MQL,
#'   whose intercept is the population's, when the variances are large.
#'
#' A variance of zero, a correlation of 1 or -1 and `theta = Inf` are boundaries. A fit that ends on
#' one is a proper maximum: the summary says so, and there is no warning.
#'
#' @return A fit of class `c("nbmixed", "longcount")`, read as one from [mixpois()] is.
#' @references Booth, J. G., Casella, G., Friedl, H. and Hobert, J. P. (2003). Negative binomial
#'   loglinear mixed models. *Statistical Modelling* 3, 179-191.
#' @seealso [VarCorr()][VarCorr.nbmixed], [ranef()][ranef.longcount], [variance_test()] and
#'   [count_correlation()].
#' @examples
#' fit <- nbmixed(count ~ log(baseline / 4) * treatment + period + (1 | id), seizures)
#' summary(fit)
#' update(fit, . ~ . - (1 | id) + (1 + period | id), family = "poisson")
#' @export
nbmixed <- function(formula, data = NULL, ..., family = c("negbin", "poisson"),
                    method = c("auto", "quadrature", "laplace", "mcem", "npml", "pql", "mql"),
                    nodes = NULL, points = NULL, theta = NULL, subset, weights, offset, exposure,
                    na.action = NULL, contrasts = NULL, control = longcount_control()) {
  check_dots(...)
  family <- if (identical(substitute(family), quote(nbinom2))) "negbin" else family_name(family)
  family <- choose_option(family)
  method <- choose_option(method)
  spec <- nbmixed_spec(family, method, nodes, points, theta)
  control <- as_control(control)
  call <- match.call()
  request <- data_request(call, formula, data, na.action, NULL, random = TRUE)
  model <- mixed_frame(request, contrasts)
  spec$random <- model$random
  design <- mixed_design(model$frame, model$terms, contrasts, spec$random)
  spec$method <- check_structure(spec, design, control)
  estimate <- estimate_nbmixed(spec, design, control)
  fit <- new_fit(estimate, spec, design, model$frame, request, call, control, model$terms)
  fit$xlevels <- model$xlevels
  fit$formula <- model$formula
  check_spread(fit, design)
  fit
}

# Past this, the mean over the effects is e^50 times the typical one, and its variance may overflow.
check_spread <- function(fit, design) {
  too_wide <- function(z) engine(fit)$log_moment(fit, z) > 50
  # The log moment is convex, so a few points that enclose all the rows can clear them.
  corners <- diag(ncol(design$z) * max(-min(design$z), design$z), ncol(design$z))
  wild <- if (!isFALSE(any(too_wide(rbind(corners, -corners))))) too_wide(design$z)
  if (any(wild, na.rm = TRUE)) {
    warn(
      "data", "The random effects vary so much in ", name_rows(fit$model, wild), " that the ",
      "population mean and the residuals there mean nothing. Check those rows for an extreme ",
      "covariate, and predict with `level = \"subject\"` or \"typical\"."
    )
  }
}

nbmixed_spec <- function(family, method, nodes, points, theta) {
  check_number(nodes, 1, 301, whole = TRUE, null = TRUE)
  check_number(points, 1, 50, whole = TRUE, null = TRUE)
  check_theta(family, theta)
  if (!is.null(nodes) && !method %in% c("auto", "quadrature")) {
    abort("argument", "`nodes` belongs to `method = \"quadrature\"`.")
  }
  if (!is.null(points) && method != "npml") {
    abort("argument", "`points` belongs to `method = \"npml\"`.")
  }
  quasi <- method %in% c("pql", "mql")
  list(
    model = "nbmixed", likelihood = if (quasi) "none" else "full", vcov = "model",
    test = if (quasi) "wald" else "lrt", family = family, method = method, nodes = nodes,
    points = points, theta = if (family == "poisson") Inf else theta
  )
}

choose_method <- function(spec, largest) {
  method <- spec$method
  if (method == "auto") {
    method <- if (largest <= 3L || isTRUE(spec$nodes > 1)) "quadrature" else "laplace"
  }
  if (method == "quadrature" && isTRUE(spec$nodes == 1)) "laplace" else method
}

# Returns the method to use, or stops if the chosen one cannot fit these random effects.
check_structure <- function(spec, design, control) {
  largest <- max(effect_layout(design, spec$random)$dimension)
  method <- choose_method(spec, largest)
  size <- paste("A cluster has", count_items(largest, "random effect"))
  others <- paste0("Use `method = \"laplace\"`", if (largest <= 30L) " or `method = \"mcem\"`")
  if (method == "quadrature" && ((spec$nodes %||% 7)^largest > control$max_grid || largest > 30L)) {
    abort(
      "limit", size, ", so ", spec$nodes %||% 7, " nodes for each make a grid past the limit of ",
      format_count(control$max_grid), " points. ", others,
      ", or raise `max_grid` in longcount_control()."
    )
  }
  if (method == "mcem" && largest > 30L) {
    abort("unsupported", size, ", and Monte Carlo EM takes at most 30. ", others, ".")
  }
  if (method == "npml" && length(unique(term_groups(spec$random))) > 1L) {
    abort("unsupported", "Mass points need a single grouping factor. ", others, ".")
  }
  method
}

estimate_nbmixed <- function(spec, design, control) {
  problem <- mixed_problem(design, spec, control)
  switch(spec$method,
    npml = estimate_npml(problem, spec, control),
    mcem = estimate_mcem(problem, spec, control),
    pql = ,
    mql = estimate_quasi(problem, spec, control),
    estimate_marginal(problem, spec, control)
  )
}

nbmixed_engine <- function(method) {
  shared <- count_engine(
    design = function(fit) mixed_design(fit$model, fit$terms, fit$contrasts, fit$spec$random),
    estimate = estimate_nbmixed, title = nbmixed_title, notes = nbmixed_notes, rows = mixed_rows,
    effect = mixed_effect, variance = mixed_variance, covariance = mixed_covariance,
    simulate = simulate_mixed, tails = mixed_tails, ranef = mixed_ranef, forecast = mixed_forecast,
    plots = function(fit) {
      c(list(effects = plot_random_effects), if (method == "mcem") list(trace = plot_trace))
    },
    nesting = function(fit, design) {
      list(family = "random effects", method = method, "number of mass points" = fit$points)
    },
    implied = function(fit, terms) ifelse(terms == "theta", Inf, 0),
    no_likelihood = function(fit) {
      paste(
        toupper(method), "has no likelihood. anova() gives Wald tests of its terms; for the rest,",
        "refit with `method = \"auto\"`."
      )
    }
  )
  c(
    shared[setdiff(names(shared), "primitive")],
    if (method == "npml") npml_effects() else normal_effects()
  )
}

nbmixed_title <- function(fit) {
  how <- switch(fit$spec$method,
    quadrature = paste0("adaptive quadrature (", fit$nodes, " nodes)"),
    laplace = "the Laplace approximation",
    mcem = "Monte Carlo EM",
    npml = paste0("nonparametric maximum likelihood (", count_items(fit$points, "mass point"), ")"),
    pql = "penalised quasi-likelihood (PQL)",
    mql = "marginal quasi-likelihood (MQL)"
  )
  levels <- vapply(fit$spec$random, `[[`, 0L, "levels")
  groups <- unique(paste0(term_groups(fit$spec$random), " (", format_count(levels), ")"))
  c(
    paste0(
      if (fit$spec$family == "poisson") "Poisson" else "Negative binomial", " mixed model, by ", how
    ),
    paste("Groups:", toString(groups))
  )
}

nbmixed_notes <- function(fit) {
  parameters <- fit$parameters
  edge <- parameters$state == "boundary" & parameters$term != "theta"
  zero <- edge & parameters$kind == "variance" & parameters$estimate == 0
  singular <- edge & parameters$kind == "real" & parameters$estimate != 0
  c(
    if (any(zero)) paste0("On the boundary, at zero: ", enumerate(parameters$term[zero]), "."),
    if (any(singular)) {
      paste0(
        "On the boundary: the effects in ", enumerate(parameters$term[singular]), " are perfectly ",
        "correlated, so the data support a simpler term."
      )
    },
    theta_note(fit),
    if (!is.null(fit$grid_gap)) {
      sprintf("A finer grid changes the log-likelihood by %.1g.", fit$grid_gap)
    },
    if (!is.null(fit$monte_carlo)) monte_carlo_note(fit),
    if (fit$spec$likelihood == "none") paste(toupper(fit$spec$method), "has no likelihood.")
  )
}
