#' Negative binomial and Poisson mixed models
#'
#' Log-linear regression with random effects, in the formula syntax of lme4 (Booth et al. 2003).
#' Given the effects, a count is negative binomial with variance `mu + mu^2 / theta`, or Poisson.
#' The coefficients are subject-specific; [predict()][predict.longcount] gives population means.
#'
#' @inheritParams mixpois
#' @param formula A formula. With no random-effect term each row is a subject, and the model is
#'   negative binomial or Poisson regression. Such terms are `(1 | id)`, `(1 + week | id)`,
#'   `(1 + week || id)`, nested as in `(1 | site/id)`, or crossed as in `(1 | id) + (1 | item)`.
#' @param family `"negbin"`, `"poisson"`, or `"negbin1"` for the variance `mu * (1 + phi)`. The
#'   functions `poisson`, and glmmTMB's `nbinom2` and `nbinom1`, serve too.
#' @param zero `NULL`, or a one-sided formula for the logit of the chance of an excess zero or, with
#'   `hurdle`, of any zero. See the section below.
#' @param hurdle One logical: whether all zeros come from the zero part, and the family is
#'   truncated.
#' @param dispersion `NULL`, or a one-sided formula for `log(theta)` or, under `"negbin1"`, for
#'   `log(phi)`.
#' @param method How to fit: see the section below.
#' @param nodes `NULL`, or a whole number of quadrature nodes for each dimension.
#' @param points For `"npml"`, a whole number of mass points, or `NULL` to add points while the AIC
#'   falls.
#' @param theta `NULL` to estimate the negative binomial index, or one number at which to hold it.
#'   `Inf` is the Poisson limit.
#' @param weights A numeric column, the same in all of a cluster's rows: its frequency.
#'
#' @section Excess zeros and dispersion:
#' The zero part may have one random intercept. With `zero = ~ x + (1 | id)` it is correlated with
#' the count part's effects for `id`, if there are any; with `(1 || id)` it is independent, as in
#' glmmTMB. These models are fitted by quadrature or Laplace. The Laplace approximation can be
#' infinite for a subject whose counts are nearly all zero, and a fit that is drawn there stops.
#'
#' [predict()][predict.longcount] and [marginal_rates()] give the overall mean. The count part's
#' coefficients are its log rate ratios only for covariates that are not in the zero part, and never
#' under a hurdle. `part = "zero"` or `"dispersion"` chooses a part in [coef()], [vcov()],
#' [confint()], [rate_ratios()], [anova()] and [drop1()].
#'
#' If no zeros are in excess, the fit is that without the zero part, whose coefficients are then
#' infinite, and the summary says so. [variance_test()] and `anova()` test against that boundary;
#' the Wald test of the zero part's intercept does not. See `vignette("excess-zeros")`.
#'
#' @section Methods:
#' A cluster is a set of rows that shares no random effect with other rows. Robust standard errors,
#' weights and the bootstrap treat clusters as the subjects. Crossed terms make one large cluster.
#'
#' * `"auto"`: quadrature if no cluster has more than three effects, or if there are just two
#'   nested ones, as in `(1 | site/id)`. Otherwise it is Laplace.
#' * `"quadrature"`: adaptive Gauss-Hermite quadrature. Nodes are added until a grid about twice as
#'   fine changes the log-likelihood by less than 0.001. Nested effects are integrated one inside
#'   the other (Rabe-Hesketh et al. 2005).
#' * `"laplace"`: the Laplace approximation, for any structure. Large clusters use a sparse Cholesky
#'   factor. It is poor for sparse counts, and warns if quadrature would move a variance by more
#'   than half a standard error, or the log-likelihood by more than 2 and by 0.005 for each level.
#'   [anova()][anova.longcount] refits to put it and quadrature on one
#'   footing; [AIC()] and [compare_fits()] warn.
#' * `"mcem"`: Monte Carlo EM, for clusters of up to 30 effects. It draws by the rejection sampler
#'   of Booth et al., or by importance sampling where under a tenth would be accepted. The sample
#'   grows until every estimate's Monte Carlo error is below `mc_tolerance` (see
#'   [longcount_control()]) times its standard error. The standard errors come from
#'   Louis's estimate of the information. The method follows [set.seed()]. The
#'   fit's `monte_carlo` holds the `errors` and the `trace`, which `plot(fit, "trace")` draws.
#' * `"npml"`: nonparametric maximum likelihood, in which the effects of one grouping factor take a
#'   few values with mean zero. See [mass_points()]. Its standard errors for effects between
#'   subjects are unreliable, so use `bootstrap_fit(fit, type = "subject")`.
#' * `"pql"` and `"mql"`: penalised and marginal quasi-likelihood. The working linear model is
#'   fitted by maximum likelihood with its scale held at one, and `1 / theta` is one of its variance
#'   components. They have no likelihood, and both are biased: PQL when counts are small, and MQL,
#'   whose coefficients describe the population's mean, when the variances are large.
#'
#' Random effects whose variances the data cannot tell apart are refused, such as a slope in a
#' covariate of two values that is constant within the groups.
#'
#' A variance of zero, a correlation of 1 or -1 and `theta = Inf` are boundaries. A fit that ends on
#' one is a proper maximum: the summary says so, and there is no warning.
#'
#' @return A fit of class `c("nbmixed", "longcount")`, read as one from [mixpois()] is.
#' @references Booth, J. G., Casella, G., Friedl, H. and Hobert, J. P. (2003). Negative binomial
#'   loglinear mixed models. *Statistical Modelling* 3, 179-191.
#'
#'   Rabe-Hesketh, S., Skrondal, A. and Pickles, A. (2005). Maximum likelihood estimation of limited
#'   and discrete dependent variable models with nested random effects. *Journal of Econometrics*
#'   128, 301-323.
#' @seealso [VarCorr()][VarCorr.nbmixed], [ranef()][ranef.longcount], [variance_test()] and
#'   [count_correlation()].
#' @examples
#' fit <- nbmixed(count ~ log(baseline / 4) * treatment + period + (1 | id), seizures)
#' summary(fit)
#' update(fit, . ~ . - (1 | id) + (1 + period | id), family = "poisson")
#'
#' # Excess zeros, and one count for each patient.
#' summary(nbmixed(requests ~ group + interval + (1 | id), analgesia, zero = ~1))
#' nbmixed(count ~ treatment + log(baseline), seizures, subset = period == 4)
#' @export
nbmixed <- function(formula, data = NULL, ..., family = c("negbin", "poisson", "negbin1"),
                    method = c("auto", "quadrature", "laplace", "mcem", "npml", "pql", "mql"),
                    nodes = NULL, points = NULL, theta = NULL, subset, weights, offset, exposure,
                    na.action = NULL, contrasts = NULL, control = longcount_control(), cluster,
                    sampling_weights, zero = NULL, hurdle = FALSE, dispersion = NULL) {
  advice <- "Put random effects in the formula, as in `y ~ x + (1 | id)`."
  check_dots(..., .advice = c(
    id = advice, random = advice, ziformula = "Use `zero`.", dispformula = "Use `dispersion`.",
    visit_advice
  ))
  # glmmTMB's families are recognised by name, so they work even if that package is not loaded.
  written_family <- deparse1(substitute(family))
  if (written_family %in% names(other_families)) {
    family <- written_family
  }
  family <- family_name(family)
  family <- choose_option(family)
  method <- choose_option(method)

  # glmmTMB writes `~0` for no zero part.
  if (has_no_terms(zero)) {
    zero <- NULL
  }
  parts <- Filter(Negate(is.null), list(zero = zero, dispersion = dispersion))
  spec <- with_parts(nbmixed_spec(family, method, nodes, points, theta), names(parts), hurdle)
  control <- as_control(control)
  call <- written_call("nbmixed")
  allowed <- c("offset", "random")
  # No column argument is required, not even `id`: the random terms say who the subjects are.
  request <- data_request(call, formula, data, na.action, parent.frame(), NULL, allowed, parts)
  fit_mixed(request, spec, contrasts, call, control)
}

