# Inverse-probability weights for dropout (Robins, Rotnitzky & Zhao 1995). A logistic model gives
# the chance of being seen at the next planned visit, from each row but those of the last. A row's
# weight is one over the product of those chances at its subject's earlier visits.
#
# The frame's attribute `dropout` has that model's terms. The design has its `staying_x` and
# `staying_offset`, and `stays`, which is NA at the last planned visit.

# Stops unless the working correlation named `structure` can take weights for dropout.
check_dropout_structure <- function(structure) {
  if (structure != "independence") {
    abort(
      "unsupported", "`dropout` needs `correlation = \"independence\"`. With another working ",
      "correlation, weights on the observed visits alone leave the estimates biased."
    )
  }
}

# Moves the terms for dropout out of a frame's parts, since they are not of the model for counts.
set_dropout_aside <- function(frame) {
  terms <- attr(frame, "parts")$dropout
  structure(frame, parts = NULL, dropout = terms)
}

# Each row's planned visit, numbered from 1 in the order of the distinct `time`s.
planned_visits <- function(time) new_panel(merge_ties(as.vector(time)))$subject

# Each row's position among its subject's, from 1.
row_positions <- function(panel) unsort(sequence(panel_sizes(panel)), panel)

# Whether each row is followed by another of its subject. It is NA at the last planned visit.
stays_after <- function(panel) {
  position <- row_positions(panel)
  stays <- as.double(position < panel_sizes(panel)[panel$subject])
  replace(stays, position == max(position), NA)
}

# The design with what the model of staying needs, and with any weights that the frame has from it.
with_staying_rows <- function(design, frame) {
  time <- frame[["(time)"]]
  if (is.character(time) && has_words(time)) {
    abort(
      "data", column_label(frame, "(time)"), " is text, so the order of the visits is unknown. ",
      "For `dropout`, make it a number or a factor with its levels in order."
    )
  }
  panel <- design$panel
  refuse_subjects(
    frame[["(id)"]], planned_visits(design$time) != row_positions(panel),
    paste("misses a visit of", column_label(frame, "(time)"), "and is seen at a later one"),
    paste(
      "`dropout` needs everyone at each planned visit until they leave. Give the planned visit as",
      "`time`, and leave out a subject's rows after its first missed visit."
    )
  )
  variables <- part_frame(structure(frame, parts = attributes(frame)["dropout"]), "dropout")
  predictor <- part_design(variables, NULL)
  values <- list(
    staying_x = as.matrix(predictor$x), staying_offset = predictor$offset,
    stays = stays_after(panel),
    relative_weights = frame[["(dropout weights)"]]
  )
  with_row_values(design, Filter(Negate(is.null), values))
}

#' Fit the model of staying
#'
#' @param design A design from `with_staying_rows()`.
#' @return A list: the `coefficients`; each row's `chance` of staying, which is 1 at the last visit,
#'   and its `weight`; and the subjects' `scores` and the `bread`, for the estimated coefficients.
#' @noRd
fit_staying <- function(design) {
  panel <- design$panel
  used <- which(!is.na(design$stays))
  x <- design$staying_x[used, , drop = FALSE]
  stays <- design$stays[used]
  chance <- rep(1, length(design$y))
  coefficients <- setNames(rep(NA_real_, ncol(x)), colnames(x))
  weights <- design$weights[panel$subject[used]]
  if (any(stays == 0)) {
    # Where no one leaves, as at an early visit, the chance rightly tends to one, and glm.fit()
    # would warn of that. So many iterations take it to within 1e-10.
    regression <- suppressWarnings(glm.fit(
      x, stays, weights, offset = design$staying_offset[used], family = quasibinomial(),
      control = list(epsilon = 1e-12, maxit = 50L)
    ))
    coefficients <- regression$coefficients
    chance[used] <- regression$fitted.values
  }
  x <- x[, !is.na(coefficients), drop = FALSE]
  scores <- group_sums(x, panel$subject[used], stays - chance[used], size = length(panel$ids))
  information <- gram(x, weights * chance[used] * (1 - chance[used]))
  list(
    coefficients = coefficients, chance = chance, weight = exp(-earlier_sums(log(chance), panel)),
    scores = scores, bread = invert_information(information)
  )
}

