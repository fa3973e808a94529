# What every partner package reads of a fit: the coefficients with their parts, the covariance, the
# data, the weights, and the terms with each part's offset. The other interop files only put these
# into the shapes that their partners want.

# The part that each partner's name for a `component` stands for.
component_parts <- c(
  mean = "mean", conditional = "mean", cond = "mean", count = "mean",
  zero = "zero", zero_inflated = "zero", zi = "zero",
  dispersion = "dispersion", disp = "dispersion",
  terminal = "terminal", death = "terminal"
)

# Every name that a partner may have for one of some `parts`.
component_names <- function(parts) names(component_parts)[component_parts %in% parts]

#' The parts of a fit that a partner asks for
#'
#' @param fit A fit.
#' @param component `NULL` or "all" for every part, "location" for all but the dispersion, or one
#'   of the names of `component_parts`.
#' @return A character vector.
#' @noRd
partner_parts <- function(fit, component = NULL) {
  parts <- c("mean", names(fit$parts))
  choices <- c("all", "location", component_names(parts))
  component <- choose_option(component %||% "all", choices, "component")
  switch(component,
    all = parts,
    location = setdiff(parts, "dispersion"),
    component_parts[[component]]
  )
}

#' The coefficients of some parts, without those that are aliased
#'
#' @param fit A fit.
#' @param parts Character: from `partner_parts()`.
#' @return A data frame with each coefficient's `part`, its `term` within that part, its `estimate`,
#'   and its `position` in the covariance.
#' @noRd
partner_coefficients <- function(fit, parts = partner_parts(fit)) {
  position <- unname(which(fit$part_of %in% parts & !is.na(fit$coefficients)))
  part <- fit$part_of[position]
  terms <- Map(bare_names, part, names(fit$coefficients)[position])
  data.frame(
    part = part, term = as.character(terms), estimate = unname(fit$coefficients[position]),
    position = position
  )
}

# What the exponential of one of a part's coefficients is, such as "Odds ratio".
partner_ratio <- function(fit, part) part_kinds[[part]]$ratio %||% fit$spec$ratio

#' The errors that a partner asks for
#'
#' @param fit A fit.
#' @param vcov As for `requested_inference()`, or `TRUE` for the fit's default. It may also name a
#'   function of the package sandwich, with or without the prefix ("vcovHC" or "HC").
#' @param given A list of all else that the partner passed. Only the options of a covariance are
#'   taken from it.
#' @return A list from `inference()`.
#' @noRd
partner_inference <- function(fit, vcov = NULL, given = list()) {
  understood <- c("type", "correction", "cluster", "R")
  if (is.function(vcov)) {
    understood <- c(understood, "cadjust", "multi0", names(formals(vcov)))
    vcov <- with_every_parameter(vcov)
  }
  options <- given[names(given) %in% understood]

  if (isTRUE(vcov)) {
    vcov <- NULL
  } else if (is_name(vcov)) {
    vcov <- sub("^vcov", "", vcov)
    if (vcov %in% c("HC", "CL", "CR")) {
      # These are the defaults of sandwich's vcovHC() and, for a model that is not linear, vcovCL().
      default_type <- if (vcov == "HC") "HC3" else "HC0"
      vcov <- options$type %||% default_type
      options$type <- NULL
    } else if (vcov %in% c("BS", "bootstrap")) {
      vcov <- bootstrap_covariance
    }
  }
  do.call(requested_inference, c(list(fit, vcov), options))
}

# The usual functions for a covariance give only the mean's, so that they match coef(). This gives
# the version of such a function that covers every parameter. Any other comes back as it is.
with_every_parameter <- function(covariance_function) {
  is_sandwich <- function(name) {
    isNamespaceLoaded("sandwich") &&
      identical(covariance_function, getExportedValue("sandwich", name))
  }
  if (identical(covariance_function, vcov)) {
    function(fit, ...) vcov(fit, ..., full = TRUE)
  } else if (is_sandwich("sandwich")) {
    function(fit) vcov(without_clusters(fit), type = "robust", full = TRUE)
  } else if (is_sandwich("vcovHC")) {
    corrected_covariance
  } else if (is_sandwich("vcovBS")) {
    bootstrap_covariance
  } else {
    covariance_function
  }
}

# The fit, with its subjects as the independent units.
without_clusters <- function(fit) {
  fit$subjects$cluster <- NULL
  fit
}

# The robust covariance of every parameter, with the correction that sandwich calls `type`.
corrected_covariance <- function(fit, type = "HC3") {
  # In sandwich, "HC" is another name for "HC0".
  type <- choose_option(sub("^HC$", "HC0", type), paste0("HC", 0:3), "type")
  vcov(fit, type = "robust", correction = sandwich_types[[type]], full = TRUE)
}

# The covariance of every parameter, from `R` bootstrap samples of whole subjects or clusters.
bootstrap_covariance <- function(fit, cluster = NULL, R = 250) { # nolint: object_name_linter.
  resampled <- bootstrap_fit(with_clusters(fit, cluster), R, "subject")
  vcov(resampled, full = TRUE)
}

