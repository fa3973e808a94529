# Refusing a model matrix that is too large, before it is made.

# Stops if the mean's `terms` and the other parts of a frame have more than `max_coefficients`
# columns between them. The error names the widest term.
check_design_size <- function(terms, frame, control) {
  widths <- term_widths(delete.response(terms), frame)
  for (frame_of_part in part_frames(frame)) {
    widths <- c(widths, term_widths(attr(frame_of_part, "terms"), frame_of_part))
  }
  if (sum(widths) > control$max_coefficients) {
    widest <- names(which.max(widths))
    abort(
      "limit", "The term ", backtick(widest), " has ",
      count_items(max(widths), "coefficient"), ", which takes the model past the limit of ",
      format_count(control$max_coefficients), ". Make its groups a random effect, as in ",
      "nbmixed(y ~ x + (1 | group)), or strata() in recurrent(). Otherwise merge its levels, or ",
      "raise `max_coefficients` in longcount_control()."
    )
  }
}

# The number of columns that each term has in the model matrix, named by term. It is the product of
# its variables' numbers of columns, where a factor that is coded by contrasts has one fewer than
# its levels.
term_widths <- function(terms, frame) {
  variables <- unclass(frame)[term_variables(terms)]
  is_factor <- vapply(variables, function(x) is_text(x) || is.logical(x), NA)
  full_widths <- vapply(variables, variable_width, 0L)
  roles <- term_roles(terms, is_factor)
  widths <- vapply(seq_len(ncol(roles)), function(term) {
    role <- roles[, term]
    columns <- ifelse(is_factor & role == 1L, full_widths - 1L, full_widths)
    prod(columns[role > 0L])
  }, 0)
  setNames(widths, colnames(roles))
}

# A variable's number of levels if it is fitted as a factor, or else its number of columns.
variable_width <- function(x) {
  if (is_text(x)) {
    return(length(text_values(x)))
  }
  if (is.logical(x)) 2L else NCOL(x)
}
