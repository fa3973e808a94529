# The calls to sandwich, lmtest, car, multcomp and mice. See partners.R.

# Each subject's area, in the order of the rows of estfun().
subject_areas <- function(fit, table, fitted_rows) {
  areas <- table[fitted_rows, "area"]
  subject <- fit$subjects$of_row
  if (anyDuplicated(subject) > 0L) areas[match(seq_len(max(subject)), subject)] else areas
}

# sandwich() takes the subjects as its units, whatever clusters the fit has.
by_subject <- function(fit) {
  fit$subjects$cluster <- NULL
  fit
}

testing_calls <- list(
  sandwich = law_call(
    agree(sandwich::sandwich(fit), own_covariance(by_subject(fit), type = "robust")),
    "coefficients", "unit"
  ),
  vcov_hc = law_call(
    agree(
      lapply(c("HC0", "HC1"), \(type) sandwich::vcovHC(fit, type = type)),
      lapply(c("none", "df"), \(x) own_covariance(fit, type = "robust", correction = x))
    ),
    "coefficients", "unit"
  ),
  vcov_cl = law_call(
    agree(
      sandwich::vcovCL(fit, subject_areas(fit, table, row.names(fit$model)), cadjust = FALSE),
      own_covariance(fit, cluster = ~area, data = table)
    ),
    "coefficients", "unit"
  ),
  vcov_bs = law_call({
    theirs <- withr::with_seed(1L, sandwich::vcovBS(fit, R = 2))
    ours <- withr::with_seed(1L, vcov(bootstrap_fit(fit, 2, "subject")))
    agree(theirs, ours[!is.na(coef(fit)), !is.na(coef(fit))])
  }, "draws", "coefficients", "unit"),
  vcov_hac = law_call(sandwich::vcovHAC(fit)),
  vcov_cr = law_call(clubSandwich::vcovCR(fit, table$area, "CR2")),
  coeftest = law_call(
    agree(
      list(lmtest::coeftest(fit, df = 20)[, 2L], lmtest::coefci(fit, level = 0.9)),
      list(sqrt(diag(vcov(fit))), coef(fit) + sqrt(diag(vcov(fit))) %o% qnorm(c(0.05, 0.95)))
    ),
    "coefficients", "unit"
  ),
  waldtest = law_call({
    smaller <- without_x(fit, table)
    # A part that has the mean's terms loses `x` too.
    lost <- setdiff(names(fit$coefficients), names(smaller$coefficients))
    agree(lmtest::waldtest(fit, smaller)$Chisq[[2L]], wald_statistic(fit, lost))
  }),
  lrtest = law_call({
    smaller <- without_x(fit, table)
    agree(lmtest::lrtest(fit, smaller)$Chisq[[2L]], 2 * abs(logLik(fit) - logLik(smaller)))
  }),
  car = law_call({
    by_term <- car::Anova(fit, type = 3, singular.ok = TRUE)
    restrictions <- diag(length(coef(fit)))[names(coef(fit)) %in% x_terms(fit), !is.na(coef(fit))]
    by_hypothesis <- car::linearHypothesis(fit, restrictions, singular.ok = TRUE)
    agree(
      c(by_term[grep(of_x, row.names(by_term)), "Chisq"], by_hypothesis$Chisq[[2L]]),
      rep(wald_statistic(fit), 2L)
    )
  }),
  multcomp = law_call({
    errors <- if_robust(fit, "robust")
    pairs <- multcomp::glht(fit, multcomp::mcp(arm = "Tukey"), vcov. = errors)
    ours <- arm_row(tidy(fit, type = errors))
    agree(list(coef(pairs), sqrt(vcov(pairs))), list(coef(fit)[[ours$term]], ours$std.error))
  }, "coefficients"),
  mice = law_call(
    agree(
      with(mice::pool(mice::as.mira(list(fit, fit)))$pooled, lapply(list(estimate, ubar), sort)),
      with(tidy(fit), lapply(list(estimate, std.error^2), sort))
    ),
    "coefficients", "unit"
  )
)
