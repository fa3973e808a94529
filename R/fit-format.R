# The versions of what a fit holds.

format_version <- 1L
