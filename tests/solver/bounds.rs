//! The running bound, the oracle's own bound, and the rules that stop on them.

use cutplane::{Answer, ConeKind, Cut, Part, Problem, Sense, Status, Value, Vector};

use crate::problems::function::{affine, dot};
use crate::problems::{Case, by_name, family};
use crate::{GENERAL, scalar, solved};

#[test]
fn rows_cones_and_the_cuts_alone_each_give_a_rising_bound() {
    let triangle = [([-1.0, 0.0], 0.0), ([0.0, -1.0], 0.0), ([1.0, 1.0], 1.0)];
    let disc = [([0.0, 0.0], 1.0), ([1.0, 0.0], 0.0), ([0.0, 1.0], 0.0)];
    let linear = |optimum| Case::new(affine([-3.0, -4.0], 0.0), [0.1, 0.1], optimum);
    for (case, latest) in [
        (linear(-4.0).with_rows(triangle), 1),
        (linear(-5.0).with_cone(ConeKind::Soc, disc), 1),
        (by_name("wolfe"), 10),
    ] {
        let run = solved(&case, 1e-6);
        let bounds: Vec<f64> = run.iterates.iter().filter_map(|iterate| iterate.bound).collect();
        assert!(bounds.len() + latest > run.calls() && bounds.is_sorted(), "{:?}", run.iterates);
        assert!(bounds.iter().all(|&bound| case.error_of(bound) < 1e-9) && run.solver.proved() == Some(true));
    }
}

#[test]
fn a_gap_ends_the_run_early_and_can_be_lifted() {
    let mut case = by_name("maxquad_box");
    case.problem.stop.gap = Some(0.01);
    let mut run = case.run();
    let (f, bound) = (run.solver.best_f().unwrap(), run.solver.bound().unwrap());
    assert_eq!((run.solver.status(), run.solver.proved()), (Status::GapReached, None));
    assert!(bound <= case.optimum && f - bound <= 0.01 * (1.0 + f.abs()));
    case.problem.stop.gap = None;
    run.solver.set_stop(case.problem.stop).unwrap();
    while run.step(&case) {}
    assert_eq!(run.points, case.run().points);
}

#[test]
fn a_stop_on_evidence_goes_on_to_a_proof_if_asked() {
    let bowl = |x: &[f64]| {
        let slope: Vec<f64> = (1..).zip(x).map(|(at, x)| f64::from(at) * x).collect();
        (0.5 * dot(&slope, x), slope)
    };
    let mut case = Case::new(Box::new(bowl), [1.0; 70], 0.0);
    let mut run = solved(&case, 1e-6);
    assert_eq!(run.solver.proved(), Some(false));
    case.problem.stop.proof = true;
    run.solver.set_stop(case.problem.stop).unwrap();
    while run.step(&case) {}
    assert_eq!(run.solver.proved(), Some(true), "{:?}", run.solver.message());
    assert!(run.solver.message().unwrap().contains("convex") && run.solver.gap() <= Some(1.01e-6));
}

fn with_bound(case: Case, bound: f64) -> Case {
    case.map_answers(move |_, mut answer| {
        answer.bound = Some(bound);
        answer
    })
}

#[test]
fn the_oracles_bound_proves_the_stop_at_once() {
    let build = || family("held_karp", 1).with_optimum_found().with_tolerance(1e-3);
    let run = solved(&with_bound(build(), build().optimum), 1e-3);
    assert_eq!((run.solver.proved(), run.iterates[0].bound), (Some(true), Some(build().optimum)));
    assert!(run.calls() <= run.calls_to(0.99e-3).unwrap_or(run.calls()));
}

#[test]
fn a_bound_that_a_value_beats_is_named_and_dropped() {
    let run = with_bound(by_name("cb2"), 3.0).run();
    assert_eq!((run.solver.status(), run.solver.warnings()[0].code.as_str()), (Status::Converged, "invalid_bound"));
    assert!(run.errors.iter().any(|&error| error < 1e-6) && run.solver.bound() < Some(1.96));
}

#[test]
fn one_answer_never_converges_since_its_slope_may_be_wrong() {
    for method in GENERAL {
        let flipped = scalar(|x| ((x - 2.0).abs(), if x < 2.0 { 1.0 } else { -1.0 }), 0.0, 0.0).with_lower(0.0);
        for case in [flipped, scalar(|x| ((x - 2.0).abs(), 0.0), 0.0, 0.0)] {
            let solver = case.with_method(method).run().solver;
            assert!(solver.status() != Status::Converged && !solver.warnings().is_empty() && solver.bound().is_none());
        }
    }
}

#[test]
fn no_bound_rests_on_contradicted_cuts() {
    let run = scalar(|x| if x == 0.0 { (3.0, -1.0) } else { (1e20, 0.0) }, 0.0, 0.0).run();
    let solution = run.solver.solution();
    assert_eq!((solution.bound, solution.gap, solution.certificate), (None, None, None));
}

#[test]
fn an_lp_solvers_last_digits_draw_no_warning() {
    let mut problem = Problem::new(vec![0.0]);
    problem.components = 2;
    let case = Case::from_oracle(problem, 0.0, |x| {
        let idle = (6e-10 * crate::noise_at(x), vec![0.0].into());
        crate::problems::answer_in_parts([((x[0] - 7.0).powi(2), vec![2.0 * (x[0] - 7.0)].into()), idle])
    });
    solved(&crate::map_values(case, |_, value| value.error = -1e-13), 1e-6);
}

/// min z1 + 3 z2 with z1 + z2 = 2 priced, z1 >= 0 and 0 <= z2 <= 1. Beyond a price of 1, z1 is a ray.
#[test]
fn a_ray_counts_in_the_recovered_primal() {
    for ray in [Some(Vector::from(vec![1.0, 0.0])), None] {
        let (mut problem, expected) = (Problem::new(vec![0.0]), ray.as_ref().map(|_| vec![2.0, 0.0]));
        problem.sense = Sense::Max;
        let case = Case::from_oracle(problem, 2.0, move |price| {
            let (mut value, mut beyond) = (Value::new(2.0 * price[0], vec![2.0]), Cut::new(price[0] - 1.0, vec![1.0]));
            (value.cut.primal, beyond.primal) = (Some(vec![0.0, 0.0].into()), ray.clone());
            Answer::from_parts(vec![if beyond.f > 1e-9 { Part::Infeasible(beyond) } else { Part::Value(value) }])
        });
        let solver = solved(&case, 1e-6).solver;
        let rounded = |primal: &Vector| {
            crate::problems::function::dense(primal, 2).iter().map(|z| (z * 1e6).round() / 1e6).collect()
        };
        assert_eq!(solver.solution().primal[0].as_ref().map(rounded), expected);
        assert_eq!(solver.weighted_primals().iter().any(|term| term.ray), expected.is_some());
    }
}
