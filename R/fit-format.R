# Reading a fit that any release saved. A change to what a fit holds needs a new `format_version`,
# and a migration here from the one before.

# Every method and exported function reads its fit through this.
upgrade_fit <- function(fit) {
  if (fit$format_version > format_version) {
    abort("unsupported", "This fit was saved by a newer version of longcount. Update the package.")
  }
  # See terms.longcount().
  whole <- attr(fit$formula, "whole")
  if (!is.null(whole)) {
    fit$call$formula <- fit$formula <- whole
  }
  if (fit$format_version == 1L) upgrade_format_1(fit) else fit
}

# The same for an argument that may be anything, and must be a fit from one of the `fitters`.
fit_argument <- function(fit, fitters = "longcount", name = deparse(substitute(fit))) {
  if (!inherits(fit, "longcount") || !inherits(fit, fitters)) {
    any <- identical(fitters, "longcount")
    abort(
      "argument", backtick(name), " must be a fit from ",
      if (any) "the longcount package" else enumerate(paste0(fitters, "()"), "or"),
      ", not an object of class ", quoted(class(fit)[[1L]]), "."
    )
  }
  upgrade_fit(fit)
}

# Format 1 had one part, a spec with no class, and parameters that were known by their names.
upgrade_format_1 <- function(old) {
  fields <- unclass(old)[names(old) %in% names(formals(new_fit))]
  fields[c("scores", "bread")] <- upgrade_influence_1(old$influence)
  fields$spec <- upgrade_spec_1(old$spec)
  mass_points <- identical(old$spec[["method"]], "npml")
  fields$parameters <- upgrade_parameters_1(old$parameters, old$spec[["random"]], mass_points)
  if (mass_points) {
    fields$mixture$parameters <- upgrade_parameters_1(old$mixture$parameters, NULL, TRUE)
    fields$mixture[c("scores", "bread")] <- upgrade_influence_1(old$mixture$influence)
    fields$mixture$influence <- NULL
  }
  fields[c("part_of", "parts")] <- list(rep("mean", length(old$coefficients)), list())
  # A field that was NULL may have been left out.
  fields[setdiff(names(formals(new_fit)), names(fields))] <- list(NULL)
  do.call(new_fit, fields, quote = TRUE)
}

# Format 1 held the product of the scores and the bread. Where that is unknown, so is the bread.
upgrade_influence_1 <- function(influence) {
  unknown <- is.na(colSums(influence))
  bread <- diag(ncol(influence)) * ifelse(unknown, NA, 1)
  influence[, unknown] <- 0
  list(unname(influence), `rownames<-`(bread, colnames(influence)))
}

upgrade_spec_1 <- function(old) {
  engine <- switch(old$model,
    recurrent = old$form,
    nbmixed = switch(old$method,
      quadrature = , laplace = "marginal", pql = , mql = "quasi", old$method
    ),
    old$model
  )
  held <- names(old) %in% c("xi", "rho", "theta", "shape")
  renamed <- names(old) %in% c("model", "form", "unit")
  do.call(new_spec, quote = TRUE, c(old[!held & !renamed], list(
    engine = engine, fitter = old$model, held = old[held], time_label = old[["unit"]],
    variant = old[["method"]] %||% old[["form"]] %||% old[["correlation"]]
  )))
}

upgrade_parameters_1 <- function(old, random, mass_points) {
  covariances <- if (length(random) > 0L) {
    if (mass_points) all_covariances(random) else covariance_entries(random)
  }
  rows <- lapply(seq_len(nrow(old)), function(i) {
    row <- old[i, ]
    if (row$term %in% covariances$term) {
      return(covariance_table(covariances, row$estimate, row$state, !mass_points)[i, ])
    }
    switch(if (row$kind == "real") "" else row$term,
      xi = xi_parameter(row$estimate, row$state),
      rho = rho_parameter(row$estimate, row$state, row$label),
      theta = theta_parameter(row$estimate, row$state),
      shape = shape_parameter(row$estimate, row$state),
      reported_parameters(row$term, row$estimate, row$state, row$kind, row$label)
    )
  })
  do.call(join_parameters, c(list(no_parameters()), rows))
}
