//! Dense kernels, with the widest SIMD that the processor has. Slices of unequal length are cut to the shorter.

use pulp::{Arch, Simd, WithSimd};

/// Below this length, choosing an instruction set costs more than it saves. From it on, the widest register is full.
pub(super) const SHORT: usize = 8;

/// The inner product.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < 4 * SHORT { sum_of([a, b], |[a, b]| a * b) } else { long_dot(a, b) }
}

/// The sum of a function of the vectors' entries, in four lanes, which any processor can add two at a time or more.
#[inline(always)]
fn sum_of<const N: usize>(vectors: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    let length = vectors.iter().map(|vector| vector.len()).min().unwrap_or(0);
    let (mut vectors, mut lanes) = (vectors.map(|vector| &vector[..length]), [0.0; 4]);
    while vectors[0].len() >= 4 {
        for (at, lane) in lanes.iter_mut().enumerate() {
            *lane += term(vectors.map(|vector| vector[at]));
        }
        vectors = vectors.map(|vector| &vector[4..]);
    }
    let mut sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    for at in 0..length % 4 {
        sum += term(vectors.map(|vector| vector[at]));
    }
    sum
}

#[inline(never)]
fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Dot<'_> {
        type Output = f64;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            dot_with(simd, self.0, self.1)
        }
    }
    Arch::new().dispatch(Dot(a, b))
}

/// y += scale * x.
#[inline]
pub(crate) fn axpy(scale: f64, x: &[f64], y: &mut [f64]) {
    struct Axpy<'a>(f64, &'a [f64], &'a mut [f64]);
    impl WithSimd for Axpy<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            axpy_with(simd, self.0, self.1, self.2);
        }
    }
    if x.len() < 3 * SHORT {
        y.iter_mut().zip(x).for_each(|(y, x)| *y += scale * x);
    } else {
        Arch::new().dispatch(Axpy(scale, x, y));
    }
}

/// The Euclidean norm.
#[inline]
pub(crate) fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// The Euclidean norm of a - b.
pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum_of([a, b], |[a, b]| (a - b) * (a - b)).sqrt()
}

/// The norm of the entries times their factors.
pub(crate) fn scaled_norm(a: &[f64], factors: &[f64]) -> f64 {
    sum_of([a, factors], |[a, factor]| (a * factor) * (a * factor)).sqrt()
}

/// The norm of the entries over their units.
pub(crate) fn norm_in(a: &[f64], units: &[f64]) -> f64 {
    sum_of([a, units], |[a, unit]| (a / unit) * (a / unit)).sqrt()
}

/// How far a step from one point ends from another.
pub(crate) fn miss(from: &[f64], step: &[f64], to: &[f64]) -> f64 {
    sum_of([from, step, to], |[from, step, to]| (to - from - step) * (to - from - step)).sqrt()
}

/// The products of two slopes with the step from one point to another, all of one length.
pub(crate) fn slopes_along(from: &[f64], to: &[f64], one: &[f64], other: &[f64]) -> (f64, f64) {
    let mut found = (0.0, 0.0);
    find_by_slopes([(from, one)].into_iter(), (to, other), |_, slopes| {
        found = slopes;
        true
    });
    found
}

