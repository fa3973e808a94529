# Reading the parts of a formula.

# The names that a frame gives to the variables of some terms.
term_variables <- function(terms) vapply(as.list(attr(terms, "variables"))[-1L], deparse1, "")

is_bar <- function(expr) is.call(expr) && deparse1(expr[[1L]]) %in% c("|", "||")

# The bars in a formula's right side, each named by the function that wraps it.
formula_bars <- function(expr, wrapper = "(") {
  if (!is.call(expr) || identical(expr[[1L]], quote(I))) {
    return(character())
  }
  if (is_bar(expr)) {
    return(setNames(deparse1(expr), wrapper))
  }
  unlist(lapply(unname(as.list(expr)[-1L]), formula_bars, deparse1(expr[[1L]])))
}

has_random_terms <- function(formula) {
  if (is.character(formula) && length(formula) == 1L) {
    formula <- str2lang(formula)
  }
  is.call(formula) && length(formula_bars(formula[[length(formula)]])) > 0L
}

is_call_to <- function(expr, name) {
  is.call(expr) && sub("^survival::", "", deparse1(expr[[1L]])) == name
}

uses_variable <- function(expressions, variable) {
  vapply(expressions, function(expr) any(all.vars(expr) == variable), NA)
}

# Rewrites `trial$weeks` as `weeks` where the new data have that column.
localise <- function(expr, columns) {
  if (!is.call(expr)) {
    return(expr)
  }
  if (is.symbol(expr[[1L]]) && as.character(expr[[1L]]) %in% c("$", "[[")) {
    column <- as.character(expr[[3L]])
    return(if (length(column) == 1L && column %in% columns) as.symbol(column) else expr)
  }
  as.call(c(expr[[1L]], lapply(as.list(expr)[-1L], localise, columns)))
}

expand_dot <- function(formula, frame) {
  if ("." %in% all.vars(formula)) formula(terms(frame)) else formula
}

# The combinations of the variables on a formula's right side, or NULL if it has none.
frame_groups <- function(frame) {
  variables <- rownames(attr(delete.response(terms(frame)), "factors"))
  if (length(variables) > 0L) {
    interaction(frame[gsub("^`|`$", "", variables)], sep = ", ", drop = TRUE)
  }
}

# The expression that made a frame's variable.
frame_expression <- function(frame, name) {
  attr(terms(frame), "variables")[[match(name, names(frame)) + 1L]]
}
