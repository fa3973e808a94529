# What the package has that the catalogues lack, and the pairs that no trial tries. Each function
# returns a description of each gap.

# The code of each entry, together with that of the functions of these files which it calls.
catalogue_code <- function() {
  with_options <- lapply(names(law_models), function(model) {
    lapply(law_options[suitable(law_options, model)], function(option) {
      case_call(list(model = model, terms = "1", arguments = option$arguments))
    })
  })
  entries <- c(lapply(c(law_models, law_calls), `[[`, "call"), unlist(with_options), free_calls)
  own <- Filter(is.function, as.list(environment(catalogue_code)))
  lapply(entries, function(call) {
    helpers <- own[intersect(all.names(call), names(own))]
    c(call, lapply(helpers, body))
  })
}

# The strings in some code, and the names of the arguments that it gives.
code_words <- function(code) {
  if (is.character(code)) {
    return(code)
  }
  if (is.call(code) || is.list(code)) c(names(code), unlist(lapply(as.list(code), code_words)))
}

# Methods for other packages' generics are tried with those packages. A packed matrix is no result.
own_methods <- function() {
  methods <- getNamespaceInfo("longcount", "S3methods")
  is_own <- is.na(unlist(methods[, 4L])) & methods[, 2L] != "longcount_packed"
  data.frame(generic = unlist(methods[is_own, 1L]), class = unlist(methods[is_own, 2L]))
}

uncatalogued_functions <- function() {
  called <- all.names(as.expression(unlist(catalogue_code())))
  setdiff(c(getNamespaceExports("longcount"), own_methods()$generic), called)
}

# An option is an argument whose default lists its values, of which the first needs no mention.
uncatalogued_options <- function() {
  methods <- own_methods()
  names <- c(getNamespaceExports("longcount"), paste(methods$generic, methods$class, sep = "."))
  callers <- c(getNamespaceExports("longcount"), methods$generic)
  entries <- lapply(catalogue_code(), \(code) c(all.names(as.expression(code)), code_words(code)))
  gaps <- Map(function(name, caller) {
    options <- Filter(lists_values, formals(get(name, asNamespace("longcount"))))
    Map(function(argument, values) {
      tried <- Filter(\(words) all(c(caller, argument) %in% words), entries)
      sprintf("%s(%s = \"%s\")", name, argument, setdiff(eval(values)[-1L], unlist(tried)))
    }, names(options), options)
  }, names, callers)
  as.character(unlist(gaps))
}

lists_values <- function(default) {
  is.call(default) && identical(default[[1L]], quote(c)) && is.character(default[[2L]])
}

pairs_of <- function(first, second) c(outer(first, second, paste, sep = " with "))

untried_pairs <- function(trials) {
  crossings <- function(model, tables, calls, options, changes) {
    c(
      pairs_of(model, c(tables, calls)), pairs_of(tables, calls), pairs_of(changes, calls),
      if (length(options) > 1L) utils::combn(sort(options), 2L, paste, collapse = " with ")
    )
  }
  tried <- lapply(trials, function(trial) {
    crossings(trial$model, trial$table, trial$calls, trial$options, trial$change)
  })
  wanted <- lapply(names(law_models), function(model) {
    crossings(
      model, suitable(law_tables, model), model_calls(model), suitable(law_options, model),
      c("session", "repeats")
    )
  })
  setdiff(unlist(wanted), unlist(tried))
}

# The pairs of a call to a partner with a model, a table or an option that no trial tries.
untried_partner_pairs <- function() {
  tried <- lapply(fitted_models, function(model) {
    lapply(partner_trials(model, names(partner_calls)), function(trial) {
      pairs_of(c(model, trial$table, trial$options), trial$calls)
    })
  })
  calls <- setdiff(names(partner_calls), names(argument_calls))
  wanted <- pairs_of(c(fitted_models, names(law_tables), names(law_options)), calls)
  setdiff(wanted, unlist(tried))
}
