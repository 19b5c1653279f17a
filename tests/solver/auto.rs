//! What `auto` learns, and that a wrong estimate does no harm.

use std::collections::BTreeMap;

use cutplane::{Method, OptionValue};

use crate::problems::function::{dot, sign};
use crate::problems::{Case, by_name, data, family};
use crate::{assert_certificate_holds, scalar, solved};

fn calls(case: Case, method: Method) -> usize {
    solved(&case.with_method(method), 3e-6).calls()
}

#[test]
fn quadratic_pieces_save_calls() {
    for name in ["maxq", "mifflin1"] {
        assert!(2 * calls(by_name(name), Method::Auto) < calls(by_name(name), Method::Proximal), "{name}");
    }
}

#[test]
fn mixed_units_cost_few_calls() {
    let mut random = fastrand::Rng::with_seed(1);
    for name in ["hinge", "l1_regression", "max_quadratics"] {
        let case = family(name, 0);
        let units = case.problem.x0.iter().map(|_| 10_f64.powf(4.0 * random.f64() - 2.0)).collect();
        let (plain, mixed) = (calls(family(name, 0), Method::Auto), calls(case.in_units(units), Method::Auto));
        assert!(mixed < 3 * plain, "{name}: {mixed} against {plain}");
    }
}

/// Over some seeds, since a single run is chaotic.
fn calls_to_optimum(name: &str, change: impl Fn(Case) -> Case) -> usize {
    let calls = |seed| change(family(name, seed).with_optimum_found()).run_to(1e-6).calls_to(1e-6).unwrap();
    (0..8).map(calls).sum()
}

#[test]
fn a_stated_bound_saves_calls_and_a_loose_one_costs_none() {
    let with_bound = |gap: f64| {
        calls_to_optimum("facility", |case| {
            let bound = Some(case.optimum + gap * case.optimum.abs());
            case.map_answers(move |_, mut answer| {
                answer.bound = bound;
                answer
            })
        })
    };
    let plain = calls_to_optimum("facility", |case| case);
    assert!(10 * with_bound(1e-8) < 9 * plain && with_bound(1e6) == plain);
}

#[test]
fn only_a_narrow_box_sets_the_first_step() {
    let first_step = |side: f64| {
        let case = scalar(|x| ((x - 0.01).abs(), sign(x - 0.01)), 0.0, 0.0).with_lower(0.0).with_upper(side);
        case.with_max_calls(2).run().points[1][0]
    };
    assert!(first_step(2.0) > 1.0 && first_step(1e6) < 1.0);
}

/// A step that is too long for one variable meets slopes of 1e60, which look like units.
#[test]
fn exponentials_in_mixed_units_are_solved() {
    let mut random = fastrand::Rng::with_seed(2);
    for seed in 0..12 {
        let case = family("chained_cb3", seed);
        let units = case.problem.x0.iter().map(|_| 10_f64.powf(3.0 * random.f64() - 1.5)).collect();
        solved(&case.in_units(units).with_tolerance(1e-3), 3e-3);
    }
}

/// Huber's function is a quadratic only near 0, so a piece fitted there is far too high at the optimum.
#[test]
fn a_piece_that_ends_misleads_neither_the_stop_nor_the_certificate() {
    for (n, far) in [(1, 50.0), (3, 1e3), (10, 1e5)] {
        let function = move |x: &[f64]| {
            let slope: Vec<f64> = x.iter().map(|x| x.clamp(-10.0, 10.0)).collect();
            let huber = dot(&slope, x) - 0.5 * dot(&slope, &slope);
            let pull: f64 = x.iter().map(|x| 11.0 * (x - far).abs()).sum();
            (huber + pull, slope.iter().zip(x).map(|(slope, x)| slope + 11.0 * sign(x - far)).collect())
        };
        let optimal = vec![far; n];
        let optimum = function(&optimal).0;
        let case = Case::new(Box::new(function), vec![0.0; n], optimum).with_number("initial_weight", 100.0);
        solved(&case, 2e-6);
        case.run_until(|run| {
            if run.calls() > 0 {
                assert_certificate_holds(run, &optimal, optimum);
            }
            false
        });
    }
}

#[test]
fn two_cuts_find_a_kink_from_any_start() {
    let function = |x: f64| {
        [(-1.5 * x, -1.5), (-1.0 - 0.5 * x, -0.5), (0.5 * x - 4.0, 0.5)]
            .into_iter()
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap()
    };
    for sevenths in -20..40 {
        let case = scalar(function, f64::from(sevenths) / 7.0, -2.5).with_number("max_cuts", 2.0);
        assert!(solved(&case, 2e-6).calls() < 100, "{sevenths}");
    }
}

#[test]
fn trial_points_do_not_depend_on_the_number_of_threads() {
    let function = |x: &[f64]| {
        let miss = |(at, x): (usize, &f64)| x - (at as f64).sin();
        (x.iter().enumerate().map(miss).map(f64::abs).sum(), x.iter().enumerate().map(miss).map(sign).collect())
    };
    for lower in [f64::NEG_INFINITY, -0.5] {
        let case = Case::new(Box::new(function), vec![0.0; 60_000], f64::NAN).with_max_calls(40);
        let case = case.with_option("max_cuts", OptionValue::Number(40.0));
        let case = if lower.is_finite() { case.with_lower(lower) } else { case };
        let points = |threads| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| case.run().points)
        };
        assert!(points(1) == points(3));
    }
}

#[test]
#[ignore = "needs the data folder"]
fn fewer_calls_than_the_best_peer_of_each_problem() {
    let mut peers: BTreeMap<String, serde_json::Value> = data::json("peers.json");
    // Its oracle alone would take longer than the other tests together. The benchmark has it.
    peers.remove("tsp_pcb3038");
    let logarithms = peers.iter().map(|(name, published)| {
        let accuracy = published["accuracy"].as_f64().unwrap();
        let runs = published["runs"].as_object().unwrap().values();
        let best = runs.filter_map(|run| run[0].as_f64()).fold(f64::INFINITY, f64::min);
        (by_name(name).run_to(accuracy).calls_to(accuracy).expect(name) as f64 / best).ln()
    });
    assert!(peers.len() == 16 && logarithms.sum::<f64>() < 0.0);
}
