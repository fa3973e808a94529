#' Regression for recurrent events
#'
#' Fits any of the usual models from one table of events. Each model's risk sets are built for you;
#' [risk_sets()] shows them.
#'
#' @inheritParams mixpois
#' @param formula A formula whose response is `Surv(start, stop, event)`, with a row for each
#'   stretch of observation, or `Surv(time, event)`, with a row for each event and a last row for
#'   the end of follow-up. `event` is 0 or 1, or logical. The right side may hold `strata()` and
#'   `offset()`. `Surv()` is read here, not called, so survival need not be attached.
#' @param data A data frame with rows in any order. Covariates may change from row to row. In the
#'   `(start, stop]` form, subjects may enter late and have gaps.
#' @param model
#'   * `"ag"`: Andersen-Gill. With its default robust errors this is the rate model of Lin, Wei,
#'     Yang and Ying, which allows any dependence between a subject's events.
#'   * `"wlw"`: Wei-Lin-Weissfeld. Everyone is at risk of each event from the start.
#'   * `"pwp_total"`, `"pwp_gap"`: Prentice-Williams-Peterson. A subject is at risk of an event
#'     from the one before, on the study's clock or on one that restarts at each event.
#'   * `"poisson"`: a Poisson process with a parametric `baseline`. With one event each and a
#'     constant baseline, it is the censored exponential model.
#'   * `"frailty"`: Andersen-Gill with a shared gamma frailty of variance `xi`. The standard errors
#'     allow for estimating it and the baseline.
#'   * `"ghosh_lin"`: the mean number of events, where death (`terminal`) ends them. The dead stay
#'     in the risk set with weights from the Kaplan-Meier estimate of censoring, which must not
#'     depend on the covariates. Subjects must be observed from one origin without gaps.
#' @param ties `"efron"` or `"breslow"`. The Ghosh-Lin model always uses Breslow's method.
#' @param by_event One logical: for WLW and PWP, whether each event has its own coefficients. See
#'   [pool_events()].
#' @param max_events A whole number: a subject's follow-up ends at this event.
#' @param baseline For `"poisson"`: `"constant"`, `"weibull"` (the rate is proportional to
#'   `shape * time^(shape - 1)`), or `"piecewise"`, constant between `breaks`.
#' @param breaks A numeric vector of the times at which a piecewise baseline changes. The default is
#'   the quartiles of the event times.
#' @param terminal A logical or 0/1 column that marks the row at whose end the subject died. Models
#'   other than Ghosh-Lin treat death as the end of follow-up.
#' @param simultaneous What to do when a subject has two events at one time: `"keep"` counts both,
#'   `"drop"` counts one, and `"error"` stops. The first two give a message.
#'
#' @details Times that differ by rounding alone are tied. An event at the moment of entry is taken
#'   to happen an instant later, with a message. Events are numbered before `subset` and `na.action`
#'   remove rows.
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
#' @return A fit of class `c("recurrent", "longcount")`, read as one from [mixpois()] is.
#' @references
#' Ngulube, P. (2010). *Modelling Longitudinal Counts Data with Application to Recurrent Epileptic
#' Seizure Events*, chapter 8. MSc thesis, University of KwaZulu-Natal.
#'
#' Ghosh, D. and Lin, D. Y. (2002). Marginal regression models for recurrent and terminal events.
#' *Statistica Sinica* 12, 663-688.
#' @seealso [mean_cumulative()], [predict.recurrent()], [proportionality_test()], [rate_test()] and
#'   [simulate_events()].
#' @examples
#' fit <- recurrent(Surv(time, event) ~ treatment, attacks, id = id)
#' summary(fit)
#' rate_ratios(update(fit, model = "pwp_gap", max_events = 4))
#' @export
recurrent <- function(formula, data = NULL, id, ...,
                      model = c(
                        "ag", "wlw", "pwp_total", "pwp_gap", "poisson", "frailty", "ghosh_lin"
                      ),
                      ties = c("efron", "breslow"), by_event = FALSE, max_events = Inf,
                      baseline = c("constant", "weibull", "piecewise"), breaks = NULL, terminal,
                      simultaneous = c("keep", "drop", "error"), subset, weights, na.action = NULL,
                      contrasts = NULL, control = longcount_control()) {
  check_dots(...)
  model <- choose_option(model)
  ties <- if (missing(ties) && model == "ghosh_lin") "breslow" else choose_option(ties)
  baseline <- choose_option(baseline)
  simultaneous <- choose_option(simultaneous)
  spec <- recurrent_spec(model, ties, by_event, max_events, baseline, breaks)
  control <- as_control(control)
  call <- match.call()
  request <- event_request(call, formula, data, na.action)
  check_model_columns(spec, request$columns)
  frame <- event_frame(request, simultaneous)
  terms <- terms(frame)
  if (model != "poisson") {
    attr(terms, "intercept") <- 1L
  }
  spec <- complete_spec(spec, frame, control)
  design <- event_design(frame, terms, contrasts, spec)
  if (model != "poisson") {
    check_subjects(design, frame)
  }
  same_rows <- is_every_row(design$source, nrow(frame))
  panel <- if (same_rows) design$panel else new_panel(frame[["(id)"]])
  as_given <- list(x = design$x, y = frame[["(counted)"]], panel = panel, weights = design$weights)
  fit <- new_fit(
    estimate_recurrent(spec, design, control), spec, as_given, frame, request, call, control, terms
  )
  fit$formula <- request$original
  fit
}

