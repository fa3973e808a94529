# The check that a random effect or a frailty is independent of the covariates. It is Mundlak's
# (1978) test, for adding the groups' means of a covariate that varies within them.
#
# One score test serves every model. Its working model is Poisson with the fit's population means
# and a gamma frailty for each group, and its variance is robust, so that model need not be true.
#
# `rows` is a list with a value for each row of the fit's frame: the model matrix `x`, the count
# `y`, its `mean()` as a function, and its `length` of time.

# The significance levels of the tests of all the covariates add up to this.
confounding_level <- 0.008

# A covariate with more columns than this, such as a factor of many items, is not tested. The limit
# is a chosen one.
most_tested_columns <- 12L

#' The assumptions that the effects of some groups are independent of each covariate
#'
#' @param fit A fit.
#' @param rows The list described above. It is evaluated only if a test is.
#' @param groupings A list with a list for each grouping: its `panel`, its `label`, the names of the
#'   `variables` to test, `follow_up()`, which gives a measure of each group's, and the `remedy()`.
#' @return A list of `new_bias()`es.
#' @noRd
confounding_assumptions <- function(fit, rows, groupings) {
  test_count <- sum(lengths(lapply(groupings, `[[`, "variables")))
  by_grouping <- lapply(groupings, function(grouping) {
    # The work that the covariates share is done once, and only if one of them is tested.
    delayedAssign("working", working_frailty_model(fit, rows, grouping))
    lapply(grouping$variables, function(variable) {
      name <- backtick(variable)
      new_bias(
        claim = paste0("The effects of ", grouping$label, " are independent of ", name),
        method = "Mundlak's score test",
        test = function() mundlak_test(working, variable_columns(fit, rows$x, variable)),
        remedy = grouping$remedy, level = confounding_level / test_count,
        warning = c(
          paste0(
            "The estimate for ", name, " is biased: its mean within ", grouping$label,
            " goes with ",
            "a higher or lower rate than it explains. Robust errors do not help."
          ),
          paste0(
            "Add that mean to the formula, or compare only within ", grouping$label, ", as the ",
            "conditional model of mixpois() does"
          )
        )
      )
    })
  })
  do.call(c, by_grouping)
}

# The positions of the columns of the model matrix `x` whose terms have a `variable`.
variable_columns <- function(fit, x, variable) {
  terms <- which(variable_roles(fit)[variable, ] > 0L)
  which(attr(x, "assign") %in% terms)
}

# A matrix of how each variable, by its name in the frame (row), enters each term (column).
variable_roles <- function(fit) {
  terms <- delete.response(fit$terms)
  variables <- term_variables(terms)
  matrix(
    attr(terms, "factors"), length(variables), length(labels(terms)), dimnames = list(variables)
  )
}

# A vector that changes where a variable of a frame does. For a basis such as poly(), whose rows for
# one value may differ by rounding, it is the first column to a chosen number of digits.
changing_values <- function(values) if (is.matrix(values)) signif(values[, 1L], 8L) else values

# The names of the covariates that vary within the groups of a `panel` and can be tested. Functions
# of the `time_columns` cannot: under dropout their means depend on the counts, though the model is
# right.
testable_covariates <- function(fit, panel, time_columns) {
  # A sandwich from fewer groups says little.
  least_groups <- 10L
  if (sum(frame_frequencies(fit$model)[first_rows(panel)]) < least_groups) {
    return(character())
  }
  roles <- variable_roles(fit)
  is_testable <- function(name) {
    values <- fit$model[[name]]
    width <- if (is.factor(values)) nlevels(values) - 1L else NCOL(values)
    uses_time <- any(all.vars(frame_expression(fit$model, name)) %in% time_columns)
    !uses_time && width <= most_tested_columns && varies_within(changing_values(values), panel)
  }
  Filter(is_testable, rownames(roles)[rowSums(roles) > 0L])
}

# The `biases` of new_checks() for a model of counts.
count_confounding <- function(fit, design) {
  random <- fit$spec$random
  panels <- if (is.null(design$groups)) list(design$panel) else lapply(design$groups, new_panel)
  expressions <- if (is.null(design$groups)) {
    list(fit$columns$id)
  } else {
    lapply(random, group_expression, fit = fit)
  }
  distinct <- !duplicated(expressions)
  groupings <- Map(function(panel, expression) {
    time_columns <- c(all.vars(fit$columns$time), all.vars(fit$columns$visit))
    variables <- testable_covariates(fit, panel, time_columns)
    list(
      panel = panel, label = backtick(expression_text(expression)),
      variables = without_visit_functions(variables, fit, panel),
      follow_up = function() panel_sizes(panel),
      remedy = function() conditional_call(fit, expression)
    )
  }, panels[distinct], expressions[distinct])
  confounding_assumptions(fit, groupings = groupings, rows = list(
    x = design$x, y = design$y, length = exp(design$offset - max(design$offset)),
    mean = function() exp(log_prediction(fit, design, "population"))
  ))
}

# Those of some `variables` that are not the same for everyone at each visit.
without_visit_functions <- function(variables, fit, panel) {
  if (length(variables) == 0L) {
    return(variables)
  }
  # The chosen limit saves a pass over each measurement.
  numbering <- visit_variable(fit, panel, most_visits = 1000L)
  if (is.null(numbering)) {
    return(variables)
  }
  visits <- new_panel(fit$model[[numbering]])
  Filter(function(name) varies_within(changing_values(fit$model[[name]]), visits), variables)
}

# The call of the conditional model that compares rows only within the groups of an `expression`.
conditional_call <- function(fit, expression) {
  common <- c(
    "formula", "data", "subset", "weights", "offset", "exposure", "cluster", "sampling_weights",
    "na.action", "visit", "since", "rate"
  )
  fit$call <- fit$call[c(TRUE, names(fit$call)[-1L] %in% common)]
  formula <- call("~", fit$formula[[2L]], fit$terms[[3L]])
  changed_call(fit, "mixpois", formula = formula, id = expression, conditional = TRUE)
}
