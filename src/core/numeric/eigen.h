// The modules of Eigen that the core uses. No other file includes Eigen.
//
// R gives Eigen's folder to the compiler as if it were this package's, and GCC then warns thousands
// of times of the attributes in Eigen's vector types. The pragma marks Eigen as the library that it
// is. Warnings in this package's code are still given.
#ifndef LONGCOUNT_CORE_NUMERIC_EIGEN_H
#define LONGCOUNT_CORE_NUMERIC_EIGEN_H

#pragma GCC system_header

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/QR>
#include <Eigen/SparseCore>

#endif  // LONGCOUNT_CORE_NUMERIC_EIGEN_H
