# What the build needs that follows from the sources: the translation units, and the part of
# src/Makevars that lists their objects and what each includes. A portable Makevars cannot ask the
# compiler for those.
#
# Most of the compiler's time goes on Eigen's templates, which the files of a folder share. So each
# folder of the core is compiled as one unit, and so are the bindings. Two files of one unit cannot
# give the same name to different things, even in their unnamed namespaces.

makevars_marker <- "# tools/document.R writes the rest of this file."

# The lines that each file of src/units/ should have, named by its path within src/. The radix sort
# gives the same order in every locale.
expected_units <- function() {
  sources <- list.files("src", "\\.cpp$", recursive = TRUE)
  sources <- sort(grep("^(bind|core/)", sources, value = TRUE), method = "radix")
  unit <- ifelse(startsWith(sources, "bind"), "bindings", basename(dirname(sources)))
  lapply(split(sources, paste0("units/", unit, ".cpp")), function(files) {
    c("// tools/document.R writes this file.", paste0("#include \"", files, "\""))
  })
}

# The package's files that a file of src/ includes, directly or through others.
included_headers <- function(file) {
  lines <- readLines(file.path("src", file))
  includes <- grep("^#include \"", lines, value = TRUE)
  direct <- sub("^#include \"([^\"]*)\".*", "\\1", includes)
  indirect <- unlist(lapply(direct, included_headers))
  sort(unique(c(direct, indirect)), method = "radix")
}

# One statement of a makefile, as its `start` and then the `words`, wrapped into lines. The width
# leaves room for a tab and a backslash within 100 columns.
make_statement <- function(start, words) {
  statement <- paste(start, paste(words, collapse = " "))
  lines <- strwrap(statement, width = 92L)
  breaks <- length(lines) - 1L
  indents <- c("", rep("\t", breaks))
  continuations <- c(rep(" \\", breaks), "")
  paste0(indents, lines, continuations)
}

# The lines that src/Makevars should have: those written by hand, as far as the marker, and then the
# list of objects and a rule for each object that includes a header.
expected_makevars <- function() {
  current <- readLines("src/Makevars")
  by_hand <- current[seq_len(match(makevars_marker, current))]
  sources <- c(sort(names(expected_units()), method = "radix"), "RcppExports.cpp")
  objects <- sub("\\.cpp$", ".o", sources)
  headers <- lapply(sources, included_headers)
  rules <- Map(make_statement, paste0(objects, ":"), headers)
  rules <- unlist(rules[lengths(headers) > 0L], use.names = FALSE)
  # The first rule is make's default, so it must be the library's.
  default_rule <- "all: $(SHLIB)"
  c(by_hand, make_statement("OBJECTS =", objects), "", default_rule, "", rules)
}