# Builds the design from a `data_request()`, settles the method, estimates, and checks the fit.
fit_mixed <- function(request, spec, contrasts, call, control) {
  mixed <- mixed_frame(request, contrasts, spec$fitter)
  spec["random"] <- list(mixed$random)
  check_design_size(mixed$terms, mixed$frame, control)
  design <- mixed_design(mixed$frame, mixed$terms, contrasts, spec$random)

  method <- resolve_method(spec, design, control)
  spec$options$method <- method
  spec$variant <- method
  check_identified_effects(design, spec$random)
  warn_row_effects(spec, design)

  estimate <- spec_engine(spec)$fitting$estimate(spec, design, control)
  fit <- finish_fit(
    estimate, spec, design, mixed$frame, request, call, control, mixed$terms, mixed$xlevels
  )
  warn_wide_effects(fit, design, mixing_distribution(fit)$log_moment)
  checked_fit(with_laplace_caution(fit, design), design, estimate)
}

# Checks these arguments of nbmixed(), and gives the spec that they describe.
nbmixed_spec <- function(family, method, nodes, points, theta) {
  # The upper limits are chosen, and bound the time that a fit can take.
  check_number(nodes, 1, 301, whole = TRUE, null = TRUE)
  check_number(points, 1, 50, whole = TRUE, null = TRUE)
  check_theta(family, theta)
  if (!is.null(nodes) && !method %in% c("auto", "quadrature")) {
    abort("argument", "`nodes` belongs to `method = \"quadrature\"`.")
  }
  if (!is.null(points) && method != "npml") {
    abort("argument", "`points` belongs to `method = \"npml\"`.")
  }
  # The "marginal" engine serves quadrature and Laplace, between which "auto" chooses later.
  engine <- switch(method, mcem = "mcem", npml = "npml", pql = , mql = "quasi", "marginal")
  likelihood <- if (engine == "quasi") "none" else "full"
  new_spec(
    engine, "nbmixed", likelihood, vcov = "model", held = held_theta(family, theta),
    options = list(family = family, method = method, nodes = nodes, points = points)
  )
}

# Adds to the spec the names of its `parts` ("zero" and "dispersion", or fewer) and the argument
# `hurdle`. It stops if they do not suit each other, the family or the method.
with_parts <- function(spec, parts, hurdle) {
  check_flag(hurdle)
  if (hurdle && !"zero" %in% parts) {
    abort("argument", "A hurdle needs a formula for its zeros, such as `zero = ~1`.")
  }
  if ("dispersion" %in% parts && !is.null(spec$held$theta)) {
    abort("argument", "`dispersion` needs a negative binomial family, and takes `theta`'s place.")
  }
  spec["parts"] <- list(if (length(parts) > 0L) parts)
  if (!is_extended_model(spec)) {
    return(spec)
  }
  if (!spec$options$method %in% c("auto", "quadrature", "laplace")) {
    abort(
      "unsupported", "`method = ", quoted(spec$options$method), "` cannot fit `zero`, ",
      "`dispersion` or `family = \"negbin1\"`. Use `method = \"quadrature\"` or \"laplace\"."
    )
  }
  with_options(spec, hurdle = hurdle)
}
