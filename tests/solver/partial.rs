//! Partial steps save evaluations, and all that is reported still rests on whole ones.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use cutplane::{Answer, Change, Evaluation, Method, NewVariables, Part, Problem, Solver, Status, Step};

use crate::noise_at;
use crate::problems::hard::{Disguise, Hard};
use crate::problems::{Case, Draw, LARGE_SUMS, answer_in_parts, family};

/// Runs a solver to its end, and sees that every value is that of a point at which each component was asked for.
#[track_caller]
fn run_watched(case: &Case, solver: &mut Solver) {
    let mut asked: HashMap<Vec<u64>, BTreeSet<usize>> = HashMap::new();
    let (mut values, close) = (Vec::new(), |a: f64, b: f64| (a - b).abs() <= 1e-9 * (1.0 + b.abs()));
    while let Some((answer, _)) = case.wanted_answer(solver) {
        let x = solver.request().unwrap().to_vec();
        let here = asked.entry(x.iter().map(|x| (x + 0.0).to_bits()).collect()).or_default();
        here.extend((0..answer.parts.len()).filter(|&at| matches!(answer.parts[at], Part::Value(_))));
        let iterate = solver.tell(&answer).unwrap();
        if let Some(f) = iterate.f {
            assert!(here.len() == case.problem.components && close(f, case.objective(&x)), "{}", case.name);
            values.push(f);
        }
        assert!(iterate.best_f.is_none_or(|best| values.iter().any(|&f| close(best, f))), "{}", case.name);
    }
}

fn newsvendor() -> Case {
    family("newsvendor", 2).with_tolerance(1e-4).with_optimum_found().with_partial_steps()
}

#[test]
fn large_sums_reach_the_same_value_in_fewer_evaluations() {
    let mut logarithms = Vec::new();
    for (kind, seed) in LARGE_SUMS.iter().flat_map(|kind| [(kind, 0), (kind, 1)]) {
        let case = family(kind.name, seed).with_tolerance(1e-4);
        let (whole, passes) = case.run_counting_passes();
        let (partial, fewer) = case.with_partial_steps().run_counting_passes();
        let (f, other) = (whole.best_f().unwrap(), partial.best_f().unwrap());
        assert_eq!((partial.status(), partial.warnings()), (Status::Converged, &[][..]), "{}", kind.name);
        assert!((f - other).abs() <= 1e-4 * (1.0 + f.abs()), "{}: {other} for {f}", kind.name);
        logarithms.push((fewer / passes).ln());
    }
    assert!(logarithms.iter().sum::<f64>() <= logarithms.len() as f64 * 0.85_f64.ln(), "{logarithms:?}");
}

#[test]
fn sums_that_estimates_do_not_suit_cost_no_more() {
    for (name, seed) in [("knapsack_parts", 0), ("facility_parts", 1), ("norm_parts", 2), ("consensus", 3)] {
        let passes = family(name, seed).run_counting_passes().1;
        assert_eq!(family(name, seed).with_partial_steps().run_counting_passes().1, passes, "{name}");
    }
}

#[test]
fn hard_sums_end_rightly_even_if_a_few_components_make_all_of_them() {
    for seed in 0..40 {
        let mut draw = Draw::new("partial", seed);
        let hard = Arc::new(Hard::new(&mut draw));
        let components = [1, 8, 72][draw.index(3)];
        let disguise = Disguise { components, ..Disguise::none(hard.dimension()).with(draw.index(5), &mut draw) };
        let case = hard.case(disguise).in_shares(72 / components, &mut draw).with_partial_steps();
        let mut solver = Solver::new(case.problem.clone()).unwrap();
        run_watched(&case, &mut solver);
        assert_eq!((solver.status(), solver.warnings()), (hard.due, &[][..]), "{seed}: {}", case.name);
        if hard.due == Status::Converged {
            let in_tolerances = |f: f64| case.error_of(f) / case.problem.stop.tolerance;
            assert!(in_tolerances(solver.best_f().unwrap()).abs() <= 1.01, "{seed}: {}", case.name);
            assert!(solver.bound().is_none_or(|bound| in_tolerances(bound) <= 0.01), "{seed}: {}", case.name);
        }
    }
}

#[test]
fn every_stopping_rule_ends_on_a_whole_value() {
    let optimum = newsvendor().optimum;
    for (due, max_calls) in
        [(Status::CallLimit, 1), (Status::CallLimit, 5), (Status::TargetReached, 999), (Status::GapReached, 999)]
    {
        let mut case = newsvendor().with_tolerance(1e-9).with_max_calls(max_calls);
        match due {
            Status::CallLimit => {}
            Status::TargetReached => case.problem.stop.target = Some(1.01 * optimum),
            _ => case.problem.stop.gap = Some(0.01),
        }
        let mut solver = Solver::new(case.problem.clone()).unwrap();
        run_watched(&case, &mut solver);
        assert_eq!((solver.status(), solver.best_f().is_some()), (due, true));
    }
}

