//! Answers that contradict convexity are named, and never converge.

use cutplane::{Sense, Status, Value};

use crate::problems::function::{dense, scaled, separable};
use crate::problems::{Case, Run, by_name, family};
use crate::{GENERAL, map_values};

fn cases() -> [Case; 6] {
    let [a, b, c, d] = ["maxquad", "cb2", "goffin", "maxquad_box"].map(by_name);
    [a, b, c, d, family("facility", 2), family("held_karp", 0)]
}

#[track_caller]
fn assert_diagnosed(case: &Case, code: &str) -> Run {
    let run = case.run();
    let label = format!("{} by {:?}: {:?}", case.name, case.problem.method, run.solver.message());
    assert!(matches!(run.solver.status(), Status::Failed | Status::Stalled), "{label}");
    let [warning] = run.solver.warnings() else { panic!("{label}") };
    assert_eq!((warning.code.as_str(), warning.detail.matches("request ").count()), (code, 2), "{label}");
    run
}

fn map_slope(value: &mut Value, dimension: usize, change: impl Fn(f64) -> f64) {
    value.cut.g = dense(&value.cut.g, dimension).into_iter().map(change).collect::<Vec<_>>().into();
}

#[test]
fn a_flipped_subgradient_is_named_within_a_few_calls() {
    for method in GENERAL {
        for case in cases() {
            let case = map_values(case, |x, value| map_slope(value, x.len(), |g| -g)).with_method(method);
            assert!(assert_diagnosed(&case, "flipped_sign").calls() <= 10);
        }
    }
}

#[test]
fn the_wrong_sense_is_named() {
    for method in GENERAL {
        // The others are linear along the way that the wrong sense takes, and end `unbounded`.
        for mut case in [by_name("maxquad"), by_name("maxquad_box"), family("held_karp", 0)] {
            case.problem.sense = if case.problem.sense == Sense::Min { Sense::Max } else { Sense::Min };
            assert_diagnosed(&case.with_method(method), "wrong_sense");
        }
    }
}

#[test]
fn four_decimals_are_named() {
    let round = |number: f64| (number * 1e4).round() / 1e4;
    for method in GENERAL {
        for name in ["maxquad", "maxquad_box", "streit3_penalty", "rosen_suzuki_penalty"] {
            let case = map_values(by_name(name).with_tolerance(1e-8), move |x, value| {
                value.cut.f = round(value.cut.f);
                map_slope(value, x.len(), round);
            });
            let run = assert_diagnosed(&case.with_method(method), "rounded_numbers");
            assert!(run.calls() < 200 && run.error_and_violation(&by_name(name)).0 < 1e-3, "{name}");
        }
    }
}

#[test]
fn a_nonconvex_function_is_named() {
    let ripples = |x: &[f64]| {
        let f = x.iter().map(|x| x * x + 3.0 * (3.0 * x).cos()).sum();
        (f, x.iter().map(|x| 2.0 * x - 9.0 * (3.0 * x).sin()).collect())
    };
    for method in GENERAL {
        for shift in 0..10 {
            // In fewer variables a run may stay within one convex hollow.
            let start = [9.0, -6.5, 4.2, 7.7, -3.1, 5.4].map(|x| x + 0.3 * f64::from(shift));
            assert_diagnosed(&Case::new(Box::new(ripples), start, f64::NAN).with_method(method), "nonconvex");
        }
    }
}

#[test]
fn a_constraint_with_a_flipped_slope_never_converges() {
    for method in GENERAL {
        let disc = separable([1.0, 1.0], [0.0, 0.0], -1.0);
        let flipped = move |x: &[f64]| (disc(x).0, scaled(-1.0, &disc(x).1));
        let case = Case::new(separable([1.0, 1.0], [-6.0, -2.0], 0.0), [0.3, 0.1], f64::NAN);
        let run = case.with_constraints([Box::new(flipped) as _]).with_method(method).with_max_calls(200).run();
        assert!(matches!(run.solver.status(), Status::Failed | Status::Stalled), "{:?}", run.solver.status());
        assert!(run.solver.warnings()[0].detail.contains("constraint 0"));
    }
}
