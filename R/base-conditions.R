# Errors, warnings and messages, and the phrases they are built from. `kind` names one of the
# subclasses listed in ?longcount; the other arguments are pasted into the message.

abort <- function(kind, ...) stop(new_condition("error", kind, paste0(...)))

warn <- function(kind, ...) warning(new_condition("warning", kind, paste0(...)))

inform <- function(kind, ...) message(new_condition("message", kind, paste0(..., "\n")))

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

# The number of the outermost call into this package, which is the one that the user wrote.
user_frame <- function() {
  home <- topenv()
  Position(function(i) identical(environment(sys.function(i)), home), seq_len(sys.nframe()))
}

user_call <- function() {
  call <- sys.call(user_frame())
  # do.call() puts whole objects in the call, which would bury the message.
  if (utils::object.size(call) < 2e4) call
}

backtick <- function(x) paste0("`", x, "`")

quoted <- function(x) encodeString(as.character(x), quote = "\"")

expression_text <- function(expr) {
  if (!is.language(expr) && length(expr) > 1L) "<values>" else deparse1(expr)
}

# "a, b and c", or "a, b, c and 4 more".
enumerate <- function(x, last = "and", most = 5L) {
  if (length(x) > most) {
    x <- c(x[seq_len(most)], paste(format_count(length(x) - most), "more"))
  }
  if (length(x) < 2L) {
    return(paste(x, collapse = ""))
  }
  paste(paste(x[-length(x)], collapse = ", "), last, x[length(x)])
}

# "row 3", or "rows 3 and 7".
name_items <- function(noun, x) paste0(noun, if (length(x) != 1L) "s", " ", enumerate(x))

# "1 row", or "1,200 rows".
count_items <- function(n, noun) paste0(format_count(n), " ", noun, if (n != 1) "s")

format_count <- function(n) {
  thousands <- if (getOption("OutDec") == ",") " " else ","
  format(n, big.mark = thousands, scientific = FALSE, trim = TRUE)
}

# "rows 3 (-1) and 7 (2.5)": the rows of a frame where `bad` holds, with their values.
name_rows <- function(frame, bad, values = NULL) {
  bad <- which(bad)
  shown <- utils::head(bad, 5L)
  labels <- character(length(bad))
  labels[seq_along(shown)] <- paste0(
    attr(frame, "row.names")[shown],
    if (!is.null(values)) paste0(" (", as.character(values[shown]), ")")
  )
  name_items("row", labels)
}

# ' Did you mean `x`?' when `given` is close to one of `known`, else nothing.
suggest <- function(given, known, mark = backtick) {
  distance <- utils::adist(given, known, ignore.case = TRUE)[1L, ]
  distance[startsWith(known, given)] <- 0
  if (length(known) == 0L || min(distance) > nchar(given) %/% 3L) {
    return("")
  }
  paste0(" Did you mean ", enumerate(mark(known[distance == min(distance)]), "or"), "?")
}

refuse_subjects <- function(id, bad, problem, remedy) {
  if (any(bad)) {
    ids <- id_labels(unique(id[bad]))
    abort(
      "data", "Subject ", ids[[1L]], " ", problem,
      if (length(ids) > 1L) paste0(", and so it is with ", name_items("subject", ids[-1L])), ". ",
      remedy
    )
  }
}

# Ids as text, with every digit of a large number, so that ids of different types can be matched.
id_labels <- function(id) {
  if (!is.double(id) || is.object(id)) {
    return(as.character(id))
  }
  as.character(ifelse(id == round(id), sprintf("%.0f", id), as.character(id)))
}
