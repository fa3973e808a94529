# Refusing a model matrix that is too large, before it is made.

# Refuses a model with too many coefficients, before any matrix is made. `terms` are the mean's.
check_design_size <- function(terms, frame, control) {
  frames <- c(list(frame), part_frames(frame))
  all_terms <- c(list(delete.response(terms)), lapply(frames[-1L], attr, "terms"))
  widths <- unlist(unname(Map(term_widths, all_terms, frames)))
  if (sum(widths) > control$max_coefficients) {
    abort(
      "limit", "The term ", backtick(names(which.max(widths))), " has ",
      count_items(max(widths), "coefficient"), ", which takes the model past the limit of ",
      format_count(control$max_coefficients), ". Make its groups a random effect, as in ",
      "nbmixed(y ~ x + (1 | group)), or strata() in recurrent(). Otherwise merge its levels, or ",
      "raise `max_coefficients` in longcount_control()."
    )
  }
}

# The number of columns of each term.
term_widths <- function(terms, frame) {
  variables <- unclass(frame)[term_variables(terms)]
  is_factor <- vapply(variables, function(x) is_text(x) || is.logical(x), NA)
  sizes <- vapply(variables, function(x) {
    if (is_text(x)) length(text_values(x)) else if (is.logical(x)) 2L else NCOL(x)
  }, 0L)
  roles <- term_roles(terms, is_factor)
  widths <- ifelse(roles > 0L, sizes - (is_factor & roles == 1L), 1)
  vapply(setNames(seq_len(ncol(roles)), colnames(roles)), function(j) prod(widths[, j]), 0)
}