#[test]
fn an_oracle_that_answers_everything_is_led_as_without_partial_steps() {
    let (partial, mut case) = (newsvendor().run(), newsvendor());
    case.problem.partial = false;
    assert_eq!((partial.solver.status(), partial.calls()), (Status::Converged, case.run().calls()));
}

#[test]
fn a_component_that_fails_at_some_points_is_led_around_them() {
    let case = newsvendor().map_answers(move |x, mut answer| {
        if x.iter().any(|&x| x != 0.0) && noise_at(x) < 0.5 {
            answer.parts[77] = Part::Failed("out of memory".to_owned());
        }
        answer
    });
    let (mut solver, mut failures) = (Solver::new(case.problem.clone()).unwrap(), 0);
    while let Some((answer, _)) = case.wanted_answer(&solver) {
        failures += usize::from(solver.tell(&answer).unwrap().step == Step::Failed);
    }
    assert_eq!(solver.status(), Status::Converged);
    assert!(failures > 0 && case.error_of(solver.best_f().unwrap()) <= 1e-4, "{failures} failures");
}

#[test]
fn a_method_that_needs_all_components_asks_for_all() {
    let case = family("logistic_batches", 2).with_method(Method::QuasiNewton).with_partial_steps();
    let mut solver = Solver::new(case.problem.clone()).unwrap();
    assert_eq!(solver.wanted(&Answer::from_parts(Vec::new())).len(), case.problem.components);
    let mut answer = (case.oracle)(&case.problem.x0);
    answer.parts[3] = Part::Skipped;
    assert_eq!(solver.tell(&answer).unwrap_err().field, "/components/3");
}

#[test]
fn partial_answers_serve_a_warm_start_and_outlive_a_change() {
    for (calls, is_partial) in [(3, true), (3, false), (20, true), (20, false)] {
        let (mut case, mut known) = (newsvendor(), Vec::new());
        let mut first = Solver::new(case.problem.clone()).unwrap();
        while let Some((answer, _)) = case.wanted_answer(&first).filter(|_| known.len() < calls) {
            known.push(Evaluation { x: first.request().unwrap().to_vec(), answer: answer.clone() });
            first.tell(&answer).unwrap();
        }
        let mut change = Change::default();
        change.upper = Some(vec![1e9; case.problem.x0.len()]);
        first.change(&change).unwrap();
        case.problem.partial = is_partial;
        for mut solver in [first, Solver::warm_start(case.problem.clone(), known).unwrap()] {
            while let Some((answer, _)) = case.wanted_answer(&solver) {
                solver.tell(&answer).unwrap();
            }
            assert!(solver.status() == Status::Converged && case.error_of(solver.best_f().unwrap()).abs() <= 1e-4);
        }
    }
}

/// Every component but the last falls for ever, and that one holds the sum to a minimum of 0.
fn held_by_one() -> Case {
    let mut problem = Problem::new(vec![0.0]);
    problem.components = 3000;
    let oracle = |x: &[f64]| {
        let last = if x[0] > 1.0 { (6e3 * x[0] - 3001.0, 6e3) } else { (2999.0, 0.0) };
        answer_in_parts(
            (0..3000).map(|at| if at == 2999 { last } else { (-x[0], -1.0) }).map(|(f, g)| (f, vec![g].into())),
        )
    };
    Case::from_oracle(problem, 0.0, oracle)
}

#[test]
fn a_sample_without_a_minimum_is_soon_given_up() {
    let (solver, passes) = held_by_one().with_partial_steps().run_counting_passes();
    assert_eq!(solver.status(), Status::Converged);
    assert!(
        solver.best_f().unwrap().abs() <= 1e-6 && passes <= held_by_one().run_counting_passes().1 + 2.0,
        "{passes}"
    );
}

#[test]
fn a_bound_from_a_far_centre_allows_for_the_rounding_there() {
    for start in [1e12, 3.3e13, 7.7e14, 2.1e15] {
        let case = held_by_one().with_start([start]).with_lower(-10.0).with_max_calls(40);
        let bounds: Vec<f64> = case.run().iterates.iter().filter_map(|iterate| iterate.bound).collect();
        assert!(!bounds.is_empty() && bounds.iter().all(|&bound| bound <= 1e-9), "from {start}: {bounds:?}");
    }
}

#[test]
fn the_primal_can_be_read_before_any_point_is_whole_and_the_best_point_outlives_the_cuts() {
    let case = crate::map_values(newsvendor(), |_, value| value.cut.primal = Some(vec![2.0].into()));
    let mut solver = Solver::new(case.problem.clone()).unwrap();
    let (answer, count) = case.wanted_answer(&solver).unwrap();
    solver.tell(&answer).unwrap();
    assert_eq!((solver.best_f(), solver.solution().primal.iter().flatten().count()), (None, count));
    while let Some((answer, _)) = case.wanted_answer(&solver) {
        solver.tell(&answer).unwrap();
    }
    let (best, mut change, mut new) = (solver.best_f().unwrap(), Change::default(), NewVariables::default());
    new.count = 1;
    change.add_variables = Some(new);
    solver.change(&change).unwrap();
    assert!((solver.best_f().unwrap() - best).abs() <= 1e-12 * best);
}
