graded <- transform(seizures, grade = cut(baseline, c(0, 15, 35, Inf), ordered_result = TRUE))
noted <- function(fit) any(grepl("do not compare a level", summary(fit)$notes))

ordered_arms <- transform(seizures, treatment = ordered(treatment))
ordered_fit <- countgee(count ~ treatment, ordered_arms, id)

test_that("an ordered factor's ratios come with a note", {
  expect_true(noted(ordered_fit))
  expect_message(rate_ratios(ordered_fit), "list(treatment = \"contr.treatment\")", fixed = TRUE)
})

test_that("the note's remedy gives the levels' ratios, with no note", {
  mended <- update(ordered_fit, contrasts = list(treatment = "contr.treatment"))
  expect_false(noted(mended))
  ratios <- expect_silent(rate_ratios(mended))
  means <- tapply(seizures$count, seizures$treatment, mean)
  expect_equal(
    ratios$estimate[ratios$term == "treatmentprogabide"], means[["progabide"]] / means[["placebo"]]
  )
})

test_that("the note follows the coding, however it was chosen", {
  with_contrast <- function(x) countgee(count ~ grade, graded, id, contrasts = list(grade = x))
  expect_true(noted(with_contrast("contr.sum")))
  expect_true(noted(with_contrast(contr.helmert)))
  expect_false(noted(with_contrast("contr.SAS")))
  expect_false(noted(with_contrast(contr.treatment(3, base = 2))))
})

test_that("a term with a column for every level gets no note", {
  expect_false(noted(countgee(count ~ 0 + grade, graded, id)))
  expect_false(noted(countgee(count ~ grade:baseline, graded, id)))
})

test_that("an ordered factor in the dispersion part gets the note", {
  quiet <- longcount_control(check = FALSE)
  expect_true(noted(nbmixed(count ~ treatment, graded, dispersion = ~grade, control = quiet)))
})

test_that("the remedy quotes a factor that is made in the formula", {
  events <- recurrent(Surv(time, event) ~ ordered(treatment), attacks, id)
  expect_message(rate_ratios(events), "list(\"ordered(treatment)\" = ", fixed = TRUE)
})

test_that("imputations keep the note", {
  trial <- aggregate(count ~ id + treatment + grade, graded, sum)
  trial$time <- rep_len(c(1, 0.5), nrow(trial))
  fit <- nbmixed(count ~ treatment + grade, trial, exposure = time)
  set.seed(1)
  imputed <- impute_dropouts(fit, treatment, "placebo", planned = 1, imputations = 3)
  expect_message(rate_ratios(imputed), "`grade` are polynomial")
  expect_output(print(imputed), "`grade` are polynomial")
})
