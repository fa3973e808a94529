# recurrent(): its arguments, its spec, and the steps from a table of events to a fit.

#' Regression for recurrent events
#'
#' Fits any of the usual models from one table of events. Each model's risk sets are built for you;
#' [risk_sets()] shows them.
#'
#' @inheritParams mixpois
#' @param formula A formula whose response is `Surv(start, stop, event)`, with a row for each
#'   stretch of observation, or `Surv(time, event)`, with a row for each event and a last row for
#'   the end of follow-up. `event` is 0 or 1, logical, or 1 or 2 as in `Surv()`. The right side may
#'   hold `strata()`, in interactions too, and `offset()`, but no penalised term.
#'   `Surv()` is read here, not called, so survival need not be attached.
#' @param data A data frame with rows in any order. Covariates may change from row to row. In the
#'   `(start, stop]` form, subjects may enter late and have gaps.
#' @param model One of these strings.
#'   * `"ag"`: Andersen-Gill. With its default robust errors this is the rate model of Lin, Wei,
#'     Yang and Ying (LWYY), which allows any dependence between a subject's events.
#'   * `"wlw"`: Wei-Lin-Weissfeld. Everyone is at risk of each event from the start.
#'   * `"pwp_total"`, `"pwp_gap"`: Prentice-Williams-Peterson. A subject is at risk of an event
#'     from the one before, on the study's clock or on one that restarts at each event.
#'   * `"poisson"`: a Poisson process with a parametric `baseline`. With one event each and a
#'     constant baseline, it is the censored exponential model.
#'   * `"frailty"`: Andersen-Gill with a shared gamma frailty of variance `xi`. The standard errors
#'     allow for estimating it and the baseline.
#'   * `"ghosh_lin"`: the mean number of events, where death (`terminal`) ends them. The dead stay
#'     in the risk set with weights from the Kaplan-Meier estimate of `censoring`. Subjects must be
#'     observed from one origin without gaps.
#'   * `"joint"`: a gamma frailty shared by the events and death. See its section below.
#'   * `"corgamma"`: a gamma frailty that changes over time, so that one event makes another more
#'     likely for a while. See its section below.
#' @param ties `"efron"` or `"breslow"`. The Ghosh-Lin model always uses Breslow's method, as does
#'   `"corgamma"` with a nonparametric baseline.
#' @param by_event One logical: for WLW and PWP, whether each event has its own coefficients. See
#'   [pool_events()].
#' @param max_events A whole number: a subject's follow-up ends at this event.
#' @param baseline For `"poisson"` and `"joint"`: `"constant"`, `"weibull"` (the rate is
#'   proportional to `shape * time^(shape - 1)`), or `"piecewise"`, constant between `breaks`.
#'   For `"corgamma"`: `"piecewise"`, which is its default, `"constant"`, or `"nonparametric"`, a
#'   step at each event time. The other models' baselines are always nonparametric.
#' @param varying `NULL`, or a one-sided formula of the terms that have a ratio for each period.
#' @param sampling_weights As for [mixpois()]. With `recurrent(model = "ag")` they may change within
#'   a subject, and a row's weight then multiplies both its event and its part in the risk sets.
#' @param breaks A vector of the times at which a piecewise baseline, and any `varying` effect,
#'   changes. The default is the quartiles of the event times. For `"joint"` it is quantiles of the
#'   times of death, which make up to five pieces with about ten deaths or more in each.
#' @param terminal A logical or 0/1 column that marks the row at whose end the subject died, or all
#'   the rows of a subject who died. Models other than Ghosh-Lin and the joint one treat death as
#'   the end of follow-up.
#' @param alpha For `"joint"`: `NULL` to estimate the frailty's power in the hazard of death, or one
#'   number at which to hold it.
#' @param death For `"joint"`: a one-sided formula for the hazard of death, or `NULL` for the terms
#'   of `formula`.
#' @param censoring For `"ghosh_lin"`: a one-sided formula of groups, such as `~ treatment`, within
#'   which censoring must not depend on the covariates. The fit warns if it plainly does. The
#'   standard errors allow for estimating each group's weights.
#' @param xi,rho For `"corgamma"`: `NULL` to estimate the frailty's variance, or its correlation
#'   over one unit of time; or one number at which to hold it.
#' @param simultaneous What to do when a subject has two events at one time: `"keep"` counts both,
#'   `"drop"` counts one, and `"error"` stops. The first two give a message.
#'
#' @details Times that differ by rounding alone are tied. An event or a death at the moment of
#'   entry is taken to happen an instant later, with a message. Events are numbered before `subset`
#'   and `na.action` remove rows. Times may be numbers, difftimes, dates or date-times, of which the
#'   last two are measured in days. Arguments such as `breaks` are converted to the data's time.
#'
#'   In WLW and PWP, late events have few subjects at risk, and robust errors are then too small.
#'   Choose `max_events` so that each event has a few dozen.
#'
#'   Whole-number weights equal repeated subjects, in Efron's correction too. Other weights enter it
#'   as in `survival::coxph()`.
#'
#'   The Poisson and frailty models have a likelihood and model-based errors. The Poisson one is
#'   that of the event times, and the frailty one is on the partial likelihood's scale, so their
#'   AICs cannot be compared with each other or with a model of counts. The other models have robust
#'   errors and Wald tests.
#'
#' @section Effects that change over time:
#' `varying = ~treatment` gives that term a ratio for each period between the `breaks`, with names
#' such as `treatmentactive:time(0,100]`. The periods are open on the left, and are in gap time for
#' `"pwp_gap"`. The summary tests that the ratios are equal, and `plot(fit, "varying")` draws them.
#' Choose the breaks before seeing the effect, or that test is not valid.
#'
#' Every model takes it, except with `by_event`. A parametric baseline must be piecewise, and has
#' the same breaks. Mean functions and rates follow the periods. A linear predictor for new data
#' needs the period's number, in a column `time_period`.
#'
#' @section The joint frailty model:
#' A subject with the frailty `u`, which is gamma with variance `xi`, has events at `u` times the
#' rate and dies at `u^alpha` times the hazard (Liu et al. 2004). Both have a `baseline` of the same
#' form, which is piecewise by default. The ratios compare subjects of the same frailty, and
#' `part = "terminal"` gives those for death. The frailties are gamma at the earliest entry in the
#' data. A subject who enters later is conditioned on surviving that time, with the covariates of
#' its first row.
#'
#' In a gap, such as a stay in hospital, a subject is not at risk of an event. Give a death or an
#' exit in a gap as a last row whose `start` equals its `stop`. If any subject dies in a gap, every
#' gap is time at risk of death, with the covariates of the next row. If none does, subjects are
#' conditioned on surviving their gaps.
#'
#' [variance_test()] tests `xi = 0`, where `alpha` has no meaning. To test a value of `alpha`, use
#' `anova(update(fit, alpha = 0), fit)`. `alpha` is sought between -10 and 10. See
#' `vignette("death")`.
#'
#' @section A frailty that changes over time:
#' With `model = "corgamma"`, a subject's rate is multiplied by the gamma process of Henderson &
#' Shimakura (2003), as in [corgamma()]. It has mean one and variance `xi`, and its correlation over
#' a time `t` is `rho^t`. The summary also gives the half-life of that correlation. The likelihood
#' is exact, and `rho = 1` is the shared frailty. Death is taken as censoring that carries no
#' information, and a late entry must not depend on the frailty.
#'
#' If subjects also differ throughout their follow-up, add `(1 | id)` to the formula for a normal
#' random intercept. Without it the standard errors can be too small, so the fit checks for that.
#' Each of any `strata()` has a baseline of its own. Two events of one subject at one time leave the
#' likelihood with no maximum in `rho`, so they need `simultaneous = "drop"` or the nonparametric
#' baseline. That baseline's time grows with the subjects times the event times, and
#' [longcount_control()] has its limit.
#'
#' [dependence_test()] tests `rho = 1` and `xi = 0`. With few events, Wald's interval for `rho` is
#' unreliable, so use `confint(fit, "rho", method = "profile")`. [ranef()][ranef.recurrent] and
#' `plot(fit, "frailty")` follow a subject's frailty over time, and [forecast_counts()] gives the
#' chance of an event in the next window. See `vignette("recurrent-events")`.
#'
#' @return A fit of class `c("recurrent", "longcount")`, read as one from [mixpois()] is.
#' @references
#' Andersen, P. K. and Gill, R. D. (1982). Cox's regression model for counting processes: a large
#' sample study. *Annals of Statistics* 10, 1100-1120.
#'
#' Lin, D. Y., Wei, L. J., Yang, I. and Ying, Z. (2000). Semiparametric regression for the mean and
#' rate functions of recurrent events. *Journal of the Royal Statistical Society B* 62, 711-730.
#'
#' Prentice, R. L., Williams, B. J. and Peterson, A. V. (1981). On the regression analysis of
#' multivariate failure time data. *Biometrika* 68, 373-379.
#'
#' Wei, L. J., Lin, D. Y. and Weissfeld, L. (1989). Regression analysis of multivariate incomplete
#' failure time data by modeling marginal distributions. *Journal of the American Statistical
#' Association* 84, 1065-1073.
#'
#' Ngulube, P. (2010). *Modelling Longitudinal Counts Data with Application to Recurrent Epileptic
#' Seizure Events*, chapter 8. MSc thesis, University of KwaZulu-Natal.
#'
#' Ghosh, D. and Lin, D. Y. (2002). Marginal regression models for recurrent and terminal events.
#' *Statistica Sinica* 12, 663-688.
#'
#' Henderson, R. and Shimakura, S. (2003). A serially correlated gamma frailty model for
#' longitudinal count data. *Biometrika* 90, 355-366.
#'
#' Liu, L., Wolfe, R. A. and Huang, X. (2004). Shared frailty models for recurrent events and a
#' terminal event. *Biometrics* 60, 747-756.
#' @seealso [mean_cumulative()], [predict.recurrent()], [proportionality_test()], [rate_test()] and
#'   [simulate_events()].
#' @examples
#' fit <- recurrent(Surv(time, event) ~ treatment, attacks, id = id)
#' summary(fit)
#' rate_ratios(update(fit, model = "pwp_gap", max_events = 4))
#' @export
recurrent <- function(formula, data = NULL, id, ...,
                      model = c(
                        "ag", "wlw", "pwp_total", "pwp_gap", "poisson", "frailty", "ghosh_lin",
                        "joint", "corgamma"
                      ),
                      ties = c("efron", "breslow"), by_event = FALSE, max_events = Inf,
                      baseline = c("constant", "weibull", "piecewise", "nonparametric"),
                      breaks = NULL, terminal,
                      simultaneous = c("keep", "drop", "error"), subset, weights, na.action = NULL,
                      contrasts = NULL, control = longcount_control(), cluster, sampling_weights,
                      alpha = NULL, death = NULL, censoring = ~1, xi = NULL, rho = NULL,
                      varying = NULL) {
  check_dots(...)
  model <- choose_option(model)
  piecewise_models <- c("joint", "corgamma", if (!is.null(varying)) "poisson")
  is_piecewise <- missing(baseline) && model %in% piecewise_models
  baseline <- if (is_piecewise) "piecewise" else choose_option(baseline)
  ties <- if (missing(ties) && needs_breslow(model, baseline)) "breslow" else choose_option(ties)
  simultaneous <- choose_option(simultaneous)
  spec <- recurrent_spec(model, ties, by_event, max_events, baseline, breaks)
  check_varying_options(spec, varying)
  spec <- with_serial_options(spec, xi, rho)
  refuse_death_column(substitute(death), data, parent.frame())
  spec <- with_death_options(spec, alpha, death, censoring)
  control <- as_control(control)
  call <- written_call("recurrent")
  request <- event_request(
    call, formula, data, na.action, parent.frame(),
    required = if (!has_random_terms(formula)) "id",
    allowed = c("offset", "strata", if (model == "corgamma") "random"),
    parts = list(terminal = death), groups = list(censoring = censoring)
  )
  if (model == "joint" && is.null(death)) {
    request$parts$terminal <- covariate_formula(request$formula)
  }
  if (!is.null(varying)) {
    request$varying <- read_one_sided(varying, "varying", request$written)
  }
  request$row_sampling <- model == "ag"
  fit_events(request, spec, simultaneous, contrasts, call, control)
}

