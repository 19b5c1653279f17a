//! Convex functions with a subgradient, and ways to combine them.

use cutplane::Vector;

/// Maps x to the value and one subgradient.
pub type Function = Box<dyn Fn(&[f64]) -> (f64, Vec<f64>) + Send + Sync>;

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate sums let the compiler use vector instructions.
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (p, q) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..4 {
            sums[lane] += p[lane] * q[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(p, q)| p * q).sum::<f64>()
}

pub fn norm(v: &[f64]) -> f64 {
    dot(v, v).sqrt()
}

pub fn add_scaled(sum: &mut [f64], factor: f64, v: &[f64]) {
    for (total, entry) in sum.iter_mut().zip(v) {
        *total += factor * entry;
    }
}

pub fn scaled(factor: f64, v: &[f64]) -> Vec<f64> {
    v.iter().map(|entry| factor * entry).collect()
}

/// The vector of length n with `value` at one position.
pub fn axis(n: usize, at: usize, value: f64) -> Vec<f64> {
    (0..n).map(|i| if i == at { value } else { 0.0 }).collect()
}

/// The product of the matrix with these rows and x.
pub fn times(rows: &[Vec<f64>], x: &[f64]) -> Vec<f64> {
    rows.iter().map(|row| dot(row, x)).collect()
}

/// The rows, summed with these weights.
pub fn combine(rows: &[Vec<f64>], weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; rows[0].len()];
    for (row, &weight) in rows.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
        add_scaled(&mut sum, weight, row);
    }
    sum
}

/// The stored entries as (position, value).
pub fn entries(v: &Vector) -> Box<dyn Iterator<Item = (usize, f64)> + '_> {
    match v {
        Vector::Dense(values) => Box::new(values.iter().copied().enumerate()),
        Vector::Sparse { indices, values } => Box::new(indices.iter().map(|&i| i as usize).zip(values.iter().copied())),
    }
}

pub fn dense(v: &Vector, n: usize) -> Vec<f64> {
    let mut all = vec![0.0; n];
    entries(v).for_each(|(i, value)| all[i] = value);
    all
}

/// The vector with these (position, value) entries, which are in order.
pub fn sparse(entries: impl IntoIterator<Item = (usize, f64)>) -> Vector {
    let (indices, values) = entries.into_iter().map(|(i, value)| (i as u32, value)).unzip();
    Vector::Sparse { indices, values }
}

/// The position and value of the largest entry; of equal ones, the first.
pub fn largest(values: impl IntoIterator<Item = f64>) -> (usize, f64) {
    values.into_iter().enumerate().reduce(|best, next| if next.1 > best.1 { next } else { best }).expect("an entry")
}

/// Like `signum`, but 0 at 0.
pub fn sign(value: f64) -> f64 {
    if value == 0.0 { 0.0 } else { value.signum() }
}

/// b'x + c.
pub fn affine(b: impl Into<Vec<f64>>, c: f64) -> Function {
    let b = b.into();
    Box::new(move |x| (dot(&b, x) + c, b.clone()))
}

/// x'Ax + b'x + c, for a symmetric A.
pub fn quadratic(a: impl IntoIterator<Item = impl Into<Vec<f64>>>, b: impl Into<Vec<f64>>, c: f64) -> Function {
    let (a, b): (Vec<Vec<f64>>, Vec<f64>) = (a.into_iter().map(Into::into).collect(), b.into());
    Box::new(move |x| {
        let (product, mut g) = (times(&a, x), b.clone());
        add_scaled(&mut g, 2.0, &product);
        (dot(x, &product) + dot(&b, x) + c, g)
    })
}

/// x'Ax + b'x + c, for the A with this diagonal.
pub fn separable<const N: usize>(diagonal: [f64; N], b: [f64; N], c: f64) -> Function {
    quadratic((0..N).map(|i| axis(N, i, diagonal[i])), b, c)
}

/// The largest of the pieces; of equal ones, the first.
pub fn maximum(pieces: impl IntoIterator<Item = Function>) -> Function {
    let pieces: Vec<Function> = pieces.into_iter().collect();
    Box::new(move |x| {
        pieces
            .iter()
            .map(|piece| piece(x))
            .reduce(|best, next| if next.0 > best.0 { next } else { best })
            .expect("a piece")
    })
}

/// first + weight * second.
pub fn plus(first: Function, weight: f64, second: Function) -> Function {
    Box::new(move |x| {
        let ((value, mut g), (other, slope)) = (first(x), second(x));
        add_scaled(&mut g, weight, &slope);
        (value + weight * other, g)
    })
}
