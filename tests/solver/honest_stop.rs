//! `converged` means within about the tolerance of the optimum, whatever the units.

use cutplane::{Problem, Status};

use crate::problems::function::{axis, sign};
use crate::problems::{Case, answer_in_parts, by_name, family};
use crate::{GENERAL, scalar, solved};

#[test]
fn a_far_minimum_of_a_flat_function_is_reached() {
    for method in GENERAL {
        for distance in [1e6, 1e9, 1e12] {
            let case = scalar(move |x| ((x - distance).abs() / distance, sign(x - distance) / distance), 0.0, 0.0);
            assert!(solved(&case.with_method(method), 1e-6).calls() < 40);
        }
    }
}

/// Term `at` of stiffness * Σ |x[k] - x[k + 1]| + mean |x - target|, with the targets spread from `far` to twice that.
/// The start 0 lies on every kink of the first sum, and the way to the optimum runs between them all.
fn valley_term(x: &[f64], at: usize, stiffness: f64, far: f64) -> (f64, Vec<f64>) {
    let (n, next) = (x.len() as f64, (at + 1).min(x.len() - 1));
    let (step, miss) = (x[at] - x[next], x[at] - far * (1.0 + at as f64 / (n - 1.0)));
    let pull = if step >= 0.0 { stiffness } else { -stiffness };
    let mut g = axis(x.len(), next, -pull);
    g[at] += pull + sign(miss) / n;
    (pull * step + miss.abs() / n, g)
}

fn valley(n: usize, stiffness: f64, far: f64) -> Case {
    let mut problem = Problem::new(vec![0.0; n]);
    problem.components = n;
    let optimum = (0..n).map(|at| valley_term(&vec![1.5 * far; n], at, stiffness, far).0).sum();
    Case::from_oracle(problem, optimum, move |x| {
        let terms = (0..n).map(|at| valley_term(x, at, stiffness, far));
        answer_in_parts(terms.map(|(f, g)| (f, g.into())))
    })
}

#[test]
fn a_valley_between_many_kinks_at_the_start_is_followed() {
    for method in GENERAL {
        for (n, stiffness) in [(40, 10.0), (40, 1000.0), (100, 100.0)] {
            solved(&valley(n, stiffness, 100.0).summed().with_method(method), 2e-6);
        }
    }
}

/// Its slopes differ by 1e8, so their inner products lose the flat one and a run may stall.
#[test]
fn a_valley_too_stiff_for_the_subproblem_never_converges_falsely() {
    for method in GENERAL {
        for (n, stiffness) in [(20, 1e7), (50, 1e6), (150, 1e6)] {
            let case = valley(n, stiffness, 10.0).with_method(method).with_tolerance(1e-3).with_max_calls(300);
            let run = case.run();
            let error = run.error_and_violation(&case).0;
            assert!(run.solver.status() != Status::Converged || error <= 2e-3, "{n} by {method:?}: {error:e}");
        }
    }
}

#[test]
fn a_steep_first_cut_does_not_stop_the_run() {
    let function = |x: f64| ((x - 1.0).abs() + 1e9 * (-x).max(0.0), sign(x - 1.0) - if x < 0.0 { 1e9 } else { 0.0 });
    for method in GENERAL {
        for start in [-1.0, -0.3, -50.0] {
            solved(&scalar(function, start, 0.0).with_method(method), 1e-6);
        }
    }
}

#[test]
fn a_start_at_the_minimum_stops_at_once() {
    for method in GENERAL {
        for at_kink in [1.0, 0.0] {
            let case = scalar(move |x| (x.abs(), if x == 0.0 { at_kink } else { sign(x) }), 0.0, 0.0);
            assert!(solved(&case.with_method(method), 0.0).calls() <= 3);
        }
    }
}

#[test]
fn a_function_that_falls_for_ever_is_unbounded() {
    let valley = |x: &[f64]| {
        (100.0 * (x[0] - x[1]).abs() + x[1], vec![100.0 * sign(x[0] - x[1]), 1.0 - 100.0 * sign(x[0] - x[1])])
    };
    for method in GENERAL {
        let cases = [
            scalar(|x| (x, 1.0), 0.0, f64::NAN),
            scalar(|x| (1e9 + 1e-6 * x, 1e-6), 5.0, f64::NAN),
            scalar(|x| (-x.sqrt(), -0.5 / x.sqrt()), 1.0, f64::NAN).with_lower(1.0),
            scalar(|x| (-x.ln(), -1.0 / x), 1.0, f64::NAN).with_lower(1.0),
            Case::new(Box::new(valley), [1.0, 0.0], f64::NAN),
        ];
        for (index, case) in cases.into_iter().enumerate() {
            assert_eq!(
                case.with_method(method).with_max_calls(300).run().solver.status(),
                Status::Unbounded,
                "{index}"
            );
        }
    }
}

#[test]
fn a_tolerance_below_rounding_ends_soon_with_the_best_point() {
    for method in GENERAL {
        for name in ["cb2", "maxquad", "goffin", "l1hilb", "maxquad_box", "rosen_suzuki", "mifflin1", "chained_lq"] {
            let case = by_name(name).with_method(method).with_tolerance(1e-16);
            let run = case.run();
            let values = || run.iterates.iter().map(|iterate| iterate.best_f);
            let last_gain = values().position(|best| best == run.solver.best_f()).unwrap();
            assert!(matches!(run.solver.status(), Status::Stalled | Status::Converged), "{name}");
            assert!(run.calls() <= last_gain + 100 && run.calls() < 1000, "{name}: {last_gain} of {}", run.calls());
            assert!(run.error_and_violation(&case).0 < 1e-9, "{name}: {:?}", run.error_and_violation(&case));
        }
    }
}

const SMALL: [&str; 10] =
    ["cb2", "maxquad", "maxl", "l1hilb", "maxquad_box", "rosen_suzuki", "mifflin1", "wolfe", "dem", "streit3_penalty"];

#[test]
fn any_units_of_f_and_x_end_at_the_optimum() {
    let mut random = fastrand::Rng::with_seed(4);
    for method in GENERAL {
        let drawn = ["max_quadratics", "hinge", "sum_of_norms"].map(|name| move || family(name, 1));
        for round in 0..130 {
            let case = SMALL.get(round % 13).map_or_else(|| drawn[round % 13 - 10](), |name| by_name(name));
            let [f_scale, x_scale] = [(); 2].map(|()| 10_f64.powf(12.0 * random.f64() - 6.0));
            let name = format!("{} with f by {f_scale:e} and x by {x_scale:e}", case.name);
            let run = Case { name, ..case.rescaled(f_scale, x_scale).with_method(method) };
            solved(&run, 5e-6);
        }
    }
}

#[test]
fn mixed_units_never_converge_falsely() {
    let mut random = fastrand::Rng::with_seed(5);
    for method in GENERAL {
        for round in 0..60 {
            let case = by_name(["cb2", "maxquad", "maxl", "mifflin1", "wolfe", "rosen_suzuki_penalty"][round % 6]);
            let units: Vec<f64> = case.problem.x0.iter().map(|_| 10_f64.powf(12.0 * random.f64() - 6.0)).collect();
            let case = case.in_units(units.clone()).with_method(method).with_max_calls(1500);
            let run = case.run();
            let (status, error) = (run.solver.status(), run.error_and_violation(&case).0);
            assert!(
                status != Status::Converged || error <= 1e-5,
                "{} by {method:?} in {units:?}: {error:e}",
                case.name
            );
            assert!(
                status == Status::Converged || method != cutplane::Method::Auto,
                "{} in {units:?}: {status:?}",
                case.name
            );
        }
    }
}
