# Reading Surv() and strata() out of a formula. Surv() is read and never called, because
# survival::Surv() would turn an interval of zero length into NA, and so lose its event.

# A data request whose response is the event, with `start`, `stop`, `zero_time` (the `origin` of
# Surv()) and `strata` among its columns. Its field `stratifying` names any variables that stand for
# strata in an interaction, and `random` has any random intercept. The arguments in `...` are those
# of data_request().
event_request <- function(call, formula, data, na_action, caller, ...) {
  request <- data_request(call, formula, data, na_action, caller, ...)
  # take_out_strata() needs the formula's terms, so any dot must be written out.
  request$formula <- request$written
  environment(request$formula) <- request$env
  if (has_random_terms(request$formula)) {
    request <- take_out_intercept(request)
  }
  surv <- surv_arguments(request)
  refuse_future_terms(request, surv)
  request <- take_out_strata(request)
  request$formula[[2L]] <- surv$event
  request$columns$start <- surv$start
  request$columns$stop <- surv$stop
  request$columns$zero_time <- surv$origin
  request
}

# Moves a formula's `(1 | id)` to the request's field `random`. Its grouping stands for the id if
# that was left out.
take_out_intercept <- function(request) {
  random <- random_terms(request$formula, "recurrent")
  term <- random[[1L]]
  is_intercept <- length(term_variables(term$terms)) == 0L && attr(term$terms, "intercept") == 1L
  if (length(random) > 1L || !is_intercept) {
    abort(
      "unsupported", "The only random effect for event times is the subject's intercept, as in ",
      "`(1 | id)`. Give another grouping as a factor, in strata() or as `cluster`."
    )
  }
  grouping <- grouping_column(request$formula)
  request$columns$id <- request$columns$id %||% grouping
  pattern <- function(expr) {
    grouping_pattern(evaluate_column(expr, "id", request$data, request$env))
  }
  if (!identical(pattern(grouping), pattern(request$columns$id))) {
    abort(
      "unsupported", "The random intercept is for ", backtick(term$group),
      ", but the subjects are ",
      "those of ", argument_labels(request$columns)$id, ". It must be the subject's. Give another ",
      "grouping as a factor, in strata() or as `cluster`."
    )
  }
  request$formula[[3L]] <- without_terms(request$formula[[3L]], is_bar) %||% 1
  request$random <- list(c(term[c("terms", "group", "variables")], columns = "(Intercept)"))
  request
}

# Stops if a term uses the time at which its row ends, or the event or death that ends it. Those are
# not known while the row is at risk, as its start and its origin are.
refuse_future_terms <- function(request, surv) {
  formulas <- request_formulas(request)
  known <- c(referenced_columns(surv$start), referenced_columns(surv$origin))
  end_times <- setdiff(referenced_columns(surv$stop), known)
  refuse_outcome_terms(formulas, end_times, paste(
    "the time at which its own row ends, and so looks into the future. For an effect that changes",
    "with time, name the term in `varying`, and give the periods' `breaks`."
  ))
  for (outcome in c(surv$event, request$columns$terminal)) {
    refuse_outcome_terms(formulas, referenced_columns(outcome), paste(
      "the way in which its own row ends, and so looks into the future. Leave it out, or take it",
      "away from a dot with a minus."
    ))
  }
}

# A list of the expressions for the response's `stop` and `event`, and for any `start` and `origin`.
# The response may be a call of Surv(), or an object that Surv() has made.
surv_arguments <- function(request) {
  response <- request$formula[[2L]]
  if (call_name(response) == "Surv") {
    signature <- function(time, time2, event, type, origin) NULL
    matched <- tryCatch(match.call(signature, response), error = function(e) NULL)
    given <- as.list(matched)[-1L]
    columns <- given[setdiff(names(given), c("type", "origin"))]
    if (length(columns) %in% 2:3 && !is.null(columns$time)) {
      columns <- name_surv_columns(columns)
      check_surv_type(given$type, columns, request)
      return(c(columns, origin = given$origin))
    }
  } else {
    value <- evaluate_column(response, "formula", request$data, request$env)
    if (inherits(value, "Surv") && attr(value, "type") %in% c("right", "counting")) {
      return(surv_columns(response, unclass(value)))
    }
  }
  abort("argument", "The response must be `Surv(start, stop, event)` or `Surv(time, event)`.")
}

# Names a list of the two or three columns of a response.
name_surv_columns <- function(columns) {
  names(columns) <- if (length(columns) == 3L) c("start", "stop", "event") else c("stop", "event")
  columns
}

# Stops unless the expression `given` as Surv()'s type is NULL or the type that the `columns` imply.
check_surv_type <- function(given, columns, request) {
  implied <- if (is.null(columns$start)) "right" else "counting"
  type <- evaluate_column(given %||% implied, "type", request$data, request$env)
  if (!is_name(type) || is.na(pmatch(type, implied))) {
    abort(
      "unsupported", "`Surv(type = ", expression_text(given), ")` cannot be used here. With ",
      "these arguments the type is ", quoted(implied), "; left and interval censoring and ",
      "several states are not supported. For deaths, use `terminal`."
    )
  }
}

