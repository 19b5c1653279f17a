//! Kernels on many vectors of one length. They take four at a time, which saves most loads of the vector they share.
//!
//! A length that is no multiple of the SIMD width ends with one more register, which overlaps the one before.

use pulp::{Arch, Simd, WithSimd};

use super::kernels::{SHORT, axpy, dot};

const GROUP: usize = 4;

/// Has a function for each short length, where a loop of unknown length would take longer to set up than to run.
macro_rules! by_length {
    ($length:expr, $short:ident $arguments:tt, $long:expr) => {
        by_length!($length, $short $arguments, $long, 0 1 2 3 4 5 6 7)
    };
    ($length:expr, $short:ident $arguments:tt, $long:expr, $($each:literal)*) => {
        match $length {
            $($each => $short::<$each> $arguments,)*
            SHORT.. => $long,
        }
    };
}

/// Sets each entry of `image` to that row's product with `vector`, or to `other` where `row` gives none. Rows may be
/// longer than the vector.
pub(crate) fn multiply<'a>(
    row: impl Fn(usize) -> Option<&'a [f64]>,
    other: impl Fn(usize) -> f64,
    vector: &[f64],
    image: &mut [f64],
) {
    struct Multiply<'b, F, G>(F, G, &'b [f64], &'b mut [f64]);
    impl<'a, F: Fn(usize) -> Option<&'a [f64]>, G: Fn(usize) -> f64> WithSimd for Multiply<'_, F, G> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(row, other, vector, image) = self;
            let (end, (groups, rest)) = (end_of(simd, vector), image.as_chunks_mut::<GROUP>());
            for (first, products) in (0..).step_by(GROUP).zip(groups.iter_mut()) {
                match [row(first), row(first + 1), row(first + 2), row(first + 3)] {
                    [Some(a), Some(b), Some(c), Some(d)] => *products = dots(simd, [a, b, c, d], vector, end),
                    _ => one_by_one(simd, (&row, &other), (vector, end), first, products),
                }
            }
            one_by_one(simd, (&row, &other), (vector, end), GROUP * groups.len(), rest);
        }
    }
    #[inline(always)]
    fn one_by_one<'a, S: Simd>(
        simd: S,
        (row, other): (&impl Fn(usize) -> Option<&'a [f64]>, &impl Fn(usize) -> f64),
        (vector, end): (&[f64], S::f64s),
        first: usize,
        products: &mut [f64],
    ) {
        for (at, product) in (first..).zip(products) {
            *product = if let Some(row) = row(at) { dots(simd, [row], vector, end)[0] } else { other(at) };
        }
    }
    #[inline(always)]
    fn of_length<'a, const N: usize>(
        (row, other): (impl Fn(usize) -> Option<&'a [f64]>, impl Fn(usize) -> f64),
        vector: &[f64],
        image: &mut [f64],
    ) {
        let vector: [f64; N] = std::array::from_fn(|at| vector[at]);
        for (at, product) in image.iter_mut().enumerate() {
            let dot = |row: &[f64]| row[..N].iter().zip(vector).map(|(a, b)| a * b).sum();
            *product = row(at).map_or_else(|| other(at), dot);
        }
    }
    by_length!(
        vector.len(),
        of_length((row, other), vector, image),
        Arch::new().dispatch(Multiply(row, other, vector, image))
    );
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
                combine(simd, weights, rows, sum);
            }
        }
    }
    #[inline(always)]
    fn of_length<'a, const N: usize>(terms: impl Iterator<Item = (f64, &'a [f64])>, sum: &mut [f64]) {
        let mut entries: [f64; N] = std::array::from_fn(|at| sum[at]);
        terms.for_each(|(weight, row)| {
            entries.iter_mut().zip(&row[..N]).for_each(|(sum, entry)| *sum += weight * entry)
        });
        sum.copy_from_slice(&entries);
    }
    by_length!(sum.len(), of_length(terms, sum), Arch::new().dispatch(Combine(terms, sum)));
}

/// sum += Σ weight u (u'vector) over the rows u, which are not short.
pub(super) fn add_projections<'a>(weights: &[f64], row: impl Fn(usize) -> &'a [f64], vector: &[f64], sum: &mut [f64]) {
    struct Project<'b, F>(&'b [f64], F, &'b [f64], &'b mut [f64]);
    impl<'a, F: Fn(usize) -> &'a [f64]> WithSimd for Project<'_, F> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(weights, row, vector, sum) = self;
            let end = end_of(simd, vector);
            for first in (0..weights.len()).step_by(GROUP) {
                let rows = group(&row, first, weights.len());
                let mut shares = dots(simd, rows, vector, end);
                for (at, share) in (first..).zip(&mut shares) {
                    *share *= weights.get(at).unwrap_or(&0.0);
                }
                combine(simd, shares, rows, sum);
            }
        }
    }
    Arch::new().dispatch(Project(weights, row, vector, sum));
}

