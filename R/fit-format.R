# Reading a fit that any release saved. A change to what a fit holds needs a new `format_version`,
# and a migration here from the one before.

# The fit in the current format. Every method and exported function reads its fit through this.
upgrade_fit <- function(fit) {
  version <- fit$format_version
  if (version > format_version) {
    abort("unsupported", "This fit was saved by a newer version of longcount. Update the package.")
  }
  # step() puts a fit's terms in the place of its formula. If they lack a part of the formula, they
  # carry the whole of it (see terms.longcount()), and it is put back here.
  whole_formula <- attr(fit$formula, "whole")
  if (!is.null(whole_formula)) {
    fit$formula <- whole_formula
    fit$call$formula <- whole_formula
  }
  if (version <= 1L) {
    fit <- upgrade_format_1(fit)
  }
  if (version <= 2L) {
    fit <- upgrade_format_2(fit)
  }
  fit
}

# As upgrade_fit(), for an argument that may be anything. It stops unless that is a fit from one of
# the `fitters`, which are names of fitting functions. Every fit has the class "longcount".
fit_argument <- function(fit, fitters = "longcount", name = deparse(substitute(fit))) {
  if (!inherits(fit, "longcount") || !inherits(fit, fitters)) {
    source <- if (identical(fitters, "longcount")) {
      "the longcount package"
    } else {
      enumerate(paste0(fitters, "()"), "or")
    }
    abort(
      "argument", backtick(name), " must be a fit from ", source, ", not an object of class ",
      quoted(class(fit)[[1L]]), "."
    )
  }
  upgrade_fit(fit)
}

# From format 1 to the fields of format 2. Format 1 has the mean as its only part, a spec with no
# class, and parameters that are known only by their names.
upgrade_format_1 <- function(old) {
  fields <- upgrade_influence_1(unclass(old))
  fields$spec <- upgrade_spec_1(old$spec)
  has_mass_points <- identical(old$spec[["method"]], "npml")
  fields$parameters <- upgrade_parameters_1(old$parameters, old$spec[["random"]], has_mass_points)
  if (has_mass_points) {
    fields$mixture$parameters <- upgrade_parameters_1(old$mixture$parameters, NULL, TRUE)
    fields$mixture <- upgrade_influence_1(fields$mixture)
  }
  fields$part_of <- rep("mean", length(old$coefficients))
  fields$parts <- list()
  fields
}

# Format 1 holds each subject's `influence`, which is the product of the scores and the bread. This
# replaces that field of a list by `scores` that equal it, and by the identity for the `bread`. An
# estimate whose influence is unknown gets scores of zero and a bread of NA.
upgrade_influence_1 <- function(fields) {
  influence <- fields$influence
  is_unknown <- is.na(colSums(influence))
  influence[, is_unknown] <- 0
  bread <- diag(ncol(influence))
  bread[is_unknown, ] <- NA
  rownames(bread) <- colnames(influence)

  fields$influence <- NULL
  fields$scores <- unname(influence)
  fields$bread <- bread
  fields
}

# A spec of format 1 is a flat list, with any held parameters among its settings. Its `model`,
# `form` and `method` tell which engine it needs.
upgrade_spec_1 <- function(old) {
  engine <- old$model
  if (old$model == "recurrent") {
    engine <- old$form
  } else if (old$model == "nbmixed") {
    engine <- switch(old$method,
      quadrature = "marginal",
      laplace = "marginal",
      pql = "quasi",
      mql = "quasi",
      old$method
    )
  }
  is_held <- names(old) %in% c("xi", "rho", "theta", "shape")
  is_renamed <- names(old) %in% c("model", "form", "unit")
  settings <- c(old[!is_held & !is_renamed], list(
    fitter = old$model, held = old[is_held], time_label = old[["unit"]],
    variant = old[["method"]] %||% old[["form"]] %||% old[["correlation"]]
  ))
  structure(settings, class = paste0("longcount_", engine))
}

# A parameter_table() from the table `old` of format 1, which has only each parameter's `term`,
# `estimate`, `state`, `kind` and `label`. The entries of the covariance of any `random` terms are
# its first rows.
upgrade_parameters_1 <- function(old, random, has_mass_points) {
  covariances <- NULL
  if (length(random) > 0L) {
    covariances <- if (has_mass_points) all_covariances(random) else covariance_entries(random)
  }
  rows <- lapply(seq_len(nrow(old)), function(i) {
    row <- old[i, ]
    if (!row$term %in% covariances$term) {
      return(upgrade_named_parameter_1(row))
    }
    table <- covariance_table(covariances, row$estimate, row$state, holdable = !has_mass_points)
    table[i, ]
  })
  do.call(join_parameters, c(list(no_parameters()), rows))
}

