//! The certificate and the bound are true after every call.

use cutplane::OptionValue;

use crate::problems::{Case, Run, by_name, family};
use crate::{GENERAL, assert_certificate_holds};

/// Holds each step's result against the feasible points of a longer run, which include a near-optimal one.
fn assert_true_throughout(build: impl Fn() -> Case) {
    let reference = build().with_tolerance(1e-10).with_max_calls(400);
    let points = reference.run().points.into_iter().rev().filter(|y| reference.violation(y) <= 1e-14);
    let witnesses: Vec<_> = points.step_by(7).take(8).map(|y| (reference.objective(&y), y)).collect();
    assert!(!witnesses.is_empty(), "{}", reference.name);
    for method in GENERAL {
        for case in [build(), build().with_option("max_cuts", OptionValue::Number(4.0))] {
            let case = case.with_method(method).with_max_calls(80);
            let mut run = Run::new(&case);
            while run.step(&case) {
                witnesses.iter().for_each(|(f, y)| assert_certificate_holds(&run, y, *f));
            }
        }
    }
}

#[test]
fn holds_on_the_papers_problems() {
    for name in ["cb2", "maxquad", "goffin", "l1hilb", "maxquad_box", "streit3", "daili1", "hilbert_lp", "rs_orthant"] {
        assert_true_throughout(|| by_name(name));
    }
}

#[test]
fn holds_on_seeded_families_in_any_units() {
    let mut random = fastrand::Rng::with_seed(6);
    for name in ["l1_regression", "max_quadratics", "set_cover", "multi_knapsack", "facility"] {
        for seed in 0..2 {
            let [f_scale, x_scale] = [(); 2].map(|()| 10_f64.powf(8.0 * random.f64() - 4.0));
            assert_true_throughout(|| family(name, seed).rescaled(f_scale, x_scale));
        }
    }
}

#[test]
fn a_box_gives_a_bound_whose_gap_closes() {
    for method in GENERAL {
        let case = by_name("maxquad_box").with_method(method);
        assert!(case.run_until(|run| run.calls() == 3).solver.solution().gap > Some(1e-3));
        let solution = case.run().solver.solution();
        let (f, bound, gap) = (solution.f.unwrap(), solution.bound.unwrap(), solution.gap.unwrap());
        assert!(bound <= case.optimum && gap < 1e-3 && (f - bound - gap).abs() < 1e-15, "{solution:?}");
        assert_eq!(by_name("maxquad").run_until(|run| run.calls() == 3).solver.solution().bound, None);
    }
}
