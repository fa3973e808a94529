// tools/document.R writes this file.
#include "bind.cpp"
#include "bind_design.cpp"
#include "bind_events.cpp"
#include "bind_frailty.cpp"
#include "bind_gee.cpp"
#include "bind_matrices.cpp"
#include "bind_mixed.cpp"
#include "bind_serial.cpp"
