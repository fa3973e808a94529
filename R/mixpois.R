#' Poisson regression with a shared gamma frailty
#'
#' Each subject has one frailty, a gamma variable with mean 1 and variance `xi`, which multiplies
#' all of its Poisson rates (Thall 1988). The counts are then negative binomial, and any two from one
#' subject are correlated however far apart they are. The likelihood has a closed form, and is
#' maximised by Newton steps that need no starting values.
#'
#' @param formula A formula, `count ~ terms`, as for [glm()]. It may hold `offset()` terms.
#' @param data A data frame with a row for each count, in any order. Without it, variables come from
#'   the formula's environment.
#' @param id The column that tells subjects apart: text, a factor or numbers. Like the other column
#'   arguments, it is evaluated in `data`, and may be a name in quotes.
#' @param ... Must be empty: the arguments after it are given by name.
#' @param xi `NULL` to estimate the frailty's variance, or one number at which to hold it. Zero
#'   gives the Poisson model.
#' @param subset A logical vector or row numbers: the rows to fit.
#' @param weights A numeric column, the same in all of a subject's rows: its frequency. A weight of
#'   2 equals having that subject twice.
#' @param offset A numeric column that is added to the log mean.
#' @param exposure A numeric column, such as the time at risk, to which the mean is proportional.
#'   A row with zero exposure and no events is left out, with a message.
#' @param na.action A function for rows with missing values, as for [glm()].
#' @param contrasts A named list of contrasts for factors, as for [glm()].
#' @param control Settings from [longcount_control()].
#'
#' @return A fit of class `c("mixpois", "longcount")`: a list of plain data that survives
#'   [saveRDS()]. Read it with [summary()][summary.longcount], [rate_ratios()],
#'   [variance_parameters()] and the [other extractors][longcount-parts]. The coefficients describe
#'   both a subject's rate and the population's.
#' @references Thall, P. F. (1988). Mixed Poisson likelihood regression models for longitudinal
#'   interval count data. *Biometrics* 44, 197-209.
#' @seealso [corgamma()] lets the frailty change over time.
#' @examples
#' fit <- mixpois(count ~ log(baseline / 4) * treatment + log(age), seizures, id = id)
#' summary(fit)
#' @export
mixpois <- function(formula, data = NULL, id, ..., xi = NULL, subset, weights, offset, exposure,
                    na.action = NULL, contrasts = NULL, control = longcount_control()) {
  check_dots(...)
  check_number(xi, 0, null = TRUE)
  control <- as_control(control)
  call <- match.call()
  request <- data_request(call, formula, data, na.action)
  frame <- fitting_frame(request, screen = screen_exposure)
  design <- count_design(frame, contrasts = contrasts)
  if (is.null(xi)) {
    check_subjects(design, frame)
  }
  spec <- list(model = "mixpois", likelihood = "full", vcov = "model", test = "lrt", xi = xi)
  new_fit(estimate_mixpois(spec, design, control), spec, design, frame, request, call, control)
}

estimate_mixpois <- function(spec, design, control) {
  problem <- new_problem(design, control)
  run <- fit_gamma_frailty(problem, fit_poisson(problem, control), spec$xi, FALSE, control)
  new_estimate(run, problem, xi_parameter(run$own, run$state))
}

mixpois_engine <- function() {
  count_engine(
    estimate = estimate_mixpois,
    title = function(fit) "Shared gamma frailty model, by maximum likelihood",
    notes = frailty_notes, effect = shared_effect, variance = frailty_variance,
    simulate = simulate_shared, tails = shared_tails, ranef = shared_ranef,
    nesting = function(fit, design) {
      list(structure = list(family = "gamma frailty", method = "exact", subjects = subject_pattern(design)))
    },
    implied = function(fit, terms) rep(1, length(terms))
  )
}
