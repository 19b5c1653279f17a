//! Runs one check on every variant of the three methods.

use cutplane::{InputError, Method, OptionValue, Solver, Status};

use crate::problems::{Case, Run};

/// Each method, with every choice that changes its subproblem.
const VARIANTS: [(Method, &str, &str); 6] = [
    (Method::QuasiNewton, "metric", "scalar"),
    (Method::QuasiNewton, "metric", "full"),
    (Method::Interior, "kernel", "log"),
    (Method::Interior, "kernel", "entropy"),
    (Method::Interior, "kernel", "sqrt"),
    (Method::Penalty, "stop_test", "checked"),
];

/// The case for each variant. `interior` gets the bound `lower`, which must not hold at the optimum, if it has none.
pub fn variants(lower: f64, build: impl Fn() -> Case) -> impl Iterator<Item = Case> {
    VARIANTS.into_iter().map(move |(method, option, choice)| {
        let mut case = build().with_method(method).with_choice(option, choice);
        case.name = format!("{} by {} ({choice})", case.name, method.name());
        if method == Method::Interior && case.problem.lower.is_none() { case.with_lower(lower) } else { case }
    })
}

/// Runs every case, and reports all that fail the check.
pub fn check_all(cases: impl IntoIterator<Item = Case>, holds: impl Fn(&Case, &Run) -> bool) {
    let failure = |case: Case| {
        let run = case.run();
        (!holds(&case, &run)).then(|| {
            let (status, message) = (run.solver.status(), run.solver.message().unwrap_or_default());
            let (calls, (error, violation)) = (run.calls(), run.error_and_violation(&case));
            format!("{}: {status:?} after {calls}, error {error:.1e}, violation {violation:.1e}. {message}", case.name)
        })
    };
    let failures: Vec<String> = cases.into_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Whether the run has converged to a feasible point within a few tolerances of the optimum.
pub fn is_solved(case: &Case, run: &Run) -> bool {
    let (error, violation) = run.error_and_violation(case);
    run.solver.status() == Status::Converged && error.abs() <= 5.0 * case.problem.stop.tolerance && violation <= 1e-6
}

/// A function of one variable, which gives its value and slope.
pub fn line(x0: f64, optimum: f64, function: impl Fn(f64) -> (f64, f64) + Send + Sync + 'static) -> Case {
    let function = move |x: &[f64]| {
        let (f, g) = function(x[0]);
        (f, vec![g])
    };
    Case::new(Box::new(function), [x0], optimum)
}

pub fn refusal(case: Case) -> InputError {
    Solver::new(case.problem).expect_err("a refusal")
}

/// Each option changes the trial points, and is refused by name when it is negative.
pub fn assert_options_matter(build: impl Fn() -> Case, options: &[(&str, f64)]) {
    let usual = build().run().points;
    for &(name, value) in options {
        assert!(build().with_number(name, value).run().points != usual, "{name} changes nothing");
        let error = refusal(build().with_option(name, OptionValue::Number(-value)));
        assert_eq!(error.field, format!("/options/{name}"));
    }
}
