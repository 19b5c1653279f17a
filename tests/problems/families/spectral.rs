//! Piecewise smooth families: maxima of quadratics and largest eigenvalues.

use nalgebra::DMatrix;

use super::super::function::{Function, add_scaled, combine, dot, maximum, times};
use super::super::{Case, semidefinite};
use super::Draw;
use super::losses::balance;

/// Several pieces meet at the planted minimizer, where a convex combination of their gradients is 0.
pub fn max_quadratics(draw: &mut Draw) -> Case {
    let n = draw.size(10, 200);
    let active = draw.size(3, (n / 2).min(30));
    let count = active + draw.size(2, 20);
    let mut weights = draw.shares(active);
    weights.resize(count, 0.0);
    let (mut gradients, minimizer, optimum) = (draw.design(count, n), draw.normals(n), draw.uniform(-10.0, 10.0));
    balance(&mut gradients, &weights, &vec![0.0; n]);
    let curvature = draw.magnitude(0.1, 10.0);
    let pieces = gradients.into_iter().enumerate().map(|(piece, gradient)| -> Function {
        let level = if piece < active { optimum } else { optimum - draw.magnitude(0.1, 10.0) };
        let diagonal = draw.list(n, |draw| curvature * draw.magnitude(0.1, 3.0));
        let (low_rank, minimizer) = (draw.list(3, |draw| draw.normals(n)), minimizer.clone());
        Box::new(move |x| {
            let step: Vec<f64> = x.iter().zip(&minimizer).map(|(x, centre)| x - centre).collect();
            let mut bend: Vec<f64> = step.iter().zip(&diagonal).map(|(step, diagonal)| step * diagonal).collect();
            add_scaled(&mut bend, 0.1 * curvature, &combine(&low_rank, &times(&low_rank, &step)));
            let f = level + dot(&gradient, &step) + 0.5 * dot(&bend, &step);
            add_scaled(&mut bend, 1.0, &gradient);
            (f, bend)
        })
    });
    Case::new(maximum(pieces), vec![0.0; n], optimum)
}

/// The largest eigenvalue of C + x[0] A[0] + x[1] A[1] + ..., which is multiple at the planted minimizer.
pub fn max_eigenvalue(draw: &mut Draw) -> Case {
    let n = draw.size(10, 100);
    let order = (4 * n).isqrt() + draw.size(3, 12);
    let multiplicity = draw.size(2, n.isqrt().min(5));
    let (weights, minimizer, optimum) = (draw.shares(multiplicity), draw.normals(n), draw.uniform(1.0, 10.0));
    let matrices = draw.list(n, |draw| {
        let random = DMatrix::from_vec(order, order, draw.normals(order * order));
        let symmetric = (&random + random.transpose()) / (order as f64).sqrt();
        // The weighted top eigenvectors then give the subgradient 0.
        let slope: f64 = weights.iter().enumerate().map(|(i, weight)| weight * symmetric[(i, i)]).sum();
        (symmetric - DMatrix::identity(order, order) * slope).as_slice().to_vec()
    });
    let mut constant = vec![0.0; order * order];
    for i in 0..order {
        constant[i * order + i] = if i < multiplicity { optimum } else { optimum - draw.uniform(0.3, 10.0) };
    }
    add_scaled(&mut constant, -1.0, &combine(&matrices, &minimizer));
    let function = move |x: &[f64]| {
        let mut entries = combine(&matrices, x);
        add_scaled(&mut entries, 1.0, &constant);
        let (value, vector) = semidefinite::top_eigenpair(&DMatrix::from_vec(order, order, entries));
        (value, times(&matrices, (&vector * vector.transpose()).as_slice()))
    };
    Case::new(Box::new(function), vec![0.0; n], optimum)
}

/// A ring with random chords, with unit or varied weights.
pub fn max_cut(draw: &mut Draw) -> Case {
    let n = draw.size(15, 80);
    let heaviest = if draw.chance(0.5) { 1 } else { 10 };
    let mut c = DMatrix::zeros(n, n);
    for edge in 0..draw.size(2 * n, 6 * n) {
        let (i, j) = if edge < n { (edge, (edge + 1) % n) } else { (draw.index(n), draw.index(n)) };
        let weight = draw.whole(1, heaviest) / 4.0;
        for (row, column) in [(i, j), (j, i)] {
            c[(row, row)] += weight;
            c[(row, column)] -= weight;
        }
    }
    semidefinite::max_cut(c, f64::NAN)
}
