//! `auto` against `proximal` on the seeded families, with seeds that no tuning has seen.

use cutplane::{Method, Status};

use crate::problems::{FAMILIES, Family, SUMS, family};
use crate::{geometric_mean, table};

const SEEDS: std::ops::Range<u64> = 100..108;
/// A run that has not reached the accuracy by then counts as this many calls.
const MAX_CALLS: usize = 3000;

pub fn print() {
    print_table("tuning family", FAMILIES.iter().filter(|kind| !kind.held_out));
    print_table("held-out family", FAMILIES.iter().filter(|kind| kind.held_out));
}

pub fn print_sums() {
    print_table("sum", SUMS.iter());
}

fn print_table<'a>(title: &str, kinds: impl Iterator<Item = &'a Family>) {
    let (mut rows, ratios): (Vec<String>, Vec<f64>) = kinds.map(measure).unzip();
    rows.push(format!("mean | | | | {:.2}", geometric_mean(ratios)));
    let columns = "accuracy | proximal | auto | ratio | stop's cost | worst error | not converged";
    table::print(&format!("{title} | {columns}"), rows);
}

/// A family's row, and the ratio in it.
fn measure(&Family { name, accuracy, .. }: &Family) -> (String, f64) {
    let (mut ours, mut theirs, mut extra, mut worst, mut unsolved) = (vec![], vec![], 0.0, 0.0_f64, 0);
    for seed in SEEDS {
        let case = family(name, seed).with_optimum_found().with_max_calls(MAX_CALLS as u64).with_tolerance(accuracy);
        let run = case.run();
        let first = run.calls_to(accuracy).unwrap_or(run.calls());
        ours.push(first as f64);
        extra += 100.0 * (run.calls() as f64 / first as f64 - 1.0) / SEEDS.count() as f64;
        if run.solver.status() == Status::Converged {
            worst = worst.max(run.error_and_violation(&case).0 / accuracy);
        } else {
            unsolved += 1;
        }
        theirs.push(case.with_method(Method::Proximal).run_to(accuracy).calls() as f64);
    }
    let (ours, theirs) = (geometric_mean(ours), geometric_mean(theirs));
    let ratio = ours / theirs;
    let row = format!(
        "{name} | {accuracy:.0e} | {theirs:.0} | {ours:.0} | {ratio:.2} | {extra:.0}% | {worst:.1} | {unsolved}"
    );
    (row, ratio)
}
