# Integrating a rate over each interval between visits, by adaptive quadrature.
#
# The intervals are cut into pieces: a list of each piece's `row`, and its ends `lower` and `upper`.
# A design's `slices` are the quadrature nodes of those pieces: a list of their `x`, `offset` (with
# the log of the quadrature weight) and `row`. A row's mean is the sum of its slices' means.

# The Gauss-Lobatto rule with seven nodes, moved from (-1, 1) to (0, 1). It has a node at each end,
# so it detects a step in the rate that is close to an end. Those nodes are moved just inside, so
# that a step exactly at an end is not taken to be within the piece.
lobatto_rule <- local({
  end <- 1 - 1e-11
  inner <- sqrt(5 / 11 + c(2, -2) / 11 * sqrt(5 / 3))
  side_weights <- c(1 / 21, (124 + c(-7, 7) * sqrt(15)) / 350)
  nodes <- c(-end, -inner, 0, rev(inner), end)
  weights <- c(side_weights, 256 / 525, rev(side_weights))
  list(at = (1 + nodes) / 2, weight = weights / 2)
})

# The tanh-sinh rule on (0, 1), for a piece that starts at time zero, where the rate may be
# infinite. It is the trapezoidal rule in s, in steps of 1 / 6, after substituting plogis(pi
# sinh(s)) for the time. Its first node is at about 1e-275. Its last need only be about 2e-14 from
# one, since the rate is finite at that end.
tanh_sinh_rule <- local({
  s <- seq(-6, 3, by = 1 / 6)
  logit <- pi * sinh(s)
  list(at = plogis(logit), weight = dlogis(logit) * pi * cosh(s) / 6)
})

# The pieces to start from: the whole interval of each row whose covariates and offset are finite.
whole_intervals <- function(frame, design) {
  row <- which(is.finite(design$offset + row_totals(design$x)))
  list(row = row, lower = frame[["(since)"]][row], upper = frame[["(visit)"]][row])
}

# The slices of some `pieces`. The list also gives each slice's `piece`, and whether it is the
# `innermost` node of a piece that starts at time zero.
piece_slices <- function(pieces, frame, contrasts) {
  # The two rules are put end to end, and `node` is each slice's position among all their nodes.
  rules <- Map(c, lobatto_rule, tanh_sinh_rule)
  first_tanh_sinh <- length(lobatto_rule$at) + 1L
  from_zero <- pieces$lower == 0
  n_nodes <- ifelse(from_zero, length(tanh_sinh_rule$at), length(lobatto_rule$at))
  node <- sequence(n_nodes, from = ifelse(from_zero, first_tanh_sinh, 1L))
  piece <- rep(seq_along(n_nodes), n_nodes)

  row <- pieces$row[piece]
  width <- (pieces$upper - pieces$lower)[piece]
  time <- pieces$lower[piece] + width * rules$at[node]
  moments <- frame_at(frame, row, time)
  slices <- list(x = build_matrix(terms(frame), moments, contrasts))
  slices$offset <- frame_offset(moments) + log(width) + log(rules$weight[node])
  c(slices, list(row = row, piece = piece, innermost = node == first_tanh_sinh))
}

# The integral of the rate over each piece, at these `coefficients`. It stops if one diverges.
piece_integrals <- function(pieces, frame, contrasts, coefficients) {
  slices <- piece_slices(pieces, frame, contrasts)
  log_terms <- linear_predictor(slices, coefficients)
  integrals <- group_sums(exp(log_terms), slices$piece)

  # The terms of a convergent integral shrink to nothing toward time zero. So the innermost must be
  # no larger than the next, and below a chosen proportion of the integral.
  innermost <- which(slices$innermost)
  is_shrinking <- log_terms[innermost] <= log_terms[innermost + 1L]
  is_negligible <- exp(log_terms[innermost]) <= 1e-7 * integrals[slices$piece[innermost]]
  converges <- is_shrinking & is_negligible
  diverges <- is.na(converges) | !converges
  divergent_rows <- c(slices$row[innermost[diverges]], pieces$row[!is.finite(integrals)])
  if (length(divergent_rows) > 0L) {
    abort_divergent(
      frame, divergent_rows, "the fitted rate grows about as fast as 1 / time, or faster"
    )
  }
  integrals
}

