# Taking formulas apart: their variables, their terms, and the bars that mark random effects.
#
# Bars are found here because reformulas (0.4.4) takes the logical or in `I(a | b)` or
# `ifelse(a | b, 1, 0)` for a random effect and drops the covariate, and leaves a factor's effects
# correlated in `(0 + f || id)`. It also takes 0.9 seconds to load, with Matrix and Rdpack, so it is
# called only to expand nested groupings such as `a/b/c`.

# The names that a model frame gives to the variables of a terms object.
term_variables <- function(terms) {
  variables <- as.vector(attr(terms, "variables"), "list")[-1L]
  vapply(variables, function(x) if (is.symbol(x)) as.character(x) else deparse1(x), "")
}

# Whether any of the `names` occurs in an expression. This quick test saves most recursive searches.
mentions <- function(expr, names) any(all.names(expr) %in% names)

# The name of the function that `expr` calls, without any `package::`. It is "" if `expr` is not a
# call to a named function.
call_name <- function(expr) {
  if (!is.call(expr)) {
    return("")
  }
  called <- expr[[1L]]
  if (is.call(called) && identical(called[[1L]], quote(`::`))) {
    called <- called[[3L]]
  }
  if (is.symbol(called)) as.character(called) else ""
}

# Whether an expression is a single or a double bar, such as `1 | id`.
is_bar <- function(expr) call_name(expr) %in% c("|", "||")

# The operators that combine terms in a formula.
formula_operators <- c("+", "-", "(", "*", ":", "/", "^", "%in%")

# glmmTMB's names for the covariances of random effects.
covariance_structures <- c(
  "ar1", "cs", "diag", "us", "ou", "toep", "exp", "gau", "mat", "rr", "propto", "homdiag", "homcs",
  "homtoep", "hetar1"
)

# A list of the bars in a formula's right side. The search goes through formula operators and
# covariance structures only, since a bar within any other function is a logical or.
#
# A bar that is simply added or taken away, as in `x + (1 | id)`, is named "(". Any other is named
# for the nearest operator or structure around it, such as "*" or "ar1". `wrapper` carries that name
# down.
formula_bars <- function(expr, wrapper = "(") {
  if (is_bar(expr)) {
    return(setNames(list(expr), wrapper))
  }
  name <- call_name(expr)
  if (!mentions(expr, c("|", "||")) || !name %in% c(formula_operators, covariance_structures)) {
    return(list())
  }
  if (!name %in% c("+", "-", "(")) {
    wrapper <- name
  }
  arguments <- unname(as.list(expr)[-1L])
  do.call(c, lapply(arguments, formula_bars, wrapper))
}

# Removes from the right side `expr` each added term for which the function `unwanted` is TRUE. The
# result is NULL if no term is left. Subtracted terms always stay.
without_terms <- function(expr, unwanted) {
  if (unwanted(expr)) {
    return(NULL)
  }
  operator <- call_name(expr)
  if (operator == "-" && length(expr) == 3L) {
    left <- without_terms(expr[[2L]], unwanted)
    return(if (is.null(left)) call("-", expr[[3L]]) else call("-", left, expr[[3L]]))
  }
  if (!operator %in% c("+", "(")) {
    return(expr)
  }
  operands <- lapply(as.list(expr)[-1L], without_terms, unwanted)
  kept <- Filter(Negate(is.null), operands)
  if (length(kept) == length(operands)) {
    return(as.call(c(expr[[1L]], kept)))
  }
  if (length(kept) == 0L) NULL else kept[[1L]]
}

# Joins a list of expressions with `+`. The result is NULL for an empty list.
add_terms <- function(terms) Reduce(function(left, right) call("+", left, right), terms)

# Replaces the dot in a formula with the columns of `data`, less any that the formula subtracts.
written_out <- function(formula, data) {
  if (!"." %in% all.vars(formula)) {
    return(formula)
  }
  if (is.environment(data)) {
    abort("argument", "A `.` in the formula stands for the columns of `data`, so give that too.")
  }
  formula(terms(formula, data = data, simplify = TRUE))
}

# Whether a formula, or one string that holds a formula, has a random effect.
has_random_terms <- function(formula) {
  if (is_name(formula)) {
    formula <- tryCatch(str2lang(formula), error = function(error) NULL)
  }
  is.call(formula) && length(formula_bars(formula[[length(formula)]])) > 0L
}

# Whether each of a list of expressions uses the variable with the name `variable`.
uses_variable <- function(expressions, variable) {
  vapply(expressions, function(expr) any(all.vars(expr) == variable), NA)
}

# Rewrites `trial$weeks` or `trial[["weeks"]]` as `weeks` throughout an expression, if that is among
# the names `columns` of some new data. Otherwise it would still give the values of the old data.
localise <- function(expr, columns) {
  if (!is.call(expr)) {
    return(expr)
  }
  called <- expr[[1L]]
  if (is.symbol(called) && as.character(called) %in% c("$", "[[")) {
    column <- as.character(expr[[3L]])
    is_available <- length(column) == 1L && column %in% columns
    return(if (is_available) as.symbol(column) else expr)
  }
  arguments <- lapply(as.list(expr)[-1L], localise, columns)
  as.call(c(called, arguments))
}

# A factor of the combinations of the covariates in a model frame, or NULL if it has none.
frame_groups <- function(frame) {
  roles <- attr(terms(frame), "factors")
  if (length(roles) == 0L) {
    return(NULL)
  }
  covariates <- which(rowSums(roles) > 0L)
  interaction(frame[covariates], sep = ", ", drop = TRUE)
}

# Those covariates' names, as one string, or NULL.
frame_group_names <- function(frame) {
  variables <- term_variables(delete.response(terms(frame)))
  if (length(variables) > 0L) toString(variables)
}

# The expression in the formula that made the column `name` of a model frame.
frame_expression <- function(frame, name) {
  # This is a call to list(), so the frame's column j is its element j + 1.
  variables <- attr(terms(frame), "variables")
  variables[[match(name, names(frame)) + 1L]]
}

# A logical matrix of whether each term (row) contains each other (column), as `a:b` contains `a`.
# Every term contains itself.
term_containment <- function(terms) {
  labels <- attr(terms, "term.labels")
  roles <- attr(terms, "factors")
  has_variable <- matrix(roles > 0L, ncol = length(labels), dimnames = list(NULL, labels))
  # Element (i, j) counts the variables of term j that term i lacks.
  lacking <- crossprod(!has_variable, has_variable)
  lacking == 0
}
