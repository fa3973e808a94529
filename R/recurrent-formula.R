# Reading Surv() and strata() out of a formula. survival::Surv() would turn an interval of zero
# length into NA, and so lose its event.

# A data request whose response is the event, with `start`, `stop`, `zero_time` and `strata` among
# its columns. `stratifying` names any variables that stand for strata in an interaction. The
# arguments in `...` are those of data_request().
event_request <- function(call, formula, data, na_action, caller, ...) {
  request <- data_request(call, formula, data, na_action, caller, ...)
  request$formula <- `environment<-`(request$written, request$env)
  surv <- surv_arguments(request)
  refuse_future_terms(request, surv)
  request <- take_out_strata(request)
  request$formula[[2L]] <- surv$event
  request$columns$start <- surv$start
  request$columns$stop <- surv$stop
  request$columns$zero_time <- surv$origin
  request
}

# How a row ends is not known while it runs. Its start is, and so is its origin.
refuse_future_terms <- function(request, surv) {
  formulas <- request_formulas(request)
  known <- c(referenced_columns(surv$start), referenced_columns(surv$origin))
  refuse_outcome_terms(formulas, setdiff(referenced_columns(surv$stop), known), paste(
    "the time at which its own row ends, and so looks into the future. For a time-varying effect,",
    "split the rows at fixed times with survival::survSplit(), and let the term interact with the",
    "period."
  ))
  for (outcome in c(surv$event, request$columns$terminal)) {
    refuse_outcome_terms(formulas, referenced_columns(outcome), paste(
      "the way in which its own row ends, and so looks into the future. Leave it out, or take it",
      "away from a dot with a minus."
    ))
  }
}

surv_arguments <- function(request) {
  response <- request$formula[[2L]]
  if (call_name(response) == "Surv") {
    given <- tryCatch(
      as.list(match.call(function(time, time2, event, type, origin) NULL, response))[-1L],
      error = function(e) list()
    )
    times <- given[setdiff(names(given), c("type", "origin"))]
    if (length(times) %in% 2:3 && !is.null(times$time)) {
      times <- setNames(times, c(if (length(times) == 3L) "start", "stop", "event"))
      return(apply_surv_options(times, given, request))
    }
  } else {
    value <- evaluate_column(response, "formula", request$data, request$env)
    if (inherits(value, "Surv") && attr(value, "type") %in% c("right", "counting")) {
      return(surv_columns(response, unclass(value)))
    }
  }
  abort("argument", "The response must be `Surv(start, stop, event)` or `Surv(time, event)`.")
}

apply_surv_options <- function(times, given, request) {
  own_type <- if (is.null(times$start)) "right" else "counting"
  type <- evaluate_column(given$type %||% own_type, "type", request$data, request$env)
  if (!is_name(type) || is.na(pmatch(type, own_type))) {
    abort(
      "unsupported", "`Surv(type = ", expression_text(given$type), ")` cannot be used here. With ",
      "these arguments the type is ", quoted(own_type), "; left and interval censoring and ",
      "several states are not supported. For deaths, use `terminal`."
    )
  }
  c(times, origin = given$origin)
}

surv_columns <- function(response, value) {
  if (anyNA(value)) {
    abort(
      "data", backtick(deparse1(response)), " has missing values, which may be events that Surv() ",
      "lost. Write `Surv(start, stop, event)` in the formula instead."
    )
  }
  columns <- lapply(seq_len(ncol(value)), function(j) bquote(unclass(.(response))[, .(j)]))
  setNames(columns, c(if (ncol(value) == 3L) "start", "stop", "event"))
}

is_strata <- function(expr) call_name(expr) == "strata"

# Each strata() term goes to the column `strata`. In an interaction, it becomes a factor.
take_out_strata <- function(request) {
  terms <- terms(request$formula)
  variables <- as.list(attr(terms, "variables"))[-1L]
  own <- vapply(variables, is_strata, NA)
  lapply(variables[!own][-1L], refuse_inner_strata)
  roles <- attr(terms, "factors") > 0L
  if (!any(own)) {
    return(request)
  }
  alone <- logical()
  if (length(roles) > 0L) {
    alone <- colSums(roles) == 1L & colSums(roles[own, , drop = FALSE]) == 1L
  }
  strata <- if (any(alone)) rowSums(roles[, alone, drop = FALSE]) > 0L
  if (length(roles) > 0L && any(own & rowSums(roles) > 0L & !(strata %||% FALSE))) {
    abort("argument", "strata() in an interaction needs a term of its own too: `x * strata(s)`.")
  }
  variables[own] <- lapply(variables[own], strata_factor, request)
  kept <- lapply(which(!alone), function(j) {
    Reduce(function(left, right) call(":", left, right), variables[roles[, j]])
  })
  kept <- c(unname(kept), variables[attr(terms, "offset")])
  request$formula[[3L]] <- add_terms(c(if (attr(terms, "intercept") == 0L) 0, kept)) %||% 1
  if (any(strata)) {
    calls <- as.list(attr(terms, "variables"))[-1L][strata]
    groupings <- do.call(c, lapply(calls, strata_variables, request))
    request$columns$strata <- combination_call(groupings, ", ")
    request$stratifying <- vapply(variables[strata], deparse1, "")
  }
  request
}

refuse_inner_strata <- function(expr) {
  if (calls_function(expr, "strata")) {
    abort("argument", "strata() cannot be used within ", backtick(deparse1(expr)), ".")
  }
}

# The groupings in a call of strata(). `shortlabel` and `sep` only word survival's own labels.
strata_variables <- function(expr, request) {
  options <- function(..., na.group, shortlabel, sep) NULL
  given <- match.call(options, expr, expand.dots = FALSE)
  variables <- lapply(unname(as.list(given$...)), read_groups, "strata", request$data, request$env)
  na_group <- given$na.group %||% FALSE
  if (length(variables) == 0L || !deparse1(na_group) %in% c("TRUE", "FALSE", "T", "F")) {
    abort("argument", backtick(deparse1(expr)), " needs a variable, and `na.group` TRUE or FALSE.")
  }
  if (eval(na_group)) lapply(variables, function(x) call("addNA", x, ifany = TRUE)) else variables
}

strata_factor <- function(expr, request) {
  variables <- strata_variables(expr, request)
  if (length(variables) > 1L) {
    return(as.call(c(quote(interaction), variables, drop = TRUE)))
  }
  if (call_name(variables[[1L]]) == "addNA") variables[[1L]] else call("factor", variables[[1L]])
}

# The terms of the coefficients. Each stratum's baseline stands for its main effect, so what
# interacts with it is coded by contrasts, as if that term were there.
event_terms <- function(frame, request, intercept) {
  terms <- terms(frame)
  if (!intercept) {
    attr(terms, "intercept") <- 1L
  }
  roles <- attr(terms, "factors")
  for (name in intersect(request$stratifying, rownames(roles))) {
    pairs <- roles[name, ] > 0L & attr(terms, "order") == 2L
    others <- rownames(roles) != name
    roles[others, pairs] <- pmin(roles[others, pairs], 1L)
  }
  `attr<-`(terms, "factors", roles)
}
