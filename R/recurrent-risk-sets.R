#' The rows that a model for events was fitted to
#'
#' Shows how [recurrent()] laid out the table of events for its model. The result can be given to
#' other software: `survival::coxph()` with `strata(event_number)` and `cluster(id)` repeats a WLW
#' or PWP fit, unless a subject has two events at one time.
#'
#' @param fit A fit from [recurrent()].
#' @return A data frame with the `id`, the interval (`start`, `stop`], the `event` at its end, the
#'   `event_number` that the row waits for, any `strata`, `offset` and `weight`, and the formula's
#'   variables. Gap times start again at each event. For the Ghosh-Lin model, each death adds a row
#'   that never ends, whose `weight` is multiplied at each time by the chance of being uncensored.
#' @examples
#' fit <- recurrent(Surv(time, event) ~ treatment, attacks, id = id, model = "wlw", max_events = 5)
#' subset(risk_sets(fit), id == 9)
#' @export
risk_sets <- function(fit) {
  fit <- fit_argument(fit, "recurrent")
  design <- (event_model(fit$spec)$baseline$risk_rows %||% identity)(fit_design(fit))
  rows <- order(design$panel$subject, design$number, design$stop, design$start)
  weight <- design$weights[design$panel$subject] * (design$inflation %||% 1)
  extra <- list(
    event_number = design$number, strata = fit$model[["(strata)"]][design$source],
    offset = if (any(design$offset != 0)) design$offset, weight = if (any(weight != 1)) weight
  )
  risk_set_table(fit, design, rows, Filter(Negate(is.null), extra))
}

risk_set_table <- function(fit, design, rows, extra = list()) {
  used <- design$start < design$stop | design$y > 0
  if (!is.null(design$at_risk)) {
    # A death in a gap is a row of no length.
    in_gap <- design$at_risk == 0
    design$start[in_gap] <- design$stop[in_gap]
    used <- (used & !in_gap) | design$terminal > 0
    extra <- c(list(death = design$terminal), extra)
  }
  rows <- rows[used[rows]]
  frame <- fit$model[design$source[rows], , drop = FALSE]
  table <- data.frame(
    id = frame[["(id)"]], start = design$start[rows], stop = design$stop[rows],
    event = design$y[rows]
  )
  table[names(extra)] <- take_rows(extra, rows)
  variables <- setdiff(term_variables(delete.response(fit$terms)), offset_names(fit$model))
  table <- cbind(table, frame[setdiff(variables, names(table))])
  for (own in part_frames(keep_rows(fit$model, design$source[rows]))) {
    table <- cbind(table, own[setdiff(names(own), names(table))])
  }
  `row.names<-`(table, NULL)
}
