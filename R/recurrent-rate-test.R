# Comparing two Poisson rates, given the total number of events.

#' Compare two rates of events
#'
#' If events follow Poisson processes with constant rates, then given their total, the number in one
#' group is binomial, with odds equal to the rate ratio times the ratio of the times at risk. That
#' gives a test and intervals with no other parameter (Ngulube 2010, section 8.5.1). They are too
#' narrow if subjects differ in their rates; [recurrent()] allows for that.
#'
#' @param x A formula as for [recurrent()], whose right side has two groups; or a numeric vector of
#'   two groups' numbers of events. For `print()`, the result.
#' @param data,id,subset,weights,simultaneous With a formula, as for [recurrent()].
#' @param exposure With numbers of events, a numeric vector of the two times at risk.
#' @param ratio One positive number: the rate ratio under the null hypothesis.
#' @param level One number: the confidence level.
#' @param digits A whole number of significant digits.
#' @param ... Must be empty.
#'
#' @return An object of class `htest` for the ratio of the second group's rate to the first's, with
#'   the exact p-value and the exact (Clopper-Pearson) `conf.int`. It also has a data frame of the
#'   `rates`, and one of `intervals` with the exact and the likelihood ratio results.
#' @examples
#' rate_test(Surv(time, event) ~ treatment, attacks, id = id)
#' rate_test(c(placebo = 71, active = 29), exposure = c(109, 97))
#' @export
rate_test <- function(x, data = NULL, id, ..., exposure = NULL, ratio = 1, level = 0.95,
                      simultaneous = c("keep", "drop", "error"), subset, weights) {
  check_dots(...)
  check_number(ratio, 0, open = TRUE)
  check_level(level)
  simultaneous <- choose_option(simultaneous)
  if (is.numeric(x)) {
    rates <- given_rates(x, exposure)
  } else {
    if (!is.null(exposure)) {
      abort("argument", "With a formula, the times at risk come from it. Leave out `exposure`.")
    }
    call <- written_call("rate_test")
    frame <- grouped_events(call, x, data, NULL, parent.frame(), simultaneous)
    rates <- tabulate_rates(frame)
  }
  events <- frame_counts(rates["events"])
  if (sum(events) == 0 || any(rates$exposure <= 0)) {
    abort("data", "Comparing rates needs some events, and time at risk in both groups.")
  }
  rates$rate <- events / rates$exposure

  # The odds that an event is in the second group are the rate ratio times the exposure ratio.
  exposure_ratio <- rates$exposure[[2L]] / rates$exposure[[1L]]
  null_odds <- ratio * exposure_ratio
  null_chance <- null_odds / (1 + null_odds)
  exact <- binom.test(events[[2L]], sum(events), null_chance, conf.level = level)
  likelihood <- binomial_likelihood(events[[2L]], sum(events), null_chance, level)
  chance_limits <- rbind(exact$conf.int, likelihood$limits)
  limits <- chance_limits / (1 - chance_limits) / exposure_ratio
  intervals <- data.frame(
    method = c("exact", "likelihood"), conf.low = limits[, 1L], conf.high = limits[, 2L],
    p.value = c(exact$p.value, likelihood$p.value)
  )
  structure(list(
    method = "Conditional comparison of two Poisson rates",
    data.name = deparse1(substitute(x)),
    estimate = c("rate ratio" = rates$rate[[2L]] / rates$rate[[1L]]),
    null.value = c("rate ratio" = ratio),
    alternative = "two.sided",
    p.value = as.double(exact$p.value),
    conf.int = structure(limits[1L, ], conf.level = level),
    rates = rates,
    intervals = intervals
  ), class = c("rate_test", "htest"))
}

# A data frame of each `group` with its `events` and `exposure`, from the numbers that a user gave.
given_rates <- function(events, exposure) {
  two_of_each <- length(events) == 2L && is.numeric(exposure) && length(exposure) == 2L
  if (!two_of_each || !all(is.finite(c(events, exposure)))) {
    abort("argument", "Give two numbers of events, and their two times at risk as `exposure`.")
  }
  data.frame(
    group = names(events) %||% c("1", "2"), events = unname(events), exposure = unname(exposure)
  )
}

# A data frame of each `group` with its `events` and `exposure`, from a frame of events.
tabulate_rates <- function(frame) {
  group <- frame_groups(frame)
  if (nlevels(group) != 2L) {
    abort(
      "data", "The formula's right side must make two groups, not ", max(nlevels(group), 1L),
      ". For more, use recurrent()."
    )
  }
  weights <- frame[["(weights)"]] %||% 1
  if (any(weights != round(weights))) {
    abort(
      "data", "An exact test needs whole counts, and ", column_label(frame, "(weights)"),
      " has fractions. For sampling weights, use `recurrent(model = \"poisson\")`."
    )
  }
  duration <- frame[["(stop)"]] - frame[["(start)"]]
  by_row <- weights * cbind(frame[["(counted)"]], duration)
  totals <- group_sums(by_row, group)
  data.frame(group = levels(group), events = totals[, 1L], exposure = totals[, 2L])
}

# The likelihood ratio `limits` for a binomial chance, and the `p.value` for the chance `null`.
binomial_likelihood <- function(successes, trials, null, level) {
  estimate <- successes / trials
  log_likelihood <- function(chance) dbinom(successes, trials, chance, log = TRUE)
  deviance <- function(chance) 2 * (log_likelihood(estimate) - log_likelihood(chance))
  # Each limit is sought on the logit scale, between the estimate and -36 or 36, where a chance is
  # about a double's precision from 0 or 1. The estimate is kept just inside those ends.
  farthest_logit <- 36
  centre <- qlogis(min(max(estimate, 1e-15), 1 - 1e-15))
  excess <- function(logit) deviance(plogis(logit)) - qchisq(level, 1)
  limit_towards <- function(end) {
    logit <- uniroot(excess, sort(c(centre, end)), tol = 1e-10)$root
    plogis(logit)
  }
  lower <- if (successes == 0) 0 else limit_towards(-farthest_logit)
  upper <- if (successes == trials) 1 else limit_towards(farthest_logit)
  list(limits = c(lower, upper), p.value = pchisq(deviance(null), 1, lower.tail = FALSE))
}

#' @rdname rate_test
#' @export
print.rate_test <- function(x, ..., digits = 3L) {
  cat(x$method, "\n\n", sep = "")
  print(x$rates, digits = digits + 1L, row.names = FALSE)
  cat(
    "\nRate ratio, ", x$rates$group[[2L]], " to ", x$rates$group[[1L]], ": ",
    format_signif(x$estimate, digits), "\n", sep = ""
  )
  results <- x$intervals
  limits <- format_interval(results$conf.low, results$conf.high, digits)
  text <- cbind(limits, format_p(results$p.value))
  percent <- 100 * attr(x$conf.int, "conf.level")
  rownames(text) <- results$method
  colnames(text) <- c(paste0(percent, "% CI"), paste0("p (ratio = ", x$null.value, ")"))
  print_table(text)
  invisible(x)
}
