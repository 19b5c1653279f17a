//! Vector kernels and updated factorizations.

mod factor;
mod kernels;
mod square;

pub(crate) use factor::Factor;
pub(crate) use kernels::{axpy, distance, dot, norm};
pub(crate) use square::Square;
