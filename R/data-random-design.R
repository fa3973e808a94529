# The groups, clusters and model matrix of a mixed model's random effects. A `term` is a random term
# as data-random-terms.R describes it, and `random` is a list of them.

# Each row's level of a term's grouping factor, numbered from 1. For a grouping such as `site:ward`,
# the levels are the combinations that occur.
group_codes <- function(term, frame) {
  codes <- lapply(frame[term$variables], function(x) new_panel(x)$subject)
  Reduce(function(outer, inner) combination_panel(outer, inner)$subject, codes)
}

# A panel whose subjects are the combinations of two vectors of levels, each numbered from 1.
combination_panel <- function(outer, inner) new_panel((outer - 1) * max(inner) + inner)

# Each row's level of a term's grouping factor as the user knows it: the column itself, or text such
# as "north:3" for a combination of columns. That is missing if any of the columns is.
group_ids <- function(term, frame) {
  if (length(term$variables) == 1L) {
    return(frame[[term$variables]])
  }
  columns <- frame[term$variables]
  labels <- lapply(unname(columns), id_labels)
  ids <- do.call(paste, c(labels, sep = ":"))
  replace(ids, !complete.cases(columns), NA)
}

# Each row's cluster, from a list of the group_codes() of every term. Rows that have the same level
# of any factor are in one cluster, so different clusters are independent. These clusters come from
# the random terms, and not from the argument `cluster`.
row_clusters <- function(groups) {
  if (length(groups) == 1L) {
    return(groups[[1L]])
  }
  level_counts <- vapply(groups, max, 0L)
  # Clusters are numbered in the order of the first factor's levels. So with nested groupings, they
  # get the same numbers as the levels of the outermost.
  coarsest_first <- groups[order(level_counts)]
  cpp_find_clusters(coarsest_first)
}

# The term within whose grouping all the others are nested, or the first term if there is none such.
outermost_term <- function(random, frame) {
  if (length(random) == 1L) {
    return(random[[1L]])
  }
  level_counts <- vapply(random, `[[`, 0L, "levels")
  clusters <- row_clusters(lapply(random, group_codes, frame))
  # The groupings are nested if the clusters are just the levels of the coarsest.
  is_nested <- max(clusters) == min(level_counts)
  if (is_nested) random[[which.min(level_counts)]] else random[[1L]]
}

# Gives a frame an "(id)" column if it has none: the grouping of outermost_term(), or the row names
# if there is no random term.
with_subject_ids <- function(frame, random) {
  if (!is.null(frame[["(id)"]])) {
    return(frame)
  }
  frame[["(id)"]] <- if (length(random) == 0L) {
    attr(frame, "row.names")
  } else {
    group_ids(outermost_term(random, frame), frame)
  }
  frame
}

# The matrix Z, with a row for each of the frame's and a column for each random effect of each term.
# A row's log mean includes the sum of its values times the effects of its groups.
effects_matrix <- function(random, frame) {
  if (length(random) == 0L) {
    return(matrix(0, nrow(frame), 0L))
  }
  blocks <- lapply(random, term_effects_matrix, frame)
  # cbind() would copy a single block.
  z <- if (length(blocks) == 1L) blocks[[1L]] else do.call(cbind, blocks)
  attributes(z) <- list(dim = dim(z))
  z
}

# One term's columns of Z. An effect in the zero part does not enter the mean, so its column is 0.
term_effects_matrix <- function(term, frame) {
  z <- as.matrix(design_matrix(term$terms, frame, term$contrasts))
  if (!is.null(term$pick)) {
    z <- z[, term$pick, drop = FALSE]
  }
  if (is.null(term$zero)) z else cbind(z, 0)
}

# The count_design() of a mixed model with the fixed `terms`, together with the random effects'
# matrix `z` and each term's `groups`. Its subjects are the independent clusters.
mixed_design <- function(frame, terms, contrasts, random) {
  groups <- lapply(random, group_codes, frame)
  if (length(groups) > 1L) {
    clusters <- row_clusters(groups)
    level_counts <- vapply(groups, max, 0L)
    # With crossed groupings, no one factor gives the clusters.
    if (max(clusters) != min(level_counts)) {
      frame[["(id)"]] <- clusters
    }
  }
  # The contrasts of factors that occur only in random terms are left out, as model.matrix() would
  # warn of them.
  terms_of_parts <- c(terms, attr(frame, "parts"))
  fixed_variables <- unlist(lapply(terms_of_parts, term_variables))
  fixed_contrasts <- contrasts[names(contrasts) %in% fixed_variables]
  design <- count_design(frame, terms, fixed_contrasts)
  with_fields(design, list(z = effects_matrix(random, frame), groups = groups))
}
