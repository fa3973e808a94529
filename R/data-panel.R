# Which rows belong to which subject, and in what order.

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
  panel <- group_rows(key, order)
  list(
    order = order, edges = panel$edges, subject = panel$subject,
    ids = id[order[panel$edges[-length(panel$edges)] + 1L]]
  )
}

group_rows <- function(key, order) {
  cpp_group_rows(if (is.double(key)) key else as.integer(key), order)
}

id_key <- function(id) as.vector(unclass(sortable_ids(id)))

# Ids that are text as a factor, whose levels are in the same order in any locale.
sortable_ids <- function(id) {
  if (!is.character(id) && !inherits(id, "integer64")) {
    return(id)
  }
  text <- distinct_text(id_labels(plain_column(id, is_label = TRUE)))
  order <- order(enc2utf8(text$values), method = "radix", na.last = NA)
  codes <- replace(rep(NA_integer_, length(text$values)), order, seq_along(order))[text$codes]
  attributes(codes) <- list(levels = text$values[order], class = "factor")
  codes
}

name_subjects <- function(panel, subjects) name_items("subject", id_labels(panel$ids[subjects]))

panel_sizes <- function(panel) diff(panel$edges)

first_rows <- function(panel) panel$order[panel$edges[-length(panel$edges)] + 1L]

# The sums of a matrix's rows, given in their own order, for each subject.
sum_by_subject <- function(x, panel) ordered_sums(x, panel$order, panel$edges)

# The same for a vector.
subject_sums <- function(x, panel) c(sum_by_subject(cbind(as.double(x)), panel))

# Pairs of rows that follow each other within a subject.
neighbour_rows <- function(panel) {
  later <- seq_along(panel$order)[-(panel$edges + 1L)]
  list(earlier = panel$order[later - 1L], later = panel$order[later])
}

# The gaps in time between those pairs.
neighbour_gaps <- function(time, panel) cpp_neighbour_gaps(time, panel$order, panel$edges)

# The least and the greatest of those gaps, or Inf and 0 if there is none.
gap_range <- function(time, panel) cpp_gap_range(time, panel$order, panel$edges)

# Puts values that are in the panel's order back in the rows' own.
unsort <- function(x, panel) replace(x, panel$order, x)

check_distinct_times <- function(frame, panel, time, name = "(time)") {
  if (gap_range(time, panel)[[1L]] > time_resolution(time)) {
    return(invisible())
  }
  pairs <- neighbour_rows(panel)
  tied <- which(neighbour_gaps(time, panel) <= time_resolution(time, at = time[pairs$later]))
  if (length(tied) == 0L) {
    return(invisible())
  }
  rows <- vapply(pairs, `[[`, 0L, tied[[1L]])
  abort(
    "data", "Subject ", id_labels(frame[["(id)"]][rows[[1L]]]), " has more than one row at time ",
    format(frame[[name]][rows[[1L]]]), " of ", column_label(frame, name), ": ",
    name_rows(frame, seq_along(time) %in% rows),
    if (length(tied) > 1L) paste0(" (", format_count(length(tied)), " repeats in all)"),
    ". Remove the repeated rows or add up their counts, and check that ",
    column_label(frame, "(id)"), " tells the subjects apart."
  )
}

# The sum of `x` over the earlier rows of the same subject.
earlier_sums <- function(x, panel) {
  sorted <- x[panel$order]
  running <- ave(sorted, panel$subject[panel$order], FUN = cumsum)
  unsort(replace(c(0, running[-length(running)]), utils::head(panel$edges, -1L) + 1L, 0), panel)
}

# Poisson counts, drawn in the panel's order so that the order of the rows does not change them.
draw_counts <- function(mu, panel) unsort(rpois(length(mu), mu[panel$order]), panel)

# Whether any subject has two values of `x`.
varies_within <- function(x, panel) {
  x <- unclass(x)
  any(x != x[first_rows(panel)][panel$subject])
}

# Whether each column of a matrix does so in all of some `panels`.
columns_vary_within <- function(x, panels) {
  vapply(seq_len(ncol(x)), function(j) all(vapply(panels, varies_within, NA, x = x[, j])), NA)
}