# The subjects' `scores`, less their regression on those of the model of `staying`. That allows for
# estimating the weights. `weights` are the subjects'.
projected_scores <- function(scores, staying, weights) {
  # A group in which no one leaves has scores that are zero but for the end of the iteration. They
  # are below this chosen limit, and are no regressors.
  informative <- abs(staying$scores) > 1e-8
  regressors <- staying$scores * informative
  if (!any(informative) || ncol(scores) == 0L) {
    return(scores)
  }
  root <- sqrt(weights)
  qr.resid(qr(root * regressors), root * as.matrix(scores)) / root
}

# The fit's `dropout`: the model's `coefficients` as a table with robust errors, the number of
# subjects who `left`, the `largest_weight`, the `effective_size` and the number of `rows`.
describe_staying <- function(staying, design) {
  errors <- rep(NA_real_, length(staying$coefficients))
  covariance <- sandwiched(staying$bread, sandwich_variance(staying$scores, design))
  errors[!is.na(staying$coefficients)] <- sqrt(diag(covariance))
  z <- staying$coefficients / errors
  frequencies <- subject_frequencies(design)[design$panel$subject]
  weight <- staying$weight
  list(
    coefficients = cbind(
      Estimate = staying$coefficients, SE = errors, z = z, p = 2 * pnorm(-abs(z))
    ),
    left = sum(frequencies[design$stays %in% 0]), largest_weight = max(weight),
    effective_size = sum(frequencies * weight)^2 / sum(frequencies * weight^2),
    rows = sum(frequencies)
  )
}

# Chosen limits. Past either, one row stands for more than twenty like it.
least_staying_chance <- 0.05
most_dropout_weight <- 20

# The warnings that the weights call for, each of which names its rows of the `frame`.
dropout_cautions <- function(staying, frame) {
  unlikely <- staying$chance < least_staying_chance
  extreme <- staying$weight > most_dropout_weight
  c(
    if (any(unlikely)) {
      paste0(
        "The chance of staying is near zero (", format_signif(min(staying$chance), 2L), ") in ",
        name_rows(frame, unlikely), ". Hardly anyone like that stays to stand for those who left, ",
        "so the estimates may still be biased. Simplify `dropout`, or use a likelihood."
      )
    },
    if (any(extreme)) {
      paste0(
        "The weights for dropout are extreme (up to ", format_signif(max(staying$weight), 3L),
        ") in ", name_rows(frame, extreme), ", so the estimates rest on a few subjects and their ",
        "errors may be too small. Simplify `dropout`, or use a model with a likelihood."
      )
    }
  )
}

# A new fit's estimate, with its `dropout` and its `cautions` in place of the model of `staying`.
with_dropout_report <- function(estimate, design, frame) {
  staying <- estimate$staying
  estimate$staying <- NULL
  estimate$cautions <- dropout_cautions(staying, frame)
  estimate$dropout <- describe_staying(staying, design)
  if (estimate$dropout$left == 0) {
    inform("data", "No one drops out, so every weight for dropout is 1.")
  }
  estimate
}

# What the summary of a fit with `dropout` gains.
dropout_summary_fields <- function(fit, covariance, form) {
  dropout <- fit[["dropout"]]
  if (is.null(dropout)) {
    return(NULL)
  }
  table <- list(
    title = "Model of staying until the next visit (logit scale)", values = dropout$coefficients,
    note = paste0(
      "Dropouts: ", count_items(dropout$left, "subject"), ". The largest weight is ",
      format_signif(dropout$largest_weight, 3L), ", and the effective size is ",
      format_count(round(dropout$effective_size)), " of ", count_items(dropout$rows, "row"), "."
    )
  )
  list(dropout = dropout, model_table = if (dropout$left > 0) table)
}
