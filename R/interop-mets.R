# The package mets also has a class called "recurrent", and R keeps one method for each generic and
# class. Once both packages are loaded, one method sends each object to the package that made it.

# Registers such a method for each generic that both packages have a method for. This is run as a
# load hook, whose arguments it ignores.
share_recurrent_class <- function(...) {
  # This matrix has a row for each method, which begins with its generic and its class.
  registered <- getNamespaceInfo("mets", "S3methods")
  is_recurrent <- registered[, 2L] == "recurrent"
  generics <- as.character(registered[which(is_recurrent), 1L])
  find_ours <- function(name) get0(name, topenv(), inherits = FALSE)
  mets <- asNamespace("mets")
  for (generic in generics) {
    method <- paste0(generic, ".recurrent")
    ours <- find_ours(method) %||% find_ours(paste0(generic, ".longcount"))
    theirs <- get0(method, mets)
    if (!is.null(ours) && !is.null(theirs)) {
      registerS3method(generic, "recurrent", either_method(ours, theirs), mets)
    }
  }
}

# A method that calls the function `ours` for a fit of this package, and `theirs` for anything else.
either_method <- function(ours, theirs) {
  force(ours)
  force(theirs)
  function(...) if (inherits(..1, "longcount")) ours(...) else theirs(...)
}
