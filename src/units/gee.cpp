// tools/document.R writes this file.
#include "core/gee/equations.cpp"
#include "core/gee/working_correlation.cpp"
