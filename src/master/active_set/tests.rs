//! Seeded sequences of hard master problems, against the optimality conditions and against Clarabel.

use fastrand::Rng;

use crate::interrupt::Interrupt;
use crate::linalg::norm;
use crate::master::drawn::Draw;
use crate::master::{Failure, Master, Plane, Proposal, Role, Subproblem, clarabel};
use crate::model::Vector;

/// Calls `check` on each solution of a sequence in which planes come and go and the step size jumps. Returns how
/// many of its 30 problems were left to another solver.
fn sequence(seed: u64, spread: f64, mut check: impl FnMut(&Subproblem, &Proposal)) -> usize {
    let mut random = Rng::with_seed(seed);
    let (dimension, components) = (random.usize(1..25), random.usize(1..4));
    let mut draw = Draw { random: random.fork(), dimension, components, spread, planes: Vec::new() };
    let (centre, cost) = (draw.vector(), draw.vector());
    let mut side = |sign: f64| -> Vec<f64> {
        centre.iter().map(|x| x + sign * [0.0, 0.01, 1.0, f64::INFINITY][random.usize(..4)]).collect()
    };
    let (lower, upper) = (side(-1.0), side(1.0));
    (0..components as u32).for_each(|component| draw.add(Role::Cut(component)));
    (0..seed % 3).for_each(|_| draw.add(if seed.is_multiple_of(5) { Role::Equation } else { Role::Row }));
    let (mut solver, mut proposal, interrupt) = (Master::default(), Proposal::default(), Interrupt::default());
    let mut left = 0;
    for _ in 0..30 {
        let sub = Subproblem {
            planes: &draw.planes,
            components,
            cost: (seed % 4 < 2).then_some(&cost),
            centre: &centre,
            bounds: seed.is_multiple_of(2).then_some((&lower, &upper)),
            cones: &[],
            step_size: 10_f64.powf(4.0 * random.f64() - 2.0),
            resolution: 1e-9,
            interrupt: &interrupt,
        };
        assert_eq!(solver.solve(&sub, &mut proposal), Ok(()), "seed {seed}");
        left += usize::from(solver.products().is_none());
        check(&sub, &proposal);
        let leaving = random.usize(..draw.planes.len());
        if leaving >= components && random.f64() < 0.3 {
            solver.swap_remove(leaving, draw.planes.len());
            draw.planes.swap_remove(leaving);
            proposal.weights.swap_remove(leaving);
        }
        let is_row = !seed.is_multiple_of(3) && random.f64() < 0.2;
        draw.add(if is_row { Role::Row } else { Role::Cut(random.u32(..draw.components as u32)) });
    }
    left
}

#[test]
fn solutions_satisfy_the_optimality_conditions_at_wild_scales() {
    let mut left = 0;
    for seed in 0..300 {
        left += sequence(seed, [0.0, 3.0, 8.0][seed as usize % 7 % 3], |sub, proposal| {
            let mut sums = vec![0.0; sub.components];
            let mut mass = 0.0;
            for (plane, &weight) in sub.planes.iter().zip(&proposal.weights) {
                assert!(weight >= 0.0 || plane.role == Role::Equation, "seed {seed}");
                mass += weight.abs() * plane.norm;
                match plane.role {
                    Role::Cut(component) => sums[component as usize] += weight,
                    _ => {
                        let excess = super::row_violation(plane.role, plane.slope.dot(&proposal.step) - plane.offset);
                        assert!(excess <= 1e-9 * plane.norm * (1.0 + norm(&proposal.step)), "seed {seed}");
                    }
                }
            }
            assert!(sums.iter().all(|sum| (sum - 1.0).abs() < 1e-12), "seed {seed}");
            assert!(proposal.step.iter().enumerate().all(|(at, d)| (sub.room(at).0..=sub.room(at).1).contains(d)));
            // Inner products cannot tell slopes apart that differ by less than 1e-7 of their size.
            let (gap, dual) = sub.gap(proposal);
            let blur = 1e-7 * mass * norm(&proposal.step);
            assert!(gap.abs() <= 1e-6 * dual.abs() + 1e-9 + blur, "seed {seed}: gap {gap:e} at {dual:e}");
        });
    }
    assert!(left <= 9, "{left} of 9000 problems needed another solver");
}

