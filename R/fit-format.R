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
  switch(fit$format_version, upgrade_format_2(upgrade_format_1(fit)), upgrade_format_2(fit), fit)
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
  fields <- unclass(old)
  fields[c("scores", "bread")] <- upgrade_influence_1(old$influence)
  fields$influence <- NULL
  fields$spec <- upgrade_spec_1(old$spec)
  mass_points <- identical(old$spec[["method"]], "npml")
  fields$parameters <- upgrade_parameters_1(old$parameters, old$spec[["random"]], mass_points)
  if (mass_points) {
    fields$mixture$parameters <- upgrade_parameters_1(old$mixture$parameters, NULL, TRUE)
    fields$mixture[c("scores", "bread")] <- upgrade_influence_1(old$mixture$influence)
    fields$mixture$influence <- NULL
  }
  fields[c("part_of", "parts")] <- list(rep("mean", length(old$coefficients)), list())
  fields
}

# Format 2 kept no data beside its frame, in which text had not been made a factor.
upgrade_format_2 <- function(old) {
  fields <- unclass(old)
  fields$format_version <- NULL
  fields$data <- frame_variables(old$model, old$columns)
  fields$model <- with_stored_levels(old$model, c(list(mean = old), old$parts))
  if (!is.null(old$model[["(stop)"]])) {
    fields$model <- upgrade_event_frame_2(fields$model, old$columns)
  }
  fields$spec <- upgrade_spec_2(old$spec)
  # A field that was NULL may have been left out.
  fields[setdiff(shared_fit_fields(), names(fields))] <- list(NULL)
  as_fit(fields)
}

# Format 2 had every model's options beside the shared settings, and no death in a gap.
upgrade_spec_2 <- function(old) {
  settings <- unclass(old)
  is_shared <- names(settings) %in% names(formals(new_spec))
  options <- Filter(Negate(is.null), settings[!is_shared])
  if ("terminal" %in% settings[["parts"]]) {
    options$deaths_in_gaps <- FALSE
  }
  engine <- sub("^longcount_", "", class(old))
  do.call(new_spec, c(list(engine, options = options), settings[is_shared]), quote = TRUE)
}

# The columns of the data that a frame holds unchanged. They are `partial`: they lack the rows that
# were left out, and the variables that were only used within a function.
frame_variables <- function(frame, columns) {
  names <- sub("^\\([a-z]+~(.*)\\)$", "\\1", names(frame))
  bare <- unlist(lapply(c(terms(frame), attr(frame, "parts")), all.vars))
  converted <- c("start", "stop", "terminal", "visit", "since")
  unchanged <- setdiff(names(Filter(is.symbol, columns)), converted)
  arguments <- match(sprintf("(%s)", unchanged), names(frame))
  names[arguments] <- vapply(columns[unchanged], as.character, "")
  kept <- union(which(names %in% setdiff(bare, attr(frame, "clock")$variable)), arguments)
  structure(variable_table(setNames(as.list(frame), names)[kept], frame), partial = TRUE)
}

with_stored_levels <- function(frame, recipes) {
  for (part in names(recipes)) {
    levels <- recipes[[part]]$xlevels
    for (name in names(levels)) {
      column <- frame_column_names(part, name)
      if (is.character(frame[[column]])) {
        frame[[column]] <- factor(frame[[column]], levels[[name]])
      }
    }
  }
  frame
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
  settings <- c(old[!held & !renamed], list(
    fitter = old$model, held = old[held], time_label = old[["unit"]],
    variant = old[["method"]] %||% old[["form"]] %||% old[["correlation"]]
  ))
  structure(settings, class = paste0("longcount_", engine))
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

# Format 2 knew only whether the times were dates, and could mark a death on several rows.
upgrade_event_frame_2 <- function(frame, columns) {
  stop <- attr(frame, "prototypes")[[deparse1(columns$stop)]]
  attr(frame, "time_scale") <- time_scale(stop, if (isTRUE(attr(frame, "dated"))) .Date(0))
  marked <- which(frame[["(terminal)"]] > 0)
  if (anyDuplicated(frame[["(id)"]][marked]) > 0L) {
    marked <- marked[order(-frame[["(stop)"]][marked])]
    frame[["(terminal)"]][marked] <- !duplicated(frame[["(id)"]][marked])
  }
  frame
}
