//! Every method takes every kind of answer, and carries on from earlier work.

use std::sync::atomic::{AtomicU32, Ordering};

use cutplane::{Answer, Cut, Evaluation, Method, Part, Problem, Sense, Solver, Status, Value};

use crate::problems::function::{axis, dense, dot, norm, scaled, sign, sparse};
use crate::problems::{Case, Run, by_name};
use crate::support::{check_all, is_solved, variants};

fn value(answer: &mut Answer) -> &mut Value {
    let Part::Value(value) = &mut answer.parts[0] else { panic!("no value") };
    value
}

/// The sum of abs(x[i] - i) + x[i] / 2 in five components and a cost.
fn sum_of_distances() -> Case {
    let mut problem = Problem::new(vec![7.0; 5]);
    (problem.components, problem.cost) = (5, Some(vec![0.5; 5]));
    Case::from_oracle(problem, 5.0, |x| {
        let part = |(i, x): (usize, &f64)| Value::new((x - i as f64).abs(), sparse([(i, sign(x - i as f64))]));
        Answer::from_parts(x.iter().enumerate().map(part).map(Part::Value).collect())
    })
}

#[test]
fn components_and_a_cost() {
    check_all(variants(-3.0, sum_of_distances), is_solved);
}

#[test]
fn a_concave_function_is_maximized() {
    let build = || {
        let mut case = by_name("maxquad_nonneg").rescaled(-1.0, 1.0);
        case.problem.sense = Sense::Max;
        case
    };
    check_all(variants(0.0, build), is_solved);
}

#[test]
fn further_cuts() {
    let build = || {
        by_name("maxl").map_answers(|x, mut answer| {
            let piece = |(at, &entry): (usize, &f64)| Cut::new(entry.abs(), axis(x.len(), at, sign(entry)));
            value(&mut answer).cuts = x.iter().enumerate().map(piece).collect();
            answer
        })
    };
    check_all(variants(-50.0, build), is_solved);
}

#[test]
fn a_domain_known_by_its_cuts() {
    // The sum of x over the unit disc around (2, 2), from inside and from outside.
    for start in [[2.0, 2.5], [9.0, 0.5]] {
        let build = || {
            Case::from_oracle(Problem::new(start.to_vec()), 4.0 - 2f64.sqrt(), |x| {
                let radius = [x[0] - 2.0, x[1] - 2.0];
                let (length, inside) = (norm(&radius), Answer::new(x[0] + x[1], vec![1.0; 2]));
                let outside = || Part::Infeasible(Cut::new(length - 1.0, scaled(1.0 / length, &radius)));
                if length <= 1.0 { inside } else { Answer::from_parts(vec![outside()]) }
            })
        };
        check_all(variants(0.0, build), is_solved);
    }
}

#[test]
fn failures_far_from_the_optimum_and_by_chance() {
    let failure = || Answer::from_parts(vec![Part::Failed("timeout".to_owned())]);
    let far = || {
        let case = by_name("maxquad_nonneg").with_start([0.05; 10]);
        case.map_answers(move |x, answer| if norm(x) > 0.3 { failure() } else { answer })
    };
    let by_chance = || {
        let calls = AtomicU32::new(0);
        by_name("maxquad_nonneg").map_answers(move |_, answer| {
            if calls.fetch_add(1, Ordering::Relaxed) % 7 == 3 { failure() } else { answer }
        })
    };
    check_all(variants(0.0, far), is_solved);
    check_all(variants(0.0, by_chance), |case, run| {
        run.solver.status() == Status::Converged && case.error_of(run.solver.best_f().unwrap()) <= 5e-6
    });
}

/// Values too low by up to `error`, by an amount that looks random.
fn understated(error: f64, is_declared: bool) -> Case {
    by_name("maxquad_nonneg").map_answers(move |x, mut answer| {
        let value = value(&mut answer);
        value.cut.f -= error * fastrand::Rng::with_seed(dot(x, x).to_bits()).f64();
        value.error = if is_declared { error } else { 0.0 };
        answer
    })
}

#[test]
fn inexact_answers_end_near_the_optimum() {
    let exact = by_name("maxquad_nonneg");
    for (error, is_declared) in [(1e-2, true), (1e-2, false), (1e-4, true), (1e-4, false)] {
        check_all(variants(0.0, || understated(error, is_declared)), |_, run| {
            let solution = run.solver.solution();
            let f = exact.objective(&solution.x.unwrap());
            let is_honest = !is_declared || (run.solver.status() == Status::Stalled && f <= solution.f.unwrap());
            is_honest && run.calls() <= 600 && exact.error_of(f) <= 3.0 * error
        });
    }
}

#[test]
fn a_flipped_slope_never_converges() {
    let build = || {
        by_name("maxquad").map_answers(|x, mut answer| {
            let cut = &mut value(&mut answer).cut;
            cut.g = scaled(-1.0, &dense(&cut.g, x.len())).into();
            answer
        })
    };
    check_all(variants(-10.0, build), |_, run| run.solver.status() != Status::Converged && run.calls() <= 200);
}

#[test]
fn primal_vectors_are_combined_with_the_weights() {
    // With the slope as the primal vector, the combination is the aggregate slope, which vanishes at the optimum.
    let build = || {
        by_name("maxquad").map_answers(|_, mut answer| {
            let cut = &mut value(&mut answer).cut;
            cut.primal = Some(cut.g.clone());
            answer
        })
    };
    check_all(variants(-10.0, build), |_, run| {
        run.solver.solution().primal[0].as_ref().is_some_and(|primal| norm(&dense(primal, 10)) <= 1e-2)
    });
}

#[test]
fn a_small_bundle_is_aggregated() {
    let cases = variants(0.0, || by_name("maxquad_nonneg").with_number("max_cuts", 5.0).with_tolerance(1e-4));
    check_all(cases, |case, run| {
        run.error_and_violation(case).0 <= 5e-4 && run.iterates.iter().all(|iterate| iterate.cuts <= 5)
    });
}

#[test]
fn a_tighter_tolerance_continues_the_run() {
    for case in variants(0.0, || by_name("maxquad_nonneg").with_tolerance(1e-2)) {
        let mut run = case.run();
        let case = case.with_tolerance(1e-7);
        run.solver.set_stop(case.problem.stop).unwrap();
        while run.step(&case) {}
        assert!(is_solved(&case, &run), "{}", case.name);
    }
}

#[test]
fn a_warm_start_from_a_solved_run_needs_few_calls() {
    for case in variants(0.0, || by_name("maxquad_nonneg")) {
        let cold = case.run();
        for solved in [&cold, &by_name("maxquad_nonneg").with_method(Method::Proximal).run()] {
            let known = solved.points.iter().map(|x| Evaluation { x: x.clone(), answer: (case.oracle)(x) });
            let mut warm = Run::from_solver(Solver::warm_start(case.problem.clone(), known).unwrap());
            while warm.step(&case) {}
            assert!(is_solved(&case, &warm), "{}", case.name);
            assert!(10 * warm.calls() < 3 * cold.calls(), "{}: {} of {}", case.name, warm.calls(), cold.calls());
        }
    }
}
