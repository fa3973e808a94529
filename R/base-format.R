# Numbers and tables as text.

print_lines <- function(lines, wrap = TRUE) {
  writeLines(if (wrap) strwrap(lines, getOption("width"), exdent = 2L) else lines)
}

print_table <- function(text) print(text, quote = FALSE, right = TRUE)

format_signif <- function(x, digits) {
  plain <- is.finite(x) & abs(x) >= 1e-4 & abs(x) < 1e7
  text <- formatC(x, digits = digits, format = "g")
  text[plain] <- sub("\\.$", "", formatC(x[plain], digits = digits, format = "fg", flag = "#"))
  trimws(text)
}

# With more digits where rounding would show a correlation as 1.
format_parameter <- function(x, digits) {
  nines <- ifelse(is.finite(x) & x > 0.99 & x < 1, floor(-log10(abs(1 - x))) - 1, 0)
  text <- as.character(mapply(format_signif, x, pmin(digits + nines, 15L)))
  replace(text, x %in% 1, "1")
}

format_interval <- function(low, high, digits, format = format_signif) {
  ifelse(is.na(low) | is.na(high), "", paste(format(low, digits), "to", format(high, digits)))
}

format_p <- function(p) {
  ifelse(is.na(p), "NA", ifelse(p < 1e-4, "<0.0001", formatC(p, digits = 4L, format = "f")))
}

# The first rows of a table that has a class of its own.
print_head <- function(x, digits, rows = 20L) {
  print(utils::head(as.data.frame(x), rows), digits = digits, row.names = FALSE)
  if (nrow(x) > rows) {
    cat(
      "... and ", count_items(nrow(x) - rows, "more row"), "; as.data.frame() shows all.\n",
      sep = ""
    )
  }
  invisible(x)
}

limit_names <- function(level) {
  paste(format(50 * (1 + c(-level, level)), trim = TRUE, digits = 3L), "%")
}

# A call begins with spaces and is never wrapped, so that it can be pasted.
print_advice <- function(lines) {
  for (line in lines) {
    print_lines(line, wrap = !startsWith(line, " "))
  }
}
