//! Vector kernels and updated factorizations.

mod aligned;
mod dense;
mod factor;
mod kernels;
mod matrix;
mod rows;
pub(crate) mod stored;
mod triangle;

pub(crate) use aligned::Aligned;
pub(crate) use dense::{Dense, safe_pivot};
pub(crate) use factor::Factor;
pub(crate) use kernels::{axpy, distance, dot, find_by_slopes, miss, norm, norm_in, scaled_norm, slopes_along, terms};
pub(crate) use matrix::Matrix;
pub(crate) use rows::{add_combination, multiply, remove_projections};
pub(crate) use triangle::{Triangle, orthogonalize, shortest_solution};
