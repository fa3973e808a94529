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
#' @return A list. `of_row` is each row's patient, numbered from 1. `numbered(fit, data)` gives the
#'   same for a fit of this model to other data. `name` is that of the column that tells them
#'   apart, if one does. There is also a `note` for the user if the patients had to be guessed.
#' @noRd
fit_patients <- function(fit, arm, id = NULL, env = NULL) {
  id <- read_column(id, "id", fit$data, env)
  if (!is.null(id)) {
    return(named_patients(fit, id, env))
  }
  if (is.null(fit$columns$id) && has_random_effects(fit)) {
    return(guessed_patients(fit, arm))
  }
  numbered <- function(fit, data) fit$subjects$of_row
  list(
    of_row = numbered(fit), numbered = numbered,
    name = expression_text(fit$columns$id %||% quote(id)),
    note = if (is.null(fit$columns$id)) guessed_patients_note("row")
  )
}

guessed_patients_note <- function(unit) {
  paste0("Each ", unit, " is taken as one subject; `id` names another column.")
}

# That list where the user named the column `id`.
named_patients <- function(fit, id, env) {
  values <- fitted_column(fit, id, "id", env)
  if (anyNA(values)) {
    abort("data", "`id` is missing in ", name_rows(fit$model, is.na(values)), ". Fill it in.")
  }
  numbered <- function(fit, data) {
    ids <- evaluate_column(id, "id", data, env)
    new_panel(ids)$subject
  }
  list(of_row = new_panel(values)$subject, numbered = numbered, name = expression_text(id))
}

# That list for a mixed model. The patients are the levels of the random term with the most levels
# among those that look like patients. If no term does, each row is a patient.
guessed_patients <- function(fit, arm) {
  level_counts <- vapply(fit$spec$random, `[[`, 0L, "levels")
  finest_first <- fit$spec$random[order(-level_counts)]
  term <- Find(function(term) looks_like_patients(term, fit, arm), finest_first)
  if (is.null(term)) {
    numbered <- function(fit, data) seq_len(nrow(fit$model))
    unit <- "row"
  } else {
    numbered <- function(fit, data) group_codes(term, fit$model)
    unit <- paste("level of", backtick(term$group))
  }
  note <- guessed_patients_note(unit)
  list(of_row = numbered(fit), numbered = numbered, name = term$group, note = note)
}

# A formula does not say whether `(1 | g)` groups a patient's visits or a site's patients. The
# levels of a random `term` are taken as patients if each stays in one arm and their sizes are not
# like those of sites, or if some covariate numbers the visits within them.
looks_like_patients <- function(term, fit, arm) {
  panel <- new_panel(group_codes(term, fit$model))
  sizes <- panel_sizes(panel)
  # Patients have at most a planned number of visits, whereas sites are few, large and unequal. As a
  # rule of thumb, the largest site has more rows than there are sites, and over twice the median.
  is_like_sites <- max(sizes) > length(sizes) && max(sizes) > 2 * median(sizes)
  stays_in_arm <- !varies_within(arm, panel)
  (stays_in_arm && !is_like_sites) || !is.null(visit_variable(fit, panel))
}

# The names of the mean's covariates that have one column and vary within some subject of `panel`.
# Offsets are left out, and so are the names in `except`.
within_covariates <- function(fit, panel, except = NULL) {
  variables <- term_variables(delete.response(fit$terms))
  covariates <- setdiff(variables, c(except, offset_names(fit$model)))
  varies <- function(name) {
    values <- fit$model[[name]]
    NCOL(values) == 1L && varies_within(values, panel)
  }
  Filter(varies, covariates)
}

# The name of the first covariate that seems to number the visits, or NULL. No subject has the same
# value of it twice, and its values recur between subjects. It has at most `most_visits` values.
visit_variable <- function(fit, panel, most_visits = Inf) {
  numbers_visits <- function(name) {
    values <- unclass(fit$model[[name]])
    first_values <- if (is.finite(most_visits)) utils::head(values, 2 * most_visits)
    if (length(unique(first_values)) > most_visits) {
      return(FALSE)
    }
    # Each value must occur three times on average. A measurement of patients, such as their weight,
    # seldom recurs in as many sites as that.
    if (length(unique(values)) > min(length(values) / 3, most_visits)) {
      return(FALSE)
    }
    sorted_by_value <- new_panel(panel$subject, values)
    smallest_gap <- gap_range(as.double(values), sorted_by_value)[[1L]]
    smallest_gap > 0
  }
  Find(numbers_visits, within_covariates(fit, panel))
}
