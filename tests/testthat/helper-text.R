# Evaluates `code`, and returns its `value` and the messages that it `said` in this package's errors
# and warnings. Any other error or warning is an error.
reading <- function(code) {
  said <- character()
  note <- function(condition) said <<- c(said, conditionMessage(condition))
  value <- withCallingHandlers(
    tryCatch(code, longcount_error = function(error) {
      note(error)
      NULL
    }),
    warning = function(warning) {
      if (!inherits(warning, "longcount_warning")) {
        stop("A warning from elsewhere: ", conditionMessage(warning))
      }
      note(warning)
      invokeRestart("muffleWarning")
    }
  )
  list(value = value, said = said)
}

# What spreadsheets, web pages and wrong encodings leave in a cell.
stray_text <- c(
  " ", "\t", "\r\n", "\u00a0", "\u2009", "\u200b", "\ufeff", "\uffff", "\u2212", "\uff11", "\001",
  "\xe9", "\xa0", "<b>", "</b>", "&nbsp;", "*", "\"", "'", "\\", "%", "$", "(", "[", ",", "#",
  strrep("*", 2000), strrep(" ", 2000), strrep("<a ", 700)
)

# One string with a piece of stray text put in at a random place.
with_stray_text <- function(text) {
  bytes <- charToRaw(text)
  stray <- charToRaw(sample(stray_text, 1))
  changed <- rawToChar(append(bytes, stray, after = sample(0:length(bytes), 1)))
  Encoding(changed) <- sample(c("UTF-8", "UTF-8", "unknown", "latin1", "bytes"), 1)
  changed
}