# Fits the model of a spec to the data of an event_request().
fit_events <- function(request, spec, simultaneous, contrasts, call, control) {
  steps <- event_model(spec)$steps
  baseline <- event_model(spec)$baseline
  steps$check_columns(request$columns)
  frame <- event_frame(request, simultaneous)
  check_offset_scale(frame)
  terms <- event_terms(frame, request, baseline$intercept)
  spec <- with_fields(with_most_events(spec, frame), list(random = request$random))
  spec <- steps$complete_spec(spec, frame, control)
  if (!is.null(request$varying)) {
    spec <- with_periods(spec, request$varying, terms, frame, control)
  }
  check_design_size(terms, frame, control)
  design <- event_design(frame, terms, contrasts, spec)
  if (has_periods(spec)) {
    refuse_empty_periods(design, spec)
  }
  if (!baseline$intercept) {
    check_subjects(design, frame)
  }
  estimate <- baseline$estimate(spec, design, control)
  # The fit's rows are those of the frame, however the model has cut or repeated them.
  by_frame <- with_fields(design, list(y = frame[["(counted)"]]))
  if (!is_every_row(design$source, nrow(frame))) {
    by_frame$panel <- new_panel(frame[["(id)"]])
  }
  fit <- finish_fit(estimate, spec, by_frame, frame, request, call, control, terms)
  fit <- steps$review(fit, design)
  checked_fit(fit, design, estimate)
}

