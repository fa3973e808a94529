# Integrating a rate over each interval between visits.
#
# An interval is cut into pieces: a list of each one's `row`, `lower` and `upper`. A design's
# `slices` are the quadrature points of those pieces: a list of `x`, `offset` (with the log of the
# quadrature weight) and `row`. A row's mean is the sum over its slices.

# Rules on (0, 1). Lobatto's looks at the ends, so it sees a step that is close to one. The
# tanh-sinh rule, for a piece that starts at time zero, reaches down to 1e-275.
lobatto_rule <- local({
  inner <- sqrt(5 / 11 + c(2, -2) / 11 * sqrt(5 / 3))
  weight <- c(1 / 21, (124 + c(-7, 7) * sqrt(15)) / 350)
  list(
    at = (1 + c(1e-11 - 1, -inner, 0, rev(inner), 1 - 1e-11)) / 2,
    weight = c(weight, 256 / 525, rev(weight)) / 2
  )
})

tanh_sinh_rule <- local({
  step <- seq(-6, 3, by = 1 / 6)
  list(at = plogis(pi * sinh(step)), weight = dlogis(pi * sinh(step)) * pi * cosh(step) / 6)
})

whole_intervals <- function(frame, design) {
  row <- which(is.finite(design$offset + row_totals(design$x)))
  list(row = row, lower = frame[["(since)"]][row], upper = frame[["(visit)"]][row])
}

# Besides the slices, gives each one's `piece` and whether it is the `innermost` of a rule at zero.
piece_slices <- function(pieces, frame, contrasts) {
  at_zero <- pieces$lower == 0
  sizes <- ifelse(at_zero, length(tanh_sinh_rule$at), length(lobatto_rule$at))
  piece <- rep(seq_along(sizes), sizes)
  position <- sequence(sizes, ifelse(at_zero, length(lobatto_rule$at) + 1L, 1L))
  rule <- Map(c, lobatto_rule, tanh_sinh_rule)
  width <- (pieces$upper - pieces$lower)[piece]
  time <- pieces$lower[piece] + width * rule$at[position]
  slices <- design_at(frame, pieces$row[piece], time, contrasts)
  slices$offset <- slices$offset + log(width) + log(rule$weight[position])
  c(slices, list(
    row = pieces$row[piece], piece = piece, innermost = position == length(lobatto_rule$at) + 1L
  ))
}

abort_divergent <- function(frame, rows, why) {
  abort(
    "convergence", "The integral of the rate diverges at time zero in ",
    name_rows(frame, seq_len(nrow(frame)) %in% rows), ": ", why,
    ". Start the first interval later ",
    "with `since`, change the function of time, or use `rate = \"midpoint\"`."
  )
}

# Near zero the terms of a convergent integral fall away to nothing.
piece_integrals <- function(pieces, frame, contrasts, coefficients) {
  slices <- piece_slices(pieces, frame, contrasts)
  terms <- linear_predictor(slices, coefficients)
  integrals <- as.vector(rowsum(exp(terms), slices$piece))
  inner <- which(slices$innermost)
  fading <- terms[inner] <= terms[inner + 1L] &
    exp(terms[inner]) <= 1e-7 * integrals[slices$piece[inner]]
  if (!all(fading %in% TRUE) || !all(is.finite(integrals))) {
    abort_divergent(
      frame, c(slices$row[inner[!fading %in% TRUE]], pieces$row[!is.finite(integrals)]),
      "the fitted rate grows about as fast as 1 / time, or faster"
    )
  }
  integrals
}

# Halves each piece until that no longer changes its integral.
refine_pieces <- function(pieces, frame, contrasts, coefficients) {
  whole <- piece_integrals(pieces, frame, contrasts, coefficients)
  total <- numeric(nrow(frame))
  total[unique(pieces$row)] <- rowsum(whole, pieces$row, reorder = FALSE)
  settled <- take_rows(pieces, 0L)
  for (depth in seq_len(40L)) {
    middle <- (pieces$lower + pieces$upper) / 2
    halves <- list(
      row = rep(pieces$row, 2L), lower = c(pieces$lower, middle), upper = c(middle, pieces$upper)
    )
    parts <- piece_integrals(halves, frame, contrasts, coefficients)
    rough <- abs(rowSums(matrix(parts, ncol = 2L)) - whole) > 1e-10 * total[pieces$row]
    settled <- Map(c, settled, take_rows(pieces, !rough))
    pieces <- take_rows(halves, rep(rough, 2L))
    whole <- parts[rep(rough, 2L)]
    if (!any(rough)) {
      break
    }
  }
  Map(c, settled, pieces)
}

check_growth <- function(design, frame) {
  slices <- design$slices
  inner <- take_rows(slices[c("x", "row")], slices$innermost)
  for (j in seq_len(ncol(slices$x) * any(slices$innermost))) {
    wild <- !(abs(inner$x[, j]) <= 1e12 * max(abs(design$x[, j]), 1)) %in% TRUE
    if (any(wild)) {
      why <- paste(backtick(colnames(slices$x)[[j]]), "grows there faster than a logarithm")
      abort_divergent(frame, inner$row[wild], why)
    }
  }
}

# Replaces slices by one row each, with the same log mean and the same gradient of it.
collapse_slices <- function(rows, coefficients) {
  slices <- rows$slices
  known <- sort(unique(slices$row))
  group <- match(slices$row, known)
  terms <- linear_predictor(slices, coefficients)
  log_mean <- log_sum_by(terms, group)
  rows$slices <- NULL
  rows$x <- as.matrix(rows$x)
  rows$x[known, ] <- as.matrix(group_sums(slices$x, group, exp(terms - log_mean[group])))
  rows$offset[known] <- 0
  rows$offset[known] <- log_mean - linear_predictor(rows, coefficients)[known]
  rows
}

fitted_intervals <- function(fit, design, frame) {
  design <- add_intervals(design, frame)
  if (identical(fit$spec$options$rate, "integrated")) {
    pieces <- refine_pieces(whole_intervals(frame, design), frame, fit$contrasts, fit$coefficients)
    design$slices <- piece_slices(pieces, frame, fit$contrasts)
  }
  design
}
