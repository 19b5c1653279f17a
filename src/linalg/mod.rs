//! Vector kernels and updated factorizations.

mod dense;
mod factor;
mod kernels;
mod square;
pub(crate) mod stored;

pub(crate) use dense::{Dense, safe_pivot};
pub(crate) use factor::Factor;
pub(crate) use kernels::{axpy, distance, dot, norm};
pub(crate) use square::Square;