# Stops if `death`, as it was `written`, names a column of the data, as it does in event_table().
refuse_death_column <- function(written, data, env) {
  is_name <- is.symbol(written) || (is.character(written) && length(written) == 1L)
  if (!is_name || !as.character(written) %in% names(data)) {
    return(invisible())
  }
  name <- as.character(written)
  # The caller may have a variable of that name too, which holds a formula or NULL.
  value <- get0(name, env, ifnotfound = NA)
  if (!is.null(value) && !inherits(value, "formula")) {
    abort(
      "argument", "`death` is the joint model's formula for the hazard of death. To mark the ",
      "deaths, give the column ", backtick(name), " as `terminal`."
    )
  }
}

# Checks that the arguments about death suit the model. A joint model's spec gains its part for
# death, and any value at which alpha is held.
with_death_options <- function(spec, alpha, death, censoring) {
  check_number(alpha, -most_alpha, most_alpha, null = TRUE)
  joint <- spec$variant == "joint"
  if (!joint && !(is.null(alpha) && is.null(death))) {
    abort("argument", "`alpha` and `death` belong to `model = \"joint\"`.")
  }
  if (spec$variant != "ghosh_lin" && length(all.vars(censoring)) > 0L) {
    abort("argument", "`censoring` belongs to `model = \"ghosh_lin\"`.")
  }
  if (!joint) {
    return(spec)
  }
  spec <- with_held(spec, "alpha", alpha)
  with_fields(spec, list(parts = "terminal"))
}

