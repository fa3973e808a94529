# The text that some code draws on a page, with where each piece starts, in inches from the left.
drawn_text <- function(code, width = 7, height = 5) {
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, code, width = width, height = height, compress = FALSE, useKerning = FALSE)
  lines <- grep("Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  text <- sub("^[^(]*\\((.*)\\) Tj$", "\\1", lines, useBytes = TRUE)
  left <- as.double(sub("^[^(]* (\\S+) \\S+ Tm .*", "\\1", lines, useBytes = TRUE)) / 72
  data.frame(text = gsub("\\\\(.)", "\\1", text, useBytes = TRUE), left)
}
