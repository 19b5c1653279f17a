//! Eigenvalue problems and matrix inequalities, and a reader of SDPLIB's format.

use cutplane::{Cone, ConeKind};
use nalgebra::{DMatrix, DVector};

use super::Case;
use super::data::{self, Numbers};
use super::function::{affine, sparse};

/// The position of the entry (i, j) in an upper triangle stored column by column.
fn packed(i: usize, j: usize) -> usize {
    i.max(j) * (i.max(j) + 1) / 2 + i.min(j)
}

fn unpack(triangle: &[f64]) -> DMatrix<f64> {
    let order = (2 * triangle.len()).isqrt();
    DMatrix::from_fn(order, order, |i, j| triangle[packed(i, j)])
}

pub fn least_eigenvalue(triangle: &[f64]) -> f64 {
    unpack(triangle).symmetric_eigenvalues().min()
}

/// The largest eigenvalue and a unit eigenvector. The value is the vector's Rayleigh quotient, so that a cut made of
/// the two is valid also where eigenvalues cluster.
pub fn top_eigenpair(matrix: &DMatrix<f64>) -> (f64, DVector<f64>) {
    // Inverse iteration costs a fraction of finding all eigenvectors.
    let (order, eigenvalues) = (matrix.nrows(), matrix.symmetric_eigenvalues());
    let scale = eigenvalues.amax().max(1e-100);
    let shifted = DMatrix::identity(order, order) * (eigenvalues.max() / scale + 1e-12) - matrix / scale;
    let factor = shifted.cholesky().expect("a shift above the largest eigenvalue");
    let mut vector = DVector::from_fn(order, |i, _| (1.0 + i as f64).sin());
    for _ in 0..3 {
        factor.solve_mut(&mut vector);
        vector.normalize_mut();
    }
    ((matrix * &vector).dot(&vector), vector)
}

/// The semidefinite bound on a maximum cut: n times the top eigenvalue of C - diag(y), plus the sum of y, where C is a
/// quarter of the graph's Laplacian.
pub fn max_cut(c: DMatrix<f64>, optimum: f64) -> Case {
    let n = c.nrows();
    let function = move |y: &[f64]| {
        let mut matrix = c.clone();
        (0..n).for_each(|i| matrix[(i, i)] -= y[i]);
        let (value, vector) = top_eigenpair(&matrix);
        (n as f64 * value + y.iter().sum::<f64>(), vector.iter().map(|v| 1.0 - n as f64 * v * v).collect())
    };
    Case::new(Box::new(function), vec![0.0; n], optimum)
}

pub fn read_max_cut(name: &str, optimum: f64) -> Case {
    let (_, cones) = read_sdpa(name);
    max_cut(-unpack(&cones[0].b), optimum)
}

/// A linear objective under semidefinite cones. The start, 0, need not be feasible.
pub fn read_matrix_inequality(name: &str, optimum: f64) -> Case {
    let (cost, cones) = read_sdpa(name);
    let x0 = vec![0.0; cost.len()];
    let mut case = Case::new(affine(cost, 0.0), x0, optimum);
    case.problem.cones = cones;
    case
}

/// The cost, and per block the cone of x[0] F1 + x[1] F2 + ... - F0.
fn read_sdpa(name: &str) -> (Vec<f64>, Vec<Cone>) {
    let text = data::text(&format!("sdplib/{name}.dat-s"));
    let lines: Vec<&str> = text.lines().filter(|line| !line.starts_with(['"', '*'])).collect();
    let mut numbers = Numbers::parse(&lines.join("\n"));
    let (n, count) = (numbers.count(), numbers.count());
    let orders = numbers.vector(count).into_iter().map(|order| order.abs() as usize);
    // Per block and entry of its triangle, that entry of F0 to Fn.
    let mut blocks: Vec<Vec<Vec<f64>>> = orders.map(|order| vec![vec![0.0; n + 1]; packed(0, order)]).collect();
    let cost = numbers.vector(n);
    while !numbers.is_empty() {
        let (matrix, block, i, j) = (numbers.count(), numbers.index(), numbers.index(), numbers.index());
        blocks[block][packed(i, j)][matrix] = numbers.number();
    }
    let row = |entry: &Vec<f64>| sparse(entry[1..].iter().copied().enumerate().filter(|(_, value)| *value != 0.0));
    let cone = |block: &Vec<Vec<f64>>| Cone {
        kind: ConeKind::Psd,
        a: block.iter().map(row).collect(),
        b: block.iter().map(|entry| -entry[0]).collect(),
    };
    (cost, blocks.iter().map(cone).collect())
}