# A one-sided formula of a formula's terms, without its offsets.
covariate_formula <- function(formula) {
  labels <- attr(terms(formula), "term.labels")
  reformulate(c("1", labels), env = environment(formula))
}

# The kind of likelihood that each model has.
event_likelihoods <- c(
  ag = "partial", wlw = "partial", pwp_total = "partial", pwp_gap = "partial", poisson = "full",
  frailty = "integrated", ghosh_lin = "none", joint = "full", corgamma = "full"
)

# The spec for recurrent()'s arguments. Once the data are seen, its options can gain:
# * `events`: how many of a subject's events have a stratum each.
# * `break_dates`: the `breaks` as text, if the times are dates.
# * `cuts`: more times at which to cut the rows, to match another fit's.
# * `periods`: those in which some terms have separate effects: see recurrent-periods.R.
# * `strata`: the labels of the strata, if a parametric baseline has several.
# * `origin`: the time at which a joint model's frailties are gamma.
# * `deaths_in_gaps`: whether a joint model's gaps are time at risk of death.
# * `shortest_life`: the time for which a joint model takes those who die at entry to live.
recurrent_spec <- function(model, ties, by_event, max_events, baseline, breaks) {
  check_flag(by_event)
  check_number(max_events, 1, whole = TRUE, infinite = TRUE)
  options <- list(
    ties = ties, by_event = by_event, max_events = max_events, baseline = baseline, breaks = breaks
  )
  likelihood <- event_likelihoods[[model]]
  # The correlated frailty for counts has an engine of the same name.
  engine <- if (model == "corgamma") "serial" else model
  spec <- new_spec(engine, "recurrent", likelihood, variant = model, options = options)
  check_event_options(spec)
  if (stratifies_events(spec)) {
    spec <- with_fields(spec, list(ratio = "Hazard ratio"))
  }
  spec
}

