//! The classic convex functions of the nonsmooth literature.

use std::f64::consts::SQRT_2;

use super::Case;
use super::function::{Function, affine, axis, largest, maximum, plus, quadratic, scaled, separable, sign, times};

pub const CB2_MINIMUM: f64 = 1.952_224_493_9;

/// Lemaréchal's MAXQUAD in 10 variables, with this many pieces and a constant added.
pub fn maxquad(pieces: usize, constant: f64) -> Function {
    maximum((1..=pieces).map(|piece| {
        let j = piece as f64;
        let off_diagonal = |i: u32, k: u32| {
            let (low, high) = (f64::from(i.min(k)), f64::from(i.max(k)));
            if i == k { 0.0 } else { (low / high).exp() * (low * high).cos() * j.sin() }
        };
        let a = (1..=10).map(|i| {
            let mut row: Vec<f64> = (1..=10).map(|k| off_diagonal(i, k)).collect();
            row[i as usize - 1] = f64::from(i) / 10.0 * j.sin().abs() + row.iter().map(|a| a.abs()).sum::<f64>();
            row
        });
        let b: Vec<f64> = (1..=10).map(f64::from).map(|i| -(i / j).exp() * (i * j).sin()).collect();
        quadratic(a, b, constant)
    }))
}

pub fn maxquad_nonneg() -> Case {
    Case::new(maxquad(5, 0.0), [1.0; 10], -0.183_396_755_33).with_lower(0.0)
}

/// The pieces that Charalambous and Bandler's two functions share, after the first.
fn charalambous_bandler(first: Function) -> Function {
    let exponential: Function = Box::new(|x| {
        let value = 2.0 * (x[1] - x[0]).exp();
        (value, vec![-value, value])
    });
    maximum([first, separable([1.0, 1.0], [-4.0, -4.0], 8.0), exponential])
}

pub fn cb2() -> Function {
    charalambous_bandler(Box::new(|x| (x[0].powi(2) + x[1].powi(4), vec![2.0 * x[0], 4.0 * x[1].powi(3)])))
}

pub fn ql() -> Function {
    maximum([([0.0, 0.0], 0.0), ([-40.0, -10.0], 40.0), ([-10.0, -20.0], 60.0)].map(|(b, c)| separable([1.0; 2], b, c)))
}

pub fn evd2() -> Function {
    let quartic: Function = Box::new(|x| {
        let r = 5.0 * x[2] - x[0] + 1.0;
        let value = 2.0 * x[0].powi(4) + 6.0 * x[1].powi(2) + 2.0 * r * r;
        (value, vec![8.0 * x[0].powi(3) - 4.0 * r, 12.0 * x[1], 20.0 * r])
    });
    maximum([
        separable([1.0; 3], [0.0; 3], -1.0),
        separable([1.0; 3], [0.0, 0.0, -4.0], 4.0),
        affine([1.0; 3], -1.0),
        affine([1.0, 1.0, -1.0], 1.0),
        quartic,
        separable([1.0, 0.0, 0.0], [0.0, 0.0, -9.0], 0.0),
    ])
}

/// The largest of -x1 + weight * (x1^2 + x2^2 - 1) over two weights.
fn mifflin(weights: [f64; 2]) -> Function {
    maximum(weights.map(|weight| separable([weight; 2], [-1.0, 0.0], -weight)))
}

pub fn mifflin1() -> Case {
    Case::new(mifflin([0.0, 20.0]), [0.8, 0.6], -1.0)
}

pub fn mifflin2() -> Function {
    mifflin([3.75, 0.25])
}

pub fn rosen_suzuki_objective() -> Function {
    separable([1.0, 1.0, 2.0, 1.0], [-5.0, -5.0, -21.0, 7.0], 0.0)
}

pub fn rosen_suzuki_constraints() -> [Function; 3] {
    [
        separable([1.0; 4], [1.0, -1.0, 1.0, -1.0], -8.0),
        separable([1.0, 2.0, 1.0, 2.0], [-1.0, 0.0, 0.0, -1.0], -10.0),
        separable([2.0, 1.0, 1.0, 0.0], [2.0, -1.0, 0.0, -1.0], -5.0),
    ]
}

