# Weights, clusters, and sums over the independent units of a sample. The units are the clusters if
# there are any, and otherwise the subjects.
#
# An argument `units` is a design, or a fit's `subjects`. It has these vectors, with an element for
# each subject:
# - `weights` multiply the log-likelihoods. Each is a frequency times any sampling weight.
# - `sampling` is NULL, or the sampling weights, scaled to have a mean of one.
# - `cluster` is NULL, or the subjects' clusters, numbered from 1.
#
# Estimating equations that take the rows as independent allow sampling weights to change within a
# subject. A frame for those has the attribute `row_sampling`, and its design has the
# `relative_weights`: each row's weight over its subject's.

# The frame's two columns of weights, with what a message says that each one means.
weight_meanings <- c(
  "(weights)" = "A weight is how often a subject occurs",
  "(sampling_weights)" = "A sampling weight is one over a subject's chance of being in the sample"
)

# Checks a frame's weights, and leaves out the rows whose weight is zero.
screen_weights <- function(frame) {
  for (name in intersect(names(weight_meanings), names(frame))) {
    check_nonnegative(frame, name, "The weight", paste0(weight_meanings[[name]], "."))
    is_zero <- frame[[name]] == 0
    if (!any(is_zero)) {
      next
    }
    # This stops if a weight varies within a subject, which dropping the zeros could hide.
    if (!is.null(frame[["(id)"]]) && !may_vary(frame, name)) {
      subject_values(frame, new_panel(frame[["(id)"]]), name)
    }
    inform("data", "Left out ", count_items(sum(is_zero), "row"), " with zero weight.")
    frame <- discard_rows(frame, is_zero)
  }
  warn_fractional_weights(frame)
  frame
}

# Whether the frame's column of weights `name` may change within a subject.
may_vary <- function(frame, name) {
  name == "(sampling_weights)" && isTRUE(attr(frame, "row_sampling"))
}

# Warns of frequency weights that are not whole numbers, beyond a chosen tolerance for rounding.
# They were probably meant as sampling weights.
warn_fractional_weights <- function(frame) {
  weights <- as.double(frame[["(weights)"]])
  if (any(abs(weights - round(weights)) > 1e-8 * weights)) {
    warn(
      "data", "The weight ", column_label(frame, "(weights)"), " is not a whole number, yet ",
      "`weights` count as frequencies, so the standard errors are those of a sample with ",
      "that many subjects. For survey or inverse-probability weights, use `sampling_weights`."
    )
  }
}

# Each subject's value of the frame's column of weights `name`, or NULL if there is no such column.
# It stops if the value varies within a subject, beyond a chosen tolerance for rounding.
subject_values <- function(frame, panel, name) {
  if (is.null(frame[[name]])) {
    return(NULL)
  }
  weights <- as.double(frame[[name]])
  by_subject <- weights[first_rows(panel)]
  expected <- by_subject[panel$subject]
  differs <- abs(weights - expected) > 1e-10 * pmax(weights, expected)
  varying <- unique(panel$subject[differs])
  if (length(varying) > 0L) {
    has_no_id_argument <- is.na(attr(frame, "labels")["(id)"])
    abort(
      "data", "The weight ", column_label(frame, name), " varies within ",
      name_subjects(panel, varying), ". ", weight_meanings[[name]], ", so give all ",
      "its rows the same one. For time at risk, use `exposure`.",
      if (name == "(sampling_weights)") {
        paste(
          " Only the Andersen-Gill model, and countgee() under working independence and with no",
          "`dropout`, take weights that change."
        )
      },
      if (has_no_id_argument) {
        " In a mixed model, all the rows that share any random effect count as one subject."
      }
    )
  }
  by_subject
}

# Each subject's sampling weight, where that of its rows changes. It is the weight at entry, or the
# mean if the rows have no times. Only averages over the subjects depend on this choice.
entry_weights <- function(frame, panel) {
  weights <- as.double(frame[["(sampling_weights)"]])
  time <- frame[["(stop)"]] %||% frame[["(time)"]]
  if (is.null(time) || is_text(time)) {
    return(sum_by_subject(weights, panel) / panel_sizes(panel))
  }
  weights[first_rows(new_panel(panel$subject, as.double(time)))]
}

# The `weights`, `sampling` and `cluster` of a frame's subjects, and any `relative_weights`.
subject_units <- function(frame, panel) {
  weights <- subject_values(frame, panel, "(weights)") %||% rep(1, length(panel$ids))
  by_row <- frame[["(sampling_weights)"]]
  relative_weights <- NULL
  if (!is.null(by_row) && may_vary(frame, "(sampling_weights)") && varies_within(by_row, panel)) {
    sampling <- entry_weights(frame, panel)
    relative_weights <- as.double(by_row) / sampling[panel$subject]
  } else {
    sampling <- subject_values(frame, panel, "(sampling_weights)")
  }
  if (!is.null(sampling)) {
    sampling <- sampling / weighted.mean(sampling, weights)
    weights <- weights * sampling
  }
  cluster <- if (!is.null(frame[["(cluster)"]])) {
    label <- column_label(frame, "(cluster)")
    subject_clusters(frame[["(cluster)"]], panel$subject, panel$ids, label)
  }
  list(
    weights = weights, sampling = sampling, cluster = cluster, relative_weights = relative_weights
  )
}