# Cuts the `pieces` until they are accurate at these `coefficients`. A piece is halved if the sum
# over its halves differs from its integral by more than a tolerance times the integral of its whole
# row.
refine_pieces <- function(pieces, frame, contrasts, coefficients) {
  # This is a tenth of the relative error that ?mixpois states, since a row can have many pieces.
  tolerance <- 1e-10
  # So many halvings leave a piece with about 1e-12 of its width.
  most_halvings <- 40L
  integrals <- piece_integrals(pieces, frame, contrasts, coefficients)
  row_integrals <- group_sums(integrals, pieces$row, size = nrow(frame))
  accurate <- take_rows(pieces, 0L)
  for (depth in seq_len(most_halvings)) {
    # All the left halves come first, and then all the right halves.
    middle <- (pieces$lower + pieces$upper) / 2
    halves <- list(
      row = rep(pieces$row, 2L), lower = c(pieces$lower, middle), upper = c(middle, pieces$upper)
    )
    half_integrals <- piece_integrals(halves, frame, contrasts, coefficients)
    finer_integrals <- rowSums(matrix(half_integrals, ncol = 2L))
    is_rough <- abs(finer_integrals - integrals) > tolerance * row_integrals[pieces$row]

    accurate <- Map(c, accurate, take_rows(pieces, !is_rough))
    pieces <- take_rows(halves, rep(is_rough, 2L))
    integrals <- half_integrals[rep(is_rough, 2L)]
    if (!any(is_rough)) {
      break
    }
  }
  # Any piece that is still rough after the last halving is kept as it is.
  Map(c, accurate, pieces)
}

# Stops if a column of the model matrix grows toward time zero faster than a logarithm, as 1 / time
# does. At the innermost node a logarithm is only about -630, so the test is whether a column is
# there more than 1e12 times its size at the midpoints.
check_growth_at_zero <- function(design, frame) {
  slices <- design$slices
  if (!any(slices$innermost)) {
    return(invisible())
  }
  innermost <- take_rows(slices[c("x", "row")], slices$innermost)
  for (j in seq_len(ncol(slices$x))) {
    usual_size <- max(abs(design$x[, j]), 1)
    is_moderate <- abs(innermost$x[, j]) <= 1e12 * usual_size
    too_large <- is.na(is_moderate) | !is_moderate
    if (any(too_large)) {
      why <- paste(backtick(colnames(slices$x)[[j]]), "grows there faster than a logarithm")
      abort_divergent(frame, innermost$row[too_large], why)
    }
  }
}

# Stops because the integral diverges in the frame's rows with the numbers `rows`.
abort_divergent <- function(frame, rows, why) {
  is_divergent <- seq_len(nrow(frame)) %in% rows
  abort(
    "convergence", "The integral of the rate diverges at time zero in ",
    name_rows(frame, is_divergent), ": ", why, ". Start the first interval later ",
    "with `since`, change the function of time, or use `rate = \"midpoint\"`."
  )
}

# The `design` of a frame, in_visit_order(). If the fit's rate is integrated, it also gains slices
# that are accurate at the fit's coefficients.
with_fitted_intervals <- function(fit, design, frame) {
  design <- in_visit_order(design, frame)
  if (identical(fit$spec$options$rate, "integrated")) {
    pieces <- refine_pieces(whole_intervals(frame, design), frame, fit$contrasts, fit$coefficients)
    design$slices <- piece_slices(pieces, frame, fit$contrasts)
  }
  design
}

# Puts each subject's rows in the order of any visits, whose times become the design's.
in_visit_order <- function(design, frame) {
  if (has_intervals(frame) && !is.null(design$panel)) {
    design$time <- frame[["(visit)"]]
    design$panel <- new_panel(frame[["(id)"]], design$time)
  }
  design
}

# The `rows` of new_prediction() for mixpois(). An integrated rate gives the count of an interval.
mixpois_rows <- function(fit, newdata, type, level) {
  rows <- prediction_rows(fit, newdata, type, level)
  if (type == "rate") {
    return(rows)
  }
  rows <- with_fitted_intervals(fit, rows, rows$frame)
  if (is.null(rows$slices)) rows else collapse_slices(rows, fit$coefficients)
}
