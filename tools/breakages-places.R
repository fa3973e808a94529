# Where tools/breakages.R may break the code, and how. A place is one operator or constant in the
# source of R/ or src/core/, with the change to make to it.

# About the proportion of the package's lines that are C++.
cpp_proportion <- 0.3

# What each operator is changed to.
operator_swaps <- c(
  "+" = "-", "-" = "+", "*" = "/", "/" = "*", "+=" = "-=", "-=" = "+=", "*=" = "/=", "/=" = "*=",
  "<" = "<=", "<=" = "<", ">" = ">=", ">=" = ">"
)

# Patterns for the code that computes no result: generated code, messages, printing, drawing,
# checks of arguments, starting values, threads and memory.
skipped_files <- paste(
  "RcppExports", "base-(arguments|conditions|control|format|graphics)", "method-(print|remedies)",
  "data-(text|matrix-size)", "parallel", "memory", "labels",
  sep = "|"
)
skipped_functions <- "^(check|warn|print|format|describe|draw_panel|plot)[_.]|start|_(note|advice)"
message_calls <- c("abort", "warn", "inform", "stop")
skipped_calls <- c(
  message_calls, "paste", "paste0", "sprintf", "cat", "format", "check_number", "plot", "lines",
  "points", "abline", "axis", "legend", "polygon", "segments", "par", "adjustcolor"
)

# Doubles a constant, or makes 0 into 1. `text` is a character vector of numbers.
altered_constant <- function(text) {
  value <- as.numeric(text)
  altered <- ifelse(value == 0, 1, 2 * value)
  # The point keeps the constant a double in C++.
  sub("^([0-9]+)$", "\\1.0", as.character(altered))
}

#' The expressions of an R file that compute no result
#'
#' @param tokens A data frame from `getParseData()`.
#' @return An integer vector of the expressions' ids.
skipped_expressions <- function(tokens) {
  parent_of <- function(id) tokens$parent[match(id, tokens$id)]
  expressions_with <- function(token) tokens$parent[tokens$token == token]
  # A name's token lies in an expression of its own, whose parent is the call or the assignment.
  calls_to <- function(names) {
    is_named <- tokens$token == "SYMBOL_FUNCTION_CALL" & tokens$text %in% names
    parent_of(tokens$parent[is_named])
  }

  # An `if` whose only block gives a message is a check.
  ifs_without_else <- setdiff(expressions_with("IF"), expressions_with("ELSE"))
  blocks_with_messages <- parent_of(calls_to(message_calls))
  checks <- intersect(ifs_without_else, parent_of(blocks_with_messages))

  is_skipped_name <- tokens$token == "SYMBOL" & grepl(skipped_functions, tokens$text)
  with_skipped_name <- parent_of(tokens$parent[is_skipped_name])
  definitions <- intersect(expressions_with("LEFT_ASSIGN"), with_skipped_name)

  formulas <- expressions_with("'~'")
  c(calls_to(skipped_calls), checks, definitions, formulas)
}

# The `ids` of some expressions, with those of everything that lies within them.
with_descendants <- function(ids, tokens) {
  repeat {
    children <- setdiff(tokens$id[tokens$parent %in% ids], ids)
    if (length(children) == 0L) {
      return(ids)
    }
    ids <- c(ids, children)
  }
}

#' The places of one R file
#'
#' @param file One string: a path from the package's root.
#' @return A data frame with a row for each place: the `file`, `line` and `column`, the `old` and
#'   `new` text, and the top-level `object` that holds it. `NULL` if there is none.
r_places <- function(file) {
  code <- parse(file, keep.source = TRUE)
  tokens <- getParseData(code)
  skipped <- with_descendants(skipped_expressions(tokens), tokens)
  is_operator <- tokens$text %in% names(operator_swaps)
  # Integers are subscripts and sizes, where a change is an error that any call would meet.
  is_constant <- tokens$token == "NUM_CONST" & grepl("^[0-9][-0-9.e]*$", tokens$text)
  chosen <- tokens[(is_operator | is_constant) & !tokens$id %in% skipped, ]
  if (nrow(chosen) == 0L) {
    return(NULL)
  }
  first_lines <- vapply(attr(code, "srcref"), function(reference) reference[[1L]], 0L)
  objects <- sub(" <-.*", "", readLines(file)[first_lines])
  data.frame(
    file, line = chosen$line1, column = chosen$col1, old = chosen$text,
    new = changed_text(chosen$text), object = objects[findInterval(chosen$line1, first_lines)]
  )
}

# What each of the operators and constants in `old` is changed to.
changed_text <- function(old) {
  new <- unname(operator_swaps[old])
  is_constant <- is.na(new)
  new[is_constant] <- altered_constant(old[is_constant])
  new
}

# As r_places(), for a C++ file. clang-format puts a space on each side of a binary operator, which
# tells it from a pointer or a template. The bounds of a loop are left alone, since what a read past
# an array's end does is undefined.
cpp_places <- function(file) {
  lines <- sub("//.*", "", readLines(file))
  # The comments are gone. Directives, lines with a string and these statements are skipped too.
  is_skipped <- grepl("^#|\"|\\b(for|throw|static_assert|reserve|checkpoint)\\b", lines)
  lines[is_skipped] <- ""
  operator <- "(?<= )([-+*/]=?|[<>]=?)(?= |$)"
  # A constant has a decimal point or an exponent, so integers are left alone here too.
  constant <- "(?<![\\w.])\\d+(\\.\\d+(e-?\\d+)?|e-?\\d+)"
  matches <- gregexpr(paste0(operator, "|", constant), lines, perl = TRUE)
  found <- regmatches(lines, matches)
  old <- unlist(found)
  if (length(old) == 0L) {
    return(NULL)
  }
  data.frame(
    file, line = rep(seq_along(lines), lengths(found)),
    column = unlist(matches[lengths(found) > 0L]), old, new = changed_text(old), object = NA
  )
}

# Every place in the `files`, in random order, with rows named by the `prefix` and that order.
shuffled_places <- function(files, find_places, prefix, seed) {
  files <- sort(files[!grepl(skipped_files, files)], method = "radix")
  places <- do.call(rbind, lapply(files, find_places))
  set.seed(seed)
  places <- places[sample(nrow(places)), ]
  rownames(places) <- paste0(prefix, seq_len(nrow(places)))
  places
}

# The lines of a place's file, with its change made. `place` is one row of the places.
broken_lines <- function(place) {
  lines <- readLines(place$file)
  line <- lines[[place$line]]
  before <- substr(line, 1L, place$column - 1L)
  after <- substring(line, place$column + nchar(place$old))
  replace(lines, place$line, paste0(before, place$new, after))
}

# Prints a place's name and change, and its line as changed.
show_place <- function(place) {
  say(rownames(place), "  ", place$file, ":", place$line, "  ", place$old, " becomes ", place$new)
  say("    ", trimws(broken_lines(place)[[place$line]]))
}
