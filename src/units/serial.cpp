// tools/document.R writes this file.
#include "core/serial/event_filter.cpp"
#include "core/serial/intercept.cpp"
#include "core/serial/serial_draw.cpp"
#include "core/serial/serial_likelihood.cpp"
#include "core/serial/serial_model.cpp"
#include "core/serial/serial_posterior.cpp"
#include "core/serial/step_profile.cpp"
