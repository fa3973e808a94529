# The design of a drifting frailty, and what it must have.

# Exchangeable visits need no times, so their positions serve.
corgamma_design <- function(frame, terms, contrasts) {
  design <- count_design(frame, terms, contrasts)
  design$time <- design$time %||%
    unsort(as.double(sequence(panel_sizes(design$panel))), design$panel)
  design
}

check_corgamma_design <- function(spec, design, frame) {
  if (isTRUE(spec$held$xi == 0)) {
    return(invisible())
  }
  if (is.null(spec$held$xi) || is.null(spec$held$rho)) {
    check_subjects(design, frame)
  }
  if (is.null(spec$held$rho) && max(panel_sizes(design$panel)) == 1L) {
    abort(
      "data", "No subject in ", column_label(frame, "(id)"), " has two rows, so `rho` cannot be ",
      "estimated. Check the ids, or use nbmixed() with no random term."
    )
  }
  shortest <- if (is.finite(spec$options$max_lag)) gap_range(design$time, design$panel)[[1L]] else 0
  if (is.null(spec$held$rho) && shortest > spec$options$max_lag * lag_allowance) {
    abort("argument", "`max_lag` leaves no pair of visits: the shortest gap is ", shortest, ".")
  }
}
