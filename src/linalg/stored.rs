//! Reads a matrix from a checkpoint. nalgebra's own reader multiplies the two sizes without a check for overflow.

use nalgebra::DMatrix;
use serde::de::{Deserialize, Deserializer, Error};

/// The entries and the sizes, as nalgebra writes them.
type Parts = (Vec<f64>, usize, usize);

fn assemble<E: Error>((entries, rows, columns): Parts) -> Result<DMatrix<f64>, E> {
    let fits = rows.checked_mul(columns) == Some(entries.len());
    fits.then(|| DMatrix::from_vec(rows, columns, entries)).ok_or_else(|| E::custom("the sizes do not fit the entries"))
}

pub(crate) fn matrix<'de, D: Deserializer<'de>>(input: D) -> Result<DMatrix<f64>, D::Error> {
    assemble(Parts::deserialize(input)?)
}

pub(crate) fn optional_matrix<'de, D: Deserializer<'de>>(input: D) -> Result<Option<DMatrix<f64>>, D::Error> {
    Option::deserialize(input)?.map(assemble).transpose()
}
