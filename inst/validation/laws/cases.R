# A case is a model with a table and some options. This file fits one, and records what calls give.

#' Make a case
#'
#' @param model,table One string each: names in `law_models` and `law_tables`.
#' @param options Character: names in `law_options`.
#' @param seed One integer, from which the table is drawn.
#' @param subjects `NULL`, or one integer for a table of another size than the usual.
#' @return A list of those, with the `data`, the fixed `terms`, the further `arguments` of the fit,
#'   and the values that calls use: a `new` row for each arm, `future` visits, a `history`, two
#'   `times`, the `longest_lag` and a planned `follow_up`.
new_case <- function(model, table = "clean", options = character(), seed = 1L, subjects = NULL) {
  set.seed(seed)
  shape <- law_models[[model]]$shape
  usual_subjects <- if ("wide_factor" %in% options && shape == "events") 160L else 60L
  case <- list(
    model = model, table = table, options = options, seed = seed, terms = c("arm", "x"),
    arguments = list(), data = draw_clean_table(shape, c(subjects, usual_subjects)[[1L]])
  )
  case$data <- as_designed(case$data, model)
  for (change in c(law_tables[table], law_options[options])) {
    case <- change$apply(case)
  }
  with_call_values(case)
}

# A table with the dropout or the crossover that a model needs if it is to estimate anything, and
# with its times rounded if the model asks for that.
as_designed <- function(data, model) {
  truth <- law_models[[model]]$truth
  if (isTRUE(truth$crossover)) {
    data <- crossed_over(data)
  }
  if (isTRUE(law_models[[model]]$rounds_times)) {
    data <- with_rounded_times(data, 20)
  }
  if (is.null(truth$leaving)) data else with_dropout(data, truth$leaving)
}

with_call_values <- function(case) {
  usual <- case$data[!is.na(case$data$x) & case$data$region == "north" & case$data$area != 3, ]
  case$new <- cbind(usual[!duplicated(usual$arm), ], event_number = 1, time_period = 1)
  if (is.null(usual$stop)) {
    case$future <- replace(case$new, "time", max(usual$time) + 1)
  } else {
    living <- setdiff(usual$id, usual$id[usual$death > 0])
    case$history <- usual[usual$id == living[[1L]] & (usual$stop < 0.6 | !duplicated(usual$id)), ]
    # The first window follows that history, if it ends soon enough. The other has none.
    case$future <- transform(
      case$new, id = c("new", "newer")[seq_along(id)], start = 0.7, stop = 0.9
    )
    if (isTRUE(max(case$history$stop) < 0.7)) {
      case$future$id[[1L]] <- living[[1L]]
    }
  }
  case$rows <- row.names(case$data)
  c(case, list(times = c(0.7, 1.3), longest_lag = 1, follow_up = 2, visits = 3L))
}

suits <- function(entry, model) is.null(entry$shape) || entry$shape == law_models[[model]]$shape

# The names in a catalogue that suit a model's shape of table.
suitable <- function(catalogue, model) names(Filter(\(entry) suits(entry, model), catalogue))

# The names of a model's calls, which by default are the package's own.
model_calls <- function(model, calls = setdiff(names(law_calls), names(partner_calls))) {
  if (!startsWith(model, "table_")) suitable(law_calls[calls], model)
}

case_call <- function(case) {
  terms <- str2lang(paste(case$terms, collapse = " + "))
  call <- do.call(substitute, list(law_models[[case$model]]$call, list(COVARIATES = terms)))
  known <- intersect(names(case$arguments), names(formals(eval(call[[1L]]))))
  call[known] <- case$arguments[known]
  call$data <- quote(study)
  call
}

#' Evaluate an expression, and record what happens
#'
#' @return A list: the `value`, the `status` ("ok", "refused" or "error"), any error's `message`,
#'   and the `warnings` as a character vector named by their classes.
outcome_of <- function(expr, env, seed = 1L) {
  warnings <- character()
  set.seed(seed)
  found <- tryCatch(
    withCallingHandlers(
      list(value = eval(expr, env), status = "ok"),
      warning = function(warning) {
        warnings <<- c(warnings, stats::setNames(conditionMessage(warning), class(warning)[[1L]]))
        invokeRestart("muffleWarning")
      },
      message = function(message) invokeRestart("muffleMessage")
    ),
    error = function(error) {
      status <- if (inherits(error, "longcount_error")) "refused" else "error"
      list(status = status, message = conditionMessage(error))
    }
  )
  c(found, list(warnings = warnings))
}

# The values of a case that a model's call may use.
fit_values <- c("times", "longest_lag", "follow_up", "visits")

# The outcome of the fit, with the `env` in which it was made. Its table is called `study` there.
fit_case <- function(case, prepare = identity) {
  env <- list2env(case[fit_values], parent = environment(fit_case))
  env$study <- prepare(case$data)
  c(outcome_of(case_call(case), env), list(env = env))
}

# Returns `value`, once it and anything in it have been through their own print() and plot().
displayed <- function(value) {
  results <- if (is.list(value) && !is.object(value)) value else list(value)
  for (result in Filter(is.object, results)) {
    print(result)
    own <- setdiff(class(result), c("data.frame", "formula", "terms", "longcount"))
    has_plot <- \(class) !is.null(utils::getS3method("plot", class, optional = TRUE))
    if (any(vapply(own, has_plot, NA))) {
      plot(result)
    }
  }
  value
}

# The outcome of each of some `calls`, which are names in `law_calls`.
read_fit <- function(fit, case, calls) {
  values <- c(case[setdiff(names(case), c("table", "data"))], list(fit = fit, table = case$data))
  values$fitted_rows <- intersect(case$rows, row.names(stats::model.frame(fit)))
  env <- list2env(values, parent = environment(read_fit))
  lapply(law_calls[calls], function(entry) quietly(outcome_of(call("displayed", entry$call), env)))
}

quietly <- function(code) {
  sink(nullfile())
  grDevices::pdf(NULL)
  on.exit({
    grDevices::dev.off()
    sink()
  })
  code
}

# The outcomes of a case's fit, under the name "fit", and of some calls on it.
read_case <- function(case, calls, fitted = fit_case(case)) {
  fit <- fitted$value
  if (!inherits(fit, "longcount")) {
    return(list(fit = quietly(replace(fitted, "value", list(displayed(fit))))))
  }
  fitted[c("value", "infinite")] <- list(TRUE, fit$infinite)
  c(list(fit = fitted), read_fit(fit, case, calls))
}

# Every number in a result of any shape, but for those in elements whose names are `left_out`.
result_values <- function(x, left_out = character()) {
  if (inherits(x, "longcount")) {
    return(result_values(x[c("coefficients", "parameters")], left_out))
  }
  if (is.list(x)) {
    x <- c(unclass(x), attributes(x)[intersect("test", names(attributes(x)))])
    kept <- if (is.null(names(x))) {
      x
    } else {
      x[!names(x) %in% c(left_out, "convergence", "call", "data")]
    }
    return(as.double(unlist(lapply(kept, result_values, left_out))))
  }
  if (is.numeric(x) || is.logical(x) || inherits(x, "difftime")) as.double(x) else numeric()
}

# The largest difference between two sets of numbers, relative to their size or to `floor`.
largest_difference <- function(first, second, floor = 0.01) {
  if (length(first) != length(second) || any(is.na(first) != is.na(second))) {
    return(Inf)
  }
  unequal <- which(first != second)
  scale <- pmax(abs(first), abs(second), floor)[unequal]
  differences <- abs(first - second)[unequal] / scale
  max(replace(differences, is.nan(differences), Inf), 0)
}
