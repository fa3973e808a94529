# Law 7: every formula argument, and every column argument, is read alike.

# Each has a call in which `TERM` stands for what is tried, and says what it `honours`.
formula_arguments <- list(
  mixpois = list(call = quote(mixpois(y ~ TERM, study, id)), honours = "offset"),
  corgamma = list(call = quote(corgamma(y ~ TERM, study, id, time)), honours = c("offset", "bar")),
  nbmixed = list(call = quote(nbmixed(y ~ TERM, study)), honours = c("offset", "bar")),
  countgee = list(call = quote(countgee(y ~ TERM, study, id)), honours = "offset"),
  dropout = list(
    call = quote(countgee(y ~ arm, leavers, id, time, dropout = ~TERM)),
    honours = c("offset", "response")
  ),
  zero = list(call = quote(nbmixed(y ~ arm, study, zero = ~TERM)), honours = c("offset", "bar")),
  dispersion = list(call = quote(nbmixed(y ~ arm, study, dispersion = ~TERM)), honours = "offset"),
  empirical_rate = list(call = quote(empirical_rate(y ~ TERM, study, id, visit = time))),
  recurrent = list(
    call = quote(recurrent(Surv(start, stop, y) ~ TERM, events, id)),
    honours = c("offset", "strata")
  ),
  serial = list(
    call = quote(recurrent(Surv(start, stop, y) ~ TERM, events, id, model = "corgamma")),
    honours = c("offset", "strata", "bar")
  ),
  varying = list(call = quote(recurrent(Surv(start, stop, y) ~ arm, events, id, varying = ~TERM))),
  death = list(honours = "offset", call = quote(recurrent(
    Surv(start, stop, y) ~ arm, events, id, model = "joint", terminal = death, death = ~TERM
  ))),
  censoring = list(call = quote(recurrent(
    Surv(start, stop, y) ~ arm, events, id, model = "ghosh_lin", terminal = death, censoring = ~TERM
  ))),
  mean_cumulative = list(call = quote(mean_cumulative(Surv(start, stop, y) ~ TERM, events, id))),
  while_alive_rate = list(call = quote(
    while_alive_rate(Surv(start, stop, y) ~ TERM, events, id, terminal = death, horizon = 1)
  )),
  rate_test = list(call = quote(rate_test(Surv(start, stop, y) ~ TERM, events, id)))
)

# Each term is honoured where its `kind` is, and is otherwise refused in words that match `named`.
tried_terms <- list(
  list(term = quote(arm + offset(x)), kind = "offset", named = "offset"),
  list(term = quote(arm + stats::offset(x)), kind = "offset", named = "offset"),
  list(term = quote(arm + (1 | id)), kind = "bar", named = "1 \\| id"),
  list(term = quote(arm + strata(region)), kind = "strata", named = "strata"),
  list(term = quote(arm - offset(x)), named = "offset"),
  list(term = quote(arm:offset(x)), named = "offset"),
  list(term = quote(arm | region), named = "`zero`"),
  list(term = quote(arm + (x | 1)), named = "x \\| 1"),
  list(term = quote(arm + (1 | site + id)), named = "site \\+ id"),
  list(term = quote(arm + lag(x)), named = "lag\\(x\\)"),
  list(term = quote(arm + I(dplyr::lead(x)^2)), named = "lead\\(x\\)"),
  list(term = quote(arm + c(0, diff(x))), named = "diff\\(x\\)"),
  list(term = quote(arm + s(x)), named = "s\\(x\\)"),
  list(term = quote(arm + cluster(site)), named = "cluster\\(site\\)"),
  list(term = quote(arm + I(y > 0)), kind = "response", named = "y > 0"),
  list(term = quote(arm + x:log(stop)), named = "stop")
)

formula_values <- function() {
  env <- spelling_values()
  env$events$y <- env$events$event
  env$leavers <- with_dropout(env$study, 0.15)
  env
}

with_term <- function(call, term) do.call(substitute, list(call, list(TERM = term)))

term_problem <- function(argument, tried, env) {
  found <- outcome_of(with_term(argument$call, tried$term), env)
  if (!isTRUE(tried$kind %in% argument$honours)) {
    named <- found$status == "refused" && grepl(tried$named, found$message)
    return(if (!named) paste("is not refused by name:", found$status, found$message))
  }
  if (found$status != "ok") {
    return(paste0(found$status, ": ", found$message))
  }
  # An honoured term changes the fit, and is no covariate.
  plain <- outcome_of(with_term(argument$call, quote(arm)), env)$value
  covariates <- function(fit) grep("^stratum", tidy(fit)$term, invert = TRUE, value = TRUE)
  same_terms <- identical(covariates(found$value), covariates(plain))
  if (!same_terms || identical(tidy(found$value), tidy(plain))) "is not honoured"
}

# A dot is the other columns in the main formula, and the mean's terms in any other.
dot_problem <- function(argument, env) {
  in_main <- "TERM" %in% all.vars(argument$call[[2L]])
  others <- setdiff(names(eval(argument$call[[3L]], env)), c("arm", all.vars(argument$call[[2L]])))
  dot <- if (in_main) str2lang(paste(c(".", others), collapse = " - ")) else quote(.)
  found <- lapply(
    c(dot, quote(arm)), function(term) outcome_of(with_term(argument$call, term), env)
  )
  outcome_difference(found[[1L]], found[[2L]], NULL, TRUE, 1e-8)
}

law_formulas_alike <- function() {
  env <- formula_values()
  join_breaches(Map(function(argument, name) {
    case <- list(model = name, table = "clean", seed = 1L)
    by_term <- lapply(tried_terms, function(tried) {
      breach(7L, case, deparse1(tried$term), term_problem(argument, tried, env))
    })
    rbind(join_breaches(by_term), breach(7L, case, ".", dot_problem(argument, env)))
  }, formula_arguments, names(formula_arguments)))
}

# Calls in which `TERM` names groups, and the spellings of one grouping by two numeric codes.
grouping_arguments <- alist(
  id = vcov(countgee(y ~ arm, study, id = TERM)),
  cluster = vcov(nbmixed(y ~ arm, study, cluster = TERM)),
  vcov = vcov(nbmixed(y ~ arm, study), cluster = ~TERM),
  patients = marginal_rates(nbmixed(y ~ arm + time, study), arm, id = TERM)$patients,
  strata = coef(recurrent(Surv(time - 1, time, y > 2) ~ dose + strata(TERM), study, id))
)

grouping_spellings <- alist(
  site:place, site / place, site + place, site * place, site - place, (site):place, ~ site:place
)

law_groups_alike <- function() {
  env <- formula_values()
  join_breaches(Map(function(call, name) {
    expected <- outcome_of(with_term(call, quote(id)), env)
    problems <- lapply(grouping_spellings, function(spelling) {
      found <- outcome_of(with_term(call, spelling), env)
      # Only the colon has one meaning everywhere.
      excused <- found$status == "refused" && !identical(spelling, quote(site:place))
      if (!excused) outcome_difference(found, expected, NULL, TRUE, 1e-8)
    })
    case <- list(model = name, table = "clean", seed = 1L)
    join_breaches(Map(breach, 7L, list(case), lapply(grouping_spellings, deparse1), problems))
  }, grouping_arguments, names(grouping_arguments)))
}
