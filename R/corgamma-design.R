# The design of the correlated gamma frailty model, and the checks that it can be fitted.

# The design for a frame. A model with exchangeable correlation may have no times, and each visit's
# position within its subject then serves as its time.
corgamma_design <- function(frame, terms, contrasts) {
  design <- count_design(frame, terms, contrasts)
  if (is.null(design$time)) {
    positions <- sequence(panel_sizes(design$panel))
    design$time <- unsort(as.double(positions), design$panel)
  }
  design
}

# Stops if the design cannot identify those of xi and rho that the spec leaves to be estimated.
check_corgamma_design <- function(spec, design, frame) {
  has_no_frailty <- isTRUE(spec$held$xi == 0)
  if (has_no_frailty) {
    return(invisible())
  }
  if (is.null(spec$held$xi) || is.null(spec$held$rho)) {
    check_subjects(design, frame)
  }
  if (is.null(spec$held$rho)) {
    check_visit_pairs(design, frame, spec$options$max_lag)
  }
}

# Stops unless some subject has two visits within `max_lag` of each other, as rho needs.
check_visit_pairs <- function(design, frame, max_lag) {
  if (max(panel_sizes(design$panel)) == 1L) {
    abort(
      "data", "No subject in ", column_label(frame, "(id)"), " has two rows, so `rho` cannot be ",
      "estimated. Check the ids, or use nbmixed() with no random term."
    )
  }
  if (is.finite(max_lag)) {
    shortest <- gap_range(design$time, design$panel)[[1L]]
    if (shortest > max_lag * lag_allowance) {
      abort("argument", "`max_lag` leaves no pair of visits: the shortest gap is ", shortest, ".")
    }
  }
}
