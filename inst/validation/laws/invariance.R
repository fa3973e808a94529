# The laws that hold for any model, call and table: 1, 2, 3 and 10. Each takes a case, some names in
# `law_calls`, and what `read_case()` gave for those. It returns its breaches.

# Optimisers stop within 1e-7 standard errors, and automatic grids within 0.001 of a log-likelihood.
# Differences and the tails of tests enlarge that.
law_tolerance <- 1e-3

# How two outcomes differ, or NULL. `changes` names what may rightly differ.
outcome_difference <- function(first, second, changes, compare_numbers, tolerance) {
  if (first$status != second$status) {
    return(paste("differs:", first$status, first$message, "against", second$status, second$message))
  }
  kinds <- lapply(list(first, second), \(outcome) sort(unique(names(outcome$warnings))))
  if (!identical(kinds[[1L]], kinds[[2L]])) {
    return(paste("differs in warnings:", toString(first$warnings), "/", toString(second$warnings)))
  }
  if (!compare_numbers || first$status != "ok") {
    return(NULL)
  }
  difference <- largest_difference(
    result_values(first$value, changes), result_values(second$value, changes)
  )
  if (difference > tolerance) paste("differs in numbers, by", signif(difference, 2L))
}

reading_breaches <- function(law, case, setting, before, after, changes,
                             tolerance = law_tolerance) {
  # What stands in for an infinite estimate is arbitrary.
  if (law > 1L && has_infinite_estimate(before$fit)) {
    changes <- c(changes, "coefficients")
  }
  # So is the point at which a search gave up.
  gave_up <- law > 1L && "longcount_convergence" %in% names(before$fit$warnings)
  join_breaches(lapply(intersect(names(before), names(after)), function(call) {
    depends_on <- if (call == "fit") {
      estimator_dependence(case$model)
    } else {
      law_calls[[call]]$depends_on
    }
    # Draws follow the order of the rows and of the subjects, and the scale of the coefficients.
    comparable <- !any(depends_on %in% changes) && (law == 1L || !"draws" %in% depends_on)
    comparable <- comparable && !gave_up
    problem <- outcome_difference(before[[call]], after[[call]], changes, comparable, tolerance)
    breach(law, case, call, problem, setting)
  }))
}

has_infinite_estimate <- function(fitted) length(fitted$infinite) > 0L

estimator_dependence <- function(model) {
  if (startsWith(model, "table_") && model != "table_mean") "unit"
}

# Evaluates `code` as in a session with other habits.
in_another_session <- function(code) {
  sorts_capitals_first <- "Placebo" < "active"
  collation <- Sys.getlocale("LC_COLLATE")
  settings <- options(
    OutDec = ",", contrasts = c("contr.sum", "contr.poly"), na.action = "na.fail", digits = 3L
  )
  on.exit({
    options(settings)
    Sys.setlocale("LC_COLLATE", collation)
  })
  Sys.setlocale("LC_COLLATE", "C")
  if (sorts_capitals_first) {
    for (locale in c("C.UTF-8", "en_US.UTF-8", "English")) {
      suppressWarnings(Sys.setlocale("LC_COLLATE", locale))
    }
    if (capabilities("ICU")) {
      icuSetCollate(locale = "en_US")
    }
  }
  code
}

# Changes a table in place, as data.table does.
spoil_by_reference <- function(table) {
  data.table::setorderv(table, "x", na.last = TRUE)
  for (column in names(Filter(is.double, table))) {
    data.table::set(table, seq_len(nrow(table)), column, 0)
  }
}

law_owns_data <- function(case, calls, before) {
  has_data_table <- requireNamespace("data.table", quietly = TRUE)
  fitted <- fit_case(case, if (has_data_table) data.table::as.data.table else identity)
  if (has_data_table) {
    spoil_by_reference(fitted$env$study)
  }
  rm(list = ls(fitted$env), envir = fitted$env)
  after <- in_another_session(read_case(case, calls, fitted))
  reading_breaches(1L, case, NULL, before, after, NULL, tolerance = 1e-10)
}

law_coding_is_moot <- function(case, calls, before, coding) {
  set.seed(case$seed)
  after <- read_case(law_codings[[coding]]$apply(case), calls)
  changes <- law_codings[[coding]]$changes
  if ("coefficients" %in% changes && "arm:region" %in% case$terms) {
    changes <- c(changes, "main effect")
  }
  reading_breaches(2L, case, coding, before, after, changes)
}

# The case must have the option "weights".
law_weight_is_repeat <- function(case, calls, before) {
  after <- read_case(as_repeats(case), calls)
  reading_breaches(3L, case, NULL, before, after, "subjects")
}

# A refusal is a breach too, unless the table of exceptions gives its reason.
law_right_or_refused <- function(case, calls, before) {
  join_breaches(Map(function(outcome, call) {
    foreign <- outcome$warnings[!startsWith(as.character(names(outcome$warnings)), "longcount_")]
    explained <- length(c(before$fit$warnings, outcome$warnings)) > 0L
    problem <- if (outcome$status != "ok") {
      paste0(outcome$status, ": ", outcome$message)
    } else if (is.null(outcome$value)) {
      "gives NULL"
    } else if (length(foreign) > 0L) {
      paste("gives R's own warning:", foreign[[1L]])
    } else if (!explained && any(is.nan(result_values(outcome$value)))) {
      "gives NaN in silence"
    }
    breach(10L, case, call, problem)
  }, before, names(before)))
}

#' Try the laws on one case
#'
#' @param case A list from `new_case()`.
#' @param calls Character: names in `law_calls`.
#' @param change One string: a name in `law_codings`, or "session" for the first law, "repeats" for
#'   the third, or "none".
#' @return A data frame of breaches.
try_laws <- function(case, calls, change) {
  fitted <- fit_case(case)
  before <- read_case(case, calls, fitted)
  changed <- switch(change,
    none = NULL,
    session = law_owns_data(case, calls, before),
    repeats = law_weight_is_repeat(case, calls, before),
    law_coding_is_moot(case, calls, before, change)
  )
  rbind(law_right_or_refused(case, calls, before), crude_breaches(case, fitted), changed)
}
