# What happens when the package is loaded. It records the id of the process, by which a forked copy
# can tell that it is one, and makes its classes work with the packages marginaleffects and mets.
.onLoad <- function(libname, pkgname) {
  the$process <- Sys.getpid()
  allow_marginaleffects()
  setHook(packageEvent("mets", "onLoad"), share_recurrent_class)
  if (isNamespaceLoaded("mets")) {
    share_recurrent_class()
  }
}