# The covariance of the parameters at some `positions`, from an `inference`. It stops if the user
# gave a covariance that leaves any of them out.
partner_covariance <- function(fit, inference, positions) {
  check_covered(fit, inference, positions)
  inference$covariance[positions, positions, drop = FALSE]
}

# The fitted rows of the data, with any extra columns that a prediction needs. A covariate of
# labels becomes a factor with the fit's levels, since a partner would sort text in the session's
# locale, and would predict for levels that have no rows.
partner_data <- function(fit) {
  data <- fitted_data(fit)
  levels <- partner_levels(fit)
  for (name in intersect(names(levels), names(Filter(is_text, data)))) {
    data[[name]] <- factor(data[[name]], levels[[name]], exclude = NULL)
  }
  extra <- partner_columns(fit)
  data[names(extra)] <- extra
  data
}

# A named list of the columns that a prediction needs, beyond those of the data.
partner_columns <- function(fit) as.list(engine(fit)$prediction$extra_columns(fit))

# A named list with the recipe of each part (see data-parts.R), beginning with the mean's.
partner_recipes <- function(fit) {
  lapply(setNames(nm = partner_parts(fit)), chosen_recipe, fit = fit)
}

# A named list of the levels of every part's factors.
partner_levels <- function(fit) {
  by_part <- lapply(unname(partner_recipes(fit)), `[[`, "xlevels")
  levels <- unlist(by_part, recursive = FALSE)
  levels[!duplicated(names(levels))]
}

# Each fitted row's frequency times its sampling weight, or NULL if the fit has neither.
partner_weights <- function(fit) {
  weights <- row_weights(fit)
  if (any(weights != 1)) weights
}

# A list of the offset() terms in one part's formula.
partner_offsets <- function(fit, part) {
  terms <- chosen_recipe(fit, part)$terms
  variables <- as.list(attr(terms, "variables"))[-1L]
  variables[attr(terms, "offset")]
}

#' The terms of every part, as those of one formula with no response
#'
#' @param fit A fit.
#' @param offset_part One string: the part whose offset() terms are kept. A partner adds every
#'   offset to whichever linear predictor it is working with.
#' @return Terms, with the `predvars` that make the fit's own spline bases from other data.
#' @noRd
partner_terms <- function(fit, offset_part = "mean") {
  by_part <- lapply(unname(partner_recipes(fit)), function(recipe) delete.response(recipe$terms))
  labels <- unlist(lapply(by_part, attr, "term.labels"))
  intercept <- as.double(attr(fit$terms, "intercept"))
  right_side <- add_terms(c(intercept, lapply(labels, str2lang), partner_offsets(fit, offset_part)))
  joined <- terms(as.formula(call("~", right_side), environment(fit$terms)))

  variables <- unlist(lapply(by_part, term_variables))
  predvars <- unlist(lapply(by_part, function(terms) as.list(attr(terms, "predvars"))[-1L]))
  of_joined <- predvars[match(term_variables(joined), variables)]
  attr(joined, "predvars") <- as.call(c(quote(list), of_joined))
  joined
}

# Warns if the fit has infinite coefficients. A partner takes the large numbers that stand for them
# as estimates.
warn_infinite_means <- function(fit) {
  infinite <- infinite_terms(fit)
  if (length(infinite) > 0L) {
    warn(
      "infinite", "The fit has no finite estimate of ", enumerate(backtick(infinite)),
      ". The error of a mean that rests on those means nothing, and nor does an average of such ",
      "means on the log scale. Contrasts of other terms hold, and so does marginal_rates()."
    )
  }
}

# The fit with the parameters that its predictions read, which may not be those that it reports.
reparameterised_fit <- function(model) {
  fit <- upgrade_fit(model)
  engine(fit)$prediction$reparameterise(fit)
}

# The fit, as one that does not pad its results for the rows that na.exclude left out. A partner
# sets them beside the model frame, which lacks those rows.
without_padding <- function(fit) {
  fit["na.action"] <- list(NULL)
  fit
}

# predict(), for partners, which expect one prediction for each row. The "response" of a new row is
# whatever the model says it is: in a model for events, that is the relative rate.
row_predictions <- function(fit, newdata, type, ...) {
  if (type == "response" && !is.null(newdata)) {
    type <- engine(fit)$prediction$new_response
  }
  predict.longcount(fit, newdata, type, ...)
}

# The frame of the innermost running call of a partner's exported function, or NULL. A few partners
# keep from a method something that decides its result, and this is the only way to learn it.
partner_frame <- function(package, name) {
  partner_function <- getExportedValue(package, name)
  is_its_frame <- function(number) identical(sys.function(number), partner_function)
  number <- Find(is_its_frame, seq_len(sys.nframe()), right = TRUE)
  if (!is.null(number)) sys.frame(number)
}
