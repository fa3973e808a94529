// tools/document.R writes this file.
#include "core/lasting/centre.cpp"
#include "core/lasting/likelihood.cpp"
#include "core/lasting/model.cpp"
#include "core/lasting/posterior.cpp"