/// Takes out of a vector its parts along orthonormal rows, and adds their sizes to `parts`: modified Gram-Schmidt.
pub(crate) fn remove_projections<'a>(row: impl Fn(usize) -> &'a [f64], vector: &mut [f64], parts: &mut [f64]) {
    struct Remove<'b, F>(F, &'b mut [f64], &'b mut [f64]);
    impl<'a, F: Fn(usize) -> &'a [f64]> WithSimd for Remove<'_, F> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(row, vector, parts) = self;
            let count = parts.len();
            for (first, parts) in (0..).step_by(GROUP).zip(parts.chunks_mut(GROUP)) {
                let (rows, mut shares) = (group(&row, first, count), [0.0; GROUP]);
                let products = dots(simd, rows, vector, end_of(simd, vector));
                for ((part, share), product) in parts.iter_mut().zip(&mut shares).zip(products) {
                    (*part, *share) = (*part + product, -product);
                }
                combine(simd, shares, rows, vector);
            }
        }
    }
    if vector.len() < SHORT {
        for (at, part) in parts.iter_mut().enumerate() {
            let product = dot(row(at), vector);
            axpy(-product, row(at), vector);
            *part += product;
        }
        return;
    }
    Arch::new().dispatch(Remove(row, vector, parts));
}

/// The rows from `first`, filled up with the last of all `count`.
#[inline(always)]
fn group<'a>(row: &impl Fn(usize) -> &'a [f64], first: usize, count: usize) -> [&'a [f64]; GROUP] {
    let last = count - 1;
    [row(first), row(last.min(first + 1)), row(last.min(first + 2)), row(last.min(first + 3))]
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
fn dots<S: Simd, const N: usize>(simd: S, rows: [&[f64]; N], vector: &[f64], end: S::f64s) -> [f64; N] {
    let (length, mut products) = (vector.len(), [0.0; N]);
    let (pairs, odd) = S::as_simd_f64s(vector).0.as_chunks::<2>();
    // Two sums per row hide the latency of the additions.
    let (mut sums, mut heads) = ([[simd.splat_f64s(0.0); 2]; N], [pairs; N]);
    for at in 0..N {
        let row = &rows[at][..length];
        let (head, rest) = S::as_simd_f64s(row).0.as_chunks::<2>();
        (heads[at], sums[at][0]) = (head, simd.mul_f64s(last_register::<S>(row, length), end));
        if let ([entry], [other]) = (rest, odd) {
            sums[at][1] = simd.mul_f64s(*entry, *other);
        }
    }
    for (place, pair) in pairs.iter().enumerate() {
        for at in 0..N {
            sums[at][0] = simd.mul_add_e_f64s(heads[at][place][0], pair[0], sums[at][0]);
            sums[at][1] = simd.mul_add_e_f64s(heads[at][place][1], pair[1], sums[at][1]);
        }
    }
    for at in 0..N {
        products[at] = simd.reduce_sum_f64s(simd.add_f64s(sums[at][0], sums[at][1]));
    }
    products
}

/// sum += Σ weight row. The sum fills at least one register.
#[inline(always)]
fn combine<S: Simd>(simd: S, weights: [f64; GROUP], rows: [&[f64]; GROUP], sum: &mut [f64]) {
    let length = sum.len();
    let mut end = last_register::<S>(sum, length);
    let registers = S::as_mut_simd_f64s(sum).0;
    let (mut splats, mut heads) = ([end; GROUP], [&[] as &[S::f64s]; GROUP]);
    for at in 0..GROUP {
        let row = &rows[at][..length];
        (splats[at], heads[at]) = (simd.splat_f64s(weights[at]), S::as_simd_f64s(row).0);
        end = simd.mul_add_e_f64s(splats[at], last_register::<S>(row, length), end);
    }
    for (at, register) in registers.iter_mut().enumerate() {
        for (&weight, head) in splats.iter().zip(heads) {
            *register = simd.mul_add_e_f64s(weight, head[at], *register);
        }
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
        for (length, count) in (1..28).chain(170..180).flat_map(|length| (1..10).map(move |count| (length, count))) {
            let (rows, weights, vector) = (whole(length * count), whole(count), whole(length));
            let row = |at: usize| &rows[at * length..][..length];

            let mut image = weights.clone();
            multiply(|at| (at != 2).then(|| &rows[at * length..]), |_| 0.5, &vector, &mut image);
            assert!((0..count).all(|at| image[at] == if at == 2 { 0.5 } else { dot(row(at), &vector) }));

            let [mut combined, mut projected, mut plain_combined, mut plain_projected] =
                [(); 4].map(|()| vector.clone());
            add_combination((0..count).map(|at| (weights[at], &rows[at * length..])), &mut combined);
            let mut matrix = crate::linalg::Matrix::default();
            matrix.widen(length);
            (0..count).for_each(|at| matrix.push_row().copy_from_slice(row(at)));
            matrix.add_projections(&weights, &vector, &mut projected, &mut Vec::new());
            for (at, &weight) in weights.iter().enumerate() {
                axpy(weight, row(at), &mut plain_combined);
                axpy(weight * dot(row(at), &vector), row(at), &mut plain_projected);
            }
            assert_eq!((combined, projected), (plain_combined, plain_projected));
        }
    }
}
