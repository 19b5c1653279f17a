//! Kiwiel's method against his paper, and its options.

use cutplane::{Method, OptionValue, Problem, Solver, Status, Step};

use crate::problems::by_name;
use crate::solved;

fn assert_near_table_1(rows: &[(&str, usize)]) {
    for &(name, paper) in rows {
        let calls = solved(&by_name(name).with_method(Method::Proximal), 2e-6).calls_to(1e-6);
        assert!(calls.is_some_and(|calls| calls as f64 <= 1.15 * paper as f64), "{name}: {calls:?} against {paper}");
    }
}

#[test]
fn needs_about_the_calls_of_table_1() {
    assert_near_table_1(&[("maxquad", 41), ("goffin", 52), ("l1hilb", 16), ("maxquad_box", 23)]);
}

#[test]
#[ignore = "needs the data folder"]
fn needs_about_the_calls_of_table_1_on_stored_problems() {
    assert_near_table_1(&[("shor", 29), ("tr48", 180)]);
}

#[test]
#[ignore = "needs the data folder"]
fn solves_the_penalty_forms_and_the_lagrangian_duals() {
    let penalties = ["hilbert_lp", "streit1", "streit2", "streit3", "colville1", "rosen_suzuki"];
    let names = penalties.map(|name| format!("{name}_penalty"));
    for name in names.iter().map(String::as_str).chain(["colville1", "scp41", "scp51", "c05100"]) {
        solved(&by_name(name).with_method(Method::Proximal), 2e-6);
    }
}

#[test]
fn the_papers_own_stop_gives_the_papers_count() {
    let case =
        by_name("goffin").with_method(Method::Proximal).with_option("stop_test", OptionValue::Text("paper".into()));
    assert_eq!(solved(&case, 1e-6).calls(), 52);
}

#[test]
fn a_fixed_weight_stays() {
    let case = by_name("cb2").with_method(Method::Proximal).with_option("fixed_weight", OptionValue::Number(4.0));
    let run = solved(&case, 2e-6);
    let far = run.iterates.iter().filter(|iterate| iterate.predicted > Some(1e-3));
    assert!(far.clone().count() > 3 && far.clone().all(|iterate| iterate.weight == Some(4.0)));
}

#[test]
fn counts_agree_with_the_iterates() {
    let run = by_name("maxquad").with_method(Method::Proximal).run();
    let count = |step| run.iterates.iter().filter(|iterate| iterate.step == step).count() as u64;
    assert_eq!((count(Step::Start), run.iterates[0].call), (1, 1));
    assert_eq!((count(Step::Serious), count(Step::Null)), (run.solver.serious_steps(), run.solver.null_steps()));
    assert!(run.iterates.is_sorted_by(|a, b| a.best_f >= b.best_f));
}

#[test]
fn aggregation_keeps_the_bundle_within_max_cuts() {
    for method in crate::GENERAL {
        for (name, max_cuts, tolerance) in
            [("cb2", 2, 1e-3), ("cb2", 3, 1e-6), ("maxquad", 6, 1e-5), ("maxl", 10, 1e-4)]
        {
            let case = by_name(name).with_method(method).with_tolerance(tolerance);
            let run = solved(&case.with_option("max_cuts", OptionValue::Number(f64::from(max_cuts))), 3.0 * tolerance);
            assert_eq!(run.iterates.iter().map(|iterate| iterate.cuts).max(), Some(max_cuts as usize), "{name}");
        }
    }
}

#[test]
fn a_bad_option_is_refused_by_name() {
    let refusal = |name: &str, value| {
        let mut problem = Problem::new(vec![0.0]);
        problem.options.insert(name.to_owned(), value);
        Solver::new(problem).unwrap_err()
    };
    let misspelt = refusal("maxcuts", OptionValue::Number(5.0));
    assert_eq!(misspelt.field, "/options/maxcuts");
    assert!(misspelt.detail.contains("Did you mean \"max_cuts\""));
    assert_eq!(refusal("max_cuts", OptionValue::Number(1.0)).field, "/options/max_cuts");
    assert!(refusal("stop_test", OptionValue::Flag(true)).detail.contains("\"paper\""));
}

#[test]
fn an_ended_solver_takes_no_answer() {
    let case = by_name("cb2").with_max_calls(2);
    let mut run = case.run();
    assert!(run.solver.tell(&(case.oracle)(&[0.0, 0.0])).is_err());
    assert_eq!((run.solver.status(), run.solver.calls()), (Status::CallLimit, 2));
}
