# Formatting and printing numbers, tables and lines of text.

# Prints each of `lines`, by default wrapped to the console's width with a hanging indent.
print_lines <- function(lines, wrap = TRUE) {
  if (wrap) {
    lines <- strwrap(lines, getOption("width"), exdent = 2L)
  }
  writeLines(lines)
}

# Prints a character matrix with its columns aligned to the right.
print_table <- function(text) print(text, quote = FALSE, right = TRUE)

# Numbers as text with `digits` significant digits. Those from 1e-4 to 1e7 in size are written in
# fixed notation, and keep their trailing zeros.
format_signif <- function(x, digits) {
  text <- formatC(x, digits = digits, format = "g")
  is_moderate <- is.finite(x) & abs(x) >= 1e-4 & abs(x) < 1e7
  fixed <- formatC(x[is_moderate], digits = digits, format = "fg", flag = "#")
  # The flag that keeps trailing zeros also leaves a point after a whole number.
  text[is_moderate] <- sub("\\.$", "", fixed)
  trimws(text)
}

# As format_signif(), but a value between 0.99 and 1 gets one more digit for each leading nine after
# the first, so that a correlation is shown as "1" only if it is exactly 1.
format_parameter <- function(x, digits) {
  is_near_one <- is.finite(x) & x > 0.99 & x < 1
  leading_nines <- floor(-log10(1 - x[is_near_one]))
  extra_digits <- numeric(length(x))
  extra_digits[is_near_one] <- leading_nines - 1
  # A double holds 15 significant digits.
  digits <- pmin(digits + extra_digits, 15L)
  text <- as.character(Map(format_signif, x, digits))
  replace(text, x %in% 1, "1")
}

# Intervals as text, such as "0.5 to 1.2", or "" where either limit is missing.
format_interval <- function(low, high, digits, format = format_signif) {
  text <- paste(format(low, digits), "to", format(high, digits))
  ifelse(is.na(low) | is.na(high), "", text)
}

# P-values as text with four decimal places.
format_p <- function(p) {
  text <- ifelse(p < 1e-4, "<0.0001", formatC(p, digits = 4L, format = "f"))
  ifelse(is.na(p), "NA", text)
}

# Prints the first `rows` of a classed data frame, and says how many more there are.
print_head <- function(x, digits, rows = 20L) {
  shown <- utils::head(as.data.frame(x), rows)
  print(shown, digits = digits, row.names = FALSE)
  if (nrow(x) > rows) {
    rest <- count_items(nrow(x) - rows, "more row")
    cat("... and ", rest, "; as.data.frame() shows all.\n", sep = "")
  }
  invisible(x)
}

# The names that confint() gives to the two limits at a confidence level: "2.5 %" and "97.5 %".
limit_names <- function(level) {
  percentages <- 100 * c(1 - level, 1 + level) / 2
  paste(format(percentages, trim = TRUE, digits = 3L), "%")
}

# Prints lines of advice. A line that begins with a space is R code, and is not wrapped, so that the
# user can paste it.
print_advice <- function(lines) {
  for (line in lines) {
    print_lines(line, wrap = !startsWith(line, " "))
  }
}

# P-values as text with three decimal places, for a figure.
short_p_text <- function(p) ifelse(p < 0.001, "<0.001", formatC(p, digits = 3L, format = "f"))