recurrent_spec <- function(model, ties, by_event, max_events, baseline, breaks) {
  check_flag(by_event)
  check_number(max_events, 1, whole = TRUE, infinite = TRUE)
  likelihood <- switch(
    model, poisson = "full", frailty = "integrated", ghosh_lin = "none", "partial"
  )
  modelled <- model %in% c("poisson", "frailty")
  spec <- list(
    model = "recurrent", form = model, likelihood = likelihood,
    vcov = if (modelled) "model" else "robust",
    test = if (modelled) "lrt" else "wald", ties = ties, by_event = by_event,
    max_events = max_events,
    baseline = baseline, breaks = breaks, xi = NULL, shape = NULL
  )
  misuse <- c(
    "`by_event` needs `model = \"wlw\"`, \"pwp_total\" or \"pwp_gap\"." = by_event &&
      !stratifies_events(spec),
    "`baseline` belongs to `model = \"poisson\"`." = baseline != "constant" && model != "poisson",
    "`breaks` belongs to `baseline = \"piecewise\"`." = !is.null(breaks) && baseline != "piecewise",
    "The Ghosh-Lin model needs `ties = \"breslow\"`." = model == "ghosh_lin" && ties != "breslow",
    "The Ghosh-Lin model counts every event, so leave out `max_events`." = model == "ghosh_lin" &&
      is.finite(max_events)
  )
  if (any(misuse)) {
    abort("argument", names(which(misuse))[[1L]])
  }
  if (stratifies_events(spec)) c(spec, ratio = "Hazard ratio") else spec
}

check_model_columns <- function(spec, columns) {
  if (spec$form == "ghosh_lin" && is.null(columns$terminal)) {
    abort("argument", "The Ghosh-Lin model needs `terminal`, the column that marks deaths.")
  }
  if (spec$form == "poisson" && !is.null(columns$strata)) {
    abort(
      "argument",
      "A parametric baseline has no strata(). Put that variable in the formula as a factor."
    )
  }
}