/// Rosen and Suzuki's objective plus 10 times the largest violation of their constraints.
pub fn rosen_suzuki_minimax() -> Function {
    let penalized = rosen_suzuki_constraints().map(|constraint| plus(rosen_suzuki_objective(), 10.0, constraint));
    maximum([rosen_suzuki_objective()].into_iter().chain(penalized))
}

/// Demyanov and Malozemov's function.
pub fn dem() -> Case {
    let pieces = [affine([5.0, 1.0], 0.0), affine([-5.0, 1.0], 0.0), separable([1.0; 2], [0.0, 4.0], 0.0)];
    Case::new(maximum(pieces), [1.0, 1.0], -3.0)
}

/// Wolfe's function, on which steepest descent converges to a point that is not optimal.
pub fn wolfe() -> Case {
    let function: Function = Box::new(|x| {
        if x[0] > x[1].abs() {
            let root = (3.0 * x[0]).hypot(4.0 * x[1]);
            return (5.0 * root, vec![45.0 * x[0] / root, 80.0 * x[1] / root]);
        }
        let left = x[0].min(0.0);
        (9.0 * x[0] + 16.0 * x[1].abs() - left.powi(9), vec![9.0 - 9.0 * left.powi(8), 16.0 * sign(x[1])])
    });
    Case::new(function, [3.0, 2.0], -8.0)
}

/// 1, 2, ..., n, with the second half negated.
fn spread(n: usize) -> Vec<f64> {
    (1..=n).map(|i| if i <= n / 2 { i as f64 } else { -(i as f64) }).collect()
}

pub fn maxq(n: usize) -> Case {
    let function: Function = Box::new(move |x| {
        let (at, value) = largest(x.iter().map(|x| x * x));
        (value, axis(n, at, 2.0 * x[at]))
    });
    Case::new(function, spread(n), 0.0)
}

pub fn maxl(n: usize) -> Case {
    let function: Function = Box::new(move |x| {
        let (at, value) = largest(x.iter().map(|x| x.abs()));
        (value, axis(n, at, sign(x[at])))
    });
    Case::new(function, spread(n), 0.0)
}

/// The matrix of 1 / (i + j + shift), with i and j from 0.
pub fn hilbert(n: usize, shift: usize) -> Vec<Vec<f64>> {
    (0..n).map(|i| (0..n).map(|j| 1.0 / (i + j + shift) as f64).collect()).collect()
}

pub fn mxhilb(n: usize) -> Case {
    let matrix = hilbert(n, 1);
    let function: Function = Box::new(move |x| {
        let product = times(&matrix, x);
        let (at, value) = largest(product.iter().map(|entry| entry.abs()));
        (value, scaled(sign(product[at]), &matrix[at]))
    });
    Case::new(function, vec![1.0; n], 0.0)
}

/// The sum of a function of two variables over every pair of neighbours.
fn chained(link: Function) -> Function {
    Box::new(move |x| {
        let (mut f, mut g) = (0.0, vec![0.0; x.len()]);
        for (i, pair) in x.windows(2).enumerate() {
            let (value, slope) = link(pair);
            f += value;
            g[i] += slope[0];
            g[i + 1] += slope[1];
        }
        (f, g)
    })
}

pub fn chained_lq(n: usize) -> Case {
    let link = maximum([affine([-1.0; 2], 0.0), separable([1.0; 2], [-1.0; 2], -1.0)]);
    Case::new(chained(link), vec![-0.5; n], -SQRT_2 * (n - 1) as f64)
}

pub fn chained_cb3(n: usize) -> Case {
    let link = charalambous_bandler(Box::new(|x| (x[0].powi(4) + x[1].powi(2), vec![4.0 * x[0].powi(3), 2.0 * x[1]])));
    Case::new(chained(link), vec![2.0; n], 2.0 * (n - 1) as f64)
}
