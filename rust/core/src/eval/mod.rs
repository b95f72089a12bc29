//! Fast evaluation of an interpolant and its gradient.
