said_of <- function(values) reading(check_labels(printable_text(values), "`arm`"))$said

stray_labels <- c(
  "<b>placebo</b>", "<span style=\"color:red\">placebo</span>", "placebo<br/>", "placebo&nbsp;",
  "**placebo**", "_placebo_", "~~placebo~~", "\033[31mplacebo\033[0m", "pla\tcebo", "pla\ncebo",
  "placebo\r", "pla\u2028cebo", "placebo\001"
)

test_that("a label with stray characters is named beside its clean twin", {
  for (label in c(stray_labels, "pla cebo", "\"placebo\"", "'placebo'")) {
    said <- said_of(c("placebo", "drug", label))
    expect_match(said, paste("\"placebo\" and", quoted(label)), fixed = TRUE)
  }
})

test_that("a label with stray characters is named when it has no twin", {
  for (label in stray_labels) {
    expect_match(said_of(c("drug", label)), paste("the label", quoted(label)), fixed = TRUE)
  }
})

test_that("sound labels with signs in them pass", {
  sound <- list(
    c("<5", "5-10", ">10"), c("<none>", "<other>", "<LOD>"), c("*1/*1", "*1/*2", "*2/*2"),
    c("A", "A*"), c("A&E", "R&D;"), c("a<b", "a>b"), c("1 11", "11 1"), c("1.5", "15"),
    c("_a", "a_b_"), c("*", "**", "***"), c("+", "-"), c("St John's", "Z\u00fcrich")
  )
  for (values in sound) {
    expect_identical(said_of(values), character())
  }
})

test_that("a blank label is named as such", {
  expect_match(said_of(c("drug", " ")), "blank labels")
})

test_that("bytes that are not text are named", {
  for (label in c("caf\xe9", "caf\ufffd", "\u00ef\u00bb\u00bfplacebo")) {
    expect_match(said_of(c("drug", label)), "fileEncoding")
  }
})

for (model in names(c(count_models, event_models))) {
  test_that(paste0(model, ": a label with a tab in it gets one warning"), {
    data <- transform(frailty_panel(20), arm = ifelse(arm, "drug", "placebo"))
    data$arm[[2]] <- "pla\tcebo"
    said <- reading(fit_model(model, y ~ arm, data))$said
    expect_length(grep("\"pla\\tcebo\"", said, fixed = TRUE), 1)
  })
}

test_that("stray text in a label never gives an error or warning from elsewhere", {
  withr::local_seed(1)
  for (trial in 1:200) {
    values <- c("placebo", "drug", with_stray_text(with_stray_text("placebo")))
    expect_type(reading(check_text_column(values, "`arm`", TRUE))$said, "character")
  }
})

test_that("the quick screen sets aside no label that has a fault", {
  withr::local_seed(1)
  pieces <- c("a", "A", "b", "1", " ", ".", "*", "_", "`", "~~", "'", "\t", "<i>", "&lt;", "\uff41")
  for (trial in 1:200) {
    values <- unique(replicate(6, paste(sample(pieces, sample(3, 1), TRUE), collapse = "")))
    expect_identical(label_problem(doubtful_labels(values)), label_problem(values))
  }
})
