# The layers of R/. A file's prefix names its layer or its model. It may use its own layer and those
# below, but no other model, and no file may lie on a cycle.

models <- c("mixpois", "corgamma", "nbmixed", "countgee", "recurrent")
layer_heights <- c(
  RcppExports = 0L, base = 1L, data = 2L, fit = 3L, method = 4L,
  setNames(rep(5L, length(models)), models), trial = 6L, interop = 7L
)

# A file's prefix, which ends at the first hyphen or full stop.
file_layer <- function(file) sub("[-.].*", "", file)

# Whether a top-level expression is an assignment.
is_definition <- function(expr) is.call(expr) && identical(expr[[1L]], quote(`<-`))

# The names that a file defines. `code` is the list of its top-level expressions.
defined_names <- function(code) {
  definitions <- Filter(is_definition, code)
  vapply(definitions, function(definition) as.character(definition[[2L]]), "")
}

# The names that a file's top-level expressions take from outside themselves.
used_names <- function(code) {
  names <- lapply(code, function(expr) {
    value <- if (is_definition(expr)) expr[[3L]] else expr
    # findGlobals() reads only functions, so the value becomes the body of one.
    codetools::findGlobals(as.function(list(value)))
  })
  unique(unlist(names))
}

#' Which file uses which
#'
#' @param folder One string: a folder of R files.
#' @return A data frame with a row for each `name` that the file `from` takes from the file `to`.
file_references <- function(folder) {
  files <- list.files(folder, "\\.R$")
  code <- lapply(file.path(folder, files), function(path) as.list(parse(path, keep.source = FALSE)))
  defined <- lapply(code, defined_names)
  used <- lapply(code, used_names)
  references <- data.frame(from = rep(files, lengths(used)), name = unlist(used))
  defining_files <- rep(files, lengths(defined))
  references$to <- defining_files[match(references$name, unlist(defined))]
  # A name that no file defines is from R or from another package.
  references[!is.na(references$to) & references$from != references$to, ]
}

# Whether each reference lies on a cycle: whether its file can be reached again from its target.
# Warshall's algorithm finds which files reach which.
on_cycle <- function(references) {
  files <- union(references$from, references$to)
  reaches <- matrix(FALSE, length(files), length(files), dimnames = list(files, files))
  reaches[cbind(references$from, references$to)] <- TRUE
  for (via in files) {
    reaches <- reaches | outer(reaches[, via], reaches[via, ], "&")
  }
  reaches[cbind(references$to, references$from)]
}

# A sentence for each of the `references`, which all have the same `problem`.
describe_references <- function(references, problem) {
  sprintf("%s uses %s of %s: %s.", references$from, references$name, references$to, problem)
}

# A sentence for each misnamed file in the folder `tests`. A test file is named for one of the
# `files` of R/ or for a layer, unless it runs the sweep or the laws.
misnamed_tests <- function(files, tests) {
  topics <- sub("^test-(.*)\\.R$", "\\1", list.files(tests, "^test-"))
  allowed <- c(sub("\\.R$", "", files), names(layer_heights), "sweep")
  topics <- topics[!startsWith(topics, "laws")]
  sprintf("test-%s.R is named for no file or layer of R/.", setdiff(topics, allowed))
}

# R/ is one namespace, so a second definition of a name would replace the first in silence.
repeated_names <- function(folder, files) {
  code <- lapply(file.path(folder, files), function(path) as.list(parse(path, keep.source = FALSE)))
  names <- unlist(lapply(code, defined_names))
  sprintf("%s is defined more than once.", unique(names[duplicated(names)]))
}

# A sentence for each breach of the rules, by the R files in `folder` or the test files in `tests`.
layer_problems <- function(folder = "R", tests = "tests/testthat") {
  files <- list.files(folder, "\\.R$")
  without_layer <- files[!file_layer(files) %in% names(layer_heights)]
  if (length(without_layer) > 0L) {
    return(paste(without_layer, "has no layer's prefix."))
  }
  references <- file_references(folder)
  from <- file_layer(references$from)
  to <- file_layer(references$to)
  # The models have one height, so this also forbids one model to use another.
  is_forbidden <- from != to & layer_heights[to] >= layer_heights[from]
  forbidden <- references[is_forbidden, ]
  allowed <- references[!is_forbidden, ]
  c(
    describe_references(forbidden, "that is a higher layer, or another model"),
    describe_references(allowed[on_cycle(allowed), ], "a cycle"),
    misnamed_tests(files, tests),
    repeated_names(folder, files)
  )
}
