.onLoad <- function(libname, pkgname) {
  the$process <- Sys.getpid()
  allow_marginaleffects()
  setHook(packageEvent("mets", "onLoad"), share_recurrent_class)
  if (isNamespaceLoaded("mets")) {
    share_recurrent_class()
  }
}
