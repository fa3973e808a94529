# Reading Surv() and strata() out of a formula. survival::Surv() would turn an interval of zero
# length into NA, and so lose its event.

# A data request whose response is the event, with `start`, `stop` and `strata` among its columns
# and the user's own formula as `original`.
event_request <- function(call, formula, data, na_action) {
  request <- data_request(call, formula, data, na_action)
  request$original <- request$formula
  surv <- surv_arguments(request)
  split <- split_strata(request$formula[[3L]])
  request$formula[[2L]] <- surv$event
  request$formula[[3L]] <- split$rest %||% 1
  if ("." %in% all.vars(request$formula)) {
    abort("argument", "`.` is not expanded in a formula for events. Write out the terms.")
  }
  request$columns$start <- surv$start
  request$columns$stop <- surv$stop
  if (length(split$strata) > 0L) {
    request$columns$strata <- as.call(
      c(quote(base::interaction), split$strata, sep = ", ", drop = TRUE)
    )
  }
  request
}

surv_arguments <- function(request) {
  response <- request$formula[[2L]]
  if (is_call_to(response, "Surv")) {
    given <- tryCatch(
      as.list(match.call(function(time, time2, event) NULL, response))[-1L],
      error = function(e) list()
    )
    if (length(given) %in% 2:3 && !is.null(given$time)) {
      return(setNames(given, c(if (length(given) == 3L) "start", "stop", "event")))
    }
  } else {
    value <- evaluate_column(response, "formula", request$data, environment(request$formula))
    if (inherits(value, "Surv") && attr(value, "type") %in% c("right", "counting")) {
      return(surv_columns(response, unclass(value)))
    }
  }
  abort("argument", "The response must be `Surv(start, stop, event)` or `Surv(time, event)`.")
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

# The arguments of every strata() term, and the `rest` of a right side.
split_strata <- function(expr) {
  if (is_call_to(expr, "strata")) {
    return(list(strata = unname(as.list(expr)[-1L])))
  }
  if (is.call(expr) && identical(expr[[1L]], quote(`+`)) && length(expr) == 3L) {
    sides <- lapply(as.list(expr)[-1L], split_strata)
    rest <- Filter(Negate(is.null), lapply(sides, `[[`, "rest"))
    return(list(
      strata = c(sides[[1L]]$strata, sides[[2L]]$strata),
      rest = Reduce(function(a, b) call("+", a, b), rest)
    ))
  }
  for (special in intersect(
    c("strata", "cluster", "frailty", "tt"), setdiff(all.names(expr), all.vars(expr))
  )) {
    abort("argument", special, "() cannot be used there. ", c(
      strata = "Add it as a term of its own, and interact with the variable itself.",
      cluster = "Name the subject as `id`.", frailty = "Use `model = \"frailty\"`.",
      tt = "Split the rows, and give the covariate's value in each."
    )[[special]])
  }
  list(rest = expr)
}
