# Small-sample corrections of the sandwich, for every model.
#
# A subject's score is shrunk towards zero by its own pull on the estimates. With A the
# coefficients' information and A_i the subject's share of it, the corrections undo that with a
# function of the leverage A_i A^-1.

correction_names <- c(
  df = "degrees-of-freedom", kc = "Kauermann-Carroll", md = "Mancl-DeRouen", fg = "Fay-Graubard"
)

# A leverage above this is one, but for the error of the differences that it came from.
full_leverage <- 1 - 1e-6

# The probe is too large to keep in a fit, so it comes from a refit.
fitted_probe <- function(fit) {
  obstacle <- engine(fit)$no_leverage(fit)
  if (!is.null(obstacle)) {
    abort("unsupported", obstacle)
  }
  refit(fit, fit_design(fit))$probe
}

# The units' influences on all the parameters, with their scores for the coefficients corrected.
corrected_influence <- function(fit, correction) {
  probe <- fitted_probe(fit)
  units <- fit$subjects
  own <- seq_len(ncol(probe$basis))
  scores <- unit_totals(probe$scores, units)
  if (length(own) > 0L) {
    shares <- unit_totals(probe$shares(), units)
    total <- matrix(colSums(shares * unit_frequencies(units)), length(own))
    correct <- if (correction == "fg") {
      diagonal_correction(total, probe$basis)
    } else {
      matrix_correction(total, correction)
    }
    corrected <- vapply(seq_len(nrow(scores)), function(i) {
      correct(matrix(shares[i, ], length(own)), scores[i, own])
    }, numeric(length(own) + 1L))
    scores[, own] <- t(corrected[own, , drop = FALSE])
    warn_full_leverage(units, corrected[-own, ] > full_leverage)
  }
  tcrossprod(scores, probe$bread)
}

# Each returns a function of A_i and the score, which gives the corrected score and then the
# subject's largest leverage.
matrix_correction <- function(total, correction) {
  white <- whitening((total + t(total)) / 2)
  colour <- solve(t(white))
  power <- c(kc = -1 / 2, md = -1)[[correction]]
  function(share, score) {
    leverage <- eigen(crossprod(white, (share + t(share)) %*% white) / 2, symmetric = TRUE)
    # A direction that rests on this subject alone has no score to correct.
    factor <- ifelse(leverage$values > full_leverage, 0, (1 - leverage$values)^power)
    c(
      colour %*% leverage$vectors %*% (factor * crossprod(white %*% leverage$vectors, score)),
      leverage$values[[1L]]
    )
  }
}

# Fay and Graubard's uses the diagonal alone, so it is made in the reported coefficients.
diagonal_correction <- function(total, basis) {
  # Aliased and infinite coefficients are left out, by taking the basis's independent rows.
  unit_rows <- basis / pmax(sqrt(rowSums(basis^2)), .Machine$double.xmin)
  independent <- sort(qr(t(unit_rows), tol = 1e-12)$pivot[seq_len(ncol(basis))])
  reported <- t(basis[independent, , drop = FALSE])
  undo <- solve(reported, tol = 0)
  after <- solve(total, reported, tol = 0)
  cap <- 0.75 # The authors' own.
  function(share, score) {
    leverage <- rowSums((undo %*% share) * t(after))
    c(reported %*% (undo %*% score / sqrt(1 - pmin(leverage, cap))), 0)
  }
}

warn_full_leverage <- function(units, full) {
  if (any(full, na.rm = TRUE)) {
    whose <- if (is.null(units$cluster)) {
      name_subjects(units, which(full))
    } else {
      paste("the cluster of", name_subjects(units, match(which(full), units$cluster)))
    }
    warn(
      "data", "A coefficient rests on ", whose, " alone, so no robust standard error can show its ",
      "uncertainty. Use model-based errors for it, or merge the group."
    )
  }
}
