# A model's linear predictors, which are its parts.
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
  )
)

# The name that a part's coefficient has among all of a fit's: "zero~x".
part_names <- function(part, names) if (part == "mean") names else sprintf("%s~%s", part, names)

# The names that a part's variables have in the frame: "(zero~x)".
frame_column_names <- function(part, names) {
  if (part == "mean") names else sprintf("(%s)", part_names(part, names))
}

bare_names <- function(part, names) if (part == "mean") names else sub("^[a-z]+~", "", names)

is_part_variable <- function(names) grepl("^\\([a-z]+~", names)

# Adds the variables of each formula in the named list `parts` to a frame of every row of `data`.
add_part_variables <- function(frame, parts, data) {
  for (part in names(parts)) {
    argument <- backtick(part_kinds[[part]]$argument)
    own <- evaluate_frame(parts[[part]], data, list(), argument)
    if (length(own) > 0L && nrow(own) != nrow(frame)) {
      abort(
        "data", "The variables of ", argument, " have ", count_items(nrow(own), "row"),
        ", and those of the formula ", format_count(nrow(frame)), "."
      )
    }
    columns <- frame_column_names(part, names(own))
    for (j in seq_along(own)) {
      frame[[columns[[j]]]] <- own[[j]]
    }
    attr(frame, "labels")[columns] <- names(own)
    attr(frame, "parts")[[part]] <- terms(own)
  }
  frame
}

# A part's own model frame.
part_frame <- function(frame, part) {
  terms <- attr(frame, "parts")[[part]]
  names <- term_variables(terms)
  structure(frame[frame_column_names(part, names)], names = names, terms = terms)
}

part_frames <- function(frame) {
  lapply(setNames(nm = as.character(names(attr(frame, "parts")))), part_frame, frame = frame)
}

# A part's `x` and `offset` for the rows of its frame.
part_design <- function(frame, contrasts) {
  x <- design_matrix(terms(frame), frame, own_contrasts(contrasts, terms(frame)))
  list(x = x, offset = frame_offset(frame))
}

own_contrasts <- function(contrasts, terms) contrasts[names(contrasts) %in% term_variables(terms)]

part_recipe <- function(terms, frame, x, xlevels = frame_levels(terms, frame)) {
  list(
    terms = terms, xlevels = xlevels, contrasts = attr(x, "contrasts"), assign = attr(x, "assign")
  )
}

# A list of the covariates that are text or factors, as factors. Only those `wanted` are looked at.
covariate_factors <- function(terms, frame, wanted = names(frame)) {
  names <- intersect(term_variables(delete.response(terms)), wanted)
  Filter(is.factor, unclass(with_factors(frame, names))[names])
}

# What .getXlevels() gives, in less time.
frame_levels <- function(terms, frame, ...) {
  if (length(term_variables(delete.response(terms))) > 0L) {
    lapply(covariate_factors(terms, frame, ...), levels)
  }
}

# A sentence for each factor that has levels with no events, which `y` counts in the frame's rows.
empty_level_notes <- function(terms, frame, y) {
  factors <- covariate_factors(terms, frame)
  unlist(Map(function(values, name) {
    empty <- levels(values)[tabulate(values[y > 0], nlevels(values)) == 0L]
    if (length(empty) > 0L) {
      paste0(
        "There are no events where ", backtick(name), " is ", enumerate(quoted(empty), "or"), ".",
        if (empty[[1L]] == levels(values)[[1L]] && nlevels(values) > length(empty) + 1L) {
          paste0(" Its reference level is ", quoted(empty[[1L]]), ": change that with relevel().")
        }
      )
    }
  }, factors, names(factors)), use.names = FALSE)
}

# The part that each of a design's coefficients belongs to: the mean's come first.
column_parts <- function(design) {
  sizes <- c(mean = ncol(design$x), vapply(design$parts, function(part) ncol(part$x), 0L))
  rep(names(sizes), sizes)
}
