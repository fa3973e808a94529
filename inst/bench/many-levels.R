# Times each kind of model, and its small-sample correction, with few centres and with many.
#
#   Rscript inst/bench/many-levels.R
source("inst/validation/common.R")
options(longcount.check = FALSE)

patients <- 3000L
visits <- 5L
models <- list(
  mixpois = quote(mixpois(y ~ arm + centre, counts, id)),
  "countgee, AR(1)" = quote(countgee(y ~ arm + centre, counts, id, time, correlation = "ar1")),
  corgamma = quote(corgamma(y ~ arm + centre, counts, id, time)),
  "nbmixed, intercept" = quote(nbmixed(y ~ arm + centre + (1 | id), counts)),
  "nbmixed, crossed" = quote(nbmixed(y ~ arm + centre + (1 | id) + (1 | rater), counts)),
  "recurrent, AG" = quote(recurrent(Surv(start, stop, event) ~ arm + centre, events, id))
)

simulate_tables <- function(centres) {
  set.seed(1)
  people <- data.frame(arm = rbinom(patients, 1L, 0.5), centre = gl(centres, 1L, patients))
  id <- rep(seq_len(patients), each = visits)
  counts <- cbind(people[id, ], id, time = seq_len(visits), rater = sample(50L, length(id), TRUE))
  drift <- c(t(rcorgamma(patients, rep(3, visits), 0.5, 0.8)))
  counts$y <- drift + rpois(length(id), exp(rnorm(50L, 0, 0.5))[counts$rater])
  list(counts = counts, events = simulate_events(people, 4, runif(patients, 0.5, 1.5), xi = 0.5))
}

seconds <- function(task) median(replicate(3L, system.time(task())[["elapsed"]]))

time_model <- function(model, centres) {
  tables <- simulate_tables(centres)
  run <- function() eval(models[[model]], tables)
  fit <- run()
  crossed <- endsWith(model, "crossed")
  correction <- if (crossed) NA else seconds(function() vcov(fit, "robust", correction = "md"))
  data.frame(model, centres, fit = seconds(run), correction)
}

cases <- expand.grid(centres = c(12L, 300L), model = names(models), stringsAsFactors = FALSE)
save_results(do.call(rbind, Map(time_model, cases$model, cases$centres)), "many-levels")
