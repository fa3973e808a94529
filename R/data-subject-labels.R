# Warning of a label that belongs to a subject, such as its arm, but is different in one of its
# rows. Such a row is probably a slip in entering the data.

# A column that changes within more than this proportion of the subjects is taken to be meant to
# change, as a crossover's treatment or a visit's name is.
most_changing_proportion <- 0.05

# If more subjects than this have one odd row, with a label that other rows have too, the change is
# taken to be rare but real. Both limits are chosen ones, which trade missed slips for false alarms.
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
        # A column gets one warning, however many ways there are to identify the subjects.
        columns <- setdiff(columns, name)
      }
    }
  }
}

# A list of the sets of columns that may identify subjects: "(id)" if the frame has it, or else each
# grouping variable, and all of them together in case the ids start again in each site.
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

# Whether a column is an atomic vector, or a matrix with one column.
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

# Whether `x` holds plain integers between 1 and its length, with none missing.
is_numbered <- function(x) {
  if (!is.integer(x) || is.object(x) || anyNA(x)) {
    return(FALSE)
  }
  min(x, 1L) > 0L && max(x, 0L) <= length(x)
}

# As value_numbers(), for the rows of a data frame.
subject_numbers <- function(ids) {
  pair_numbers <- function(outer, inner) {
    inner_count <- max(inner, 0L, na.rm = TRUE)
    value_numbers((outer - 1) * inner_count + inner)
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
  # These vectors have an element for each subject.
  has_several_rows <- tabulate(subject) > 1L
  subject_count <- length(has_several_rows)
  last_label <- integer(subject_count)
  last_label[subject] <- label
  changes <- tabulate(subject[label != last_label[subject]], subject_count) > 0L

  # However small the study, one subject may have a slip.
  most_changing <- max(1, most_changing_proportion * sum(has_several_rows))
  if (!any(changes) || sum(changes) > most_changing) {
    return(integer())
  }
  steady_labels <- unique(last_label[has_several_rows & !changes])
  if (length(steady_labels) < 2L) {
    return(integer())
  }
  slips_among(which(changes[subject]), label, subject)
}

# Those of the `rows` that look like slips, where `rows` are all the rows of the subjects whose
# label changes. `label` and `subject` are as for lone_rows().
slips_among <- function(rows, label, subject) {
  # Every vector from here on has an element for each of `rows`.
  is_unique_in_data <- tabulate(label)[label[rows]] == 1L
  label <- label[rows]
  subject <- subject[rows]
  pair <- subject_numbers(data.frame(subject, label))
  rows_with_pair <- tabulate(pair)[pair]
  rows_of_subject <- tabulate(subject)[subject]
  labels_of_subject <- tabulate(subject[!duplicated(pair)])[subject]

  # A row is alone if all its subject's other rows have one other label. That is true of both rows
  # of a subject with two, so there a slip must also have a label that occurs nowhere else.
  is_alone <- rows_with_pair == 1L & labels_of_subject == 2L
  is_slip <- is_alone & (rows_of_subject > 2L | is_unique_in_data)
  explains_every_change <- all(subject %in% subject[is_slip])
  if (explains_every_change && sum(is_slip & !is_unique_in_data) <= most_slips) {
    return(rows[is_slip])
  }
  # The column really varies within subjects, so only a label that occurs nowhere else is suspect.
  rows[is_alone & is_unique_in_data]
}

#' Warn of the slips in one column, and describe the first
#'
#' @param frame,name A model frame, and one string: the column's name in it.
#' @param id_columns A character vector: the columns that identify subjects.
#' @param subject,rows Integer vectors from `subject_numbers()` and `lone_rows()`.
#' @noRd
warn_lone_rows <- function(frame, name, id_columns, subject, rows) {
  x <- frame[[name]]
  # If the labels have a fault of spelling, check_labels() gives a more specific warning.
  doubtful <- doubtful_labels(text_values(x))
  if (!is.null(label_problem(doubtful))) {
    return(invisible())
  }
  row <- rows[[1L]]
  subject_rows <- which(subject == subject[[row]] & !is.na(x))
  other_row <- setdiff(subject_rows, row)[[1L]]
  ids <- vapply(frame[id_columns], function(id) printable_text(id_labels(id[row])), "")
  named_ids <- paste(column_label(frame, id_columns), ids)
  warn(
    "data", column_label(frame, name), " is ", quoted(x[row]), " in ",
    name_rows(frame, seq_along(x) == row), ", but ", quoted(x[other_row]),
    " in the other rows of ", enumerate(named_ids), ". ",
    if (length(rows) > 1L) {
      paste0("It also stands alone in ", name_rows(frame, seq_along(x) %in% rows[-1L]), ". ")
    },
    "Elsewhere it seldom or never changes within a subject. Correct the label if it is a slip."
  )
}
