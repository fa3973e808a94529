# A label that belongs to a subject, such as its arm, but is different in one of its rows.

# A column that changes within more than one subject in twenty is taken to be meant to change, as a
# crossover's treatment or a visit's name is.
most_changing_share <- 0.05

# Slips are few. More subjects than this with one row of a label that is in use elsewhere are taken
# for a rare but real change.
most_slips <- 5L

#' Warn of labels that differ from the rest of their subject's in one row alone
#'
#' @param frame A model frame, which may still have missing values.
#' @param columns A character vector: the names of the text columns to look at.
#' @param grouping A character vector or `NULL`: a mixed model's grouping variables, which stand for
#'   the subject in a frame that has no "(id)".
#' @noRd
check_subject_labels <- function(frame, columns, grouping) {
  for (id_columns in subject_columns(frame, grouping)) {
    others <- setdiff(columns, id_columns)
    if (length(others) == 0L) {
      next
    }
    subject <- subject_numbers(frame[id_columns])
    for (name in others) {
      rows <- lone_rows(value_numbers(frame[[name]]), subject)
      if (length(rows) > 0L) {
        warn_lone_rows(frame, name, id_columns, subject, rows)
        columns <- setdiff(columns, name)
      }
    }
  }
}

# A list of the sets of columns that may tell subjects apart. Where ids start again in each site, it
# takes all of the groupings together.
subject_columns <- function(frame, grouping) {
  if ("(id)" %in% names(frame)) {
    return(list("(id)"))
  }
  grouping <- intersect(grouping, names(frame))
  grouping <- Filter(function(name) is_plain_vector(frame[[name]]), grouping)
  if (length(grouping) < 2L) {
    return(as.list(grouping))
  }
  c(as.list(grouping), list(grouping))
}

is_plain_vector <- function(x) is.atomic(x) && NCOL(x) == 1L

# A positive integer for each element of `x`, the same for equal values, and NA for a missing one.
value_numbers <- function(x) {
  if (is.factor(x)) {
    return(as.integer(x))
  }
  # Ids are often numbered already, and match() is the slowest step of the check.
  if (is_numbered(x)) {
    return(x)
  }
  numbers <- if (is.character(x)) distinct_text(as.vector(x))$codes else match(x, x)
  if (anyNA(x)) {
    numbers[is.na(x)] <- NA
  }
  numbers
}

is_numbered <- function(x) {
  if (!is.integer(x) || is.object(x) || anyNA(x)) {
    return(FALSE)
  }
  min(x, 1L) > 0L && max(x, 0L) <= length(x)
}

# As value_numbers(), for the rows of a data frame.
subject_numbers <- function(ids) {
  pair_numbers <- function(outer, inner) {
    value_numbers((outer - 1) * max(inner, 0L, na.rm = TRUE) + inner)
  }
  Reduce(pair_numbers, lapply(ids, value_numbers))
}

#' The rows whose label alone differs from the rest of their subject's
#'
#' @param label,subject Integer vectors from `value_numbers()`, with an element for each row.
#' @return An integer vector of rows. It is empty unless the labels belong to subjects: they differ
#'   between subjects, and change within few of them.
#' @noRd
lone_rows <- function(label, subject) {
  if (anyNA(label) || anyNA(subject)) {
    known <- which(!is.na(label) & !is.na(subject))
    return(known[lone_rows(label[known], subject[known])])
  }
  sizes <- tabulate(subject)
  last_label <- integer(length(sizes))
  last_label[subject] <- label
  changes <- tabulate(subject[label != last_label[subject]], length(sizes)) > 0L
  most_changing <- max(1, most_changing_share * sum(sizes > 1L))
  if (!any(changes) || sum(changes) > most_changing) {
    return(integer())
  }
  steady_labels <- unique(last_label[sizes > 1L & !changes])
  if (length(steady_labels) < 2L) {
    return(integer())
  }
  slips_among(which(changes[subject]), label, subject)
}

# The slips among some `rows`, which are all the rows of the subjects whose label changes.
slips_among <- function(rows, label, subject) {
  alike <- subject_numbers(data.frame(subject = subject[rows], label = label[rows]))
  repeats <- tabulate(alike)[alike]
  labels_of_subject <- tabulate(subject[rows][!duplicated(alike)])[subject[rows]]
  is_alone <- repeats == 1L & labels_of_subject == 2L
  is_unique <- tabulate(label)[label[rows]] == 1L
  # Of two rows, neither is outnumbered.
  is_outnumbered <- is_alone & tabulate(subject[rows])[subject[rows]] > 2L
  is_slip <- is_outnumbered | (is_alone & is_unique)
  # If any subject changes in another way, the column does vary, and only a misspelling stands out.
  all_are_slips <- all(subject[rows] %in% subject[rows][is_slip])
  if (all_are_slips && sum(is_slip & !is_unique) <= most_slips) {
    return(rows[is_slip])
  }
  rows[is_alone & is_unique]
}

# `subject` is from subject_numbers(), and `rows` from lone_rows(). The rest are as above.
warn_lone_rows <- function(frame, name, id_columns, subject, rows) {
  x <- frame[[name]]
  # check_labels() names a fault of spelling, and knows its cause.
  if (!is.null(label_problem(doubtful_labels(text_values(x))))) {
    return(invisible())
  }
  row <- rows[[1L]]
  other_rows <- setdiff(which(subject == subject[[row]] & !is.na(x)), row)
  ids <- vapply(frame[id_columns], function(id) printable_text(id_labels(id[row])), "")
  whose <- enumerate(paste(column_label(frame, id_columns), ids))
  warn(
    "data", column_label(frame, name), " is ", quoted(x[row]), " in ",
    name_rows(frame, seq_along(x) == row), ", but ", quoted(x[other_rows[[1L]]]),
    " in the other rows of ", whose, ". ",
    if (length(rows) > 1L) {
      paste0("It also stands alone in ", name_rows(frame, seq_along(x) %in% rows[-1L]), ". ")
    },
    "Elsewhere it seldom or never changes within a subject. Correct the label if it is a slip."
  )
}
