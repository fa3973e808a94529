# simulate() for a model of counts.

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
#' @param re.form As in lme4. `NA` or `~0` draws new random effects. `NULL` holds each subject's at
#'   its estimate, so that the counts are drawn about `fitted(object, level = "subject")`.
#' @param ... Must be empty.
#'
#' @return A data frame with a column `sim_1`, `sim_2`, ... for each replicate and the rows in the
#'   order of the data. Its attribute `seed` is as for [stats::simulate()].
#' @examples
#' fit <- mixpois(count ~ treatment + log(baseline), seizures, id = id)
#' replicates <- simulate(fit, nsim = 200, seed = 1)
#' quantile(colSums(replicates == 0))
#' sum(seizures$count == 0)
#' @export
simulate.longcount <- function(object, nsim = 1, seed = NULL, ..., re.form = NA) {
  check_dots(..., .advice = c(use.u = "Use `re.form = NULL`."))
  object <- upgrade_fit(object)
  check_number(nsim, 1, whole = TRUE)
  check_memory(nsim, length(object$y), "nsim")
  warn_simulated_weights(object)
  warn_stand_in(object)
  design <- fit_design(object)
  distribution <- engine(object)$counts
  draw_once <- if (re_form_level(re.form) == "subject") {
    distribution$subject_sampler(object, design)
  } else {
    function() distribution$simulate(object, design)
  }
  with_seed(seed, {
    counts <- matrix(0, length(object$y), nsim)
    colnames(counts) <- paste0("sim_", seq_len(nsim))
    for (i in seq_len(nsim)) {
      counts[, i] <- draw_once()
    }
    as.data.frame(by_row(object, counts))
  })
}

# Warns if the fit has frequency weights, which a simulation of its rows cannot honour.
warn_simulated_weights <- function(fit) {
  if (any(subject_frequencies(fit$subjects) != 1)) {
    warn(
      "data", "Each subject is simulated once, whatever its weight, so a weighted refit would ",
      "vary too much. bootstrap_fit() simulates as many subjects as the weights stand for."
    )
  }
}
