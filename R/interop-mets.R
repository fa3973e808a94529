# The package mets also has a class called "recurrent", and R keeps one method for each class.
# Whichever is loaded second, a shared method sends each object to its own package.

share_recurrent_class <- function(...) {
  methods <- getNamespaceInfo("mets", "S3methods")
  for (row in which(methods[, 2L] == "recurrent")) {
    generic <- as.character(methods[row, 1L])
    ours <- get0(paste0(generic, ".recurrent"), topenv(), inherits = FALSE) %||%
      get0(paste0(generic, ".longcount"), topenv(), inherits = FALSE)
    theirs <- get0(paste0(generic, ".recurrent"), asNamespace("mets"))
    if (!is.null(ours) && !is.null(theirs)) {
      registerS3method(generic, "recurrent", either_method(ours, theirs), asNamespace("mets"))
    }
  }
}

either_method <- function(ours, theirs) {
  force(ours)
  force(theirs)
  function(...) if (inherits(..1, "longcount")) ours(...) else theirs(...)
}
