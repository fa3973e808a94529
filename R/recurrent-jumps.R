# A step baseline as a list of its jumps, and the places of a design's rows among them.

#' The jumps of a step baseline
#'
#' At a jump, a row in its stratum expects `size` times exp(eta + `level`) events. The levels keep
#' the sizes within a double's range, however far the covariates are from zero.
#'
#' @param time,stratum,size Vectors with an element for each jump, in order of stratum and time.
#' @param level A double vector with an element for each stratum, by its number.
#' @noRd
new_jumps <- function(time, stratum, size, level) {
  list(time = time, stratum = stratum, size = size, level = level)
}

# The jumps of a fit by partial likelihood, whose sizes are for the mean covariates of each stratum.
cox_jumps <- function(fit) {
  risk <- fitted_risk(fit)
  strata <- problem_strata(risk$problem)
  steps <- lapply(strata, baseline_steps, risk = risk)
  times <- lapply(steps, `[[`, "time")
  level <- replace(numeric(max(strata)), strata, -drop(risk$centres %*% risk$beta))
  new_jumps(
    unlist(times), rep(strata, lengths(times)), unlist(lapply(steps, `[[`, "hazard")), level
  )
}

# The level of each `stratum`. One that has no jump has no use for a level, and may have none.
jump_levels <- function(jumps, stratum) {
  level <- jumps$level[stratum]
  replace(level, is.na(level), 0)
}

#' The jumps at which each of some rows is at risk
#'
#' @param jumps A list with the `time` and `stratum` of `new_jumps()`.
#' @param rows A list with each row's `start`, `stop` and `stratum`.
#' @return A list of `entry` and `exit`, as from `grid_rows()`, for the jumps of all the strata.
#' @noRd
jump_places <- function(jumps, rows) {
  entry <- integer(length(rows$start))
  exit <- entry
  times <- split(jumps$time, jumps$stratum)
  before <- cumsum(lengths(times)) - lengths(times)
  rows_by_stratum <- split(seq_along(entry), factor(rows$stratum, names(times)))
  for (k in seq_along(times)) {
    own <- rows_by_stratum[[k]]
    entry[own] <- before[[k]] + steps_reached(rows$start[own], times[[k]])
    exit[own] <- before[[k]] + steps_reached(rows$stop[own], times[[k]])
  }
  list(entry = entry, exit = exit)
}

# The cumulative rate of each of such `rows`, whose linear predictors are `eta`.
jump_totals <- function(jumps, eta, rows) {
  places <- jump_places(jumps, rows)
  cumulative <- c(0, cumsum(jumps$size))
  baseline <- cumulative[places$exit + 1L] - cumulative[places$entry + 1L]
  exp(eta + jump_levels(jumps, rows$stratum)) * baseline
}

# The `time` and `stratum` of the jumps that the events `y` of such `rows` make.
event_jumps <- function(rows) {
  events <- which(rows$y > 0)
  events <- events[order(rows$stratum[events], rows$stop[events])]
  time <- rows$stop[events]
  stratum <- rows$stratum[events]
  is_new <- c(TRUE, diff(time) != 0 | diff(stratum) != 0)
  list(time = time[is_new], stratum = stratum[is_new])
}