/// The first of several (point, slope) pairs whose `slopes_along` the step to a last pair pass a test.
pub(crate) fn find_by_slopes<'a>(
    starts: impl Iterator<Item = (&'a [f64], &'a [f64])>,
    end: (&[f64], &[f64]),
    test: impl FnMut(usize, (f64, f64)) -> bool,
) -> Option<usize> {
    struct Find<'b, I, F>(I, (&'b [f64], &'b [f64]), F);
    impl<'a, I: Iterator<Item = (&'a [f64], &'a [f64])>, F: FnMut(usize, (f64, f64)) -> bool> WithSimd for Find<'_, I, F> {
        type Output = Option<usize>;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Option<usize> {
            let Self(starts, (to, other), mut test) = self;
            let (to, other) = (S::as_simd_f64s(to), S::as_simd_f64s(&other[..to.len()]));
            let length = to.0.len() * S::F64_LANES + to.1.len();
            for (at, (from, one)) in starts.enumerate() {
                let (from, one) = (S::as_simd_f64s(&from[..length]), S::as_simd_f64s(&one[..length]));
                let (mut first, mut second) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
                for ((from, to), (one, other)) in from.0.iter().zip(to.0).zip(one.0.iter().zip(other.0)) {
                    let step = simd.sub_f64s(*to, *from);
                    (first, second) =
                        (simd.mul_add_e_f64s(step, *one, first), simd.mul_add_e_f64s(step, *other, second));
                }
                let (mut first, mut second) = (simd.reduce_sum_f64s(first), simd.reduce_sum_f64s(second));
                for ((from, to), (one, other)) in from.1.iter().zip(to.1).zip(one.1.iter().zip(other.1)) {
                    (first, second) = (first + (to - from) * one, second + (to - from) * other);
                }
                if test(at, (first, second)) {
                    return Some(at);
                }
            }
            None
        }
    }
    Arch::new().dispatch(Find(starts, end, test))
}

#[inline(always)]
fn dot_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let (a, a_tail) = S::as_simd_f64s(&a[..length]);
    let (b, b_tail) = S::as_simd_f64s(&b[..length]);
    let (a_fours, a_rest) = a.as_chunks::<4>();
    let (b_fours, b_rest) = b.as_chunks::<4>();
    // Four sums hide the latency of the additions.
    let [mut s0, mut s1, mut s2, mut s3] = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        s0 = simd.mul_add_e_f64s(a[0], b[0], s0);
        s1 = simd.mul_add_e_f64s(a[1], b[1], s1);
        s2 = simd.mul_add_e_f64s(a[2], b[2], s2);
        s3 = simd.mul_add_e_f64s(a[3], b[3], s3);
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        s0 = simd.mul_add_e_f64s(*a, *b, s0);
    }
    let mut tail = 0.0;
    for (a, b) in a_tail.iter().zip(b_tail) {
        tail += a * b;
    }
    simd.reduce_sum_f64s(simd.add_f64s(simd.add_f64s(s0, s1), simd.add_f64s(s2, s3))) + tail
}

#[inline(always)]
fn axpy_with<S: Simd>(simd: S, scale: f64, x: &[f64], y: &mut [f64]) {
    let length = x.len().min(y.len());
    let (x, x_tail) = S::as_simd_f64s(&x[..length]);
    let (y, y_tail) = S::as_mut_simd_f64s(&mut y[..length]);
    let scales = simd.splat_f64s(scale);
    for (y, x) in y.iter_mut().zip(x) {
        *y = simd.mul_add_e_f64s(scales, *x, *y);
    }
    for (y, x) in y_tail.iter_mut().zip(x_tail) {
        *y += scale * x;
    }
}

/// The sum of the absolute terms of a'b.
pub(crate) fn terms(a: &[f64], b: &[f64]) -> f64 {
    sum_of([a, b], |[a, b]| (a * b).abs())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_are_exact_on_integers_of_every_length() {
        for length in 0..100_i32 {
            let a: Vec<f64> = (0..length).map(|i| f64::from(i - 7)).collect();
            let b: Vec<f64> = (0..length).map(|i| f64::from(3 - 2 * i)).collect();
            assert_eq!(dot(&a, &b), f64::from((0..length).map(|i| (i - 7) * (3 - 2 * i)).sum::<i32>()));
            assert_eq!(distance(&a, &b), f64::from((0..length).map(|i| (3 * i - 10).pow(2)).sum::<i32>()).sqrt());
            let mut y = b;
            axpy(2.0, &a, &mut y);
            assert!(y.iter().all(|&entry| entry == -11.0));
        }
    }
}
