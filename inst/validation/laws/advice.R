# Law 9: a remedy runs when pasted, whatever the user's names, and leads to a sound model.

# Names that are no R names, or that a careless paste would break.
odd_names <- c(
  y = "n of `events`", id = "patient  id", arm = "study arm", time = "week (no.)",
  site = "site:code",
  dose = "dose %", stop = "time, end"
)

with_odd_names <- function(call) do.call(substitute, list(call, lapply(odd_names, as.symbol)))

# Counts whose subjects and sites differ in their slopes, and in the effects of a nominal factor.
misfitting_table <- function(shape) {
  if (shape == "events") {
    return(draw_events_table(150L, xi = 2, alpha = 1))
  }
  data <- draw_counts_table(100L, 6L, intercept = 0.5, slope = 0.8, zeros = 0.15)
  data$kind <- factor(c("oak", "ash", "elm")[1L + data$time %% 3L])
  data
}

# The warning must have three lines at most, the last of them a call if it has one.
warning_remedy <- function(text) {
  lines <- strsplit(text, "\n", fixed = TRUE)[[1L]]
  if (length(lines) > 3L) {
    stop("The warning has ", length(lines), " lines.")
  }
  trimws(lines[startsWith(lines, " ")])
}

remedy_problem <- function(remedy, env, from_warning) {
  call <- str2lang(remedy)
  if ("as.numeric" %in% all.names(call)) {
    return("puts a line through the codes of a factor")
  }
  if (identical(call[[1L]], quote(confint))) {
    call[[2L]]$replicates <- 2L
  }
  found <- outcome_of(call, env)
  if (found$status != "ok") {
    return(paste0(found$status, ": ", found$message, " from ", remedy))
  }
  sizes <- found$warnings[names(found$warnings) == "longcount_misfit"]
  if (from_warning && length(sizes) > 0L) paste("warns again:", remedy)
}

law_advice_runs <- function(model) {
  set.seed(1L)
  shape <- law_models[[model]]$shape
  case <- with_call_values(list(
    model = model, table = "misfitting", seed = 1L, arguments = list(),
    terms = c("arm", if (shape == "counts") c("dose", "kind") else "x"),
    data = as_designed(misfitting_table(shape), model)
  ))
  case$visits <- 6L
  env <- list2env(case[fit_values], parent = environment(law_advice_runs))
  renamed <- names(case$data) %in% names(odd_names)
  env$study <- `names<-`(
    case$data, replace(names(case$data), renamed, odd_names[names(case$data)[renamed]])
  )
  fitted <- outcome_of(with_odd_names(case_call(case)), env)
  if (fitted$status != "ok") {
    return(breach(9L, case, "fit", paste0(fitted$status, ": ", fitted$message)))
  }
  # No object in `env` holds the fit, so a remedy cannot lean on its name.
  check_breaches(9L, case, fitted$value, list(
    warning = function(fit, case) {
      misfits <- fitted$warnings[names(fitted$warnings) == "longcount_misfit"]
      unlist(lapply(unlist(lapply(misfits, warning_remedy)), remedy_problem, env, TRUE))
    },
    check = function(fit, case) {
      checks <- check_model(fit)
      remedies <- utils::head(stats::na.omit(checks$remedy[!checks$holds]), 1L)
      unlist(lapply(remedies, remedy_problem, env, FALSE))
    },
    summary = function(fit, case) {
      warned <- any(grepl("tandard errors", fitted$warnings))
      if (warned != !is.null(summary(fit)$misfit)) "disagrees with the warning"
    }
  ))
}