#' Number the subjects' clusters
#'
#' @param values An atomic vector with no missing value: each row's cluster.
#' @param subject An integer vector: each row's subject.
#' @param ids A vector: each subject's id.
#' @param label One string: the column's name, for messages.
#' @return An integer vector with an element for each subject.
#' @noRd
subject_clusters <- function(values, subject, ids, label) {
  codes <- new_panel(values)$subject
  cluster <- replace(integer(length(ids)), subject, codes)
  refuse_subjects(
    ids[subject], codes != cluster[subject], paste("lies in more than one cluster of", label),
    paste(
      "A cluster must hold whole subjects, and in a mixed model every row that shares a random",
      "effect with them. Use a coarser grouping."
    )
  )
  if (max(cluster) < 2L) {
    abort("data", label, " has one cluster only, so there is no robust error. Check that column.")
  }
  cluster
}

# Whether the sample has clusters or sampling weights.
is_complex_sample <- function(units) !is.null(units$cluster) || !is.null(units$sampling)

# How many times each subject occurs: its weight, without any sampling weight.
subject_frequencies <- function(units) {
  if (is.null(units$sampling)) {
    return(units$weights)
  }
  # Rounding removes the error of the division, so that a whole number is exactly whole.
  round(units$weights / units$sampling, 10L)
}

# How many times each unit occurs. A cluster occurs once.
unit_frequencies <- function(units) {
  if (is.null(units$cluster)) subject_frequencies(units) else rep(1, max(units$cluster))
}

# The number of independent units in the sample.
unit_count <- function(units) sum(unit_frequencies(units))

# What one occurrence of each unit contributes to the weighted sum of the rows of `x`, a matrix with
# a row for each subject. That is a cluster's weighted sum, or a subject's row times any sampling
# weight.
unit_totals <- function(x, units) {
  if (!is.null(units$cluster)) {
    return(group_sums(x, units$cluster, units$weights))
  }
  if (is.null(units$sampling)) x else scale_rows(x, units$sampling)
}

# The sandwich variance of the sum of the units' `totals`, from unit_totals(). It is the sum over
# units of f t t', where f is the unit's frequency and t its row of totals.
total_variance <- function(totals, units, threads = 1L) {
  gram(totals, unit_frequencies(units), threads)
}

# The sandwich variance of the weighted sum of the rows of `x`, which has a row for each subject.
sandwich_variance <- function(x, units) {
  totals <- unit_totals(x, units)
  variance <- total_variance(totals, units)
  dimnames(variance) <- list(colnames(x), colnames(x))
  variance
}

# As integral_moments(), but for independent units that may be clusters or have sampling weights.
# The integrals are linear in `event` and `score`, so those are weighted as in unit_totals().
# `other` has a row for each unit.
unit_moments <- function(rows, integrals, units, other = NULL) {
  if (is_complex_sample(units)) {
    if (is.null(units$cluster)) {
      row_weights <- units$sampling[rows$subject]
    } else {
      row_weights <- units$weights[rows$subject]
      rows$subject <- units$cluster[rows$subject]
    }
    integrals <- lapply(integrals, function(integral) {
      integral$event <- row_weights * integral$event
      integral$score <- row_weights * integral$score
      integral
    })
  }
  integral_moments(rows, integrals, unit_frequencies(units), other)
}

# How many times each of a frame's rows occurs.
frame_frequencies <- function(frame) {
  weights <- frame[["(weights)"]]
  if (is.null(weights)) rep(1, nrow(frame)) else as.double(weights)
}

# Whether each subject can be repeated as often as its frequency says. The frequencies must be whole
# and stand for few enough rows to simulate in seconds. `rows` is each subject's number of rows.
can_copy_subjects <- function(units, rows) {
  most_rows <- 1e6
  frequencies <- subject_frequencies(units)
  all(frequencies == round(frequencies)) && sum(frequencies * rows) <= most_rows
}

# Repeats each of a fit's `subjects` as often as its frequency says. The result is a list of the
# `subject` that each copy is of, and the `weights` that remain, which are any sampling weights.
# Where can_copy_subjects() is FALSE, each subject occurs once and keeps its whole weight.
subject_copies <- function(subjects) {
  originals <- seq_along(subjects$weights)
  if (!can_copy_subjects(subjects, subjects$rows)) {
    return(list(subject = originals, weights = subjects$weights))
  }
  subject <- rep(originals, subject_frequencies(subjects))
  weights <- subjects$sampling[subject] %||% rep(1, length(subject))
  list(subject = subject, weights = weights)
}
