//! Regression and classification losses, loss(Ax - b) + regularizer(x), with planted minimizers.
//!
//! Each draws a minimizer, the residuals there and a subgradient s of the loss at those residuals. A change of rank
//! one then makes A's cancel a subgradient of the regularizer, which is the condition for a minimum.

use super::super::Case;
use super::super::function::{Function, add_scaled, axis, combine, dot, largest, norm, plus, scaled, sign, times};
use super::Draw;

/// Changes the rows so that their sum with the weights `slopes` is `total`.
pub fn balance(rows: &mut [Vec<f64>], slopes: &[f64], total: &[f64]) {
    let mut missing = total.to_vec();
    add_scaled(&mut missing, -1.0, &combine(rows, slopes));
    let length = dot(slopes, slopes);
    for (row, slope) in rows.iter_mut().zip(slopes) {
        add_scaled(row, slope / length, &missing);
    }
}

/// x -> loss(Ax - b), for the b that gives these residuals at `minimizer`.
fn composed(loss: Function, rows: Vec<Vec<f64>>, minimizer: &[f64], residuals: &[f64]) -> Function {
    let mut b = times(&rows, minimizer);
    add_scaled(&mut b, -1.0, residuals);
    Box::new(move |x| {
        let mut residuals = times(&rows, x);
        add_scaled(&mut residuals, -1.0, &b);
        let (f, slopes) = loss(&residuals);
        (f, combine(&rows, &slopes))
    })
}

fn planted(function: Function, minimizer: &[f64]) -> Case {
    let optimum = function(minimizer).0;
    Case::new(function, vec![0.0; minimizer.len()], optimum)
}

/// A loss without a regularizer, given (residual, slope) per row at the minimizer.
fn regression(draw: &mut Draw, n: usize, loss: Function, at_minimizer: Vec<(f64, f64)>) -> Case {
    let (residuals, slopes): (Vec<f64>, Vec<f64>) = at_minimizer.into_iter().unzip();
    let (mut rows, minimizer) = (draw.design(residuals.len(), n), draw.normals(n));
    balance(&mut rows, &slopes, &vec![0.0; n]);
    planted(composed(loss, rows, &minimizer, &residuals), &minimizer)
}

/// The sum over the entries of a function with the slope `below` left of 0, and `above` right of it.
fn kinked(below: f64, above: f64) -> Function {
    Box::new(move |r| {
        let slopes: Vec<f64> = r.iter().map(|&r| if r < 0.0 { below } else { above * sign(r) }).collect();
        (dot(&slopes, r), slopes)
    })
}

fn half_square() -> Function {
    Box::new(|r| (0.5 * dot(r, r), r.to_vec()))
}

/// Like any vertex solution, the fit passes through n of the points.
fn kinked_regression(draw: &mut Draw, below: f64, above: f64) -> Case {
    let n = draw.size(10, 120);
    let mut rows = draw.list(n, |draw| (0.0, draw.uniform(below, above)));
    let others = draw.size(n, 5 * n);
    rows.extend(draw.list(others, |draw| {
        let size = draw.normal().abs();
        if draw.chance(above / (above - below)) { (-size, below) } else { (size, above) }
    }));
    regression(draw, n, kinked(below, above), rows)
}

pub fn l1_regression(draw: &mut Draw) -> Case {
    kinked_regression(draw, -1.0, 1.0)
}

pub fn quantile(draw: &mut Draw) -> Case {
    let level = draw.uniform(0.6, 0.95);
    kinked_regression(draw, -level, 1.0 - level)
}

/// A fit within 0 <= x <= `upper`, where most coefficients end on a bound. It passes through a point per free one.
fn bounded_regression(draw: &mut Draw, below: f64, above: f64, upper: f64) -> Case {
    let n = draw.size(20, 300);
    let (free, others) = (draw.size(n / 10, n / 2), draw.size(n, 2 * n));
    let (mut residuals, mut slopes) = (vec![0.0; free], draw.list(free, |draw| draw.uniform(below, above)));
    residuals.extend(draw.normals(others));
    slopes.extend(residuals[free..].iter().map(|&residual| if residual < 0.0 { below } else { above }));
    let (mut minimizer, mut gradient) = (draw.list(free, |draw| draw.uniform(0.0, upper.min(2.0))), vec![0.0; free]);
    for _ in free..n {
        let (pull, is_upper) = (norm(&slopes) * draw.uniform(0.0, 1.5), upper.is_finite() && draw.chance(0.5));
        minimizer.push(if is_upper { upper } else { 0.0 });
        gradient.push(if is_upper { -pull } else { pull });
    }
    let mut rows = draw.design(residuals.len(), n);
    balance(&mut rows, &slopes, &gradient);
    planted(composed(kinked(below, above), rows, &minimizer, &residuals), &minimizer).with_lower(0.0)
}

pub fn nonnegative_l1(draw: &mut Draw) -> Case {
    bounded_regression(draw, -1.0, 1.0, f64::INFINITY)
}

