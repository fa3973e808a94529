# The layers of R/. A file's prefix names its layer or its model. It may use its own layer and those
# below, but no other model, and no file may lie on a cycle.

models <- c("mixpois", "corgamma", "nbmixed", "countgee", "recurrent")
layer_heights <- c(
  RcppExports = 0L, base = 1L, data = 2L, fit = 3L, method = 4L,
  setNames(rep(5L, length(models)), models), trial = 6L, interop = 7L
)

file_layer <- function(file) sub("[-.].*", "", file)

is_definition <- function(expr) is.call(expr) && identical(expr[[1L]], quote(`<-`))

# The names that an expression takes from outside itself.
free_names <- function(expr) {
  codetools::findGlobals(as.function(list(if (is_definition(expr)) expr[[3L]] else expr)))
}

#' Which file uses which
#'
#' @param folder One string: a folder of R files.
#' @return A data frame with a row for each `name` that the file `from` takes from the file `to`.
file_references <- function(folder) {
  files <- list.files(folder, "\\.R$")
  code <- lapply(file.path(folder, files), function(path) as.list(parse(path, keep.source = FALSE)))
  defined <- lapply(code, function(exprs) {
    vapply(Filter(is_definition, exprs), function(expr) as.character(expr[[2L]]), "")
  })
  used <- lapply(code, function(exprs) unique(unlist(lapply(exprs, free_names))))
  references <- data.frame(from = rep(files, lengths(used)), name = unlist(used))
  references$to <- rep(files, lengths(defined))[match(references$name, unlist(defined))]
  references[!is.na(references$to) & references$from != references$to, ]
}

# Whether each reference lies on a cycle: whether its file can be reached again from its target.
on_cycle <- function(references) {
  files <- union(references$from, references$to)
  reaches <- matrix(FALSE, length(files), length(files), dimnames = list(files, files))
  reaches[cbind(references$from, references$to)] <- TRUE
  for (via in files) {
    reaches <- reaches | outer(reaches[, via], reaches[via, ], "&")
  }
  reaches[cbind(references$to, references$from)]
}

describe_references <- function(references, problem) {
  sprintf("%s uses %s of %s: %s.", references$from, references$name, references$to, problem)
}

# A test file is named for the file of R/ that it tests, or for that file's layer.
stray_tests <- function(files, tests) {
  subjects <- sub("^test-(.*)\\.R$", "\\1", list.files(tests, "^test-"))
  strays <- setdiff(subjects, c(sub("\\.R$", "", files), names(layer_heights), "sweep", "laws"))
  sprintf("test-%s.R is named for no file or layer of R/.", strays)
}

layer_problems <- function(folder = "R", tests = "tests/testthat") {
  files <- list.files(folder, "\\.R$")
  unplaced <- files[!file_layer(files) %in% names(layer_heights)]
  if (length(unplaced) > 0L) {
    return(paste(unplaced, "has no layer's prefix."))
  }
  references <- file_references(folder)
  from <- file_layer(references$from)
  to <- file_layer(references$to)
  outside <- from != to & layer_heights[to] >= layer_heights[from]
  c(
    describe_references(references[outside, ], "that is a higher layer, or another model"),
    describe_references(references[!outside, ][on_cycle(references[!outside, ]), ], "a cycle"),
    stray_tests(files, tests)
  )
}
