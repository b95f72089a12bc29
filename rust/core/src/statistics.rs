//! Moments and Sobol indices, exact from the orthonormal coefficients.
