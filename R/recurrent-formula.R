# Reading Surv() and strata() out of a formula. survival::Surv() would turn an interval of zero
# length into NA, and so lose its event.

# A data request whose response is the event, with `start`, `stop` and `strata` among its columns
# and the user's own formula as `original`. `stratifying` names any variables that stand for strata
# in an interaction.
event_request <- function(call, formula, data, na_action, caller, parts = list()) {
  request <- data_request(call, formula, data, na_action, caller, allowed = "strata", parts = parts)
  request$original <- request$formula <- written_out(request$formula, request$data)
  surv <- surv_arguments(request)
  request <- take_out_strata(request)
  request$formula[[2L]] <- surv$event
  request$columns$start <- surv$start
  request$columns$stop <- surv$stop
  request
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
  if (!is.null(given$origin)) {
    ends <- setdiff(names(times), "event")
    times[ends] <- lapply(times[ends], function(time) call("-", time, given$origin))
  }
  times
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
  alone <- if (length(roles) > 0L) colSums(roles) == 1L & colSums(roles[own, , drop = FALSE]) == 1L
  strata <- if (any(alone)) rowSums(roles[, alone, drop = FALSE]) > 0L
  if (length(roles) > 0L && any(own & rowSums(roles) > 0L & !(strata %||% FALSE))) {
    abort("argument", "strata() in an interaction needs a term of its own too: `x * strata(s)`.")
  }
  variables[own] <- lapply(variables[own], strata_factor)
  kept <- lapply(which(!alone), function(j) {
    Reduce(function(left, right) call(":", left, right), variables[roles[, j]])
  })
  kept <- c(unname(kept), variables[attr(terms, "offset")])
  request$formula[[3L]] <- add_terms(c(if (attr(terms, "intercept") == 0L) 0, kept)) %||% 1
  if (any(strata)) {
    request$columns$strata <- strata_column(as.list(attr(terms, "variables"))[-1L][strata])
    request$stratifying <- vapply(variables[strata], deparse1, "")
  }
  request
}

refuse_inner_strata <- function(expr) {
  if ("strata" %in% setdiff(all.names(expr), all.vars(expr))) {
    abort("argument", "strata() cannot be used within ", backtick(deparse1(expr)), ".")
  }
}

# The groupings in a call of strata(). `shortlabel` and `sep` only word survival's own labels.
strata_variables <- function(expr) {
  options <- function(..., na.group, shortlabel, sep) NULL
  given <- match.call(options, expr, expand.dots = FALSE)
  variables <- unname(as.list(given$...))
  na_group <- given$na.group %||% FALSE
  if (length(variables) == 0L || !deparse1(na_group) %in% c("TRUE", "FALSE", "T", "F")) {
    abort("argument", backtick(deparse1(expr)), " needs a variable, and `na.group` TRUE or FALSE.")
  }
  if (eval(na_group)) lapply(variables, function(x) call("addNA", x, ifany = TRUE)) else variables
}

strata_column <- function(calls) {
  variables <- do.call(c, lapply(calls, strata_variables))
  as.call(c(quote(base::interaction), variables, sep = ", ", drop = TRUE))
}

strata_factor <- function(expr) {
  variables <- strata_variables(expr)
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
