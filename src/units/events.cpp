// tools/document.R writes this file.
#include "core/events/frailty_profile.cpp"
#include "core/events/frailty_slopes.cpp"
#include "core/events/joint_frailty.cpp"
#include "core/events/joint_integral.cpp"
#include "core/events/partial_likelihood.cpp"
#include "core/events/poisson_process.cpp"
#include "core/events/risk_sweep.cpp"
