# Panels: which rows belong to which subject, and in what order. The data are never sorted. A panel
# holds the order that would sort them, and the functions here use it to work within subjects.

#' Group rows by subject
#'
#' Subjects are sorted by id, so that a fit does not depend on the order of the rows.
#'
#' @param id An atomic vector with no missing value.
#' @param time A double vector as long as `id`, or `NULL`.
#' @return A list: `order` (the rows by subject, then time), `edges` (where each subject begins in
#'   that order, from 0, and then the number of rows), `subject` (each row's subject number) and
#'   `ids` (each subject's id).
#' @noRd
new_panel <- function(id, time = NULL) {
  key <- id_key(id)
  order <- if (is.null(time)) order(key, method = "radix") else order(key, time, method = "radix")
  groups <- group_rows(key, order)
  panel <- list(order = order, edges = groups$edges, subject = groups$subject)
  panel$ids <- id[first_rows(panel)]
  panel
}

# A panel's `edges` and `subject`, from the `key` of id_key() and an `order` that sorts it.
group_rows <- function(key, order) {
  cpp_group_rows(if (is.double(key)) key else as.integer(key), order)
}

# A bare vector of numbers that sorts as the ids do, and is equal where they are.
id_key <- function(id) {
  sortable <- sortable_ids(id)
  as.vector(unclass(sortable))
}

# Ids that are text or integer64 become a factor, whose levels are sorted by their bytes in UTF-8
# and so are in the same order in any locale. Other ids are returned as they are.
sortable_ids <- function(id) {
  if (!is.character(id) && !inherits(id, "integer64")) {
    return(id)
  }
  labels <- id_labels(plain_column(id, is_label = TRUE))
  text <- distinct_text(labels)
  sorted <- order(enc2utf8(text$values), method = "radix", na.last = NA)
  level_of_value <- rep(NA_integer_, length(text$values))
  level_of_value[sorted] <- seq_along(sorted)
  codes <- level_of_value[text$codes]
  attributes(codes) <- list(levels = text$values[sorted], class = "factor")
  codes
}

# Names the subjects with the given numbers by their ids, as in "subjects A3 and B7".
name_subjects <- function(panel, subjects) name_items("subject", id_labels(panel$ids[subjects]))

# Each subject's number of rows.
panel_sizes <- function(panel) diff(panel$edges)

# Each subject's first row, as a row number of the data.
first_rows <- function(panel) {
  starts <- panel$edges[-length(panel$edges)]
  panel$order[starts + 1L]
}

# Sums a vector, or the rows of a matrix, within each subject. The rows are in the order of the
# data.
sum_by_subject <- function(x, panel) ordered_sums(x, panel$order, panel$edges)

# The pairs of consecutive rows within subjects, as the row numbers of the `earlier` and the `later`
# of each pair.
neighbour_rows <- function(panel) {
  # Every position in the panel's order is the later of a pair, except each subject's first.
  later <- seq_along(panel$order)[-(panel$edges + 1L)]
  list(earlier = panel$order[later - 1L], later = panel$order[later])
}

# The gap in `time` within each of the pairs of neighbour_rows().
neighbour_gaps <- function(time, panel) cpp_neighbour_gaps(time, panel$order, panel$edges)

# The least and the greatest of the neighbour_gaps(), or Inf and 0 if there is none.
gap_range <- function(time, panel) cpp_gap_range(time, panel$order, panel$edges)

# Puts values that are in the panel's order back into the order of the data.
unsort <- function(x, panel) replace(x, panel$order, x)

# Stops if a subject has two rows at the same time, to within rounding. `time` holds the frame's
# column `name` as numbers.
check_distinct_times <- function(frame, panel, time, name = "(time)") {
  smallest_gap <- gap_range(time, panel)[[1L]]
  if (smallest_gap > time_resolution(time)) {
    return(invisible())
  }
  pairs <- neighbour_rows(panel)
  resolution <- time_resolution(time, at = time[pairs$later])
  tied <- which(neighbour_gaps(time, panel) <= resolution)
  if (length(tied) == 0L) {
    return(invisible())
  }
  earlier <- pairs$earlier[[tied[[1L]]]]
  later <- pairs$later[[tied[[1L]]]]
  abort(
    "data", "Subject ", id_labels(frame[["(id)"]][earlier]), " has more than one row at time ",
    format(frame[[name]][earlier]), " of ", column_label(frame, name), ": ",
    name_rows(frame, seq_along(time) %in% c(earlier, later)),
    if (length(tied) > 1L) paste0(" (", format_count(length(tied)), " repeats in all)"),
    ". Remove the repeated rows or add up their counts, and check that ",
    column_label(frame, "(id)"), " tells the subjects apart."
  )
}

# For each row, the sum of `x` over the earlier rows of the same subject.
earlier_sums <- function(x, panel) {
  unsort(cpp_earlier_sums(as.double(x[panel$order]), panel$edges), panel)
}

# Draws Poisson counts with the means `mu`. They are drawn in the panel's order, so that for a given
# seed they do not depend on the order of the rows.
draw_counts <- function(mu, panel) {
  sorted_counts <- rpois(length(mu), mu[panel$order])
  unsort(sorted_counts, panel)
}

# Whether any subject has two different values of the vector `x`.
varies_within <- function(x, panel) {
  x <- unclass(x)
  first_values <- x[first_rows(panel)]
  any(x != first_values[panel$subject])
}

# Whether each column of the matrix `x` varies within the subjects of every one of a list of panels.
columns_vary_within <- function(x, panels) {
  vapply(seq_len(ncol(x)), function(j) {
    varies <- vapply(panels, varies_within, NA, x = x[, j])
    all(varies)
  }, NA)
}
