# Two biases that robust errors do not mend: confounding of an exposure by a subject's level, and
# dropout after high counts. It measures the checks for them, and the intervals of their remedies.
#
#   Rscript inst/validation/biases.R [--replicates=1000]
source("inst/validation/common.R")
options(longcount.threads = 1L)
replicates <- script_option("replicates", 1000L)

# Four visits for each subject, whose log rate is normal. The log odds of exposure at a visit are
# `confounding` times that subject's effect. Exposure has no effect, and nor has time.
draw_panel <- function(subjects, confounding = 0, mean = 0.5) {
  data <- data.frame(id = rep(seq_len(subjects), each = 4L), visit = 1:4)
  effect <- rnorm(subjects)[data$id]
  data$arm <- data$id %% 2L
  data$exposed <- rbinom(nrow(data), 1L, plogis(confounding * effect))
  data$y <- rpois(nrow(data), mean * exp(effect - 0.5))
  data
}

# A trial with a shared gamma frailty, in which high counts lead to dropout in either arm.
draw_trial <- function(subjects, slope = 1.2) {
  data <- data.frame(id = rep(seq_len(subjects), each = 4L), visit = 1:4)
  data$arm <- data$id %% 2L
  data$exposed <- rbinom(nrow(data), 1L, 0.5)
  data$y <- rpois(nrow(data), 3 * 0.7^data$arm * rgamma(subjects, 2, 2)[data$id])
  leaves <- runif(nrow(data)) < plogis(slope * (log1p(data$y) - 1.2) - 1.8)
  data[ave(leaves, data$id, FUN = cumsum) == leaves, ]
}

# A list of the `fit` that some code makes, and of its `warnings`.
recorded <- function(code) {
  warnings <- character()
  fit <- withCallingHandlers(suppressMessages(code), warning = function(warning) {
    warnings <<- c(warnings, conditionMessage(warning))
    invokeRestart("muffleWarning")
  })
  list(fit = fit, warnings = warnings)
}

covers_zero <- function(fit, term) prod(confint(fit, term)) < 0

confounded <- function(confounding) {
  function(subjects) {
    data <- draw_panel(subjects, confounding)
    default <- recorded(nbmixed(y ~ exposed + (1 | id), data, family = "poisson"))
    conditional <- recorded(mixpois(y ~ exposed, data, "id", conditional = TRUE))$fit
    misses <- !covers_zero(default$fit, "exposed")
    c(
      "Geometric mean of the mixed model's ratio" = coef(default$fit)[["exposed"]],
      "Its interval misses" = misses,
      "It misses with no warning of bias" = misses && !any(grepl("is biased", default$warnings)),
      "The conditional interval covers" = covers_zero(conditional, "exposed")
    )
  }
}

true_model <- function(fitter, draw) {
  function(subjects) c("Any warning" = length(recorded(fitter(draw(subjects)))$warnings) > 0L)
}

dropout <- function(slope) {
  function(subjects) {
    data <- draw_trial(subjects, slope)
    plain <- countgee(y ~ arm + visit, data, "id", "visit")
    weighted <- recorded(countgee(y ~ arm + visit, data, "id", "visit", dropout = ~ log1p(y)))$fit
    # This is check_model()'s test, without the simulations that take most of its time.
    package <- asNamespace("longcount")
    check <- package$dropout_test(plain, package$fit_design(plain))
    c(
      "Unweighted GEE covers the trend" = covers_zero(plain, "visit"),
      "Weighted GEE covers it" = covers_zero(weighted, "visit"),
      "The check of dropout fails" = check$p.value < package$single_test_level
    )
  }
}

studies <- list(
  "Strong confounding" = confounded(1.15),
  "Moderate confounding" = confounded(0.6),
  "Weak confounding" = confounded(0.25),
  "True mixed model" = true_model(
    function(data) nbmixed(y ~ exposed + (1 | id), data, family = "poisson"), draw_panel
  ),
  "True frailty model, with dropout" = true_model(
    function(data) mixpois(y ~ arm * visit + exposed, data, "id"), draw_trial
  ),
  "Dropout after high counts" = dropout(1.2),
  "Dropout by chance" = dropout(0)
)

cells <- expand.grid(subjects = c(100L, 1000L), design = names(studies), stringsAsFactors = FALSE)
outcomes <- Map(function(design, subjects) {
  means <- colMeans(do.call(rbind, for_each_seed(replicates, \(i) studies[[design]](subjects))))
  value <- ifelse(startsWith(names(means), "Geometric"), exp(means), 100 * means)
  data.frame(design, subjects, outcome = names(means), value, replicates)
}, cells$design, cells$subjects)
save_results(do.call(rbind, outcomes), "biases")
