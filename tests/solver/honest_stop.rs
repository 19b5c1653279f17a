//! `converged` means within about the tolerance of the optimum, whatever the units.

use cutplane::Status;

use crate::problems::function::sign;
use crate::problems::{Case, by_name, family};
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
