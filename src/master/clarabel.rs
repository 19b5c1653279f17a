//! The master problem by Clarabel, from cold: the last fallback, and the tests' second opinion.
//!
//! The variables are u = d / length and each component's r / value, and every row has norm 1.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::duality::{Scale, steepness};
use super::{Failure, Proposal, Role, Subproblem};
use crate::model::{ConeKind, Vector};

/// Solves the master problem. Semidefinite cones, which Clarabel takes only with LAPACK, are refused as `Numerical`.
pub(crate) fn solve(problem: &Subproblem, proposal: &mut Proposal) -> Result<(), Failure> {
    if problem.cones.iter().any(|cone| cone.kind == ConeKind::Psd) {
        return Err(Failure::Numerical);
    }
    let mut scale = problem.scale(problem.shortfall());
    if !(scale.length > 0.0 && scale.value > 0.0) {
        scale = Scale { length: problem.step_size.sqrt(), value: 1.0 };
    }
    let mut best = solve_scaled(problem, scale)?;
    // Clarabel's accuracy is relative to the scale, which a weak proximal term makes far too large.
    for _ in 0..3 {
        let (gap, dual) = problem.gap(&best);
        if gap.abs() <= problem.resolution.max(1e-3 * dual.abs()) {
            break;
        }
        let reach = best.step.iter().map(|d| d * d).sum::<f64>().sqrt();
        let shrink = (reach / scale.length).clamp(1e-6, 1e-2);
        scale = Scale { length: shrink * scale.length, value: shrink * scale.value };
        match solve_scaled(problem, scale) {
            Ok(next) if problem.gap(&next).0.abs() < gap.abs() => best = next,
            Err(Failure::Interrupted) => return Err(Failure::Interrupted),
            _ => break,
        }
    }
    *proposal = best;
    Ok(())
}

/// The constraints b - Au in a product of cones, row by row.
#[derive(Default)]
struct Constraints {
    rows: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
    sides: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Constraints {
    fn push(&mut self, entries: impl Iterator<Item = (usize, f64)>, side: f64) {
        for (column, value) in entries.filter(|&(_, value)| value != 0.0) {
            self.rows.push(self.sides.len());
            self.columns.push(column);
            self.values.push(value);
        }
        self.sides.push(side);
    }
}

fn times(vector: &Vector, factor: f64) -> impl Iterator<Item = (usize, f64)> + '_ {
    vector.entries().map(move |(at, value)| (at, factor * value))
}

/// The constraints, and for each row of a plane or cone the factor by which it was multiplied.
fn constraints(problem: &Subproblem, Scale { length, value }: Scale) -> (Constraints, Vec<f64>) {
    let n = problem.centre.len();
    let (mut all, mut factors) = (Constraints::default(), Vec::new());
    let inverse = |size: f64| if size > 0.0 { size.recip() } else { 1.0 };
    let share = value / problem.components.max(1) as f64;
    for plane in problem.planes {
        let model = if let Role::Cut(component) = plane.role { Some(n + component as usize) } else { None };
        let factor = inverse((length * plane.norm).max(plane.offset.abs()).max(model.map_or(0.0, |_| share)));
        all.push(
            times(&plane.slope, factor * length).chain(model.map(|at| (at, -factor * share))),
            factor * plane.offset,
        );
        factors.push(factor);
        let equation = plane.role == Role::Equation;
        all.cones.push(if equation { SupportedConeT::ZeroConeT(1) } else { SupportedConeT::NonnegativeConeT(1) });
    }
    for (_, cone) in problem.curved_cones() {
        let image = cone.image(problem.centre);
        let factor = inverse(image.iter().fold(length * steepness(cone), |size, w| size.max(w.abs())));
        for (row, w) in cone.a.iter().zip(image) {
            all.push(times(row, -factor * length), factor * w);
            factors.push(factor);
        }
        all.cones.push(SupportedConeT::SecondOrderConeT(cone.b.len()));
    }
    for at in 0..n {
        let (low, high) = problem.room(at);
        for (sign, room) in [(-1.0, -low), (1.0, high)].into_iter().filter(|(_, room)| room.is_finite()) {
            let factor = inverse(length.max(room));
            all.push(std::iter::once((at, sign * factor * length)), factor * room);
            all.cones.push(SupportedConeT::NonnegativeConeT(1));
        }
    }
    (all, factors)
}

fn solve_scaled(problem: &Subproblem, scale: Scale) -> Result<Proposal, Failure> {
    let (n, Scale { length, value }) = (problem.centre.len(), scale);
    let width = n + problem.components;
    let (all, factors) = constraints(problem, scale);
    let curvature = length / problem.step_size * length / value;
    let mut linear = vec![1.0 / problem.components.max(1) as f64; width];
    for (at, entry) in linear[..n].iter_mut().enumerate() {
        *entry = problem.cost.map_or(0.0, |cost| cost[at] * length / value);
    }
    if !all.values.iter().chain(&all.sides).chain(&linear).chain([&curvature]).all(|entry| entry.is_finite()) {
        return Err(Failure::Numerical);
    }
    let quadratic =
        CscMatrix::new(width, width, (0..=width).map(|at| at.min(n)).collect(), (0..n).collect(), vec![curvature; n]);
    let matrix = CscMatrix::new_from_triplets(all.sides.len(), width, all.rows, all.columns, all.values);
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: 1e-11,
        tol_gap_rel: 1e-9,
        tol_feas: 1e-10,
        ..Default::default()
    };
    let mut solver = DefaultSolver::new(&quadratic, &linear, &matrix, &all.sides, &all.cones, settings)
        .map_err(|_| Failure::Numerical)?;
    let interrupt = problem.interrupt.clone();
    solver.set_termination_callback(move |_: &DefaultInfo<f64>| interrupt.is_raised());
    solver.solve();
    match solver.solution.status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => {}
        SolverStatus::PrimalInfeasible => return Err(Failure::Infeasible),
        SolverStatus::CallbackTerminated => return Err(Failure::Interrupted),
        _ => return Err(Failure::Numerical),
    }
    let within = |(at, u): (usize, &f64)| (length * u).max(problem.room(at).0).min(problem.room(at).1);
    let step = solver.solution.x[..n].iter().enumerate().map(within).collect();
    let mut duals = solver.solution.z.iter().zip(factors).map(|(z, factor)| z * factor * value);
    let mut weights: Vec<f64> = duals.by_ref().take(problem.planes.len()).collect();
    let mut cone_duals = vec![Vec::new(); problem.cones.len()];
    for (at, cone) in problem.curved_cones() {
        cone_duals[at] = cone.kind.algebra().project(&duals.by_ref().take(cone.b.len()).collect::<Vec<f64>>());
    }
    problem.normalize(&mut weights);
    let mut proposal = Proposal { step, weights, cone_duals };
    if !problem.gap(&proposal).0.is_finite() {
        return Err(Failure::Numerical);
    }
    problem.drop_idle_weights(&mut proposal);
    Ok(proposal)
}
