# A model's parts are its linear predictors: the mean, and any for zeros, dispersion or death.
#
# The mean's terms are those of the model frame. Each other part's variables lie in the frame under
# names such as "(zero~x)", so that all parts lose the same rows. A part's recipe is a list of the
# `terms`, `xlevels`, `contrasts` and `assign` that make its matrix again, from any data.

# What messages and summaries say of each kind of part:
# * `title`: its heading in a summary.
# * `ratio`: what the exponential of one of its coefficients is.
# * `argument`: the argument that takes its formula, and whether that may have a `random` effect.
# * `separation`: the usual reason why one of its coefficients has no finite estimate.
part_kinds <- list(
  mean = list(
    title = "Coefficients (log scale)", separation = "a group has no events while another has some"
  ),
  zero = list(
    title = "Zero part (logit scale)", ratio = "Odds ratio", argument = "zero", random = TRUE,
    separation = "the zero part separates a group that has only zeros, or none to explain"
  ),
  dispersion = list(
    title = "Dispersion (log scale)", ratio = "Ratio", argument = "dispersion",
    separation = "a group's counts vary no more than Poisson counts"
  ),
  terminal = list(
    title = "Death", ratio = "Hazard ratio", argument = "death",
    separation = "a group or a piece of time has no deaths"
  ),
  # Its variables are read as a part's are, but it is no predictor of the counts. They may include
  # the response.
  dropout = list(argument = "dropout", may_use_response = TRUE)
)

# The name that a part's coefficient has among all of a fit's: "zero~x".
part_names <- function(part, names) if (part == "mean") names else sprintf("%s~%s", part, names)

# The names that a part's variables have in the frame: "(zero~x)".
frame_column_names <- function(part, names) {
  if (part == "mean") names else sprintf("(%s)", part_names(part, names))
}

# The reverse of part_names(): "x" from "zero~x".
bare_names <- function(part, names) if (part == "mean") names else sub("^[a-z]+~", "", names)

# Whether each of a frame's column names is that of a variable of a part other than the mean.
is_part_variable <- function(names) grepl("^\\([a-z]+~", names)

# Adds the variables of each formula in the named list `parts` to a frame of every row of `data`.
# The frame's attributes gain each part's terms, and the labels by which messages name the columns.
add_part_variables <- function(frame, parts, data) {
  for (part in names(parts)) {
    argument <- backtick(part_kinds[[part]]$argument)
    variables <- evaluate_frame(parts[[part]], data, list(), argument)
    if (length(variables) > 0L && nrow(variables) != nrow(frame)) {
      abort(
        "data", "The variables of ", argument, " have ", count_items(nrow(variables), "row"),
        ", and those of the formula ", format_count(nrow(frame)), "."
      )
    }
    columns <- frame_column_names(part, names(variables))
    for (j in seq_along(variables)) {
      frame[[columns[[j]]]] <- variables[[j]]
    }
    attr(frame, "labels")[columns] <- names(variables)
    attr(frame, "parts")[[part]] <- terms(variables)
  }
  frame
}

# Takes one part's variables out of the whole frame, as an ordinary model frame for that part.
part_frame <- function(frame, part) {
  terms <- attr(frame, "parts")[[part]]
  variables <- term_variables(terms)
  columns <- frame_column_names(part, variables)
  structure(frame[columns], names = variables, terms = terms)
}

# A named list with the part_frame() of every part but the mean.
part_frames <- function(frame) {
  parts <- as.character(names(attr(frame, "parts")))
  lapply(setNames(nm = parts), part_frame, frame = frame)
}

# A list of a part's `x` and `offset`, from its frame.
part_design <- function(frame, contrasts) {
  terms <- terms(frame)
  x <- design_matrix(terms, frame, contrasts_for_terms(contrasts, terms))
  list(x = x, offset = frame_offset(frame))
}

# Those of a named list of `contrasts` that are for variables in `terms`. model.matrix() would warn
# of any others.
contrasts_for_terms <- function(contrasts, terms) {
  contrasts[names(contrasts) %in% term_variables(terms)]
}

# The recipe of a part whose model matrix `x` was made from `terms` and `frame`.
part_recipe <- function(terms, frame, x, xlevels = frame_levels(terms, frame)) {
  list(
    terms = terms, xlevels = xlevels, contrasts = attr(x, "contrasts"), assign = attr(x, "assign")
  )
}

# A named list of the covariates that are text or factors, all as factors. Only the columns that are
# `wanted` are looked at.
covariate_factors <- function(terms, frame, wanted = names(frame)) {
  covariates <- term_variables(delete.response(terms))
  covariates <- intersect(covariates, wanted)
  columns <- unclass(with_factors(frame, covariates))
  Filter(is.factor, columns[covariates])
}

# A named list of the levels of the covariate_factors(), to which `...` is passed, or NULL if there
# are no covariates at all. It is what .getXlevels() gives, in less time.
frame_levels <- function(terms, frame, ...) {
  covariates <- term_variables(delete.response(terms))
  if (length(covariates) == 0L) {
    return(NULL)
  }
  lapply(covariate_factors(terms, frame, ...), levels)
}

# A sentence for each factor that has levels with no events. `y` is each row's number of events.
empty_level_notes <- function(terms, frame, y) {
  factors <- covariate_factors(terms, frame)
  notes <- Map(function(values, name) empty_level_note(values, name, y), factors, names(factors))
  unlist(notes, use.names = FALSE)
}

# A sentence that names the levels with no events in the factor `values`, which is called `name`. It
# is NULL if every level has events.
empty_level_note <- function(values, name, y) {
  rows_with_events <- tabulate(values[y > 0], nlevels(values))
  is_empty <- rows_with_events == 0L
  if (!any(is_empty)) {
    return(NULL)
  }
  empty <- quoted(levels(values)[is_empty])
  note <- paste0("There are no events where ", backtick(name), " is ", enumerate(empty, "or"), ".")

  # An empty reference level makes every comparison with it infinite. Another reference helps if at
  # least two levels have events, since those can be compared with each other.
  if (is_empty[[1L]] && sum(!is_empty) >= 2L) {
    note <- paste0(note, " Its reference level is ", empty[[1L]], ": change that with relevel().")
  }
  note
}

# The part that each of a design's coefficients belongs to. The mean's come first.
column_parts <- function(design) {
  part_sizes <- vapply(design$parts, function(part) ncol(part$x), 0L)
  sizes <- c(mean = ncol(design$x), part_sizes)
  rep(names(sizes), sizes)
}
