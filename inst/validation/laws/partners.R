# The catalogue of calls to partner packages, from the files partner-*.R. Each sets the partner's
# numbers beside the fit's own with `agree()`, which is the fifth law. The other laws then treat it
# as any call of calls.R.

# Returns the partner's numbers, or stops if they are not the fit's. Partners differentiate
# numerically, to about four digits.
agree <- function(theirs, ours, tolerance = 2e-4) {
  theirs <- result_values(theirs)
  ours <- tryCatch(result_values(ours), longcount_error = function(refusal) {
    stop("The partner gives numbers that the fit refuses. ", conditionMessage(refusal))
  })
  # A group with no events has an infinite error. A partner gives a finite one, and the fit warns.
  if (length(theirs) == length(ours)) {
    theirs[is.infinite(ours)] <- ours[is.infinite(ours)]
  }
  difference <- largest_difference(theirs, ours)
  if (length(ours) == 0L || difference > tolerance) {
    stop("The partner's numbers are not the fit's. They differ by ", signif(difference, 2L))
  }
  theirs
}

parts_of <- function(fit) c("mean", names(fit$parts))

has_zero_part <- function(fit) "zero" %in% parts_of(fit)

# The fit's rows of tidy() for some `parts`, without aliased coefficients.
own_table <- function(fit, ..., parts = parts_of(fit)) {
  table <- tidy(fit, conf.int = TRUE, ...)
  table[fit$part_of %in% parts & !is.na(fit$coefficients), ]
}

# A `choice` of robust errors, or NULL for crossed effects, which have none.
if_robust <- function(fit, choice) if (length(fit$subjects$ids) > 1L) choice

own_weights <- function(fit) fit$subjects$weights[fit$subjects$of_row]

# The squared correlation of the counts with those of their fitted means that are known.
own_r_squared <- function(fit) {
  means <- fitted(fit)[row.names(fit$model)]
  known <- !is.na(means)
  stats::cov.wt(cbind(fit$y, means)[known, ], own_weights(fit)[known], TRUE)$cor[1L, 2L]^2
}

own_covariance <- function(fit, ...) vcov(fit, ..., complete = FALSE)

# What is predicted for a row on its own. Between visits a count needs an interval, and a rate none.
row_type <- function(fit) if (is.null(fit$columns$visit)) "response" else "rate"

own_prediction <- function(fit, rows, type = "response", ...) {
  if (inherits(fit, "recurrent") || row_type(fit) == "rate") {
    type <- "rate"
  }
  predict(fit, rows, type = type, ...)
}

# The pattern of the term `x`, centred or not, and of its coefficients in the mean. With `by_event`
# there is one for each event.
of_x <- "^(x|I[(]x - .*)($|:)"

x_terms <- function(fit) grep(of_x, names(coef(fit)), value = TRUE)

# The fit without that term, from the same rows and with the same coding. The call's other values
# are found in `env`.
without_x <- function(fit, table, env = parent.frame()) {
  change <- stats::as.formula(paste(". ~ . -", grep(of_x, labels(fit), value = TRUE)))
  call <- update(fit, change, evaluate = FALSE)
  call$data <- table[row.names(fit$model), ]
  call$data[names(fit$xlevels)] <- Map(
    \(x, levels) factor(x, levels, exclude = NULL), call$data[names(fit$xlevels)], fit$xlevels
  )
  call$contrasts <- fit$contrasts
  eval(call, env)
}

# The Wald statistic of the coefficients with some names, which by default are those of `x`.
wald_statistic <- function(fit, tested = x_terms(fit)) {
  estimate <- fit$coefficients[tested]
  drop(estimate %*% solve(vcov(fit, full = TRUE)[tested, tested], estimate))
}

partner_calls <- c(
  emmeans_calls, testing_calls, easystats_calls, report_calls, simulation_calls, argument_calls
)

law_calls <- c(law_calls, partner_calls)

# The functions of other packages that an entry calls, itself or through these files' functions, as
# in "emmeans::ref_grid".
partner_functions <- function(entry) {
  seen <- character()
  search <- function(code) {
    if (is.call(code) && identical(code[[1L]], quote(`::`))) {
      return(deparse1(code))
    }
    if (is.call(code)) {
      return(unlist(lapply(as.list(code), search)))
    }
    name <- if (is.symbol(code)) setdiff(as.character(code), c("", seen))
    helper <- if (length(name) == 1L) get0(name, environment(agree), "function", inherits = FALSE)
    seen <<- c(seen, name)
    if (!is.null(helper)) search(body(helper))
  }
  grep("^(stats|withr)::", unique(search(entry$call)), value = TRUE, invert = TRUE)
}

# The names of the entries that call one of some `packages`.
calls_to <- function(packages) {
  uses_one <- function(entry) any(sub("::.*", "", partner_functions(entry)) %in% packages)
  names(Filter(uses_one, partner_calls))
}

# Whether every package that the entry of this `name` calls is installed.
can_call <- function(name) {
  packages <- unique(sub("::.*", "", partner_functions(law_calls[[name]])))
  all(vapply(packages, requireNamespace, NA, quietly = TRUE))
}
