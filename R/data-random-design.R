# The groups, clusters and columns of a mixed model's random effects.

# Each row's level of a term's grouping factor, numbered from 1.
group_codes <- function(term, frame) {
  codes <- lapply(frame[term$variables], function(x) new_panel(x)$subject)
  Reduce(function(outer, inner) new_panel((outer - 1) * max(inner) + inner)$subject, codes)
}

group_ids <- function(term, frame) {
  if (length(term$variables) == 1L) {
    return(frame[[term$variables]])
  }
  ids <- do.call(paste, c(lapply(unname(frame[term$variables]), id_labels), sep = ":"))
  replace(ids, !complete.cases(frame[term$variables]), NA)
}

# Rows that share a level of any factor are in one cluster.
row_clusters <- function(groups) {
  coarsest_first <- groups[order(vapply(groups, max, 0L))]
  if (length(groups) == 1L) groups[[1L]] else cpp_find_clusters(coarsest_first)
}

outermost_term <- function(random, frame) {
  levels <- vapply(random, `[[`, 0L, "levels")
  nested <- length(random) == 1L ||
    max(row_clusters(lapply(random, group_codes, frame))) == min(levels)
  random[[if (nested) which.min(levels) else 1L]]
}

with_subject_ids <- function(frame, random) {
  frame[["(id)"]] <- frame[["(id)"]] %||% if (length(random) == 0L) {
    attr(frame, "row.names")
  } else {
    group_ids(outermost_term(random, frame), frame)
  }
  frame
}

# The columns by which the effects move the mean. That of an effect in the zero part is all zero.
effects_matrix <- function(random, frame) {
  if (length(random) == 0L) {
    return(matrix(0, nrow(frame), 0L))
  }
  parts <- lapply(random, function(term) {
    z <- as.matrix(design_matrix(term$terms, frame, term$contrasts))
    if (!is.null(term$pick)) {
      z <- z[, term$pick, drop = FALSE]
    }
    if (is.null(term$zero)) z else cbind(z, 0)
  })
  z <- if (length(parts) == 1L) parts[[1L]] else do.call(cbind, parts)
  attributes(z) <- list(dim = dim(z))
  z
}

# A count design whose subjects are the clusters, with the effects' columns `z` and their `groups`.
mixed_design <- function(frame, terms, contrasts, random) {
  groups <- lapply(random, group_codes, frame)
  clusters <- if (length(groups) > 1L) row_clusters(groups)
  if (!is.null(clusters) && max(clusters) != min(vapply(groups, max, 0L))) {
    frame[["(id)"]] <- clusters
  }
  fixed <- unlist(lapply(c(terms, attr(frame, "parts")), term_variables))
  design <- count_design(frame, terms, contrasts[names(contrasts) %in% fixed])
  with_fields(design, list(z = effects_matrix(random, frame), groups = groups))
}
