# The part of src/Makevars that follows from the sources: the object files, and the headers that
# each includes. They are written out because a portable Makevars cannot ask the compiler for them.

makevars_marker <- "# tools/document.R writes the rest of this file."

# Our own headers that a file includes, directly or through others.
included_headers <- function(file) {
  lines <- grep("^#include \"", readLines(file.path("src", file)), value = TRUE)
  direct <- sub("^#include \"([^\"]*)\".*", "\\1", lines)
  sort(unique(c(direct, unlist(lapply(direct, included_headers)))), method = "radix")
}

make_line <- function(start, words) {
  lines <- strwrap(paste(start, paste(words, collapse = " ")), 92L)
  paste0(c("", rep("\t", length(lines) - 1L)), lines, c(rep(" \\", length(lines) - 1L), ""))
}

expected_makevars <- function() {
  current <- readLines("src/Makevars")
  sources <- sort(list.files("src", "\\.cpp$", recursive = TRUE), method = "radix")
  objects <- sub("\\.cpp$", ".o", sources)
  headers <- lapply(sources, included_headers)
  rules <- Map(make_line, paste0(objects, ":"), headers)[lengths(headers) > 0L]
  c(
    current[seq_len(match(makevars_marker, current))], make_line("OBJECTS =", objects), "",
    # The first rule is make's default, so it must be the library's.
    "all: $(SHLIB)", "", unlist(rules, use.names = FALSE)
  )
}