# Expressions that take each column from a `response` whose `value` is a Surv object.
surv_columns <- function(response, value) {
  if (anyNA(value)) {
    abort(
      "data", backtick(deparse1(response)), " has missing values, which may be events that Surv() ",
      "lost. Write `Surv(start, stop, event)` in the formula instead."
    )
  }
  columns <- lapply(seq_len(ncol(value)), function(j) bquote(unclass(.(response))[, .(j)]))
  name_surv_columns(columns)
}

# Whether an expression is a call of strata().
is_strata <- function(expr) call_name(expr) == "strata"

# Moves the formula's strata() terms to the request's column `strata`. Within an interaction,
# strata() is replaced by a factor, so that `x * strata(s)` becomes `x + x:factor(s)`.
take_out_strata <- function(request) {
  terms <- terms(request$formula)
  written <- as.list(attr(terms, "variables"))[-1L]
  is_stratum <- vapply(written, is_strata, NA)
  # The first variable is the response.
  for (variable in written[!is_stratum][-1L]) {
    refuse_inner_strata(variable)
  }
  if (!any(is_stratum)) {
    return(request)
  }
  # This matrix says whether each variable (row) is in each term (column).
  in_term <- matrix(attr(terms, "factors") > 0L, nrow = length(written))
  strata_term <- colSums(in_term) == 1L & colSums(in_term[is_stratum, , drop = FALSE]) == 1L
  stratifies <- rowSums(in_term[, strata_term, drop = FALSE]) > 0L
  in_any_term <- rowSums(in_term) > 0L
  if (any(is_stratum & in_any_term & !stratifies)) {
    abort("argument", "strata() in an interaction needs a term of its own too: `x * strata(s)`.")
  }

  variables <- written
  variables[is_stratum] <- lapply(written[is_stratum], strata_factor, request)
  interact <- function(left, right) call(":", left, right)
  kept <- lapply(which(!strata_term), function(j) Reduce(interact, variables[in_term[, j]]))
  offsets <- variables[attr(terms, "offset")]
  no_intercept <- if (attr(terms, "intercept") == 0L) 0
  request$formula[[3L]] <- add_terms(c(no_intercept, kept, offsets)) %||% 1
  if (any(stratifies)) {
    groupings <- do.call(c, lapply(written[stratifies], strata_variables, request))
    request$columns$strata <- combination_call(groupings, ", ")
    request$stratifying <- vapply(variables[stratifies], deparse1, "")
  }
  request
}

# Stops if strata() is called within another function.
refuse_inner_strata <- function(expr) {
  if (calls_function(expr, "strata")) {
    abort("argument", "strata() cannot be used within ", backtick(deparse1(expr)), ".")
  }
}

# A list of the expressions for the groupings in a call of strata(). Its arguments `shortlabel` and
# `sep` affect only survival's labels, and are ignored.
strata_variables <- function(expr, request) {
  signature <- function(..., na.group, shortlabel, sep) NULL
  given <- match.call(signature, expr, expand.dots = FALSE)
  groupings <- unname(as.list(given$...))
  variables <- lapply(groupings, read_groups, "strata", request$data, request$env)
  na_group <- given$na.group %||% FALSE
  if (length(variables) == 0L || !deparse1(na_group) %in% c("TRUE", "FALSE", "T", "F")) {
    abort("argument", backtick(deparse1(expr)), " needs a variable, and `na.group` TRUE or FALSE.")
  }
  if (eval(na_group)) {
    variables <- lapply(variables, function(x) call("addNA", x, ifany = TRUE))
  }
  variables
}

# An expression for a factor with the same groups as a call of strata().
strata_factor <- function(expr, request) {
  variables <- strata_variables(expr, request)
  if (length(variables) > 1L) {
    return(as.call(c(quote(interaction), variables, drop = TRUE)))
  }
  variable <- variables[[1L]]
  # addNA() gives a factor already, and factor() would drop its level for NA.
  if (call_name(variable) == "addNA") variable else call("factor", variable)
}

# The terms of the coefficients. A step baseline stands for the intercept, and each stratum's
# baseline for its main effect. So factors are coded by contrasts, as if those terms were there.
# `intercept` is FALSE for a step baseline.
event_terms <- function(frame, request, intercept) {
  terms <- terms(frame)
  if (!intercept) {
    attr(terms, "intercept") <- 1L
  }
  # In this matrix, 1 asks for contrasts and 2 for an indicator of every level.
  coding <- attr(terms, "factors")
  for (name in intersect(request$stratifying, rownames(coding))) {
    pairs <- coding[name, ] > 0L & attr(terms, "order") == 2L
    others <- rownames(coding) != name
    coding[others, pairs] <- pmin(coding[others, pairs], 1L)
  }
  attr(terms, "factors") <- coding
  terms
}
