//! Bounds, rows and oracle constraints.

use cutplane::{Linear, Solver, Status, Vector};

use crate::problems::function::{affine, dot, separable};
use crate::problems::{Case, Draw, by_name, daili, family};
use crate::{GENERAL, solved};

fn bowl(x0: [f64; 2], optimum: f64) -> Case {
    Case::new(separable([1.0, 1.0], [0.0, 0.0], 0.0), x0, optimum)
}

#[test]
fn solves_the_papers_constrained_problems() {
    for method in GENERAL {
        let named = ["hilbert_lp", "maxquad_box", "maxquad_nonneg", "streit1", "streit2", "streit3", "rosen_suzuki"];
        let examples = (1..=6).flat_map(|number| (0..3).map(move |start| daili::example(number, start)));
        for case in named.into_iter().map(by_name).chain(examples) {
            solved(&case.with_method(method), 3e-6);
        }
    }
}

#[test]
fn the_oracle_never_sees_a_point_outside_the_bounds() {
    for method in GENERAL {
        let run = solved(&by_name("maxquad_box").with_start([3.0; 10]).with_method(method), 2e-6);
        assert!(run.points.iter().flatten().all(|x| x.abs() <= 0.05));
    }
}

#[test]
fn the_oracle_never_sees_a_point_outside_the_rows_while_cuts_are_merged() {
    for seed in 0..40 {
        let (case, mut draw) = (family("l1_regression", seed), Draw::new("rows", seed));
        let rows = draw.list(6, |draw| (draw.normals(case.problem.x0.len()), draw.uniform(0.0, 0.01)));
        let case = case.with_rows(rows).with_number("max_cuts", 3.0 + (seed % 8) as f64).with_max_calls(30);
        assert!(case.run().points.iter().all(|x| case.violation(x) < 1e-7), "seed {seed}");
    }
}

#[test]
fn an_infeasible_start_is_projected_onto_bounds_and_rows_together() {
    let case = bowl([3.0, 1.5], 0.0).with_upper(1.0).with_rows([([1.0, 1.0], 0.0)]);
    let solver = Solver::new(case.problem).unwrap();
    let x = solver.request().unwrap();
    assert!((x[0] - 0.75).abs() < 1e-12 && (x[1] + 0.75).abs() < 1e-12, "{x:?}");
}

#[test]
fn repeated_equations_are_solved_with_their_multipliers() {
    for method in GENERAL {
        let mut case = bowl([5.0, 0.0], 2.0).with_method(method).with_tolerance(1e-10);
        let a = [[1.0, 1.0], [0.1, 0.1], [-3.0, -3.0]].map(|row| Vector::Dense(row.to_vec())).to_vec();
        case.problem.linear = Some(Linear { a, lower: vec![2.0, 0.2, -6.0], upper: vec![2.0, 0.2, -6.0] });
        let multipliers = solved(&case, 1e-9).solver.solution().multipliers.unwrap();
        assert!((dot(&multipliers.linear, &[1.0, 0.1, -3.0]) + 2.0).abs() < 1e-3, "{multipliers:?}");
    }
}

#[test]
fn multipliers_balance_the_gradient() {
    for method in GENERAL {
        let case = Case::new(affine([1.0, -2.0], 0.0), [5.0, 5.0], -6.0).with_lower(0.0).with_rows([([1.0, 1.0], 3.0)]);
        let multipliers = solved(&case.with_method(method), 1e-9).solver.solution().multipliers.unwrap();
        assert!((multipliers.linear[0] - 2.0).abs() < 1e-9 && (multipliers.bounds[0] + 3.0).abs() < 1e-9);

        let case = by_name("rosen_suzuki").with_method(method).with_tolerance(1e-9);
        let found = solved(&case, 1e-8).solver.solution().multipliers.unwrap().constraints;
        assert!(found.iter().zip([1.0, 0.0, 2.0]).all(|(found, known)| (found - known).abs() < 1e-2), "{found:?}");
    }
}

#[test]
fn contradictory_constraints_end_infeasible() {
    for method in GENERAL {
        let stated = [
            bowl([0.0; 2], 0.0).with_lower(1.0).with_upper(0.0),
            bowl([0.0; 2], 0.0).with_lower(1.0).with_rows([([1.0, 1.0], 1.999)]),
            bowl([0.0; 2], 0.0).with_rows([([1.0, 2.0], 1.0), ([-2.0, -4.0], -2.001)]),
            bowl([9.0; 2], 0.0).with_rows([([1.0, 0.0], -1.0), ([-1.0, 1.0], 0.0), ([0.0, -1e6], 0.0)]),
            bowl([0.0; 2], 0.0).with_rows([([0.0, 0.0], -1.0)]),
        ];
        for case in stated {
            let run = case.with_method(method).run();
            assert_eq!((run.solver.status(), run.calls()), (Status::Infeasible, 0));
        }
        let disc = |centre: f64| separable([1.0, 1.0], [-2.0 * centre, 0.0], centre * centre - 1.0);
        let evaluated = [vec![disc(-1.1), disc(1.1)], vec![separable([1.0, 1.0], [0.0, 0.0], 0.5)]];
        for constraints in evaluated {
            let run = bowl([3.0, 4.0], 0.0).with_constraints(constraints).with_method(method).with_max_calls(100).run();
            assert_eq!(run.solver.status(), Status::Infeasible);
        }
    }
}

#[test]
fn an_oracle_constraint_holds_in_any_units() {
    for method in GENERAL {
        for scale in [1e-9, 1e-3, 1.0, 1e6] {
            let disc = separable([scale, scale], [0.0, 0.0], -2.0 * scale);
            let case = Case::new(affine([1.0, 1.0], 0.0), [7.0, -9.0], -2.0).with_constraints([disc]);
            solved(&case.with_method(method), 3e-6);
        }
    }
}
