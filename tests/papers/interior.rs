//! Van, Nguyen and Strodiot's method.

use cutplane::{Method, Step};

use crate::problems::{Case, Run, by_name};
use crate::support::{assert_options_matter, check_all, is_solved, line, refusal};

fn case(name: &str) -> Case {
    by_name(name).with_method(Method::Interior)
}

fn with_each_kernel(build: impl Fn() -> Case) -> [Case; 3] {
    ["log", "entropy", "sqrt"].map(|kernel| build().with_choice("kernel", kernel))
}

fn is_solved_from_inside(case: &Case, run: &Run) -> bool {
    let lower = case.problem.lower.as_ref().unwrap();
    is_solved(case, run) && run.points.iter().all(|x| x.iter().zip(lower).all(|(x, lower)| x > lower))
}

#[test]
fn each_kernel_solves_the_papers_problem_from_any_start() {
    for start in [1.0, 1e-30, 0.0, -1.0, 1e3] {
        check_all(with_each_kernel(|| case("maxquad_nonneg").with_start([start; 10])), is_solved_from_inside);
    }
}

#[test]
fn any_finite_lower_bounds_work() {
    for shift in [-1e4, 0.3, 1e4] {
        let build = || {
            let Case { oracle, optimum, problem, .. } = case("maxquad_nonneg").with_start([shift + 1.0; 10]);
            let shifted = move |x: &[f64]| oracle(&x.iter().map(|x| x - shift).collect::<Vec<_>>());
            Case::from_oracle(problem, optimum, shifted).with_lower(shift)
        };
        check_all(with_each_kernel(build), is_solved_from_inside);
    }
}

#[test]
fn a_distant_bound_costs_no_accuracy() {
    for lower in [-1e12, -1e20, -1e300] {
        check_all(with_each_kernel(|| case("maxquad").with_lower(lower)), is_solved_from_inside);
    }
}

#[test]
#[ignore = "needs the data folder"]
fn each_kernel_solves_a_set_covering_dual() {
    check_all(with_each_kernel(|| case("scp41").with_start([1.0; 200])), is_solved_from_inside);
}

#[test]
fn the_first_step_solves_the_subproblem() {
    // With one cut of slope g, the step from 1 is the root of λ g + φ'(y) = 0, and here λ g = 1.
    let barriers: [fn(f64) -> f64; 3] = [|t| 1.0 - 1.0 / t, f64::ln, |t| 2.0 - 2.0 / t.sqrt()];
    let build = || line(1.0, 0.0, |x| (10.0 * x, 10.0)).with_lower(0.0).with_method(Method::Interior);
    for (case, barrier) in with_each_kernel(build).into_iter().zip(barriers) {
        let y = case.with_number("lambda", 0.1).with_number("mu", 0.5).with_number("nu", 3.0).run().points[1][0];
        assert!((1.0 + 0.5 * barrier(y) + 3.0 * (y - 1.0)).abs() < 1e-12);
    }
}

#[test]
fn the_papers_settings_take_about_its_19_outer_iterations() {
    for sigma in [0.1, 0.05] {
        let case = case("maxquad_nonneg").with_number("lambda", 0.1).with_number("sigma", sigma);
        let run = case.with_choice("stop_test", "paper").run();
        assert!((16..=22).contains(&run.solver.serious_steps()), "{}", run.solver.serious_steps());
        assert_eq!(run.iterates.last().unwrap().step, Step::Serious);
    }
}

#[test]
fn without_old_cuts_the_first_inner_iterations_are_those_of_the_papers_table() {
    let case = case("maxquad_nonneg").with_number("lambda", 0.1).with_choice("old_cuts", "drop");
    let run = case.run();
    let inner = run.iterates[1..].split_inclusive(|iterate| iterate.step == Step::Serious).map(<[_]>::len);
    assert_eq!(inner.take(6).collect::<Vec<_>>(), [4, 1, 3, 1, 2, 3]);
    assert!(is_solved_from_inside(&case, &run));
}

#[test]
fn the_model_of_the_aggregate_and_one_cut_converges() {
    let case = case("dem").with_lower(-10.0).with_number("max_cuts", 2.0).with_tolerance(1e-3);
    check_all([case], is_solved_from_inside);
}

#[test]
fn every_option_has_an_effect() {
    let options = [("mu", 0.1), ("nu", 10.0), ("lambda", 0.1), ("sigma", 0.5), ("step_tolerance", 0.5)];
    assert_options_matter(|| case("maxquad_nonneg").with_choice("stop_test", "paper"), &options);
}

#[test]
fn problems_outside_the_class_are_refused() {
    let bounded =
        ["maxquad_box", "daili3", "rosen_suzuki", "cb2_soc", "cb2_orthant"].map(|name| case(name).with_lower(-9.0));
    for case in bounded.into_iter().chain([case("maxquad"), case("maxquad_nonneg").with_upper(1.0)]) {
        let error = refusal(case);
        assert!(error.field == "/method" && error.detail.contains("\"auto\""), "{error}");
    }
}
