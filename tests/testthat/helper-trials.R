# One negative binomial count for each patient of a two-arm trial at several sites.
one_count_trial <- function(patients = 200, seed = 1) {
  withr::local_seed(seed)
  data <- data.frame(
    id = seq_len(patients), arm = c("control", "drug"), x = rnorm(patients),
    site = sample(20, patients, replace = TRUE), years = runif(patients, 0.3, 1)
  )
  mean <- data$years * exp(1.2 - 0.4 * (data$arm == "drug") + 0.3 * data$x)
  transform(data, y = rnbinom(patients, 2, mu = mean))
}

# The generators of the laws, which use nothing of the package.
source(system.file("validation", "laws", "draw.R", package = "longcount"), local = TRUE)

events_table <- function(..., seed = 1) withr::with_seed(seed, draw_events_table(...))

printed <- function(x) paste(trimws(capture.output(print(x))), collapse = " ")