# The parameter_table() of one `row` of format 1's table, other than a variance or covariance of
# random effects. The parameter is recognised by its name.
upgrade_named_parameter_1 <- function(row) {
  # The working correlation of countgee() is called rho too, but its kind is "real".
  name <- if (row$kind == "real") "other" else row$term
  switch(name,
    xi = xi_parameter(row$estimate, row$state),
    rho = rho_parameter(row$estimate, row$state, row$label),
    theta = theta_parameter(row$estimate, row$state),
    shape = shape_parameter(row$estimate, row$state),
    reported_parameters(row$term, row$estimate, row$state, row$kind, row$label)
  )
}

# From format 2 to format 3. Format 2 has no data beside its model frame, and the text in that frame
# has not been made into factors.
upgrade_format_2 <- function(old) {
  fields <- unclass(old)
  fields$format_version <- NULL
  fields$data <- frame_variables(old$model, old$columns)
  # A fit serves as the recipe of its mean.
  recipes <- c(list(mean = old), old$parts)
  fields$model <- with_stored_levels(old$model, recipes)
  if (!is.null(old$model[["(stop)"]])) {
    fields$model <- upgrade_event_frame_2(fields$model, old$columns)
  }
  fields$spec <- upgrade_spec_2(old$spec)
  # A field whose value is NULL may have been left out.
  absent <- setdiff(shared_fit_fields(), names(fields))
  fields[absent] <- list(NULL)
  as_fit(fields)
}

# A spec of format 2 has every model's options beside the shared settings. Its joint models allow no
# death in a gap in follow-up.
upgrade_spec_2 <- function(old) {
  settings <- unclass(old)
  is_shared <- names(settings) %in% names(formals(new_spec))
  options <- Filter(Negate(is.null), settings[!is_shared])
  if ("terminal" %in% settings[["parts"]]) {
    options$deaths_in_gaps <- FALSE
  }
  engine <- sub("^longcount_", "", class(old))
  arguments <- c(list(engine, options = options), settings[is_shared])
  do.call(new_spec, arguments, quote = TRUE)
}

# Recovers the columns of the data that a model frame holds unchanged. `columns` are the fit's
# column arguments. The result is marked as `partial`, because it lacks the rows that were left out,
# and the variables that were used only within a function.
frame_variables <- function(frame, columns) {
  # Another part's variable x is in the frame under a name such as "(zero~x)".
  names <- sub("^\\([a-z]+~(.*)\\)$", "\\1", names(frame))

  # A column argument that is a bare name, as in `id = patient`, is in the frame as "(id)". The
  # arguments that are converted when they are read cannot be recovered.
  converted <- c("start", "stop", "terminal", "visit", "since")
  bare_arguments <- names(Filter(is.symbol, columns))
  unchanged <- setdiff(bare_arguments, converted)
  argument_positions <- match(sprintf("(%s)", unchanged), names(frame))
  names[argument_positions] <- vapply(columns[unchanged], as.character, "")

  # Nor can the variable for running time, whose column does not hold the data's values.
  all_terms <- c(terms(frame), attr(frame, "parts"))
  variables <- unlist(lapply(all_terms, all.vars))
  variables <- setdiff(variables, attr(frame, "clock")$variable)

  kept <- union(which(names %in% variables), argument_positions)
  values <- setNames(as.list(frame), names)[kept]
  structure(variable_table(values, frame), partial = TRUE)
}

# Makes each text column of a frame a factor, with the levels that its part's recipe holds.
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

# A frame of events in format 2 records only whether its times are dates, and not their scale. It
# can also mark a subject's death on several rows, of which only the last should keep the mark.
upgrade_event_frame_2 <- function(frame, columns) {
  stop_prototype <- attr(frame, "prototypes")[[deparse1(columns$stop)]]
  date_prototype <- if (isTRUE(attr(frame, "dated"))) .Date(0)
  attr(frame, "time_scale") <- time_scale(stop_prototype, date_prototype)

  id <- frame[["(id)"]]
  marked <- which(frame[["(terminal)"]] > 0)
  if (anyDuplicated(id[marked]) > 0L) {
    latest_first <- marked[order(-frame[["(stop)"]][marked])]
    frame[["(terminal)"]][latest_first] <- !duplicated(id[latest_first])
  }
  frame
}
