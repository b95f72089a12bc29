"""The method of `fit`: interpolation on an adaptive sparse grid."""
