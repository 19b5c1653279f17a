//! Functions that need not be convex.

use cutplane::{Answer, ConeKind, Cut, Evaluation, Method, Part, Sense, Solver, Status};

use crate::map_values;
use crate::problems::function::{Function, affine, dense, scaled};
use crate::problems::nonconvex::dual::{Dual, formula, max, sum};
use crate::problems::nonconvex::{haarala, held_out, luksan_vlcek, tuning};
use crate::problems::{Case, Run, by_name};

/// Runs a case, which must end stationary at a feasible point as good as the best known, and claim no more.
#[track_caller]
fn stationary(case: Case) -> Run {
    let case = case.nonconvex();
    let run = case.run();
    let ((error, violation), solution) = (run.error_and_violation(&case), run.solver.solution());
    let label = format!("{} after {} calls, error {error:e}, violation {violation:e}", case.name, run.calls());
    assert_eq!(run.solver.status(), Status::Stationary, "{label}: {:?}", run.solver.message());
    assert!(error.abs() <= 1e-4 && violation <= 1e-6, "{label}");
    assert_eq!((solution.bound, solution.gap, solution.proved, solution.certificate), (None, None, None, None));
    assert!(run.iterates.iter().all(|iterate| iterate.bound.is_none()) && run.solver.warnings().is_empty(), "{label}");
    run
}

fn squared_norm(x: &[Dual]) -> Dual {
    sum(x.iter().map(|x| x.pow(2)))
}

/// Least at (0.3, 0). Outside the unit circle its only minimum is 0.49, at (1, 0).
fn near_point() -> Function {
    formula(|x| (x[0] - 0.3).pow(2) + x[1].pow(2) + 0.1 * x[1].abs() * max([x[0], 0.0.into()]))
}

#[test]
fn the_small_published_problems_reach_their_best_known_values() {
    for case in tuning().into_iter().chain(held_out()).filter(|case| case.problem.x0.len() <= 20) {
        stationary(case);
    }
}

#[test]
fn convex_functions_reach_their_minima() {
    for name in ["maxquad", "maxquad_nonneg", "rosen_suzuki", "dem", "wolfe", "maxl", "cb2_orthant", "hilbert_lp"] {
        stationary(by_name(name));
    }
}

#[test]
fn rows_and_bounds_hold_at_every_point() {
    let peak = Case::new(formula(|x| -squared_norm(x) - x[0].abs()), [0.1, -0.2, 0.3], -11.0);
    for case in luksan_vlcek::with_rows().into_iter().chain([peak.with_lower(-1.0).with_upper(2.0)]) {
        let case = case.nonconvex();
        assert!(case.run().points.iter().all(|x| case.violation(x) <= 1e-9));
        stationary(case);
    }
}

#[test]
fn a_nonconvex_constraint_is_met_from_inside_and_outside() {
    for start in [[2.0, 1.0], [0.3, 0.1], [0.01, 0.01], [0.5, -30.0]] {
        let case = Case::new(near_point(), start, 0.49).with_constraints([formula(|x| 1.0 - squared_norm(x))]);
        let multiplier = stationary(case).solver.solution().multipliers.unwrap().constraints[0];
        assert!((multiplier - 0.7).abs() < 1e-2, "{multiplier}");
    }
}

#[test]
fn hock_and_schittkowskis_problem_71_is_solved_with_its_equation_as_two_constraints() {
    let f = formula(|x| x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]);
    let constraints = [
        formula(|x| 25.0 - x[0] * x[1] * x[2] * x[3]),
        formula(|x| squared_norm(x) - 40.0),
        formula(|x| 40.0 - squared_norm(x)),
    ];
    let case = Case::new(f, [1.0, 5.0, 5.0, 1.0], 17.014_017_3).with_lower(1.0).with_upper(5.0);
    stationary(case.with_constraints(constraints));
}

#[test]
fn an_equation_is_followed_around_a_sphere() {
    for start in [[1.0, 0.0, 0.0], [0.1, 0.2, -0.1], [3.0, 2.0, 1.0]] {
        let sphere = [formula(|x| squared_norm(x) - 1.0), formula(|x| 1.0 - squared_norm(x))];
        stationary(Case::new(affine([1.0, 2.0, 2.0], 0.0), start, -3.0).with_constraints(sphere));
    }
}

#[test]
fn a_violation_that_cannot_be_mended_nearby_is_not_called_infeasible() {
    let valley = formula(|x| (x[0].pow(2) - 1.0).pow(2) + 0.3 * x[0] + x[1].pow(2));
    for (constraint, start) in [(valley, [1.0, 0.1]), (affine([0.0, 0.0], 1.0), [1.0, 1.0])] {
        let case = Case::new(near_point(), start, f64::NAN).with_constraints([constraint]);
        let run = case.with_lower(0.0).nonconvex().run();
        assert_eq!(run.solver.status(), Status::Stalled);
        assert!(run.solver.message().unwrap().contains("another start") && run.calls() < 500, "{}", run.calls());
    }
}

#[test]
fn a_domain_with_a_hole_is_followed() {
    for start in [[2.0, 1.0], [0.3, 0.1]] {
        let hole = formula(|x| 1.0 - squared_norm(x));
        stationary(Case::new(near_point(), start, 0.49).map_answers(move |x, answer| match hole(x) {
            (f, g) if f > 0.0 => Answer::from_parts(vec![Part::Infeasible(Cut::new(f, g))]),
            _ => answer,
        }));
    }
}

