//! Our master solver against Clarabel from cold, on the master problems of one run of `proximal`.
//!
//! `cargo bench --no-default-features --bench master`

#[path = "../tests/problems/mod.rs"]
mod problems;
#[path = "papers/table.rs"]
#[allow(dead_code)]
mod table;

use std::time::Instant;

use cutplane::Method;
use problems::{Run, by_name};

/// Our time is that of the whole step, in a run of its own, so that Clarabel does not empty its caches.
fn compare(name: &str, accuracy: f64) -> String {
    let case = by_name(name).with_method(Method::Proximal);
    let timed = |run: Run| run.solver_seconds[1..].iter().sum::<f64>() + run.seconds_for_request;
    let ours = (0..5).map(|_| timed(case.run_to(accuracy))).fold(f64::INFINITY, f64::min);
    let (mut run, mut theirs, mut excess, mut failures) = (Run::new(&case), 0.0, 0.0_f64, 0);
    while run.calls_to(accuracy).is_none() && run.step(&case) {
        let clock = Instant::now();
        let values = run.solver.compare_master();
        theirs += clock.elapsed().as_secs_f64();
        match values {
            Some((reference, value)) => excess = excess.max((value - reference) / reference.abs()),
            None => failures += 1,
        }
    }
    let each = |seconds: f64| 1e6 * seconds / run.calls() as f64;
    let (steps, ratio) = (run.calls(), theirs / ours);
    format!("{name} | {steps} | {:.1} | {:.0} | {ratio:.0} | {excess:.0e} | {failures}", each(ours), each(theirs))
}

fn main() {
    table::print(
        "problem | masters | ours, µs | Clarabel, µs | ratio | our value's largest excess | Clarabel's failures",
        [("maxquad", 1e-6), ("tr48", 1e-6), ("tsp_pcb442", 1e-4)].map(|(name, accuracy)| compare(name, accuracy)),
    );
}
