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

effects_matrix <- function(random, frame) {
  parts <- lapply(random, function(term) {
    z <- design_matrix(term$terms, frame, term$contrasts)
    if (is.null(term$pick)) z else z[, term$pick, drop = FALSE]
  })
  z <- if (length(parts) == 1L) parts[[1L]] else do.call(cbind, parts)
  attributes(z) <- list(dim = dim(z))
  z
}

# A count design whose subjects are the clusters, with the effects' columns `z` and their `groups`.
mixed_design <- function(frame, terms, contrasts, random) {
  groups <- lapply(random, group_codes, frame)
  clusters <- row_clusters(groups)
  if (max(clusters) != min(vapply(groups, max, 0L))) {
    frame[["(id)"]] <- clusters
  }
  fixed <- unlist(lapply(c(terms, attr(frame, "parts")), term_variables))
  design <- count_design(frame, terms, contrasts[names(contrasts) %in% fixed])
  with_fields(design, list(z = effects_matrix(random, frame), groups = groups))
}