#[test]
fn sums_maxima_and_small_bundles_work() {
    stationary(haarala::crescent2_parts(10));
    stationary(luksan_vlcek::evd52().with_number("max_cuts", 3.0));
    let mut mirrored = map_values(luksan_vlcek::hs78(), |x, value| {
        value.cut = Cut::new(-value.cut.f, scaled(-1.0, &dense(&value.cut.g, x.len())));
    });
    (mirrored.problem.sense, mirrored.optimum) = (Sense::Max, -mirrored.optimum);
    stationary(mirrored);
}

#[test]
fn a_short_step_or_other_units_do_not_bring_the_end_early() {
    for case in [luksan_vlcek::rosenbrock, luksan_vlcek::pbc3, || haarala::crescent1(2)] {
        stationary(case().with_number("initial_weight", 1e12));
        stationary(case().rescaled(1.0, 1e4));
        stationary(case().rescaled(1e3, 1e-4));
    }
    stationary(luksan_vlcek::rosenbrock().in_units(vec![1e3, 1e-3]));
}

#[test]
fn a_start_on_a_peak_is_left() {
    stationary(Case::new(formula(|x| (squared_norm(x) - 1.0).abs()), [0.0; 3], 0.0));
}

#[test]
fn a_wrong_slope_is_not_called_stationary() {
    let case = map_values(luksan_vlcek::rosenbrock(), |x, value| {
        value.cut.g = scaled(-1.0, &dense(&value.cut.g, x.len())).into();
    });
    let run = case.nonconvex().run();
    assert_eq!(run.solver.status(), Status::Stalled);
    assert!(run.solver.message().unwrap().contains("slope of f") && run.calls() < 200, "{}", run.calls());
}

#[test]
fn only_a_real_fall_is_unbounded() {
    let falling = Case::new(formula(|x| x[1].abs() - x[0].abs()), [1.0, 1.0], f64::NAN);
    assert_eq!(falling.nonconvex().run().solver.status(), Status::Unbounded);
    stationary(Case::new(formula(|x| max([-x[0].pow(2), x[0].abs() - 10_100.0])), [1.0], -10_000.0));
}

#[test]
fn failures_and_a_stated_bound_change_nothing() {
    let case = luksan_vlcek::rosenbrock().map_answers(|x, mut answer| {
        answer.bound = Some(0.0);
        if x[1] > 1.2 || x[1] < -0.2 { Answer::from_parts(vec![Part::Failed("too far".to_owned())]) } else { answer }
    });
    stationary(case);
}

#[test]
fn a_run_goes_on_past_a_target_and_under_a_smaller_tolerance() {
    let mut case = haarala::crescent1(2).nonconvex().with_tolerance(1e-3);
    case.problem.stop.target = Some(0.1);
    let (mut run, mut stop) = (case.run(), case.problem.stop);
    assert_eq!(run.solver.status(), Status::TargetReached);
    for tolerance in [1e-3, 1e-10] {
        (stop.target, stop.tolerance) = (None, tolerance);
        run.solver.set_stop(stop).unwrap();
        while run.step(&case) {}
        assert_eq!(run.solver.status(), Status::Stationary);
        assert!(run.solver.best_f().unwrap() <= 10.0 * tolerance);
    }
}

#[test]
fn a_warm_start_saves_calls() {
    let case = luksan_vlcek::el_attar().nonconvex();
    let cold = case.run();
    let known = cold.points.iter().map(|x| Evaluation { x: x.clone(), answer: (case.oracle)(x) });
    let mut warm = Run::from_solver(Solver::warm_start(case.problem.clone(), known).unwrap());
    while warm.step(&case) {}
    assert_eq!(warm.solver.status(), Status::Stationary);
    assert!((1..cold.calls() / 2).contains(&warm.calls()) && warm.error_and_violation(&case).0 <= 1e-5);
}

#[test]
fn what_needs_convexity_is_refused_by_name() {
    let case = || luksan_vlcek::rosenbrock().nonconvex();
    let (mut proof, mut gap) = (case(), case());
    (proof.problem.stop.proof, gap.problem.stop.gap) = (true, Some(0.1));
    let mut solver = Solver::new(case().problem).unwrap();
    assert_eq!(solver.set_stop(proof.problem.stop).unwrap_err().field, "/stop/proof");
    for (case, field) in [
        (case().with_method(Method::Proximal), "/method"),
        (case().with_cone(ConeKind::Soc, [([1.0, 0.0], 0.0), ([0.0, 1.0], 0.0)]), "/cones/0"),
        (case().with_choice("stop_test", "paper"), "/options/stop_test"),
        (proof, "/stop/proof"),
        (gap, "/stop/gap"),
    ] {
        let error = Solver::new(case.problem).unwrap_err();
        assert_eq!((error.code, error.field.as_str()), ("unsupported", field));
    }
}

#[test]
fn a_convex_run_on_such_a_function_points_here() {
    // It is concave wherever it is smooth, so no path to its minimum misses a contradiction.
    let run = Case::new(formula(|x| sum(x.iter().map(|x| (x.abs() + 1.0).ln()))), [3.0, -2.0, 5.0], 0.0).run();
    assert!(run.solver.warnings()[0].detail.contains("\"convex\": false"), "{:?}", run.solver.warnings());
}
