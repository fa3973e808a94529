trial <- data.frame(id = rep(1:40, each = 4), visit = 1:4, y = c(0, 2, 5, 1, 3))
trial$arm <- ifelse(trial$id %% 2 == 0, "drug", "placebo")

# What the check of text columns says of `arm` in a frame whose subjects are given by `id`.
said_of <- function(data) {
  frame <- model.frame(y ~ arm, data, id = id, na.action = na.pass)
  reading(check_text_columns(frame))$said
}

with_arm <- function(rows, label, data = trial) {
  data$arm[rows] <- label
  data
}

for (model in names(c(count_models, event_models))) {
  test_that(paste0(model, ": a subject's one row in the other arm is named"), {
    data <- transform(frailty_panel(20), arm = ifelse(arm, "drug", "placebo"))
    expect_warning(
      fit_model(model, y ~ arm, with_arm(2, "drug", data)),
      "`arm` is \"drug\" in row 2, but \"placebo\" in the other rows of `id` 1",
      class = "longcount_warning"
    )
  })
}

test_that("a misspelling is named in any of its subject's rows", {
  for (row in 1:4) {
    expect_match(said_of(with_arm(row, "plcebo")), paste("\"plcebo\" in row", row))
  }
})

test_that("the order of the rows and the class of the columns do not matter", {
  withr::local_seed(1)
  data <- with_arm(6, "placebo")[sample(nrow(trial)), ]
  expect_match(said_of(data), "\"placebo\" in row 6, but \"drug\" in the other rows of `id` 2")
  expect_identical(said_of(transform(data, arm = factor(arm), id = paste(id))), said_of(data))
})

test_that("further slips are listed", {
  expect_match(said_of(with_arm(c(2, 10), "drug")), "also stands alone in row 10")
})

test_that("missing labels and ids are passed over", {
  data <- with_arm(c(2, 5), c("drug", NA))
  data$id[[9]] <- NA
  expect_match(said_of(data), "\"drug\" in row 2,")
})

test_that("of a subject's two rows, only a label that no other row has is named", {
  pairs <- trial[trial$visit <= 2, ]
  expect_match(said_of(with_arm(1, "plcebo", pairs)), "\"plcebo\" in row 1,")
  expect_length(said_of(with_arm(1, "drug", pairs)), 0)
})

test_that("a covariate that is meant to change within subjects passes", {
  changing <- with(trial, list(
    crossover = ifelse((id + (visit > 2)) %% 2 == 0, "drug", "placebo"),
    visit_name = paste("visit", visit),
    baseline = ifelse(visit == 1, "untreated", arm),
    rare_event = ifelse(id == 3 & visit == 2, "ill", "well"),
    switchers = ifelse(id == 1 & visit > 2 | id == 3 & visit > 3, "drug", arm),
    late_rescue = ifelse(id %% 5 == 0 & visit == 4, "rescue", arm)
  ))
  for (values in changing) {
    expect_length(said_of(transform(trial, arm = values)), 0)
  }
})

test_that("a misspelling is named in a column that also has a real change", {
  expect_match(said_of(with_arm(c(3, 4, 6), c("drug", "drug", "durg"))), "\"durg\" in row 6,")
})

test_that("subjects whose ids start again in each site are told apart", {
  data <- transform(with_arm(2, "drug"), site = (id - 1) %/% 5, id = (id - 1) %% 5)
  frame <- model.frame(y ~ arm + site + id, data)
  expect_warning(
    check_text_columns(frame, c("site", "id")), "`site` 0 and `id` 0", class = "longcount_warning"
  )
})

test_that("a label in the zero part alone is named", {
  data <- with_arm(2, "placebo", zero_panel(20))
  said <- reading(nbmixed(y ~ x + (1 | id), data, zero = ~arm))$said
  expect_length(grep("`arm` is \"placebo\" in row 2", said), 1)
})

test_that("any one changed row of a subject with three or more is the row that is named", {
  withr::local_seed(1)
  for (turn in 1:100) {
    id <- sample(rep(1:12, sample(3:6, 12, replace = TRUE)))
    data <- data.frame(id, y = 1, arm = c("low", "high", "none")[id %% 3 + 1])
    row <- sample(nrow(data), 1)
    label <- sample(setdiff(c("low", "high", "none", "hihg"), data$arm[[row]]), 1)
    expect_match(said_of(with_arm(row, label, data)), paste0(quoted(label), " in row ", row, ","))
  }
})
