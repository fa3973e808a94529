# The class that every fit has.

#' Make a fit
#'
#' A fit is plain data.
#'
#' @param coefficients A named double vector: the mean's, and then those of any other parts.
#' @param part_of A character vector: each coefficient's part.
#' @param parameters A data frame from `parameter_table()`.
#' @param convergence A list from `run_convergence()`.
#' @param covariance A matrix: the inverse information of the coefficients and the parameters.
#' @param scores,bread A matrix, perhaps packed, of each subject's scores in the kernel's
#'   parameters; and the matrix that carries a score to the estimates. Their product would not be
#'   sparse.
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
#' @param results A named list of the results that only this model has. Its own files make and read
#'   them. They stand beside the other fields, since help pages name some of them there.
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
  fields <- c(mget(shared_fit_fields()), results, format_version = format_version)
  structure(fields, class = c(spec$fitter, "longcount"))
}

shared_fit_fields <- function() setdiff(names(formals(new_fit)), "results")

# Makes a fit from one list of its shared fields and its model's results.
as_fit <- function(fields) {
  is_shared <- names(fields) %in% shared_fit_fields()
  results <- Filter(Negate(is.null), fields[!is_shared])
  do.call(new_fit, c(fields[is_shared], list(results = results)), quote = TRUE)
}

# A fit holds the format of the package that made it. See fit-format.R.
format_version <- 3L

#' Report on an estimate, and make it a fit
#'
#' @param estimate A list from `new_estimate()`.
#' @param spec A list from `new_spec()`.
#' @param design,frame The design of the frame's rows, and the model frame.
#' @param request A list from `data_request()`.
#' @param call The matched call.
#' @param control A list from `longcount_control()`.
#' @param terms The terms of the mean's coefficients.
#' @return A list from `new_fit()`.
#' @noRd
finish_fit <- function(estimate, spec, design, frame, request, call, control,
                       terms = attr(frame, "terms"), xlevels = frame_levels(terms, frame)) {
  report_estimate(estimate, empty_level_notes(terms, frame, design$y))
  parts <- Map(
    function(own, part) part_recipe(terms(own), own, part$x), part_frames(frame), design$parts
  )
  mean_recipe <- part_recipe(terms, frame, design$x, xlevels)
  spec <- spec_for_sample(spec, design)
  as_fit(c(estimate_fields(estimate), mean_recipe, list(
    call = call, spec = spec, control = control, formula = request$written,
    model = `attr<-`(frame, "data", NULL), data = attr(frame, "data"), parts = parts,
    columns = request$columns, na.action = attr(frame, "na.action"),
    time_unit = attr(design$time, "unit"), subjects = design_subjects(design), y = design$y
  )))
}

design_subjects <- function(design) {
  list(
    ids = design$panel$ids, rows = panel_sizes(design$panel), weights = design$weights,
    of_row = design$panel$subject, sampling = design$sampling, cluster = design$cluster
  )
}

# Which coefficients belong to a part that the user named.
in_part <- function(fit, part) {
  fit$part_of == choose_option(part, c("mean", names(fit$parts)), "part")
}

part_coefficients <- function(fit, part = "mean") {
  if (length(fit$parts) == 0L && identical(part, "mean")) {
    return(fit$coefficients)
  }
  own <- fit$coefficients[in_part(fit, part)]
  setNames(own, bare_names(part, names(own)))
}

# The mean's linear predictor at the fit's estimates, for a design or any list of `x` and `offset`.
fitted_predictor <- function(fit, rows) linear_predictor(rows, part_coefficients(fit))

# The contrasts of every part, with which its design is made again.
fit_contrasts <- function(fit) {
  contrasts <- c(fit$contrasts, do.call(c, unname(lapply(fit$parts, `[[`, "contrasts"))))
  contrasts[!duplicated(names(contrasts))]
}

fit_threads <- function(fit) thread_count(fit$control)

# Each subject's influence on the estimates at some `positions`. `x` has `scores` and a `bread`.
influence_on <- function(x, positions = TRUE) {
  bread <- x$bread[positions, , drop = FALSE]
  `colnames<-`(product(x$scores, t(bread)), rownames(bread))
}

row_weights <- function(fit) fit$subjects$weights[fit$subjects$of_row]

# Names a value per fitted row as the data did, and pads it where na.exclude asks.
by_row <- function(fit, x) {
  if (is.null(dim(x))) {
    names(x) <- row.names(fit$model)
  } else {
    rownames(x) <- row.names(fit$model)
  }
  naresid(fit$na.action, x)
}

fitted_means <- function(fit, design) exp(fitted_predictor(fit, design))

# The subject number of each row of a frame, or NA for an id that the fit has not seen.
match_subjects <- function(fit, frame) {
  match(id_labels(frame[["(id)"]]), id_labels(fit$subjects$ids))
}

has_likelihood <- function(fit) fit$spec$likelihood %in% true_likelihoods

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

check_simple_sample <- function(fit, wanted) {
  if (is_complex_sample(fit$subjects)) {
    abort(
      "unsupported", wanted, " takes the subjects as a simple random sample, so it cannot follow ",
      "`cluster` or `sampling_weights`. Use Wald tests and intervals, or bootstrap_fit()."
    )
  }
}

check_likelihood_ratio <- function(fit, wanted) {
  check_likelihood(fit, wanted)
  check_simple_sample(fit, wanted)
}

# What to call the fit's independent units.
unit_noun <- function(fit) {
  if (is.null(fit$subjects$cluster)) engine(fit)$report$unit_noun else "cluster"
}

check_independent_units <- function(fit, wanted) {
  if (length(fit$subjects$ids) < 2L) {
    abort(
      "unsupported", wanted, " needs independent subjects or clusters, and these data form one ",
      "(as crossed random effects do). Use the model-based errors or the parametric bootstrap."
    )
  }
}
