//! Daili and Saadi's method.

use cutplane::{Method, Status};

use crate::problems::function::{affine, separable};
use crate::problems::{Case, by_name, daili};
use crate::support::{assert_options_matter, check_all, is_solved, refusal};

fn case(name: &str) -> Case {
    by_name(name).with_method(Method::Penalty)
}

fn examples() -> impl Iterator<Item = Case> {
    (1..=6).flat_map(|number| (0..3).map(move |start| daili::example(number, start).with_method(Method::Penalty)))
}

#[test]
fn all_six_examples_are_solved_from_all_three_starts() {
    check_all(examples(), |case, run| is_solved(case, run) && run.points[0] == case.problem.x0);
}

#[test]
fn the_papers_parameters_and_stop_solve_them_too() {
    let as_printed = |case: Case| {
        let case = case.with_number("fixed_weight", 1.0).with_number("initial_penalty", 10.0);
        case.with_number("initial_epsilon", 0.1).with_choice("stop_test", "paper")
    };
    check_all(examples().map(as_printed), |case, run| {
        let (error, violation) = run.error_and_violation(case);
        run.solver.message().unwrap().contains("paper") && error.abs() <= 1e-5 && violation <= 1e-6
    });
}

#[test]
fn oracle_constraints_rows_and_bounds_work() {
    let names = ["rosen_suzuki", "streit1", "streit2", "streit3", "maxquad_box", "evd2_orthant", "maxquad"];
    check_all(names.map(case), is_solved);
}

#[test]
fn an_equation_holds_from_both_sides() {
    let build = |start: f64| {
        let mut case =
            Case::new(separable([1.0, 1.0], [0.0, 0.0], 0.0), [start; 2], 2.0).with_rows([([1.0, 1.0], 2.0)]);
        case.problem.linear.as_mut().unwrap().lower[0] = 2.0;
        case.with_method(Method::Penalty)
    };
    check_all([-5.0, 5.0].map(build), is_solved);
}

#[test]
fn the_oracle_never_sees_a_point_outside_the_bounds() {
    let case = case("maxquad_box").with_start([1.0; 10]);
    check_all([case], |case, run| is_solved(case, run) && run.points.concat().iter().all(|x| x.abs() <= 0.05));
}

#[test]
fn contradictory_constraints_end_infeasible() {
    let disc = || separable([1.0, 1.0], [0.0, 0.0], -1.0);
    let cases = [
        case("cb2").with_rows([([1.0, 0.0], 0.0), ([-1.0, 0.0], -1.0)]),
        case("cb2").with_constraints([disc(), affine([-1.0, 0.0], 2.0)]),
        case("cb2").with_constraints([disc()]).with_lower(1.0),
        case("cb2").with_constraints([separable([1.0, 1.0], [0.0, 0.0], 1.0)]),
    ];
    check_all(cases, |_, run| run.solver.status() == Status::Infeasible && run.calls() <= 300);
}

#[test]
fn every_option_has_an_effect() {
    let options = [
        ("fixed_weight", 1.0),
        ("initial_penalty", 1.0),
        ("initial_epsilon", 1.0),
        ("growth", 4.0),
        ("slope_fraction", 0.5),
    ];
    assert_options_matter(|| case("rosen_suzuki"), &options);
}

#[test]
fn problems_outside_the_class_are_refused() {
    for case in [case("cb2_soc"), case("maxquad").with_start(vec![0.0; 20_001])] {
        let error = refusal(case);
        assert!(error.field == "/method" && error.detail.contains("\"auto\""), "{error}");
    }
}
