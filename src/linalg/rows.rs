//! Kernels on many vectors of one length. They take four at a time, which saves most loads of the vector they share.
//!
//! A length that is no multiple of the SIMD width ends with one more register, which overlaps the one before.

use pulp::{Arch, Simd, WithSimd};

use super::kernels::{SHORT, axpy, dot};

const GROUP: usize = 4;

/// Sets each entry of `image` to that row's product with `vector`, where `row` gives one. Rows may be longer than it.
pub(crate) fn multiply<'a>(row: impl Fn(usize) -> Option<&'a [f64]>, vector: &[f64], image: &mut [f64]) {
    struct Multiply<'b, F>(F, &'b [f64], &'b mut [f64]);
    impl<'a, F: Fn(usize) -> Option<&'a [f64]>> WithSimd for Multiply<'_, F> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(row, vector, image) = self;
            let (mut rows, mut places, mut count, end) = ([vector; GROUP], [0; GROUP], 0, end_of(simd, vector));
            for at in 0..image.len() {
                if let Some(row) = row(at) {
                    (rows[count], places[count]) = (row, at);
                    count += 1;
                }
                if count == GROUP || (count > 0 && at + 1 == image.len()) {
                    let products = dots(simd, rows, vector, end);
                    for (&place, product) in places[..count].iter().zip(products) {
                        image[place] = product;
                    }
                    count = 0;
                }
            }
        }
    }
    if vector.len() < SHORT {
        let given = image.iter_mut().enumerate().filter_map(|(at, entry)| Some((entry, row(at)?)));
        return given.for_each(|(entry, row)| *entry = dot(vector, row));
    }
    Arch::new().dispatch(Multiply(row, vector, image));
}

/// sum += Σ weight row. Rows may be longer than the sum.
pub(crate) fn add_combination<'a>(terms: impl Iterator<Item = (f64, &'a [f64])>, sum: &mut [f64]) {
    struct Combine<'b, I>(I, &'b mut [f64]);
    impl<'a, I: Iterator<Item = (f64, &'a [f64])>> WithSimd for Combine<'_, I> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(mut terms, sum) = self;
            while let Some((weight, row)) = terms.next() {
                let (mut weights, mut rows) = ([weight, 0.0, 0.0, 0.0], [row; GROUP]);
                for (at, (weight, row)) in (1..GROUP).zip(&mut terms) {
                    (weights[at], rows[at]) = (weight, row);
                }
                combine(simd, 1.0, weights, rows, sum);
            }
        }
    }
    if sum.len() < SHORT {
        return terms.for_each(|(weight, row)| axpy(weight, &row[..sum.len()], sum));
    }
    Arch::new().dispatch(Combine(terms, sum));
}

/// sum += Σ weight u (u'vector) over the rows u, which lie end to end.
pub(crate) fn add_projections(weights: &[f64], rows: &[f64], vector: &[f64], sum: &mut [f64]) {
    struct Project<'a>(&'a [f64], &'a [f64], &'a [f64], &'a mut [f64]);
    impl WithSimd for Project<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(weights, rows, vector, sum) = self;
            let end = end_of(simd, vector);
            for first in (0..weights.len()).step_by(GROUP) {
                let (mut weights, rows) = group::<GROUP>(weights, rows, vector.len(), first);
                for (weight, product) in weights.iter_mut().zip(dots(simd, rows, vector, end)) {
                    *weight *= product;
                }
                combine(simd, 1.0, weights, rows, sum);
            }
        }
    }
    if sum.len() < SHORT {
        let terms = weights.iter().zip(rows.chunks(vector.len().max(1)));
        return terms.for_each(|(weight, row)| axpy(weight * dot(row, vector), row, sum));
    }
    Arch::new().dispatch(Project(weights, rows, vector, sum));
}

/// matrix = factor (matrix + Σ weight u u') over the rows u, which lie end to end and are at least one. The matrix is
/// `size` square, with rows `stride` apart.
pub(crate) fn add_outer(matrix: &mut [f64], size: usize, stride: usize, factor: f64, weights: &[f64], rows: &[f64]) {
    struct Outer<'a, const N: usize>(&'a mut [f64], usize, usize, f64, &'a [f64], &'a [f64]);
    impl<const N: usize> WithSimd for Outer<'_, N> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(matrix, size, stride, factor, weights, rows) = self;
            for first in (0..weights.len()).step_by(N) {
                let (weights, rows) = group::<N>(weights, rows, size, first);
                let kept = if first == 0 { factor } else { 1.0 };
                for at in 0..size {
                    let mut shares = weights;
                    for (share, row) in shares.iter_mut().zip(rows) {
                        *share *= factor * row[at];
                    }
                    combine(simd, kept, shares, rows, &mut matrix[at * stride..][..size]);
                }
            }
        }
    }
    if weights.len() <= 2 {
        Arch::new().dispatch(Outer::<2>(matrix, size, stride, factor, weights, rows));
    } else {
        Arch::new().dispatch(Outer::<GROUP>(matrix, size, stride, factor, weights, rows));
    }
}

