# The Ghosh-Lin model. A subject who died at D stays at risk at t with the weight G(t-) / G(D-),
# where G is the Kaplan-Meier estimate of staying uncensored. At one time, death comes first.

model_engine.longcount_ghosh_lin <- function(spec) { # nolint: object_name_linter.
  event_engine(
    "Ghosh-Lin model of the mean, with death", risk_rows = with_dead_rows, allows_death = TRUE,
    estimate = function(spec, design, control) {
      estimate_cox(spec, with_dead_rows(design), control, censoring_scores)
    },
    check_columns = function(columns) {
      if (is.null(columns$terminal)) {
        abort("argument", "The Ghosh-Lin model needs `terminal`, the column that marks deaths.")
      }
    }
  )
}

# Each subject's `end`, whether it `died`, its `last` row, and the censoring times' table.
censoring_process <- function(design) {
  sorted <- order(design$panel$subject, design$stop, design$start)
  last <- sorted[design$panel$edges[-1L]]
  end <- design$stop[last]
  died <- subject_sums(design$terminal, design$panel) > 0
  time <- sort(unique(end[!died]))
  censored <- sum_at(design$weights[!died], match(end[!died], time), length(time))
  # The number of censoring times at which each subject is at risk.
  reach <- ifelse(died, findInterval(end, time, left.open = TRUE), findInterval(end, time))
  at_risk <- rev(cumsum(rev(sum_at(design$weights, reach, length(time)))))
  list(
    last = last, end = end, died = died, time = time, reach = reach, hazard = censored / at_risk,
    remaining = at_risk - censored
  )
}

check_one_origin <- function(design) {
  origin <- min(design$start)
  end <- tapply(design$stop, design$panel$subject, max)
  unobserved <- end - origin - subject_sums(design$stop - design$start, design$panel)
  refuse_subjects(
    design$panel$ids, unobserved > 10 * instant(design$start, design$stop),
    "enters late or has a gap (or a row that was left out)",
    "The Ghosh-Lin model needs unbroken follow-up from one origin; `model = \"ag\"` does not."
  )
}

# Adds an endless row for each death. Its weight has the `inflation` 1 / G(D-), and every row has
# the `discount` G(stop-).
with_dead_rows <- function(design) {
  check_one_origin(design)
  censoring <- censoring_process(design)
  uncensored <- function(time) {
    c(1, cumprod(1 - censoring$hazard))[findInterval(time, censoring$time, left.open = TRUE) + 1L]
  }
  rows <- c(seq_along(design$y), censoring$last[censoring$died])
  dead <- seq_along(rows) > length(design$y)
  design <- with_fields(design, take_rows(design[row_fields(design)], rows))
  design$panel <- list(subject = design$panel$subject[rows], ids = design$panel$ids)
  design$discount <- uncensored(design$stop)
  design$inflation <- ifelse(dead, 1 / design$discount, 1)
  design$start[dead] <- design$stop[dead]
  design$stop[dead] <- Inf
  design$y[dead] <- 0
  with_fields(design, list(censoring = censoring))
}

# Each subject's share of the score that comes from estimating G. q(c) is the part of the score
# that the weights would lose if a subject were censored at c: that of the dead at later events.
censoring_scores <- function(design, problem, details, gamma) {
  censoring <- design$censoring
  q <- matrix(0, length(censoring$time), length(gamma))
  for (stratum in unique(problem$stratum[problem$y > 0])) {
    dead <- rev(which(problem$stratum == stratum & problem$stop == Inf))
    x <- t(problem$x[, dead, drop = FALSE])
    score <- problem$row_weights[dead] * exp(problem$offset[dead] + drop(x %*% gamma))
    first <- findInterval(problem$start[dead], censoring$time, left.open = TRUE) + 1L
    so_far <- running_sums(sum_at(score * cbind(rep(1, length(dead)), x), first, nrow(q)))
    steps <- baseline_steps(problem, details, stratum)
    before <- findInterval(steps$time, censoring$time, left.open = TRUE)
    to_come <- running_sums(
      sum_at(steps$discount * steps$hazard * cbind(1, steps$mean), before, nrow(q)), TRUE
    )
    q <- q + so_far[, -1L, drop = FALSE] * to_come[, 1L] -
      so_far[, 1L] * to_come[, -1L, drop = FALSE]
  }
  jump <- rbind(
    matrix(0, 1L, ncol(q)), q * ifelse(censoring$remaining > 1e-9, 1 / censoring$remaining, 0)
  )
  at <- censoring$reach + 1L
  jump[at, , drop = FALSE] * (!censoring$died) -
    running_sums(jump * c(0, censoring$hazard))[at, , drop = FALSE]
}
