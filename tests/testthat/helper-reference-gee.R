# One subject's derivative matrix, working covariance and residuals.
gee_parts <- function(x, y, beta, correlation, theta = Inf) {
  mu <- drop(exp(x %*% beta))
  deviation <- sqrt(mu + mu^2 / theta)
  list(
    d = x * mu, v = correlation * tcrossprod(deviation), e = y - mu, pearson = (y - mu) / deviation
  )
}

# The sandwich as its papers write it, with each subject's hat matrix.
reference_sandwich <- function(parts, correction = "none") {
  shares <- lapply(parts, function(s) crossprod(s$d, solve(s$v, s$d)))
  bread <- solve(Reduce(`+`, shares))
  scores <- t(mapply(function(s, share) {
    rest <- diag(length(s$e)) - s$d %*% bread %*% t(solve(s$v, s$d))
    root <- t(chol(s$v))
    halved <- eigen(solve(root, rest %*% root), symmetric = TRUE)
    e <- switch(correction,
      md = solve(rest, s$e),
      kc = root %*% halved$vectors %*%
        (crossprod(halved$vectors, solve(root, s$e)) / sqrt(halved$values)),
      s$e
    )
    crossprod(s$d, solve(s$v, e)) /
      if (correction == "fg") sqrt(1 - pmin(0.75, diag(share %*% bread))) else 1
  }, parts, shares))
  list(bread = bread, scores = scores, covariance = bread %*% crossprod(scores) %*% bread)
}

# The parts of every subject of a fit to frailty_panel(), for a function that gives correlations.
fitted_gee_parts <- function(fit, data, correlation, theta = Inf, beta = coef(fit)) {
  lapply(split(seq_len(nrow(data)), data$id), function(rows) {
    gee_parts(
      model.matrix(fit)[rows, , drop = FALSE], data$y[rows], beta, correlation(data$time[rows]),
      theta
    )
  })
}
