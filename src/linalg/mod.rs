//! Vector kernels and updated factorizations.
