# The checks of a planned trial's settings. Throughout, `trial` is the list of settings that
# power_rate_test() makes, and `unknown` is the name of the one that is solved for.

# The name of the setting that is NULL, and so is to be solved for.
unknown_setting <- function(trial) {
  solvable <- trial[c("n", "ratio", "power", "sig.level")]
  unknown <- names(Filter(is.null, solvable))
  if (length(unknown) != 1L) {
    abort("argument", "Exactly one of `n`, `ratio`, `power` and `sig.level` must be NULL.")
  }
  unknown
}

# Stops unless each known setting is in its range.
check_trial_values <- function(trial, unknown) {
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
  # The visits are limited because the covariance matrix of all a patient's counts is factored.
  check_number(trial$visits, 1, 1000, whole = TRUE, name = "visits")
  dropout <- trial$dropout
  is_one_or_two_numbers <- is.numeric(dropout) && length(dropout) %in% 1:2
  if (!is_one_or_two_numbers || !isTRUE(all(dropout >= 0 & dropout < 1))) {
    abort("argument", "`dropout` must be one or two shares, from 0 to under 1.")
  }
}

# Stops if the user gave an argument that could have no effect. `given` names those in their call.
check_trial_arguments <- function(trial, unknown, given) {
  if ("rho" %in% given && trial$rho < 1 && trial$visits == 1) {
    abort("argument", "A frailty that drifts needs several `visits`.")
  }
  if (any(c("by", "data") %in% given) && !"pilot" %in% given) {
    abort("argument", "`by` names a column of the `pilot`.")
  }
  if ("direction" %in% given && unknown != "ratio") {
    abort("argument", "`direction` is for `ratio = NULL`.")
  }
}

# Warns if the ratio is on the wrong side of a non-inferiority margin, which is a margin above one.
# A margin below one may be for non-inferiority where events are good, or for superiority by a
# margin, so a ratio on either side of it is an ordinary design.
check_margin_side <- function(trial) {
  if (trial$margin > 1 && trial$ratio > trial$margin) {
    warn(
      "argument", "`ratio` (", signif(trial$ratio, 4L), ") is above `margin` (",
      signif(trial$margin, 4L), "), so this is the power to show that the ratio exceeds the ",
      "margin. To plan for non-inferiority, give a `ratio` below `margin`."
    )
  }
}

# Warns if either arm expects too few events for the large-sample formula.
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
