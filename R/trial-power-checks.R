# A margin above one is for non-inferiority. One below it may be for that, where events are good, or
# for superiority by a margin, so a ratio on either side of it is an ordinary design.
check_margin_side <- function(trial) {
  if (trial$margin > 1 && trial$ratio > trial$margin) {
    warn(
      "argument", "`ratio` (", signif(trial$ratio, 4L), ") is above `margin` (",
      signif(trial$margin, 4L), "), so this is the power to show that the ratio exceeds the ",
      "margin. To plan for non-inferiority, give a `ratio` below `margin`."
    )
  }
}

check_expected_events <- function(trial) {
  # With fewer, an arm has no events, and the trial no Wald test, in over 0.7% of Poisson trials.
  least_events <- 5
  events <- events_by_arm(trial)
  fewest <- which.min(events)
  if (events[[fewest]] < least_events) {
    warn(
      "argument", "The expected number of events in the ", names(fewest), " arm is only ",
      signif(events[[fewest]], 2L), ". Below ", least_events, ", the large-sample formula can be ",
      "far from the true power. Go by the simulated power, from `replicates = 1000` or more."
    )
  }
}

# Returns the name of what is to be solved for. `given` names the arguments in the call.
check_trial <- function(trial, given) {
  unknown <- names(Filter(is.null, trial[c("n", "ratio", "power", "sig.level")]))
  if (length(unknown) != 1L) {
    abort("argument", "Exactly one of `n`, `ratio`, `power` and `sig.level` must be NULL.")
  }
  for (name in setdiff(c("n", "rate", "ratio", "allocation", "margin"), unknown)) {
    check_number(trial[[name]], 0, open = TRUE, name = name)
  }
  for (name in setdiff(c("power", "sig.level"), unknown)) {
    check_level(trial[[name]], name)
  }
  for (name in c("xi", "accrual", "lasting")) {
    check_number(trial[[name]], 0, name = name)
  }
  check_number(trial$rho, 0, 1, name = "rho")
  # The covariance of all a patient's counts is factored.
  check_number(trial$visits, 1, 1000, whole = TRUE, name = "visits")
  dropout <- trial$dropout
  misuse <- c(
    "`dropout` must be one or two shares, from 0 to under 1." = !is.numeric(dropout) ||
      !length(dropout) %in% 1:2 || !isTRUE(all(dropout >= 0 & dropout < 1)),
    "A frailty that drifts needs several `visits`." = "rho" %in% given & trial$rho < 1 &
      trial$visits == 1,
    "`by` names a column of the `pilot`." = any(c("by", "data") %in% given) & !"pilot" %in% given,
    "`direction` is for `ratio = NULL`." = "direction" %in% given & unknown != "ratio"
  )
  if (any(misuse)) {
    abort("argument", names(which(misuse))[[1L]])
  }
  unknown
}
