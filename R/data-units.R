# The independent units of a sample: subjects, or clusters of them.
#
# `units` is a design, or a fit's `subjects`. Its `weights` multiply the subjects' log-likelihoods.
# Each is a frequency times any `sampling` weight, and those have a mean of one. Any `cluster`
# numbers the subjects' clusters from 1.

weight_meanings <- c(
  "(weights)" = "A weight is how often a subject occurs",
  "(sampling_weights)" = "A sampling weight is one over a subject's chance of being in the sample"
)

screen_weights <- function(frame) {
  for (name in intersect(names(weight_meanings), names(frame))) {
    check_nonnegative(frame, name, "The weight", paste0(weight_meanings[[name]], "."))
    absent <- frame[[name]] == 0
    if (any(absent)) {
      if (!is.null(frame[["(id)"]])) {
        subject_values(frame, new_panel(frame[["(id)"]]), name)
      }
      inform("data", "Left out ", count_items(sum(absent), "row"), " with zero weight.")
      frame <- discard_rows(frame, absent)
    }
  }
  warn_fractional_weights(frame)
  frame
}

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

# Each subject's one value of a column of weights, or NULL if the frame has no such column.
subject_values <- function(frame, panel, name) {
  if (is.null(frame[[name]])) {
    return(NULL)
  }
  weights <- as.double(frame[[name]])
  first <- weights[first_rows(panel)]
  own <- first[panel$subject]
  varying <- unique(panel$subject[abs(weights - own) > 1e-10 * pmax(weights, own)])
  if (length(varying) > 0L) {
    abort(
      "data", "The weight ", column_label(frame, name), " varies within ",
      name_subjects(panel, varying), ". ", weight_meanings[[name]], ", so give all ",
      "its rows the same one. For time at risk, use `exposure`.",
      if (is.na(attr(frame, "labels")["(id)"])) {
        " In a mixed model, all the rows that share any random effect count as one subject."
      }
    )
  }
  first
}

# The `weights`, `sampling` and `cluster` of a frame's subjects.
subject_units <- function(frame, panel) {
  weights <- subject_values(frame, panel, "(weights)") %||% rep(1, length(panel$ids))
  sampling <- subject_values(frame, panel, "(sampling_weights)")
  if (!is.null(sampling)) {
    sampling <- sampling / weighted.mean(sampling, weights)
    weights <- weights * sampling
  }
  cluster <- if (!is.null(frame[["(cluster)"]])) {
    label <- column_label(frame, "(cluster)")
    subject_clusters(frame[["(cluster)"]], panel$subject, panel$ids, label)
  }
  list(weights = weights, sampling = sampling, cluster = cluster)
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

# Whether the subjects are anything but a simple random sample.
is_complex_sample <- function(units) !is.null(units$cluster) || !is.null(units$sampling)

# How many times each subject occurs.
subject_frequencies <- function(units) {
  if (is.null(units$sampling)) units$weights else round(units$weights / units$sampling, 10L)
}

unit_frequencies <- function(units) {
  if (is.null(units$cluster)) subject_frequencies(units) else rep(1, max(units$cluster))
}

unit_count <- function(units) sum(unit_frequencies(units))

# What one occurrence of each unit adds to a weighted sum. `x` has a row for each subject.
unit_totals <- function(x, units) {
  if (!is.null(units$cluster)) {
    return(group_sums(x, units$cluster, units$weights))
  }
  if (is.null(units$sampling)) x else scale_rows(x, units$sampling)
}

# The sandwich variance of the sum of the units' `totals`.
total_variance <- function(totals, units, threads = 1L) {
  gram(totals, unit_frequencies(units), threads)
}

# The same for the weighted sum of a matrix with a row for each subject.
sandwich_variance <- function(x, units) {
  `dimnames<-`(total_variance(unit_totals(x, units), units), list(colnames(x), colnames(x)))
}

# integral_moments(), with the units and not the subjects as independent.
unit_moments <- function(rows, integrals, units, other = NULL) {
  if (is_complex_sample(units)) {
    scale <- (if (is.null(units$cluster)) units$sampling else units$weights)[rows$subject]
    integrals <- lapply(integrals, function(part) {
      replace(part, c("event", "score"), list(scale * part$event, scale * part$score))
    })
    rows$subject <- units$cluster[rows$subject] %||% rows$subject
    other <- if (!is.null(other)) unit_totals(other, units)
  }
  integral_moments(rows, integrals, unit_frequencies(units), other)
}

# How many times each of a frame's rows occurs.
frame_frequencies <- function(frame) as.double(frame[["(weights)"]] %||% rep(1, nrow(frame)))

# Whether frequencies are whole numbers, and stand for few enough rows to simulate in seconds.
can_copy_subjects <- function(units, rows) {
  frequencies <- subject_frequencies(units)
  all(frequencies == round(frequencies)) && sum(frequencies * rows) <= 1e6
}

# A fit's subjects, each as often as its frequency says: the `subject` that each copy is of, and its
# `weights`. Where that cannot be done, each stands once with its whole weight.
subject_copies <- function(subjects) {
  every <- seq_along(subjects$weights)
  if (!can_copy_subjects(subjects, subjects$rows)) {
    return(list(subject = every, weights = subjects$weights))
  }
  subject <- rep(every, subject_frequencies(subjects))
  list(subject = subject, weights = subjects$sampling[subject] %||% rep(1, length(subject)))
}
