# A design of events as a data frame, for risk_sets() and simulate().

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
  design <- fit_design(fit)
  if (has_risk_sets(fit$spec)) {
    design <- event_model(fit$spec)$baseline$risk_rows(design)
  }
  rows <- order(design$panel$subject, design$number, design$stop, design$start)
  # With periods, with_dead_rows() repeats the row of one who died. The table has it once.
  dead <- rows[design$stop[rows] == Inf]
  rows <- setdiff(rows, dead[duplicated(design$source[dead])])
  weight <- design$weights[design$panel$subject] * (design$relative_weights %||% 1)
  extra <- list(
    event_number = design$number,
    strata = fit$model[["(strata)"]][design$source],
    offset = if (any(design$offset != 0)) design$offset,
    weight = if (any(weight != 1)) weight
  )
  risk_set_table(fit, design, rows, Filter(Negate(is.null), extra))
}

#' The rows of a design as a data frame
#'
#' Rows with no time at risk, no event and no death are left out.
#'
#' @param fit,design A fit, and its design or a simulated one.
#' @param rows An integer vector: the design's rows, in the order wanted.
#' @param extra A named list of more columns, with an element for each row of the design.
#' @return A data frame of the `id`, `start`, `stop` and `event`, a joint model's `death`, the extra
#'   columns, and the variables of the fit's formulas.
#' @noRd
risk_set_table <- function(fit, design, rows, extra = list()) {
  used <- design$start < design$stop | design$y > 0
  if (!is.null(design$at_risk)) {
    # The joint model's rows for gaps are left out, but a death in one stays as a row of no length.
    in_gap <- design$at_risk == 0
    design$start[in_gap] <- design$stop[in_gap]
    used <- (used & !in_gap) | design$terminal > 0
    extra <- c(list(death = design$terminal), extra)
  }
  rows <- rows[used[rows]]
  source <- design$source[rows]
  frame <- fit$model[source, , drop = FALSE]
  table <- data.frame(
    id = frame[["(id)"]], start = design$start[rows], stop = design$stop[rows],
    event = design$y[rows]
  )
  table[names(extra)] <- take_rows(extra, rows)
  variables <- term_variables(delete.response(fit$terms))
  variables <- setdiff(variables, c(offset_names(fit$model), names(table)))
  table <- cbind(table, frame[variables])
  for (part in part_frames(keep_rows(fit$model, source))) {
    variables <- setdiff(names(part), names(table))
    table <- cbind(table, part[variables])
  }
  row.names(table) <- NULL
  table
}
