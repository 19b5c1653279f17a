//! `auto` against `proximal` on the seeded families, with seeds that no tuning has seen.

use cutplane::{Method, Status};

use crate::problems::{FAMILIES, family};
use crate::{geometric_mean, table};

const SEEDS: std::ops::Range<u64> = 100..108;
/// A run that has not reached the accuracy by then counts as this many calls.
const MAX_CALLS: usize = 3000;

pub fn print() {
    for held_out in [false, true] {
        let (mut rows, mut ratios) = (Vec::new(), Vec::new());
        for kind in FAMILIES.iter().filter(|kind| kind.held_out == held_out) {
            let (mut ours, mut theirs, mut extra, mut worst, mut unsolved) = (vec![], vec![], 0.0, 0.0_f64, 0);
            for seed in SEEDS {
                let case = family(kind.name, seed).with_optimum_found().with_max_calls(MAX_CALLS as u64);
                let case = case.with_tolerance(kind.accuracy);
                let run = case.run();
                let first = run.calls_to(kind.accuracy).unwrap_or(run.calls());
                ours.push(first as f64);
                extra += 100.0 * (run.calls() as f64 / first as f64 - 1.0) / SEEDS.count() as f64;
                if run.solver.status() == Status::Converged {
                    worst = worst.max(run.error_and_violation(&case).0 / kind.accuracy);
                } else {
                    unsolved += 1;
                }
                theirs.push(case.with_method(Method::Proximal).run_to(kind.accuracy).calls() as f64);
            }
            let (name, accuracy, ours, theirs) =
                (kind.name, kind.accuracy, geometric_mean(ours), geometric_mean(theirs));
            let ratio = ours / theirs;
            ratios.push(ratio);
            rows.push(format!(
                "{name} | {accuracy:.0e} | {theirs:.0} | {ours:.0} | {ratio:.2} | {extra:.0}% | {worst:.1} | {unsolved}"
            ));
        }
        rows.push(format!("mean | | | | {:.2}", geometric_mean(ratios)));
        let set = if held_out { "held-out family" } else { "tuning family" };
        table::print(
            &format!("{set} | accuracy | proximal | auto | ratio | stop's cost | worst error | not converged"),
            rows,
        );
    }
}
