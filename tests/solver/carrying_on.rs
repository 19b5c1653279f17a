//! Targets, new stopping rules and warm starts.

use cutplane::{Evaluation, Method, Solver, Status};

use crate::problems::{Case, Run, by_name, family};
use crate::{GENERAL, solved};

fn warm(case: &Case, earlier: &Run) -> Run {
    let known = earlier.points.iter().map(|x| Evaluation { x: x.clone(), answer: (case.oracle)(x) });
    let mut run = Run::from_solver(Solver::warm_start(case.problem.clone(), known).unwrap());
    while run.step(case) {}
    run
}

#[test]
fn a_target_ends_the_run_as_soon_as_it_is_reached() {
    for (mut case, share) in [(by_name("maxquad"), 0.9), (family("facility", 2).with_optimum_found(), 0.99)] {
        let target = share * case.optimum;
        case.problem.stop.target = Some(target);
        let run = case.run();
        assert_eq!(run.solver.status(), Status::TargetReached);
        assert_eq!(run.calls_to(case.error_of(target)), Some(run.calls()));
    }
}

#[test]
fn a_raised_limit_continues_with_the_points_of_an_unbroken_run() {
    for method in GENERAL {
        let whole = by_name("maxquad").with_method(method);
        let mut run = by_name("maxquad").with_method(method).with_max_calls(9).run();
        assert_eq!((run.solver.status(), run.calls()), (Status::CallLimit, 9));
        run.solver.set_stop(whole.problem.stop).unwrap();
        while run.step(&whole) {}
        assert_eq!(run.points, whole.run().points);
    }
}

#[test]
fn a_tighter_tolerance_continues_with_nothing_asked_twice() {
    for method in GENERAL {
        let mut run = solved(&by_name("maxquad").with_method(method).with_tolerance(1e-2), 2e-2);
        let (tight, before) = (by_name("maxquad").with_tolerance(1e-8), run.calls());
        run.solver.set_stop(tight.problem.stop).unwrap();
        while run.step(&tight) {}
        assert!(run.calls() > before && run.solver.status() == Status::Converged);
        assert!(run.error_and_violation(&tight).0 < 2e-8);
        assert!((0..run.calls()).all(|at| !run.points[..at].contains(&run.points[at])));
    }
}

#[test]
fn a_warm_start_from_a_solved_run_needs_few_calls() {
    let builds: [fn() -> Case; 7] = [
        || by_name("cb2"),
        || by_name("maxquad"),
        || by_name("goffin"),
        || by_name("rosen_suzuki"),
        || by_name("maxq"),
        || family("set_cover", 1).with_optimum_found(),
        || family("max_cut", 1).with_optimum_found(),
    ];
    for build in builds {
        for (first, second) in
            [(Method::Auto, Method::Auto), (Method::Auto, Method::Proximal), (Method::Proximal, Method::Auto)]
        {
            let (cold, case) = (solved(&build().with_method(first), 3e-6), build().with_method(second));
            let run = warm(&case, &cold);
            assert!(
                run.solver.status() == Status::Converged && run.error_and_violation(&case).0 < 3e-6,
                "{}",
                case.name
            );
            assert!(
                run.calls() >= 1 && 10 * run.calls() < 3 * cold.calls(),
                "{}: {} of {}",
                case.name,
                run.calls(),
                cold.calls()
            );
        }
    }
}

#[test]
fn a_warm_start_with_other_bounds_uses_the_cuts_and_stays_within_them() {
    for method in GENERAL {
        let (free, case) = (by_name("maxquad").run(), by_name("maxquad_nonneg").with_method(method));
        let run = warm(&case, &free);
        assert!(run.solver.status() == Status::Converged && run.error_and_violation(&case).0.abs() < 2e-6);
        assert!(run.points.iter().flatten().all(|&x| x >= 0.0));
        assert!(run.calls() < case.run().calls(), "{} against {}", run.calls(), case.run().calls());
    }
}

#[test]
fn a_warm_start_from_another_function_is_found_out() {
    let (old, new) = (by_name("cb2"), crate::map_values(by_name("cb2"), |_, value| value.cut.f -= 1.0));
    let known = old.run().points.into_iter().map(|x| Evaluation { answer: (old.oracle)(&x), x });
    let mut run = Run::from_solver(Solver::warm_start(new.problem.clone(), known).unwrap());
    while run.step(&new) {}
    assert!(run.solver.status() != Status::Converged && !run.solver.warnings().is_empty());
}
