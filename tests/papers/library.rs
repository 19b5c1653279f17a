//! The test problems are what they claim to be.

use std::collections::BTreeMap;

use cutplane::{Part, Sense};

use crate::problems::function::{dense, dot};
use crate::problems::{self, Case, FAMILIES, by_name, family};

/// A point at a random distance, from 1e-3 to 1, in every coordinate, and not below a lower bound.
fn near(case: &Case, x: &[f64], random: &mut fastrand::Rng) -> Vec<f64> {
    let radius = 10f64.powf(-3.0 * random.f64());
    let mut point: Vec<f64> = x.iter().map(|x| x + radius * (1.0 + x.abs()) * (random.f64() - 0.5)).collect();
    point.iter_mut().zip(case.problem.lower.iter().flatten()).for_each(|(x, lower)| *x = x.max(*lower));
    point
}

/// The cuts at x of the components and constraints, in the sign that makes them convex.
fn cuts(case: &Case, x: &[f64]) -> Vec<(f64, Vec<f64>)> {
    let answer = (case.oracle)(x);
    let sign = if case.problem.sense == Sense::Max { -1.0 } else { 1.0 };
    let values = answer.parts.iter().map(|part| match part {
        Part::Value(value) => (sign, &value.cut),
        other => panic!("{}: {other:?}", case.name),
    });
    let all = values.chain(answer.constraints.iter().map(|cut| (1.0, cut)));
    all.map(|(sign, cut)| (sign * cut.f, dense(&cut.g, x.len()).iter().map(|g| sign * g).collect())).collect()
}

fn assert_cuts_support(case: &Case, pairs: usize) {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..pairs {
        let x = near(case, &case.problem.x0, &mut random);
        let y = near(case, &x, &mut random);
        let step: Vec<f64> = y.iter().zip(&x).map(|(y, x)| y - x).collect();
        for ((fx, gx), (fy, gy)) in cuts(case, &x).into_iter().zip(cuts(case, &y)) {
            let rounding = 1e-10 * (1.0 + fx.abs() + fy.abs());
            assert!(dot(&gx, &step) - rounding <= fy - fx && fy - fx <= dot(&gy, &step) + rounding, "{}", case.name);
        }
    }
}

#[test]
fn formulas_give_valid_cuts() {
    for name in problems::names().filter(|name| !problems::needs_data(name)) {
        assert_cuts_support(&by_name(name), 30);
    }
}

#[test]
fn families_give_valid_cuts() {
    for member in FAMILIES {
        assert_cuts_support(&family(member.name, 1), 5);
    }
}

#[test]
#[ignore = "needs the data folder"]
fn instances_give_valid_cuts() {
    for name in problems::names().filter(|name| problems::needs_data(name)) {
        assert_cuts_support(&by_name(name), 2);
    }
}

#[test]
#[ignore = "needs the data folder"]
fn the_papers_problems_have_their_verified_values() {
    #[derive(serde::Deserialize)]
    struct Verified {
        f0: f64,
        fstar: f64,
        xstar: Option<Vec<f64>>,
    }
    let verified: BTreeMap<String, Verified> = problems::data::json("optima.json");
    assert!(verified.len() >= 45);
    for (name, Verified { f0, fstar, xstar }) in verified {
        let case = by_name(&name);
        assert!((case.objective(&case.problem.x0) - f0).abs() <= 1e-10 * (1.0 + f0.abs()), "{name}");
        assert!(case.error_of(fstar).abs() <= 1e-10, "{name}");
        if let Some(x) = xstar {
            assert!(case.error_of(case.objective(&x)).abs() <= 1e-9 && case.violation(&x) <= 1e-9, "{name}");
        }
    }
}
