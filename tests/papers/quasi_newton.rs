//! Lemaréchal and Sagastizábal's method.

use cutplane::{Method, Step};

use crate::problems::function::{dot, separable};
use crate::problems::{Case, by_name};
use crate::support::{assert_options_matter, check_all, is_solved, line, refusal};

fn case(name: &str) -> Case {
    by_name(name).with_method(Method::QuasiNewton)
}

fn with_both_metrics(names: &[&str]) -> Vec<Case> {
    names.iter().flat_map(|name| ["scalar", "full"].map(|metric| case(name).with_choice("metric", metric))).collect()
}

#[test]
#[ignore = "needs the data folder"]
fn table_1_is_matched() {
    // tsp_pcb3038 is left to the benchmark, for its oracle's time.
    let table = [("maxquad", 86.0), ("tr48", 216.0), ("tsp_pcb442", 210.0), ("tsp_pcb1173", 276.0)];
    let ratios = table.map(|(name, paper)| case(name).run_to(1e-4).calls_to(1e-4).unwrap() as f64 / paper);
    assert!(ratios.iter().product::<f64>() <= 1.0 && ratios.iter().all(|&ratio| ratio <= 1.5), "{ratios:?}");
}

#[test]
fn both_metrics_solve_free_and_constrained_problems() {
    let names = ["maxquad", "goffin", "l1hilb", "maxquad_box", "daili3", "daili4", "evd2_orthant", "mq10_orthant"];
    check_all(with_both_metrics(&names), |case, run| {
        is_solved(case, run) && run.points.iter().all(|x| case.violation(x) <= 1e-9)
    });
}

#[test]
#[ignore = "needs the data folder"]
fn both_metrics_solve_public_instances() {
    check_all(with_both_metrics(&["shor", "tr48", "tr48_parts", "colville1", "c05100", "cap71_parts"]), is_solved);
}

#[test]
fn the_search_extrapolates_until_the_slope_has_turned() {
    let run = line(0.0, 0.0, |x| ((x - 50.0).abs(), (x - 50.0).signum())).with_method(Method::QuasiNewton).run();
    assert_eq!(run.points[..5].concat(), [0.0, 1.0, 4.0, 16.0, 64.0]);
    let steps: Vec<Step> = run.iterates[1..5].iter().map(|iterate| iterate.step).collect();
    assert_eq!(steps, [Step::Search, Step::Search, Step::Search, Step::Serious]);
}

#[test]
fn the_search_interpolates_after_a_useless_cut() {
    let case = line(1.0, 0.0, |x| (x.powi(4), 4.0 * x.powi(3))).with_method(Method::QuasiNewton);
    let run = case.with_number("initial_weight", 0.25).with_number("interpolation", 0.125).run();
    assert_eq!((run.iterates[1].step, run.iterates[1].weight), (Step::Search, Some(2.0)));
}

#[test]
fn both_updates_add_the_inverse_curvature() {
    // On x², whose curvature is 2, (21) and (22) both turn the step size 1 / 3 into 1 / 3 + 1 / 2.
    for metric in ["scalar", "full"] {
        let case = line(3.0, 0.0, |x| (x * x, 2.0 * x)).with_method(Method::QuasiNewton);
        let run = case.with_choice("metric", metric).with_number("initial_weight", 3.0).run();
        assert_eq!(run.iterates[1].step, Step::Serious);
        assert!((run.iterates[1].weight.unwrap() - 1.2).abs() < 1e-12, "{metric}");
    }
}

#[test]
fn the_full_metric_grows_along_the_step_alone() {
    let bowl = separable([1.0, 1.5], [0.0; 2], 0.0);
    let case = Case::new(separable([1.0, 1.5], [0.0; 2], 0.0), [3.0, 1.0], 0.0).with_method(Method::QuasiNewton);
    let points = case.with_choice("metric", "full").with_number("initial_weight", 3.5).run().points;
    let (old, new) = (bowl(&points[0]).1, bowl(&points[1]).1);
    let step = [0, 1].map(|at| points[1][at] - points[0][at]);
    // The inverse of (21) is I / 3.5 + ξ ξ' / v'ξ.
    let along = dot(&step, &new) / (dot(&step, &new) - dot(&step, &old));
    for at in 0..2 {
        assert!((points[1][at] - new[at] / 3.5 - along * step[at] - points[2][at]).abs() < 1e-9);
    }
}

#[test]
fn the_bundle_grows_to_500_cuts() {
    let mut case = case("chained_cb3").with_tolerance(1e-14).with_max_calls(560);
    case.problem.x0 = (0..600).map(|i| 2.0 + f64::from(i).sin()).collect();
    assert_eq!(case.run().iterates.iter().map(|iterate| iterate.cuts).max(), Some(500));
}

#[test]
fn every_option_has_an_effect() {
    let options = [
        ("descent_fraction", 0.3),
        ("slope_fraction", 0.1),
        ("null_error", 0.2),
        ("flat_fraction", 1e6),
        ("extrapolation", 2.0),
        ("interpolation", 0.1),
        ("initial_weight", 1.0),
        ("slope_tolerance", 1e3),
    ];
    assert_options_matter(|| case("l1hilb"), &options);
}

#[test]
fn problems_outside_the_class_are_refused() {
    let large = case("maxquad").with_start(vec![0.0; 20_001]).with_choice("metric", "full");
    for case in [case("rosen_suzuki"), case("cb2_soc"), large] {
        let error = refusal(case);
        assert!(error.field == "/method" && error.detail.contains("\"auto\""), "{error}");
    }
}
