//! Components, and primal recovery.

use cutplane::{Answer, OptionValue, Part, Problem, Value};

use crate::problems::function::{dense, dot, sign, sparse};
use crate::problems::{Case, SetCover, by_name};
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
#[ignore = "needs the data folder"]
fn components_need_far_fewer_calls_than_their_sum() {
    for method in GENERAL {
        let calls = |name: &str| solved(&by_name(name).with_method(method), 2e-6).calls();
        assert!(calls("tr48_parts") <= 30);
        for name in ["cap71", "d10200"] {
            assert!(2 * calls(&format!("{name}_parts")) <= calls(name), "{name}");
        }
    }
}

#[test]
#[ignore = "needs the data folder"]
fn the_recovered_primal_solves_the_linear_relaxation() {
    for method in GENERAL {
        for name in ["scp41", "scp51"] {
            for case in [by_name(name), by_name(name).with_option("max_cuts", OptionValue::Number(30.0))] {
                let (case, cover) = (case.with_method(method), SetCover::read(name));
                let primal = solved(&case, 3e-6).solver.solution().primal;
                let amounts = dense(primal[0].as_ref().unwrap(), cover.costs.len());
                assert!(cover.coverage(&amounts).iter().all(|&covered| covered >= 1.0 - 1e-2), "{name}");
                assert!((dot(&cover.costs, &amounts) / case.optimum - 1.0).abs() <= 1e-3, "{name}");
            }
        }
    }
}
