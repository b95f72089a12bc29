//! Values for the nodes at which the model failed.
