//! Kernels on many vectors of one length, stored one after the other.

use pulp::{Arch, Simd, WithSimd};

use super::kernels::{axpy_with, dot_with};

/// Sets each entry of `image` to that row's product with `vector`, which must not be empty.
pub(crate) fn multiply(rows: &[f64], vector: &[f64], image: &mut [f64]) {
    struct Multiply<'a>(&'a [f64], &'a [f64], &'a mut [f64]);
    impl WithSimd for Multiply<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(rows, vector, image) = self;
            for (entry, row) in image.iter_mut().zip(rows.chunks(vector.len())) {
                *entry = dot_with(simd, row, vector);
            }
        }
    }
    Arch::new().dispatch(Multiply(rows, vector, image));
}

/// sum += Σ weight u (u'vector) over the rows u.
pub(crate) fn add_projections(weights: &[f64], rows: &[f64], vector: &[f64], sum: &mut [f64]) {
    struct Project<'a>(&'a [f64], &'a [f64], &'a [f64], &'a mut [f64]);
    impl WithSimd for Project<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(weights, rows, vector, sum) = self;
            for (weight, row) in weights.iter().zip(rows.chunks(vector.len().max(1))) {
                axpy_with(simd, weight * dot_with(simd, row, vector), row, sum);
            }
        }
    }
    Arch::new().dispatch(Project(weights, rows, vector, sum));
}

/// matrix = factor (matrix + Σ weight u u') over the rows u. The matrix is `size` square, with rows `stride` apart.
pub(crate) fn add_outer(matrix: &mut [f64], size: usize, stride: usize, factor: f64, weights: &[f64], rows: &[f64]) {
    struct Outer<'a>(&'a mut [f64], usize, usize, f64, &'a [f64], &'a [f64]);
    impl WithSimd for Outer<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(matrix, size, stride, factor, weights, rows) = self;
            for at in 0..size {
                let target = &mut matrix[at * stride..][..size];
                for entry in target.iter_mut() {
                    *entry *= factor;
                }
                // Two terms at a time halve the stores.
                let (pairs, odd) = weights.as_chunks::<2>();
                for ([first, second], both) in pairs.iter().zip(rows.chunks(2 * size)) {
                    let (one, other) = both.split_at(size);
                    let (first, second) = (factor * first * one[at], factor * second * other[at]);
                    for ((entry, one), other) in target.iter_mut().zip(one).zip(other) {
                        *entry += first * one + second * other;
                    }
                }
                if let [weight] = odd {
                    let row = &rows[2 * pairs.len() * size..];
                    axpy_with(simd, factor * weight * row[at], row, target);
                }
            }
        }
    }
    Arch::new().dispatch(Outer(matrix, size, stride, factor, weights, rows));
}
