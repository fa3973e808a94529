# Errors, warnings and messages, and the phrases that they are built from.

# These three signal an error, a warning and a message. `kind` names one of the subclasses listed in
# ?longcount, such as "data". The other arguments are pasted together to make the text.
abort <- function(kind, ...) stop(new_condition("error", kind, paste0(...)))

warn <- function(kind, ...) warning(new_condition("warning", kind, paste0(...)))

inform <- function(kind, ...) message(new_condition("message", kind, paste0(..., "\n")))

# A condition of `type` "error", "warning" or "message", which shows the call that the user wrote.
new_condition <- function(type, kind, message) {
  structure(
    list(message = message, call = user_call()),
    class = c(paste0("longcount_", c(kind, type)), type, "condition")
  )
}

# Evaluates `code`, and lets through only the first of any identical warnings.
warn_once <- function(code) {
  said <- character()
  withCallingHandlers(code, longcount_warning = function(warning) {
    if (conditionMessage(warning) %in% said) {
      invokeRestart("muffleWarning")
    }
    said <<- c(said, conditionMessage(warning))
  })
}

# The frame number of the outermost call into this package, which is the call that the user wrote.
user_frame <- function() {
  namespace <- topenv()
  is_in_package <- function(frame) {
    called <- sys.function(frame)
    identical(environment(called), namespace)
  }
  Position(is_in_package, seq_len(sys.nframe()))
}

# The call that the user wrote, or NULL if it is too large to show. do.call() puts whole objects in
# a call, and they would bury the message. The limit is a chosen one.
user_call <- function() {
  most_bytes <- 2e4
  call <- sys.call(user_frame())
  if (utils::object.size(call) < most_bytes) call else NULL
}

# Messages put names and code in backticks, and values in double quotes.
backtick <- function(x) paste0("`", x, "`")

quoted <- function(x) {
  text <- encodeString(as.character(x), quote = "\"")
  # R 4.1 can leave some bytes of a string that is wrongly marked as UTF-8 without an escape.
  is_invalid <- !validEnc(text)
  text[is_invalid] <- iconv(text[is_invalid], "UTF-8", "UTF-8", sub = "byte")
  text
}

# An argument as the user wrote it, or "<values>" where do.call() has put a whole vector there.
expression_text <- function(expr) {
  if (!is.language(expr) && length(expr) > 1L) "<values>" else deparse1(expr)
}

# A vector as a list in prose: "a, b and c", or "a, b, c and 4 more" if it has more than `most`
# elements. `last` is the word before the last item.
enumerate <- function(x, last = "and", most = 5L) {
  if (length(x) > most) {
    rest <- paste(format_count(length(x) - most), "more")
    x <- c(x[seq_len(most)], rest)
  }
  if (length(x) < 2L) {
    return(paste(x, collapse = ""))
  }
  all_but_last <- paste(x[-length(x)], collapse = ", ")
  paste(all_but_last, last, x[length(x)])
}

# A noun and the items that it names: "row 3", or "rows 3 and 7".
name_items <- function(noun, x) paste0(noun, if (length(x) != 1L) "s", " ", enumerate(x))

# A number and its noun: "1 row", or "1,200 rows".
count_items <- function(n, noun) paste0(format_count(n), " ", noun, if (n != 1) "s")

# A count with a mark between its thousands, which is a space if the decimal mark is a comma.
format_count <- function(n) {
  thousands <- if (getOption("OutDec") == ",") " " else ","
  format(n, big.mark = thousands, scientific = FALSE, trim = TRUE)
}

#' Name some rows of a frame, as in "rows 3 (-1) and 7 (2.5)"
#'
#' @param frame A data frame, whose row names are shown.
#' @param bad A logical vector: whether to name each row.
#' @param values `NULL`, or a vector with a value to show for each row.
#' @return One string.
#' @noRd
name_rows <- function(frame, bad, values = NULL) {
  rows <- which(bad)
  # enumerate() shows five items and counts the rest, so only the first five need any text.
  shown <- utils::head(rows, 5L)
  text <- attr(frame, "row.names")[shown]
  if (!is.null(values)) {
    text <- paste0(text, " (", as.character(values[shown]), ")")
  }
  labels <- character(length(rows))
  labels[seq_along(shown)] <- text
  name_items("row", labels)
}

# The sentence " Did you mean `x`?" for the nearest of the `known` names, or "" if none is near to
# `given`. A name is near if it begins with `given`, or needs at most one edit in three characters.
# `mark` is the function that quotes it.
suggest <- function(given, known, mark = backtick) {
  distance <- utils::adist(given, known, ignore.case = TRUE)[1L, ]
  distance[startsWith(known, given)] <- 0
  if (length(known) == 0L || min(distance) > nchar(given) %/% 3L) {
    return("")
  }
  nearest <- known[distance == min(distance)]
  paste0(" Did you mean ", enumerate(mark(nearest), "or"), "?")
}

#' Stop if any subject has a problem, and name those that do
#'
#' @param id,bad A vector of ids, and a logical vector as long: whether each has the problem.
#' @param problem One string that completes the sentence "Subject 3 ...".
#' @param remedy One string of whole sentences.
#' @noRd
refuse_subjects <- function(id, bad, problem, remedy) {
  if (!any(bad)) {
    return(invisible())
  }
  ids <- id_labels(unique(id[bad]))
  others <- if (length(ids) > 1L) paste0(", and so it is with ", name_items("subject", ids[-1L]))
  abort("data", "Subject ", ids[[1L]], " ", problem, others, ". ", remedy)
}

# Ids as text, so that ids of different types can be matched. A whole number keeps every digit,
# where as.character() would write 100000 as "1e+05".
id_labels <- function(id) {
  if (!is.double(id) || is.object(id)) {
    return(as.character(id))
  }
  is_whole <- id == round(id)
  labels <- ifelse(is_whole, sprintf("%.0f", id), as.character(id))
  # ifelse() gives a logical vector if every id is missing.
  as.character(labels)
}
