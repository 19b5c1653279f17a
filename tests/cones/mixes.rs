//! `auto` and `proximal` on every mix of constraints.

use cutplane::{Cone, ConeKind, Method, Solution, Status};

use crate::disguises::{from_afar, in_mixed_units, in_odd_units, shifted, with_scaled_constraints};
use crate::planted::{Extras, planted, planted_linear};
use crate::problems::function::{add_scaled, affine, entries, norm};
use crate::problems::{Case, by_name, names, needs_data};
use crate::{assert_no_faults, assert_solved, fault};

const WITH_ORACLE: Extras =
    Extras { oracle_constraints: true, flat_cone: false, no_cones: false, parts: false, large: false };

fn both_methods(make: impl Fn() -> Case) -> [Case; 2] {
    [Method::Auto, Method::Proximal].map(|method| make().with_method(method))
}

fn constrained_references(from_data: bool) -> impl Iterator<Item = Case> {
    let is_constrained = |name: &&str| {
        let problem = by_name(name).problem;
        problem.linear.is_some() || !problem.cones.is_empty() || problem.constraints > 0
    };
    let chosen = names().filter(move |name| needs_data(name) == from_data && !name.starts_with("tsp_"));
    chosen.filter(is_constrained).flat_map(|name| both_methods(|| by_name(name)))
}

#[test]
fn the_papers_constrained_problems_are_solved() {
    assert_solved(constrained_references(false), 1e-5);
}

#[test]
#[ignore = "needs CUTPLANE_DATA"]
fn the_libraries_constrained_problems_are_solved() {
    assert_solved(constrained_references(true), 1e-5);
}

#[test]
fn bounds_rows_and_cones_are_solved_from_infeasible_starts() {
    assert_solved((0..150).flat_map(|seed| both_methods(|| planted(seed, Extras::default()))), 1e-5);
}

#[test]
fn oracle_constraints_mix_with_cones() {
    assert_solved((0..100).flat_map(|seed| both_methods(|| planted(seed, WITH_ORACLE))), 1e-5);
}

#[test]
fn units_do_not_matter() {
    let extras = |seed: u64| if seed.is_multiple_of(2) { WITH_ORACLE } else { Extras::default() };
    assert_solved((0..100).flat_map(|seed| both_methods(|| in_odd_units(planted(seed, extras(seed)), seed))), 1e-5);
}

#[test]
fn oracle_constraints_mix_with_rows_and_sums() {
    let extras = |seed: u64| Extras {
        no_cones: seed % 3 < 2,
        large: seed.is_multiple_of(3),
        parts: !seed.is_multiple_of(3),
        ..WITH_ORACLE
    };
    assert_solved((0..45).flat_map(|seed| both_methods(|| planted(seed, extras(seed)))), 1e-5);
}

#[test]
fn the_origin_the_start_and_the_constraints_own_units_do_not_matter() {
    for disguise in [shifted, from_afar, with_scaled_constraints] {
        let case =
            |seed: u64| disguise(planted(seed, Extras { no_cones: seed.is_multiple_of(2), ..WITH_ORACLE }), seed);
        assert_solved((0..30).flat_map(|seed| both_methods(|| case(seed))), 1e-5);
    }
}

/// The cuts of a constraint then meet the cones at sharp angles, and the nearest feasible point is far away.
#[test]
fn variables_in_different_units_are_not_taken_for_a_contradiction() {
    assert_solved((0..8).flat_map(|seed| both_methods(|| in_mixed_units(planted(seed, WITH_ORACLE), seed))), 1e-5);
}

/// The cuts of these functions are all but dependent, which defeats one solver of the master after the other.
#[test]
fn a_tolerance_below_rounding_ends_soon() {
    for name in ["l1hilb", "mxhilb", "hilbert_lp_penalty", "mq10_soc"] {
        let case = by_name(name).with_method(Method::Proximal).with_tolerance(1e-16).with_max_calls(150);
        let run = case.run();
        let (status, error) = (run.solver.status(), run.error_and_violation(&case).0);
        assert!(
            matches!(status, Status::Stalled | Status::Converged) && error < 1e-10,
            "{name}: {status:?}, {error:e}"
        );
    }
}

/// Seed 40 has a whole face of optimal points, along which only the proximal term curves.
#[test]
fn larger_problems_are_solved_without_a_stall() {
    let large = Extras { large: true, ..Extras::default() };
    assert_solved((38..42).flat_map(|seed| both_methods(|| planted(seed, large))), 1e-5);
}

#[test]
fn a_ray_inside_a_cone_is_unbounded() {
    for method in [Method::Auto, Method::Proximal, Method::Conic] {
        let rows = [([1.0, 0.0], 0.0), ([0.0, 1.0], 0.0), ([0.0, 0.0], 1.0)];
        let case = Case::new(affine([-1.0, 0.5], 0.0), [0.0, 3.0], f64::NAN).with_cone(ConeKind::Soc, rows);
        assert_eq!(case.with_method(method).with_max_calls(300).run().solver.status(), Status::Unbounded, "{method:?}");
    }
}

/// How far the result's multipliers are from proving its point optimal for the linear objective with this slope.
fn dual_residual(case: &Case, slope: &[f64], solution: Solution) -> f64 {
    let (x, multipliers) = (solution.x.expect("a point"), solution.multipliers.expect("multipliers"));
    let (mut balance, mut worst) = (slope.to_vec(), 0.0_f64);
    add_scaled(&mut balance, 1.0, &multipliers.bounds);
    for (row, multiplier) in case.problem.linear.iter().flat_map(|rows| &rows.a).zip(&multipliers.linear) {
        entries(row).for_each(|(at, entry)| balance[at] += multiplier * entry);
    }
    for (cone, dual) in case.problem.cones.iter().zip(multipliers.cones) {
        let mut slackness = 0.0;
        for (place, ((row, b), s)) in cone.a.iter().zip(&cone.b).zip(&dual).enumerate() {
            // The diagonal of a packed triangle is at the places k(k + 3) / 2.
            let counts_twice = cone.kind == ConeKind::Psd && !(0..=place).any(|k| k * (k + 3) == 2 * place);
            let s = if counts_twice { 2.0 * s } else { *s };
            entries(row).for_each(|(at, entry)| balance[at] -= s * entry);
            slackness += s * (b + entries(row).map(|(at, entry)| entry * x[at]).sum::<f64>());
        }
        let mut holder = Case::new(affine([], 0.0), [], 0.0);
        holder.problem.cones.push(Cone { kind: cone.kind, a: vec![Default::default(); dual.len()], b: dual });
        worst = worst.max(slackness.abs()).max(-holder.cone_margin(&[]));
    }
    worst.max(norm(&balance)) / (1.0 + norm(slope))
}

#[test]
fn the_dual_cone_variables_meet_the_optimality_conditions() {
    let check = |(seed, method): (u64, Method)| {
        let (case, slope) = planted_linear(seed);
        let case = case.with_method(method);
        let run = case.run();
        let residual = dual_residual(&case, &slope, run.solver.solution());
        fault(&case, &run, 1e-5).or((residual > 1e-3).then(|| format!("{} by {method:?}: {residual:e}", case.name)))
    };
    assert_no_faults((0..40).flat_map(|seed| [(seed, Method::Auto), (seed, Method::Conic)]).map(check));
}
