# Three things are counted in a fit, and a method must ask for the one that it means.
#
# * A row is one count, or one stretch of follow-up.
# * A patient has one arm and one set of covariates at entry. Rates are averaged over patients.
# * An independent unit shares nothing with another. The fit's `subjects` are those of its
#   likelihood, and any `cluster` groups them for the sandwich: see data-units.R.
#
# In a fit with an `id`, the subjects are the patients. In a mixed model they are the clusters of
# rows that share random effects, which may be sites of many patients.

#' Decide who a fit's patients are
#'
#' @param fit A fit.
#' @param arm A factor: each fitted row's arm.
#' @param id `NULL`, or the expression of the column that the user named.
#' @param env The environment from which that was given.
#' @return A list: `of_row`, each row's patient, numbered from 1; `numbered(fit, data)`, which gives
#'   the same for a fit with other rows; and a `note` if the model left room for doubt.
#' @noRd
fit_patients <- function(fit, arm, id = NULL, env = NULL) {
  id <- read_column(id, "id", fit$data, env)
  if (!is.null(id)) {
    values <- fitted_column(fit, id, "id", env)
    if (anyNA(values)) {
      abort("data", "`id` is missing in ", name_rows(fit$model, is.na(values)), ". Fill it in.")
    }
    numbered <- function(fit, data) new_panel(evaluate_column(id, "id", data, env))$subject
    return(list(of_row = new_panel(values)$subject, numbered = numbered))
  }
  if (!is.null(fit$columns$id) || !has_random_effects(fit)) {
    return(list(of_row = fit$subjects$of_row, numbered = function(fit, data) fit$subjects$of_row))
  }
  term <- patient_term(fit, arm)
  numbered <- function(fit, data) {
    if (is.null(term)) seq_len(nrow(fit$model)) else group_codes(term, fit$model)
  }
  whom <- if (is.null(term)) "row" else paste("level of", backtick(term$group))
  note <- paste0("Each ", whom, " is taken as one subject; `id` names another column.")
  list(of_row = numbered(fit), numbered = numbered, note = note)
}

# The random term whose levels are patients, or NULL if the rows are. A formula does not say whether
# `(1 | g)` is for a patient's visits or a site's patients, so this goes by what tells them apart.
patient_term <- function(fit, arm) {
  finest_first <- order(-vapply(fit$spec$random, `[[`, 0L, "levels"))
  Find(function(term) {
    panel <- new_panel(group_codes(term, fit$model))
    sizes <- panel_sizes(panel)
    # Patients have a planned number of visits at most. Sites are few, large and unequal.
    like_sites <- max(sizes) > length(sizes) && max(sizes) > 2 * median(sizes)
    (!varies_within(arm, panel) && !like_sites) || !is.null(visit_variable(fit, panel))
  }, fit$spec$random[finest_first])
}

# The names of the frame's one-column covariates that vary within some subject, but for `except`.
within_covariates <- function(fit, panel, except = NULL) {
  names <- setdiff(term_variables(delete.response(fit$terms)), c(except, offset_names(fit$model)))
  Filter(function(name) {
    NCOL(fit$model[[name]]) == 1L && varies_within(fit$model[[name]], panel)
  }, names)
}

# The name of a covariate that numbers the visits, or NULL. No subject has one of its values twice,
# and the subjects share them.
visit_variable <- function(fit, panel) {
  Find(function(name) {
    values <- unclass(fit$model[[name]])
    # Measurements of patients are seldom shared by as many sites as this.
    shared <- length(values) >= 3 * length(unique(values))
    shared && gap_range(as.double(values), new_panel(panel$subject, values))[[1L]] > 0
  }, within_covariates(fit, panel))
}