# Adds what depends on the data: the number of `events` that have a stratum, and the breaks.
complete_spec <- function(spec, frame, control) {
  numbers <- frame[["(counted)"]] * frame[["(number)"]]
  if (is.finite(spec$max_events)) {
    numbers <- numbers[numbers <= spec$max_events]
  }
  spec$events <- max(numbers, 0)
  if (spec$events == 0) {
    abort(
      "data", "There are zero events in `", names(frame)[[1L]], "`, so no rate can be estimated."
    )
  }
  rows <- if (spec$form == "wlw") spec$events * length(unique(frame[["(id)"]])) else nrow(frame)
  size <- rows * if (spec$by_event) spec$events else 1
  if ((spec$form == "wlw" || spec$by_event) && size > control$max_cells) {
    abort(
      "limit", "With up to ", count_items(spec$events, "event"), " each, this model needs ",
      format_count(size), " cells for each covariate, past the limit of ",
      format_count(control$max_cells),
      ". Give `max_events`, use `model = \"ag\"`, or raise `max_cells` in longcount_control()."
    )
  }
  if (spec$form == "poisson") poisson_spec(spec, frame) else spec
}

estimate_recurrent <- function(spec, design, control) {
  switch(spec$form,
    poisson = estimate_poisson_process(spec, design, control),
    frailty = estimate_event_frailty(spec, design, control),
    estimate_cox(spec, design, control)
  )
}

recurrent_engine <- function(spec) {
  generative <- spec$form %in% c("poisson", "frailty") && is.infinite(spec$max_events)
  list(
    design = function(fit) event_design(fit$model, fit$terms, fit$contrasts, fit$spec),
    estimate = estimate_recurrent, title = recurrent_title, notes = recurrent_notes,
    rows = event_rows,
    primitive = identity, effect = event_effect, ranef = event_ranef,
    parametric = if (generative) simulate_event_design, plots = event_plots,
    optional = list(history = plot_history),
    nesting = function(fit, design) {
      c(fit$spec[c("model", "form", "ties")], list(
        "risk sets" = design[c("start", "stop", "stratum")]
      ))
    },
    implied = function(fit, terms) rep(1, length(terms)),
    no_likelihood = function(fit) {
      paste(
        "A subject's events are dependent, so ratios of partial likelihoods are not valid. anova()",
        "gives robust Wald tests; the \"frailty\" and \"poisson\" models have a likelihood."
      )
    }
  )
}

recurrent_title <- function(fit) {
  spec <- fit$spec
  name <- c(
    ag = "Andersen-Gill rate model", wlw = "Wei-Lin-Weissfeld marginal model",
    pwp_total = "Prentice-Williams-Peterson model in total time",
    pwp_gap = "Prentice-Williams-Peterson model in gap time", poisson = "Poisson process",
    frailty = "Semiparametric gamma frailty model",
    ghosh_lin = "Ghosh-Lin model of the mean, with death"
  )[[spec$form]]
  detail <- if (spec$form == "poisson") {
    paste(
      c(
        constant = "constant", weibull = "Weibull", piecewise = "piecewise constant"
      )[[spec$baseline]],
      "baseline"
    )
  } else {
    paste(c(efron = "Efron", breslow = "Breslow")[[spec$ties]], "ties")
  }
  paste0(name, " (", detail, ")")
}

recurrent_notes <- function(fit) {
  frame <- fit$model
  late <- sum(frame[["(counted)"]][frame[["(number)"]] > fit$spec$max_events])
  dropped <- sum(as.double(frame[[1L]]) - frame[["(counted)"]])
  c(
    if (late > 0) paste0("Not used: ", count_items(late, "event"), " past `max_events`."),
    if (dropped > 0) paste0("Not used: ", count_items(dropped, "simultaneous event"), "."),
    if (!is.null(frame[["(terminal)"]])) {
      paste0("Follow-up ended in ", count_items(sum(frame[["(terminal)"]]), "death"), ".")
    },
    if (identical(parameter_state(fit, "xi"), "boundary")) {
      "xi is on its boundary: this is the Andersen-Gill fit."
    },
    if (fit$spec$by_event) "pool_events() averages each term's effects, and tests them together."
  )
}
