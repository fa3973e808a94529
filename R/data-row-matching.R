# Finding the rows of a fit in a table that may have been sorted since, or have more rows.

#' Match a fit's rows to those of a table by their values
#'
#' Rows that agree in every column that the fit used are interchangeable to the fit. So if the table
#' has all those columns, and as many such rows as the fit, they are paired in order. In any other
#' case, a row is matched to the first that agrees with it, and `alike` shows the ambiguity.
#'
#' @param known,table Data frames: the variables that the fit kept, and the table to search.
#' @return A list: for each row of `known`, its row in the table or `NA` (`rows`); and for each row
#'   of the table, the first that it could be mistaken for, which may be itself (`alike`).
#' @noRd
match_rows <- function(known, table) {
  common <- intersect(names(known), names(table))
  if (length(common) == 0L) {
    return(list(rows = rep(NA_integer_, nrow(known)), alike = seq_len(nrow(table))))
  }
  keys <- row_keys(known[common], table[common])
  has_every_column <- length(common) == length(known)
  # The row names are trusted if the values bear them out.
  by_name <- match(attr(known, "row.names"), attr(table, "row.names"))
  if (has_every_column && identical(keys$table[by_name], keys$known)) {
    return(list(rows = by_name, alike = seq_len(nrow(table))))
  }

  key_count <- max(keys$known, keys$table)
  is_equally_common <- tabulate(keys$known, key_count) == tabulate(keys$table, key_count)
  can_pair <- has_every_column & is_equally_common
  # Where rows can be paired, each repeat of a key gets a new key, which is the same in both tables.
  separate_repeats <- function(key) {
    earlier_repeats <- occurrence(key) - 1
    ifelse(can_pair[key], key + key_count * earlier_repeats, key)
  }
  in_known <- separate_repeats(keys$known)
  in_table <- separate_repeats(keys$table)
  list(rows = match(in_known, in_table), alike = match(in_table, in_table))
}

# Numbers the elements of `x` within each value: 1 for its first occurrence, 2 for its second, and
# so on.
occurrence <- function(x) {
  panel <- new_panel(x)
  within_value <- sequence(panel_sizes(panel))
  unsort(within_value, panel)
}

# Gives each row of two data frames with the same columns a key: an integer that is equal where the
# rows are. The result is a list of the keys of `known` and of `table`.
row_keys <- function(known, table) {
  key <- rep(1L, nrow(known) + nrow(table))
  for (name in names(known)) {
    values <- comparable_values(known[[name]], table[[name]], name)
    for (column in asplit(values, 2L)) {
      code <- match(column, unique(column))
      # Combine the key so far with this column, and renumber to keep the keys small.
      combined <- (key - 1) * max(code) + code
      key <- match(combined, unique(combined))
    }
  }
  known_rows <- seq_len(nrow(known))
  table_rows <- nrow(known) + seq_len(nrow(table))
  list(known = key[known_rows], table = key[table_rows])
}

# Stacks two versions of the variable `name` in one matrix, as text if either is text and otherwise
# as numbers, so that equal values are identical.
comparable_values <- function(first, second, name) {
  columns <- lapply(list(first, second), plain_column, is_label = TRUE, what = backtick(name))
  if (any(vapply(columns, is_text, NA))) {
    labels <- lapply(columns, id_labels)
    return(cbind(unlist(labels)))
  }
  matrices <- lapply(columns, function(x) matrix(as.double(x), NROW(x)))
  values <- do.call(rbind, matrices)
  values[] <- merge_rounded(c(values))
  values
}

# Replaces numbers that may differ only by a trip through a file with the smallest of them. A file
# keeps 15 digits, which moves a number by at most 5e-15 of itself. Rounding to fewer digits would
# not do, since the two versions could lie on either side of a step. Two whole numbers may be long
# ids, and are never merged.
merge_rounded <- function(x) {
  distinct <- sort(unique(x))
  lower <- distinct[-length(distinct)]
  upper <- distinct[-1L]
  is_close <- upper - lower < 1e-14 * abs(upper)
  both_whole <- lower == round(lower) & upper == round(upper)
  starts_group <- c(TRUE, !is_close | both_whole)
  smallest <- distinct[starts_group][cumsum(starts_group)]
  smallest[match(x, distinct)]
}
