//! Oracles that fail, or have a domain.

use cutplane::{Answer, Cut, Part, Status, Step};

use crate::problems::function::{affine, dot, norm, scaled};
use crate::problems::{Case, by_name};
use crate::{GENERAL, failed, noise_at, scalar, solved};

fn outside(f: f64, g: Vec<f64>) -> Answer {
    Answer::from_parts(vec![Part::Infeasible(Cut::new(f, g))])
}

#[test]
fn a_failure_is_followed_by_a_point_nearer_the_centre() {
    for method in GENERAL {
        let case = by_name("maxquad_box").with_method(method);
        let mut run = case.run_until(|run| run.calls() == 1);
        run.step(&by_name("maxquad_box").map_answers(|_, _| failed()));
        while run.step(&case) {}
        assert_eq!((run.iterates[1].step, run.solver.status()), (Step::Failed, Status::Converged));
        assert!(norm(&run.points[2]) < 0.5 * norm(&run.points[1]));
    }
}

#[test]
fn unreliable_workers_cost_calls_but_not_the_result() {
    for method in GENERAL {
        for name in ["maxquad", "goffin", "rosen_suzuki", "cb2"] {
            let (case, start) = (by_name(name).with_method(method), by_name(name).problem.x0);
            let reliable = case.run().calls();
            let case =
                case.map_answers(move |x, answer| if x != start && noise_at(x) < 0.2 { failed() } else { answer });
            assert!(solved(&case, 3e-6).calls() <= 3 * reliable, "{name}");
        }
    }
}

#[test]
fn failure_at_the_start_ends_with_the_reason() {
    let run = by_name("cb2").map_answers(|_, _| failed()).run();
    assert_eq!((run.solver.status(), run.calls(), run.solver.solution().x), (Status::Failed, 1, None));
    assert!(run.solver.message().unwrap().contains("out of memory"));
}

#[test]
fn a_failure_on_the_way_into_the_domain_is_retried_once() {
    let case = scalar(|x| (x, 1.0), 0.0, 1.0);
    let case = case.map_answers(|x, answer| if x[0] < 1.0 { outside(1.0 - x[0], vec![-1.0]) } else { answer });
    let broken = scalar(|x| (x, 1.0), 0.0, 1.0).map_answers(|_, _| failed());
    for (failures, status) in [(1, Status::Converged), (2, Status::Failed)] {
        let mut run = case.run_until(|run| run.calls() == 1);
        (0..failures).for_each(|_| assert!(run.step(&broken)));
        while run.step(&case) {}
        assert_eq!((run.solver.status(), &run.points[1]), (status, &run.points[2]));
        assert_eq!(run.solver.message().unwrap().contains("before any point had a value"), failures == 2);
    }
}

#[test]
fn repeated_failure_ends_with_the_best_point_and_can_be_continued() {
    for method in GENERAL {
        let (healthy, broken) =
            (by_name("maxquad").with_method(method), by_name("maxquad").map_answers(|_, _| failed()));
        let mut run = healthy.run_until(|run| run.calls() == 8);
        let best = run.solver.best_f();
        while run.step(&broken) {}
        assert_eq!((run.solver.status(), run.solver.best_f(), run.calls()), (Status::Failed, best, 18));
        run.solver.set_stop(healthy.problem.stop).unwrap();
        while run.step(&healthy) {}
        assert_eq!(run.solver.status(), Status::Converged);
        assert!(run.error_and_violation(&healthy).0 < 2e-6);
    }
}

#[test]
fn a_wall_of_failures_before_the_optimum_is_not_convergence() {
    for method in GENERAL {
        let case =
            by_name("cb2").with_method(method).map_answers(|x, answer| if x[1] > 0.5 { failed() } else { answer });
        let run = case.run();
        assert!(
            matches!(run.solver.status(), Status::Failed | Status::Stalled) && run.calls() < 300,
            "{}",
            run.calls()
        );
    }
}

#[test]
fn an_overflowing_answer_counts_as_a_failure() {
    for method in GENERAL {
        solved(&scalar(|x| ((400.0 * x).cosh(), 400.0 * (400.0 * x).sinh()), 0.01, 1.0).with_method(method), 2e-6);
    }
}

#[test]
fn feasibility_cuts_lead_into_a_polyhedral_domain() {
    for method in GENERAL {
        let mut case = by_name("maxquad_box").with_method(method).with_start([2.0; 10]);
        (case.problem.lower, case.problem.upper, case.problem.linear) = (None, None, None);
        let case = case.map_answers(|x, answer| {
            let sides = (0..10).map(|at| crate::problems::function::axis(10, at, x[at].signum()));
            let rows = sides.chain([vec![1.0; 10]]).map(|row| (dot(&row, x) - 0.05, row));
            match rows.max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((excess, row)) if excess > 0.0 => outside(excess, row),
                _ => answer,
            }
        });
        let run = solved(&case, 2e-6);
        assert!(run.iterates[0].step == Step::Infeasible && run.calls() < 120, "{}", run.calls());
    }
}

#[test]
fn feasibility_cuts_lead_into_a_curved_domain() {
    for method in GENERAL {
        let case = Case::new(affine([1.0, 2.0, -2.0], 0.0), [5.0, 5.0, 5.0], -3.0).with_method(method);
        let ball =
            |x: &[f64], answer| if norm(x) > 1.0 { outside(norm(x) - 1.0, scaled(1.0 / norm(x), x)) } else { answer };
        assert!(solved(&case.map_answers(ball), 2e-6).calls() < 150);
    }
}

#[test]
fn an_empty_domain_ends_infeasible() {
    let gap = |x: &[f64], _| {
        if x[0] > 0.0 { outside(x[0] + 1.0, vec![1.0, 0.0]) } else { outside(1.0 - x[0], vec![-1.0, 0.0]) }
    };
    let run = by_name("cb2").map_answers(gap).run();
    assert_eq!((run.solver.status(), run.calls()), (Status::Infeasible, 2));
}
