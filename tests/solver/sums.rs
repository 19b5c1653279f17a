//! Components, and primal recovery.

use cutplane::{Answer, Method, OptionValue, Part, Problem, Value};

use crate::problems::function::{dense, dot, sign, sparse};
use crate::problems::{Case, SUMS, SetCover, by_name, family};
use crate::{GENERAL, solved};

/// The sum of |x_i - i|, less x_0 / 2 as a linear term.
fn distances(count: usize) -> Case {
    let mut problem = Problem::new(vec![-3.0; count]);
    (problem.components, problem.cost) = (count, Some(crate::problems::function::axis(count, 0, -0.5)));
    Case::from_oracle(problem, 0.0, |x| {
        let part = |(at, x): (usize, &f64)| {
            let mut value = Value::new((x - at as f64).abs(), sparse([(at, sign(x - at as f64))]));
            value.cut.primal = Some(vec![sign(x - at as f64)].into());
            Part::Value(value)
        };
        Answer::from_parts(x.iter().enumerate().map(part).collect())
    })
}

#[test]
fn a_model_per_component_solves_a_separable_sum_in_few_calls() {
    for method in GENERAL {
        for count in [30, 300] {
            let run = solved(&distances(count).with_method(method), 1e-6);
            assert!(run.calls() <= 15, "{}", run.calls());
            let primal = run.solver.solution().primal;
            assert_eq!(primal.len(), count);
            assert!((dense(primal[0].as_ref().unwrap(), 1)[0] - 0.5).abs() < 1e-4);
        }
    }
}

#[test]
fn auto_needs_fewer_calls_than_proximal_on_seeded_sums() {
    let (mut ours, mut theirs) = (0, 0);
    for (kind, seed) in SUMS.iter().flat_map(|kind| [(kind, 0), (kind, 1)]) {
        let case = family(kind.name, seed).with_optimum_found();
        ours += solved(&case, 2e-6).calls();
        theirs += solved(&case.with_method(Method::Proximal), 2e-6).calls();
    }
    assert!(10 * ours < 9 * theirs, "{ours} against {theirs}");
}

#[test]
#[ignore = "needs the data folder"]
fn the_recovered_primal_solves_the_linear_relaxation() {
    for method in GENERAL {
        for name in ["scp41", "scp51"] {
            let (case, cover) = (by_name(name).with_method(method), SetCover::read(name));
            // Thirty cuts are merged at nearly every step, and are too few to prove a stop soon.
            let cramped = by_name(name).with_method(method).with_option("max_cuts", OptionValue::Number(30.0));
            for run in [solved(&case, 3e-6), cramped.with_max_calls(1500).run()] {
                let primal = run.solver.solution().primal;
                let amounts = dense(primal[0].as_ref().unwrap(), cover.costs.len());
                assert!(cover.coverage(&amounts).iter().all(|&covered| covered >= 1.0 - 1e-2), "{name}");
                assert!((dot(&cover.costs, &amounts) / case.optimum - 1.0).abs() <= 1e-3, "{name}");
            }
        }
    }
}