/// The weights and rows from `first`, filled up with rows of no weight.
#[inline(always)]
fn group<'a, const N: usize>(
    weights: &[f64],
    rows: &'a [f64],
    length: usize,
    first: usize,
) -> ([f64; N], [&'a [f64]; N]) {
    let mut group = ([0.0; N], [&rows[first * length..][..length]; N]);
    for (at, &weight) in weights[first..].iter().take(N).enumerate() {
        (group.0[at], group.1[at]) = (weight, &rows[(first + at) * length..][..length]);
    }
    group
}

/// The vector's last register, with zeros where it overlaps the one before.
#[inline(always)]
fn end_of<S: Simd>(simd: S, vector: &[f64]) -> S::f64s {
    const RAMP: [f64; 16] = [0., 0., 0., 0., 0., 0., 0., 0., 1., 1., 1., 1., 1., 1., 1., 1.];
    let kept = last_register::<S>(&RAMP, 8 + vector.len() % S::F64_LANES);
    simd.mul_f64s(kept, last_register::<S>(vector, vector.len()))
}

#[inline(always)]
fn last_register<S: Simd>(row: &[f64], length: usize) -> S::f64s {
    S::as_simd_f64s(&row[length - S::F64_LANES..length]).0[0]
}

/// The vector fills at least one register.
#[inline(always)]
fn dots<S: Simd>(simd: S, rows: [&[f64]; GROUP], vector: &[f64], end: S::f64s) -> [f64; GROUP] {
    let (length, mut products) = (vector.len(), [0.0; GROUP]);
    let registers = S::as_simd_f64s(vector).0;
    let (mut sums, mut heads) = ([end; GROUP], [registers; GROUP]);
    for at in 0..GROUP {
        sums[at] = simd.mul_f64s(last_register::<S>(rows[at], length), end);
        heads[at] = &S::as_simd_f64s(rows[at]).0[..registers.len()];
    }
    for (at, &entry) in registers.iter().enumerate() {
        for (sum, head) in sums.iter_mut().zip(heads) {
            *sum = simd.mul_add_e_f64s(head[at], entry, *sum);
        }
    }
    for (product, sum) in products.iter_mut().zip(sums) {
        *product = simd.reduce_sum_f64s(sum);
    }
    products
}

/// sum = kept sum + Σ weight row.
#[inline(always)]
fn combine<S: Simd, const N: usize>(simd: S, kept: f64, weights: [f64; N], rows: [&[f64]; N], sum: &mut [f64]) {
    let length = sum.len();
    if length < S::F64_LANES {
        for (at, entry) in sum.iter_mut().enumerate() {
            *entry = weights.iter().zip(rows).fold(kept * *entry, |entry, (weight, row)| entry + weight * row[at]);
        }
        return;
    }
    let kept = simd.splat_f64s(kept);
    let mut end = simd.mul_f64s(kept, last_register::<S>(sum, length));
    let registers = S::as_mut_simd_f64s(sum).0;
    let (mut splats, mut heads) = ([kept; N], [&[] as &[S::f64s]; N]);
    for at in 0..N {
        (splats[at], heads[at]) = (simd.splat_f64s(weights[at]), &S::as_simd_f64s(rows[at]).0[..registers.len()]);
        end = simd.mul_add_e_f64s(splats[at], last_register::<S>(rows[at], length), end);
    }
    for (at, register) in registers.iter_mut().enumerate() {
        let mut entry = simd.mul_f64s(kept, *register);
        for (&weight, head) in splats.iter().zip(heads) {
            entry = simd.mul_add_e_f64s(weight, head[at], entry);
        }
        *register = entry;
    }
    S::as_mut_simd_f64s(&mut sum[length - S::F64_LANES..]).0[0] = end;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_are_exact_on_integers_of_every_length_and_count() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut whole = |count: usize| -> Vec<f64> { (0..count).map(|_| f64::from(random.i8(..))).collect() };
        for (length, count) in (1..28).flat_map(|length| (1..10).map(move |count| (length, count))) {
            let (rows, weights, vector) = (whole(length * count), whole(count), whole(length));
            let row = |at: usize| &rows[at * length..][..length];

            let mut image = weights.clone();
            multiply(|at| (at != 2).then(|| &rows[at * length..]), &vector, &mut image);
            assert!((0..count).all(|at| image[at] == if at == 2 { weights[2] } else { dot(row(at), &vector) }));

            let [mut combined, mut projected, mut plain_combined, mut plain_projected] =
                [(); 4].map(|()| vector.clone());
            add_combination((0..count).map(|at| (weights[at], &rows[at * length..])), &mut combined);
            add_projections(&weights, &rows, &vector, &mut projected);
            for (at, &weight) in weights.iter().enumerate() {
                axpy(weight, row(at), &mut plain_combined);
                axpy(weight * dot(row(at), &vector), row(at), &mut plain_projected);
            }
            assert_eq!((combined, projected), (plain_combined, plain_projected));

            let before = whole(length * (length + 1));
            let mut matrix = before.clone();
            add_outer(&mut matrix, length, length + 1, 3.0, &weights, &rows);
            for (at, (&entry, &old)) in matrix.iter().zip(&before).enumerate() {
                let (i, j) = (at / (length + 1), at % (length + 1));
                let added = || (0..count).map(|k| weights[k] * row(k)[i] * row(k)[j]).sum::<f64>();
                assert_eq!(entry, if j == length { old } else { 3.0 * (old + added()) });
            }
        }
    }
}
