# Reading the parts of a formula.

# The names that a frame gives to the variables of some terms.
term_variables <- function(terms) {
  variables <- as.vector(attr(terms, "variables"), "list")[-1L]
  vapply(variables, function(x) if (is.symbol(x)) as.character(x) else deparse1(x), "")
}

# Whether an expression has any of the `names` in it, which saves most walks through a formula.
mentions <- function(expr, names) any(all.names(expr) %in% names)

# The name of the function that a call is to, less any package. Empty for anything else.
call_name <- function(expr) {
  head <- if (is.call(expr)) expr[[1L]]
  if (is.call(head) && identical(head[[1L]], quote(`::`))) {
    head <- head[[3L]]
  }
  if (is.symbol(head)) as.character(head) else ""
}

is_bar <- function(expr) call_name(expr) %in% c("|", "||")

formula_operators <- c("+", "-", "(", "*", ":", "/", "^", "%in%")

# glmmTMB's names for the covariances of random effects.
covariance_structures <- c(
  "ar1", "cs", "diag", "us", "ou", "toep", "exp", "gau", "mat", "rr", "propto", "homdiag", "homcs",
  "homtoep", "hetar1"
)

# The bars in a formula's right side, each named by the function that wraps it. Within any other
# function, a bar is a logical or.
formula_bars <- function(expr, wrapper = "(") {
  if (is_bar(expr)) {
    return(setNames(list(expr), wrapper))
  }
  name <- call_name(expr)
  if (!mentions(expr, c("|", "||")) || !name %in% c(formula_operators, covariance_structures)) {
    return(list())
  }
  within <- if (name %in% c("+", "-", "(")) wrapper else name
  do.call(c, lapply(unname(as.list(expr)[-1L]), formula_bars, within))
}

# A right side less the terms that it adds for which `unwanted(term)` holds, or NULL if none is
# left.
without_terms <- function(expr, unwanted) {
  if (unwanted(expr)) {
    return(NULL)
  }
  name <- call_name(expr)
  if (!name %in% c("+", "-", "(") || (name == "-" && length(expr) == 2L)) {
    return(expr)
  }
  sides <- as.list(expr)[-1L]
  searched <- if (name == "-") 1L else seq_along(sides)
  sides[searched] <- lapply(sides[searched], without_terms, unwanted)
  kept <- Filter(Negate(is.null), sides)
  if (length(kept) == length(sides) || name == "-") {
    return(as.call(c(expr[[1L]], kept)))
  }
  if (length(kept) > 0L) kept[[1L]]
}

add_terms <- function(terms) Reduce(function(left, right) call("+", left, right), terms)

# The formula with its dot written out, and the terms that it takes away gone.
written_out <- function(formula, data) {
  if (!"." %in% all.vars(formula)) {
    return(formula)
  }
  if (is.environment(data)) {
    abort("argument", "A `.` in the formula stands for the columns of `data`, so give that too.")
  }
  formula(terms(formula, data = data, simplify = TRUE))
}

has_random_terms <- function(formula) {
  if (is_name(formula)) {
    formula <- tryCatch(str2lang(formula), error = function(error) NULL)
  }
  is.call(formula) && length(formula_bars(formula[[length(formula)]])) > 0L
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

# The combinations of the variables on a formula's right side, or NULL if it has none.
frame_groups <- function(frame) {
  roles <- attr(terms(frame), "factors")
  if (length(roles) > 0L) {
    interaction(frame[which(rowSums(roles) > 0L)], sep = ", ", drop = TRUE)
  }
}

# The expression that made a frame's variable.
frame_expression <- function(frame, name) {
  attr(terms(frame), "variables")[[match(name, names(frame)) + 1L]]
}

# A logical matrix of whether each term (row) contains each other (column), as `a:b` contains `a`.
# Every term contains itself.
term_containment <- function(terms) {
  labels <- attr(terms, "term.labels")
  has <- matrix(attr(terms, "factors") > 0L, ncol = length(labels), dimnames = list(NULL, labels))
  crossprod(!has, has) == 0
}
