#' Simulate counts from a fit
#'
#' Draws new random effects for every subject, and then new counts for the rows that were fitted.
#' A GEE fit has no distribution, so its counts are negative binomial with the fitted mean and
#' variance, joined by a normal copula; their correlation is a little below the working one.
#'
#' @param object A fit.
#' @param nsim A whole number of replicates.
#' @param seed `NULL` to continue the current random stream, or a number for [set.seed()], in which
#'   case the stream is put back afterwards.
#' @param ... Unused.
#'
#' @return A data frame with a column `sim_1`, `sim_2`, ... for each replicate and the rows in the
#'   order of the data. Its attribute `seed` is as for [stats::simulate()].
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' replicates <- simulate(fit, nsim = 200, seed = 1)
#' quantile(colSums(replicates == 0))
#' sum(seizures$count == 0)
#' @export
simulate.longcount <- function(object, nsim = 1, seed = NULL, ...) {
  object <- upgrade_fit(object)
  check_number(nsim, 1, whole = TRUE)
  warn_simulated_weights(object)
  design <- fit_design(object)
  with_seed(seed, {
    counts <- vapply(
      seq_len(nsim), function(i) as.double(engine(object)$simulate(object, design)), object$y
    )
    counts <- matrix(counts, ncol = nsim, dimnames = list(NULL, paste0("sim_", seq_len(nsim))))
    as.data.frame(by_row(object, counts))
  })
}

warn_simulated_weights <- function(fit) {
  if (any(subject_frequencies(fit$subjects) != 1)) {
    warn(
      "data", "Each subject is simulated once, whatever its weight, so a weighted refit would ",
      "vary too much. bootstrap_fit() simulates as many subjects as the weights stand for."
    )
  }
}