# Stops if one of the spec's options does not belong to its model.
check_event_options <- function(spec) {
  options <- spec$options
  if (options$by_event && !stratifies_events(spec)) {
    abort("argument", "`by_event` needs `model = \"wlw\"`, \"pwp_total\" or \"pwp_gap\".")
  }
  check_baseline(spec$variant, options$baseline)
  if (needs_breslow(spec$variant, options$baseline) && options$ties != "breslow") {
    name <- if (spec$variant == "ghosh_lin") "The Ghosh-Lin model" else "This model"
    abort("argument", name, " needs `ties = \"breslow\"`.")
  }
  if (spec$variant %in% c("ghosh_lin", "joint") && is.finite(options$max_events)) {
    abort("argument", "A model with death counts every event, so leave out `max_events`.")
  }
}

# Whether a model has risk sets, and no form of Efron's method for them.
needs_breslow <- function(model, baseline) {
  model == "ghosh_lin" || (model == "corgamma" && baseline == "nonparametric")
}

# Stops unless a model has that baseline. "constant" is the argument's default, so it passes for the
# models whose baseline is always nonparametric.
check_baseline <- function(model, baseline) {
  choices <- switch(model,
    poisson = ,
    joint = c("constant", "weibull", "piecewise"),
    corgamma = c("piecewise", "constant", "nonparametric")
  )
  if (is.null(choices) && !baseline %in% c("constant", "nonparametric")) {
    abort("argument", "`baseline` belongs to `model = \"poisson\"`, \"joint\" or \"corgamma\".")
  }
  if (!is.null(choices) && !baseline %in% choices) {
    abort(
      "unsupported", "`model = ", quoted(model), "` has no ", quoted(baseline), " baseline. Use ",
      enumerate(quoted(choices), "or"), "."
    )
  }
}

# Adds the option `events`: the most events that any subject has, up to `max_events`.
with_most_events <- function(spec, frame) {
  # This is the number of each row's event, or zero if it has none.
  numbers <- frame[["(counted)"]] * frame[["(number)"]]
  if (is.finite(spec$options$max_events)) {
    numbers <- numbers[numbers <= spec$options$max_events]
  }
  spec$options$events <- max(numbers, 0)
  if (spec$options$events == 0) {
    abort(
      "data", "There are zero events in `", names(frame)[[1L]], "`, so no rate can be estimated."
    )
  }
  spec
}