pub fn boxed_quantile(draw: &mut Draw) -> Case {
    let level = draw.uniform(0.5, 0.8);
    bounded_regression(draw, -level, 1.0 - level, 1.0).with_upper(1.0)
}

pub fn chebyshev(draw: &mut Draw) -> Case {
    let n = draw.size(10, 120);
    let extreme = draw.shares(n + 1).into_iter().zip([1.0, -1.0].into_iter().cycle());
    let mut rows: Vec<(f64, f64)> = extreme.map(|(share, side)| (side, side * share)).collect();
    let others = draw.size(n, 5 * n);
    rows.extend(draw.list(others, |draw| (draw.uniform(-1.0, 1.0), 0.0)));
    let loss: Function = Box::new(|r| {
        let (at, value) = largest(r.iter().map(|r| r.abs()));
        (value, axis(r.len(), at, sign(r[at])))
    });
    regression(draw, n, loss, rows)
}

/// The sum of the Euclidean norms of blocks of residuals, some of which vanish at the minimizer.
pub fn sum_of_norms(draw: &mut Draw) -> Case {
    let (n, width) = (draw.size(10, 200), draw.size(2, 5));
    let vanishing = draw.index(n / (2 * width)) + 1;
    let mut rows = Vec::new();
    for block in 0..draw.size(2 * n, 5 * n) / width {
        let (length, slope) =
            if block < vanishing { (0.0, draw.uniform(0.1, 0.9)) } else { (draw.uniform(0.2, 3.0), 1.0) };
        rows.extend(draw.direction(width).into_iter().map(|entry| (length * entry, slope * entry)));
    }
    let loss: Function = Box::new(move |r| {
        let unit = |block: &[f64]| scaled(1.0 / norm(block).max(f64::MIN_POSITIVE), block);
        (r.chunks(width).map(norm).sum(), r.chunks(width).flat_map(unit).collect())
    });
    regression(draw, n, loss, rows)
}

pub fn lasso(draw: &mut Draw) -> Case {
    let n = draw.size(10, 300);
    let (observations, support) = (draw.size(n / 2, 3 * n), draw.size(2, n / 3));
    let mut minimizer = draw.normals(support);
    minimizer.resize(n, 0.0);
    let (mut rows, residuals) = (draw.design(observations, n), draw.normals(observations));
    let weight = norm(&residuals) * draw.uniform(1.0, 3.0);
    let pull = |&x: &f64| -weight * if x == 0.0 { draw.uniform(-1.0, 1.0) } else { sign(x) };
    balance(&mut rows, &residuals, &minimizer.iter().map(pull).collect::<Vec<_>>());
    planted(plus(composed(half_square(), rows, &minimizer, &residuals), weight, kinked(-1.0, 1.0)), &minimizer)
}

pub fn hinge(draw: &mut Draw) -> Case {
    let n = draw.size(10, 120);
    classifier(draw, n, n, 0.0)
}

pub fn hinge_ridge(draw: &mut Draw) -> Case {
    let n = draw.size(10, 200);
    let (on_margin, ridge_share) = (draw.size(n / 3, n - 1), draw.uniform(0.1, 0.6));
    classifier(draw, n, on_margin, ridge_share)
}

/// The sum of max(0, 1 - a'x) over rows a that carry their labels' signs, plus a ridge that makes up about
/// `ridge_share` of the minimum.
fn classifier(draw: &mut Draw, n: usize, on_margin: usize, ridge_share: f64) -> Case {
    let (inside, outside) = (draw.size(n / 2, 2 * n), draw.size(2 * n, 5 * n));
    let mut slopes = draw.list(on_margin, |draw| draw.uniform(0.0, 1.0));
    slopes.resize(on_margin + inside, 1.0);
    let total_loss = (1.0 - ridge_share) * slopes.iter().sum::<f64>();
    slopes.resize(on_margin + inside + outside, 0.0);
    let mut margins = vec![1.0; on_margin];
    margins.extend(draw.shares(inside).iter().map(|share| 1.0 - share * total_loss));
    margins.extend(draw.list(outside, |draw| 1.0 + 2.0 * draw.normal().abs()));

    let (mut rows, minimizer) = (draw.design(margins.len(), n), scaled(2.0, &draw.direction(n)));
    let length = dot(&minimizer, &minimizer);
    for (row, margin) in rows.iter_mut().zip(&margins) {
        let missing = margin - dot(row, &minimizer);
        add_scaled(row, missing / length, &minimizer);
    }
    // With this weight the change that `balance` makes is orthogonal to the minimizer, so the margins stay.
    let ridge = ridge_share / (1.0 - ridge_share) * total_loss / length;
    balance(&mut rows, &slopes, &scaled(ridge, &minimizer));
    let residuals: Vec<f64> = margins.iter().map(|margin| margin - 1.0).collect();
    planted(plus(composed(kinked(-1.0, 0.0), rows, &minimizer, &residuals), ridge, half_square()), &minimizer)
}
