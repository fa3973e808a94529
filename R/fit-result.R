# The class that every fit has: how a fit is made, how its fields are read, and the checks that it
# can give what a method asks of it.

#' Make a fit
#'
#' A fit is plain data, and holds none of the package's functions.
#'
#' @param coefficients A named double vector: the mean's, and then those of any other parts.
#' @param part_of A character vector: each coefficient's part.
#' @param parameters A data frame from `parameter_table()`.
#' @param convergence A list from `run_convergence()`.
#' @param covariance A matrix: the inverse information of the coefficients and the parameters.
#' @param scores,bread A matrix, perhaps packed, of each subject's scores in the kernel's
#'   parameters; and the matrix that carries a score to the estimates. They are kept apart because
#'   their product, the subjects' influence, would not be sparse.
#' @param unbounded,infinite A matrix whose columns span the directions with no finite estimate, and
#'   the names of the coefficients in them.
#' @param call,spec,control The matched call, and lists from `new_spec()` and `longcount_control()`.
#' @param formula,model The user's formula, and the model frame.
#' @param data A data frame: copies of the columns that were used. See fit-data.R.
#' @param terms,xlevels,contrasts,assign The mean's recipe, under the names that `glm()` uses.
#' @param parts A named list of the other parts' recipes: see `part_recipe()`.
#' @param columns A named list: the unevaluated column arguments.
#' @param na.action,time_unit The rows that were left out, and the name of the unit of time.
#' @param subjects A list: the subjects' `ids` and numbers of `rows`, the subject `of_row` for each
#'   row, and the `weights` and any `sampling` and `cluster` of data-units.R.
#' @param y A double vector: each row's count, or event.
#' @param objective One number: the log-likelihood of the spec's kind, if there is one.
#' @param df One number: how many parameters were estimated, where the tables do not show it.
#' @param cautions A character vector of warnings about the estimates.
#' @param misfit One string: the warning that the default errors cannot be trusted.
#' @param vanished Character: the parts that the data do not need, whose coefficients are infinite.
#' @param kept A logical vector: the columns of a smaller model that `anova()` made from the fit.
#' @param results A named list of the results that only this model has. That model's files make and
#'   read them. They stand beside the other fields, since help pages name some of them there.
#' @return A list of those fields and the `format_version`, of class `c(spec$fitter, "longcount")`.
#' @noRd
new_fit <- function(coefficients, part_of, parameters, convergence, covariance, scores, bread,
                    unbounded, infinite, call, spec, control, formula, model, data, terms,
                    xlevels, contrasts, assign, parts, columns, na.action, time_unit, subjects, y,
                    objective = NULL, df = NULL, cautions = NULL, kept = NULL, misfit = NULL,
                    vanished = NULL, results = list()) {
  stopifnot(
    length(part_of) == length(coefficients), part_of %in% c("mean", names(parts)),
    nrow(covariance) == length(coefficients) + nrow(parameters), length(y) == nrow(model)
  )
  shared <- mget(shared_fit_fields())
  fields <- c(shared, results, format_version = format_version)
  structure(fields, class = c(spec$fitter, "longcount"))
}

# The names of the fields that every fit has.
shared_fit_fields <- function() setdiff(names(formals(new_fit)), "results")

# Makes a fit from one list of its shared fields and its model's results.
as_fit <- function(fields) {
  is_shared <- names(fields) %in% shared_fit_fields()
  results <- Filter(Negate(is.null), fields[!is_shared])
  arguments <- c(fields[is_shared], list(results = results))
  # Without `quote`, the call among the fields would be evaluated.
  do.call(new_fit, arguments, quote = TRUE)
}

# The version of the format in which fits are made. Each fit records it: see fit-format.R.
format_version <- 3L

#' Report on an estimate, and make it a fit
#'
#' @param estimate A list from `new_estimate()`.
#' @param spec A list from `new_spec()`.
#' @param design,frame The design of the frame's rows, and the model frame.
#' @param request A list from `data_request()`.
#' @param call The matched call.
#' @param control A list from `longcount_control()`.
#' @param terms,xlevels The terms of the mean's coefficients, and the levels of their factors.
#' @return A list from `new_fit()`.
#' @noRd
finish_fit <- function(estimate, spec, design, frame, request, call, control,
                       terms = attr(frame, "terms"), xlevels = frame_levels(terms, frame)) {
  report_estimate(estimate, empty_level_notes(terms, frame, design$y))
  parts <- Map(
    function(variables, part) part_recipe(terms(variables), variables, part$x),
    part_frames(frame), design$parts
  )
  mean_recipe <- part_recipe(terms, frame, design$x, xlevels)

  # The frame has carried the copy of the data so far. In the fit they are separate fields.
  data <- attr(frame, "data")
  attr(frame, "data") <- NULL
  other_fields <- list(
    call = call, spec = spec_for_sample(spec, design), control = control,
    formula = request$written, model = frame, data = data, parts = parts,
    columns = request$columns, na.action = attr(frame, "na.action"),
    time_unit = attr(design$time, "unit"), subjects = design_subjects(design), y = design$y
  )
  as_fit(c(estimate_fields(estimate), mean_recipe, other_fields))
}

