# Which cases are tried. A trial is a list of a `model`, a `table`, `options`, `calls`, a `change`
# for `try_laws()`, and a `seed`.

new_trial <- function(model, table, options, calls, change, seed = 1L) as.list(environment())

run_trial <- function(trial) {
  case <- new_case(trial$model, trial$table, trial$options, trial$seed)
  try_laws(case, trial$calls, trial$change)
}

# The element at a `position` in a cycle through `x`.
in_turn <- function(x, position) x[(position - 1L) %% length(x) + 1L]

# One of `hands` nearly equal shares of `x`.
dealt <- function(x, hands, hand) x[seq_along(x) %% hands == hand %% hands]

#' The trials of one model in the test suite
#'
#' Every call is made on the clean table. The calls are then dealt out over the awkward tables, and
#' the changes and options go round. Each model starts at another place, so that between them every
#' table meets every call, and every option each other one.
model_trials <- function(model) {
  shape <- law_models[[model]]$shape
  place <- match(model, names(Filter(\(each) each$shape == shape, law_models)))
  calls <- model_calls(model)
  tables <- setdiff(suitable(law_tables, model), "clean")
  codings <- suitable(law_codings, model)
  # With fewer hands than there are models with methods, each table gets every hand.
  hands <- if (shape == "counts") 20L else 13L
  awkward <- lapply(seq_along(tables), function(i) {
    change <- in_turn(c(codings, "session"), i + place * length(tables))
    hand <- dealt(calls, hands, i + place)
    new_trial(model, tables[[i]], character(), hand, change)
  })
  options <- suitable(law_options, model)
  pairs <- utils::combn(options, 2L, simplify = FALSE)
  crossed <- lapply(seq_len(3L), function(i) {
    pair <- in_turn(pairs, 3L * place + i)[[1L]]
    change <- if ("weights" %in% pair) "repeats" else in_turn(codings, i + place)
    new_trial(model, "clean", pair, dealt(calls, 12L, i + 3L * place), change)
  })
  c(
    list(new_trial(model, "clean", character(), calls, "none")),
    list(new_trial(model, "clean", character(), dealt(calls, 4L, place), "session")),
    list(new_trial(model, "clean", "weights", dealt(calls, 4L, place + 1L), "repeats")),
    awkward, crossed
  )
}

#' The trials of one model's `calls` to partner packages
#'
#' These calls are slow, so there are fewer trials than in `model_trials()`. Every call is made on
#' the clean table. Each model then takes one option and one awkward table, with a share of the
#' calls such that between the models every call meets every option and every table.
partner_trials <- function(model, calls) {
  shape <- law_models[[model]]$shape
  peers <- Filter(\(each) law_models[[each]]$shape == shape, fitted_models)
  place <- match(model, peers)
  calls <- model_calls(model, calls)
  # The models that take the same one of some `items` share the calls out between them.
  share_for <- function(items) {
    shared <- setdiff(calls, names(argument_calls))
    dealt(shared, length(peers) %/% length(items), (place - 1L) %/% length(items))
  }
  options <- suitable(law_options, model)
  option <- in_turn(options, place)
  tables <- setdiff(suitable(law_tables, model), "clean")
  change <- in_turn(c("session", suitable(law_codings, model)), place)
  list(
    new_trial(model, "clean", character(), calls, "none"),
    new_trial(
      model, "clean", option, share_for(options), if (option == "weights") "repeats" else "session"
    ),
    new_trial(model, in_turn(tables, place), character(), share_for(tables), change)
  )
}

# A model, a table, a change and some options and calls, all drawn at random.
random_trial <- function(seed) {
  set.seed(seed)
  model <- sample(names(law_models), 1L)
  table <- sample(suitable(law_tables, model), 1L)
  options <- sample(suitable(law_options, model), sample(0:2, 1L))
  change <- sample(c(suitable(law_codings, model), "session", "repeats", "repeats"), 1L)
  if (change == "repeats") {
    options <- union(options, "weights")
  }
  calls <- model_calls(model, Filter(can_call, setdiff(names(law_calls), names(argument_calls))))
  new_trial(
    model, table, options, calls[sample(length(calls), min(length(calls), 4L))], change, seed
  )
}