#[test]
fn values_agree_with_clarabel() {
    for seed in 1000..1030 {
        sequence(seed, 1.0, |sub, ours| {
            let mut theirs = Proposal::default();
            clarabel::solve(sub, &mut theirs).unwrap();
            let (ours, theirs) = (sub.primal_value(&ours.step), sub.gap(&theirs));
            assert!(
                (ours - theirs.1).abs() <= theirs.0.abs() + 1e-6 * ours.abs() + 1e-7,
                "seed {seed}: {ours} {theirs:?}"
            );
        });
    }
}

#[test]
fn rows_that_exclude_each_other_are_found_infeasible() {
    for seed in 0..200 {
        let mut random = Rng::with_seed(seed);
        let mut draw = Draw { dimension: random.usize(1..15), random, components: 1, spread: 3.0, planes: Vec::new() };
        (0..8).for_each(|_| draw.add(Role::Row));
        let rows = || draw.planes.iter().map(|row| (-1.0 / row.norm, row));
        let slope = Vector::combination(rows().map(|(weight, row)| (weight, &row.slope)));
        let offset = rows().map(|(weight, row)| weight * row.offset).sum::<f64>() - 1e-3;
        if slope.norm() < 1e-6 {
            continue;
        }
        let mut dense = vec![0.0; draw.dimension];
        slope.add_to(1.0, &mut dense);
        draw.planes.push(Plane { role: Role::Row, norm: slope.norm(), slope: Vector::Dense(dense), offset });
        let (centre, interrupt) = (draw.vector(), Interrupt::default());
        let sub = Subproblem {
            planes: &draw.planes,
            components: 0,
            cost: None,
            centre: &centre,
            bounds: None,
            cones: &[],
            step_size: 1.0,
            resolution: 1e-12,
            interrupt: &interrupt,
        };
        assert_eq!(Master::default().solve(&sub, &mut Proposal::default()), Err(Failure::Infeasible), "seed {seed}");
    }
}

/// Projects (1, ..., 1) on the rows x[2i] + x[2i + 1] = 1 or <= 1. With `is_dense`, they are stored with their zeros
/// filled in by tiny entries.
fn project_on_pairs(master: &mut Master, rows: usize, role: Role, is_dense: bool) {
    let mut random = Rng::with_seed(1);
    let row = |at: usize| {
        let mut slope = Vector::Sparse { indices: vec![2 * at as u32, 2 * at as u32 + 1], values: vec![1.0; 2] };
        if is_dense {
            let mut entries: Vec<f64> = (0..2 * rows).map(|_| 1e-14 * random.f64()).collect();
            slope.add_to(1.0, &mut entries);
            slope = entries.into();
        }
        Plane { role, norm: slope.norm(), slope, offset: -1.0 }
    };
    let sub = Subproblem {
        planes: &(0..rows).map(row).collect::<Vec<_>>(),
        components: 0,
        cost: None,
        centre: &vec![1.0; 2 * rows],
        bounds: None,
        cones: &[],
        step_size: 1.0,
        resolution: 1e-12,
        interrupt: &Interrupt::default(),
    };
    let mut proposal = Proposal::default();
    assert_eq!(master.solve(&sub, &mut proposal), Ok(()));
    assert!(proposal.step.iter().all(|d| (d + 0.5).abs() < 1e-8));
}

#[test]
fn many_sparse_rows_that_hold_are_handed_over_and_leave_no_products_behind() {
    for (role, is_optional) in [(Role::Equation, false), (Role::Row, false), (Role::Row, true)] {
        let mut master = Master::default();
        master.is_optional = is_optional;
        project_on_pairs(&mut master, 4000, role, false);
        assert!(master.products().is_none() && master.bytes() < 1000);
        project_on_pairs(&mut master, 100, role, false);
        assert!(master.products().is_some());
    }
}

#[test]
fn as_many_dense_rows_are_kept() {
    for is_dense in [false, true] {
        let mut master = Master::default();
        project_on_pairs(&mut master, 550, Role::Equation, is_dense);
        assert_eq!(master.products().is_some(), is_dense);
    }
}