# A fit's `subjects`, from its design: see new_fit().
design_subjects <- function(design) {
  list(
    ids = design$panel$ids, rows = panel_sizes(design$panel), weights = design$weights,
    of_row = design$panel$subject, sampling = design$sampling, cluster = design$cluster
  )
}

# Whether each coefficient belongs to the `part` that the user named. It stops if there is no such
# part.
in_part <- function(fit, part) {
  available <- c("mean", names(fit$parts))
  fit$part_of == choose_option(part, available, "part")
}

# The coefficients of one part, named without a prefix such as "zero~".
part_coefficients <- function(fit, part = "mean") {
  if (length(fit$parts) == 0L && identical(part, "mean")) {
    return(fit$coefficients)
  }
  coefficients <- fit$coefficients[in_part(fit, part)]
  names(coefficients) <- bare_names(part, names(coefficients))
  coefficients
}

# The mean's linear predictor at the fit's estimates, for a design or any list of `x` and `offset`.
fitted_predictor <- function(fit, rows) linear_predictor(rows, part_coefficients(fit))

# Each row's mean at a frailty of one and random effects of zero.
fitted_means <- function(fit, design) exp(fitted_predictor(fit, design))

# One named list of the contrasts of the factors in every part, with which to make the design again.
fit_contrasts <- function(fit) {
  contrasts <- fit$contrasts
  for (recipe in fit$parts) {
    contrasts <- c(contrasts, recipe$contrasts)
  }
  contrasts[!duplicated(names(contrasts))]
}

fit_threads <- function(fit) thread_count(fit$control)

# Each subject's influence on the estimates at some `positions`, as a matrix with a row for each
# subject. `x` is a fit, or any list with `scores` and a `bread`.
influence_on <- function(x, positions = TRUE) {
  bread <- x$bread[positions, , drop = FALSE]
  influence <- product(x$scores, t(bread))
  colnames(influence) <- rownames(bread)
  influence
}

# Each fitted row's weight, which is that of its subject.
row_weights <- function(fit) fit$subjects$weights[fit$subjects$of_row]

# Gives the data's row names to `x`, a vector or a matrix for the fitted rows. If the fit used
# na.exclude, the rows that it left out are put back as NA.
by_row <- function(fit, x) {
  if (is.null(dim(x))) {
    names(x) <- row.names(fit$model)
  } else {
    rownames(x) <- row.names(fit$model)
  }
  naresid(fit$na.action, x)
}

# The subject number of each row of a frame, or NA for an id that the fit has not seen.
match_subjects <- function(fit, frame) {
  match(id_labels(frame[["(id)"]]), id_labels(fit$subjects$ids))
}

# Whether the fit's objective is a likelihood that the usual tests and criteria can use.
has_likelihood <- function(fit) fit$spec$likelihood %in% true_likelihoods

# Stops unless the fit has_likelihood(). Here and below, `wanted` names what the user asked for, to
# begin the message.
check_likelihood <- function(fit, wanted) {
  if (!has_likelihood(fit)) {
    why <- if (fit$spec$likelihood == "pseudo") {
      "Sampling weights leave no likelihood. anova() gives robust Wald tests."
    } else {
      engine(fit)$refusals$likelihood
    }
    abort("unsupported", wanted, " does not exist for this fit. ", why)
  }
}

# Stops if the fit has clusters or sampling weights.
check_simple_sample <- function(fit, wanted) {
  if (is_complex_sample(fit$subjects)) {
    abort(
      "unsupported", wanted, " takes the subjects as a simple random sample, so it cannot follow ",
      "`cluster` or `sampling_weights`. Use Wald tests and intervals, or bootstrap_fit()."
    )
  }
}

# Stops unless a likelihood ratio of this fit has its usual distribution.
check_likelihood_ratio <- function(fit, wanted) {
  check_likelihood(fit, wanted)
  check_simple_sample(fit, wanted)
}

# What to call the fit's independent units.
unit_noun <- function(fit) {
  if (is.null(fit$subjects$cluster)) engine(fit)$report$unit_noun else "cluster"
}

# Stops unless there are at least two independent units, as a sandwich or a resample needs.
check_independent_units <- function(fit, wanted) {
  if (length(fit$subjects$ids) < 2L) {
    abort(
      "unsupported", wanted, " needs independent subjects or clusters, and these data form one ",
      "(as crossed random effects do). Use the model-based errors or the parametric bootstrap."
    )
  }
}
