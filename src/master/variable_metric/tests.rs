//! Seeded sequences of steps, against the plain solver and against products computed afresh.

use fastrand::Rng;

use super::{Dilation, VariableMetric};
use crate::interrupt::Interrupt;
use crate::linalg::{distance, norm};
use crate::master::audit::TIGHT_GAP;
use crate::master::drawn::Draw;
use crate::master::{Master, Proposal, Role, Subproblem};

/// Calls `check` on each solution of a sequence in which planes come and go, and the centre moves. Gives the last solver.
fn sequence(
    seed: u64,
    dilation: Option<Dilation>,
    mut check: impl FnMut(&Subproblem, &VariableMetric, &Proposal),
) -> VariableMetric {
    let mut random = Rng::with_seed(seed);
    let (is_large, has_rows) = (seed % 10 < 2, seed.is_multiple_of(7));
    let (dimension, components) = if is_large { (210, 1) } else { (random.usize(2..40), random.usize(1..4)) };
    let mut draw = Draw { random: random.fork(), dimension, components, spread: 1.0, planes: Vec::new() };
    let (mut centre, cost) = (draw.vector(), draw.vector());
    let mut side = |sign: f64| -> Vec<f64> {
        let is_bounded = |at: usize| !seed.is_multiple_of(20) || at < 10;
        let room = |at| if is_bounded(at) { [0.0, 0.01, 1.0, f64::INFINITY][random.usize(..4)] } else { f64::INFINITY };
        centre.iter().zip((0..dimension).map(room)).map(|(x, room)| x + sign * room).collect()
    };
    let (lower, upper) = (side(-1.0), side(1.0));
    (0..components as u32).for_each(|component| draw.add(Role::Cut(component)));
    let (mut solver, mut proposal, interrupt) = (None, Proposal::default(), Interrupt::default());
    for call in 0..25 {
        draw.add(if has_rows && call % 5 == 4 { Role::Row } else { Role::Cut(random.u32(..components as u32)) });
        let sub = Subproblem {
            planes: &draw.planes,
            components,
            cost: (seed % 3 == 1).then_some(&cost),
            centre: &centre,
            bounds: seed.is_multiple_of(2).then_some((&lower, &upper)),
            cones: &[],
            step_size: 10_f64.powf(random.f64() - 1.5),
            resolution: 1e-9,
            interrupt: &interrupt,
        };
        proposal.weights.resize(draw.planes.len(), 0.0);
        let solver = solver.get_or_insert_with(|| VariableMetric::new(&sub, &[], &mut proposal.weights, true).unwrap());
        if let Some(dilation) = dilation {
            let mut slope = sub.cost.map_or(vec![0.0; dimension], <[f64]>::to_vec);
            draw.planes[draw.planes.len() - 1].slope.add_to(1.0, &mut slope);
            solver.dilate(&sub, &slope, dilation);
        }
        if dilation.is_some() && call % 8 == 7 {
            solver.set_units(&(0..dimension).map(|_| 0.5 + random.f64()).collect::<Vec<_>>());
        }
        assert!(solver.solve(&sub, TIGHT_GAP, &mut proposal).is_ok(), "seed {seed}");
        assert!(proposal.step.iter().enumerate().all(|(at, d)| (sub.room(at).0..=sub.room(at).1).contains(d)));
        check(&sub, solver, &proposal);
        if random.bool() && sub.bounds.is_some() {
            centre = (0..dimension).map(|at| (centre[at] + proposal.step[at]).clamp(lower[at], upper[at])).collect();
        }
        let leaving = random.usize(..draw.planes.len());
        if leaving >= components && random.f64() < 0.3 {
            if random.f64() < 0.2 {
                solver.forget();
            }
            solver.swap_remove(leaving, draw.planes.len());
            draw.planes.swap_remove(leaving);
            proposal.weights.swap_remove(leaving);
        }
    }
    solver.unwrap()
}

#[test]
fn before_any_dilation_the_steps_are_those_of_the_plain_solver() {
    let (mut spans, mut holds) = (0, 0);
    for seed in 0..100 {
        let solver = sequence(seed, None, |sub, _, ours| {
            let mut theirs = Proposal::default();
            Master::default().solve(sub, &mut theirs).unwrap();
            assert!(distance(&ours.step, &theirs.step) <= 1e-3 * norm(&theirs.step) + 1e-6, "seed {seed}");
        });
        spans += usize::from(solver.space.span.is_some());
        holds += usize::from(solver.space.holds_any());
    }
    assert!(spans >= 10 && holds >= 30, "{spans} and {holds}");
}

#[test]
fn products_that_have_followed_the_metric_agree_with_fresh_ones() {
    for seed in 100..200 {
        let solver = sequence(seed, Some(Dilation { stretch: 0.3, squeeze: 0.7 }), |sub, solver, ours| {
            let (mut fresh, mut expected) = (solver.clone(), ours.clone());
            fresh.forget();
            assert!(fresh.solve(sub, TIGHT_GAP, &mut expected).is_ok());
            assert!(distance(&ours.step, &expected.step) <= 1e-3 * norm(&expected.step) + 1e-5, "seed {seed}");
            let (step, products) = (&solver.scratch.step, &solver.scratch.products);
            assert!(distance(step, &ours.step) <= 1e-9 * (1.0 + norm(step)), "seed {seed}");
            assert!(
                sub.planes.iter().zip(products).all(|(plane, given)| (plane.slope.dot(step) - given).abs() < 1e-10)
            );
        });
        assert!(solver.dilations > 0 || solver.space.size() == 0, "seed {seed}");
    }
}
