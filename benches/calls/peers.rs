//! Our calls over the best peer's, problem by problem.

use std::collections::BTreeMap;

use cutplane::Status;
use serde::Deserialize;

use crate::problems::{by_name, data, names};
use crate::{geometric_mean, profile, table};

/// Per setting, the calls and seconds to the accuracy, or nothing if it was never reached.
#[derive(Deserialize)]
struct Published {
    accuracy: f64,
    runs: BTreeMap<String, Option<(f64, f64)>>,
}

pub fn print() {
    let published: BTreeMap<String, Published> = data::json("peers.json");
    let (mut rows, mut ratios, mut extras) = (Vec::new(), Vec::new(), Vec::new());
    let mut counts: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    for (name, Published { accuracy, runs }) in names().filter_map(|name| Some((name, published.get(name)?))) {
        let calls = |run: &Option<(f64, f64)>| run.map_or(f64::INFINITY, |(calls, _)| calls);
        let best = runs.iter().map(|(peer, run)| (peer, calls(run))).min_by(|a, b| a.1.total_cmp(&b.1));
        let (peer, theirs) = best.expect("a peer");
        let ours = by_name(name).run_to(*accuracy).calls_to(*accuracy).map_or(f64::INFINITY, |calls| calls as f64);
        let case = by_name(name).with_tolerance(*accuracy);
        let whole = case.run();
        assert_eq!(whole.solver.status(), Status::Converged, "{name}");
        let extra = whole.calls() as f64 / whole.calls_to(*accuracy).map_or(ours, |calls| calls as f64) - 1.0;
        rows.push(format!(
            "{name} | {} | {accuracy:.0e} | {theirs} | {peer} | {ours} | {:.2} | {} | {:.0}%",
            case.problem.x0.len(),
            ours / theirs,
            table::end(&case, &whole),
            100.0 * extra
        ));
        ratios.push(ours / theirs);
        extras.push(extra);
        counts.entry(profile::OURS).or_default().push(ours);
        runs.iter().for_each(|(peer, run)| counts.entry(peer).or_default().push(calls(run)));
    }
    let extra = 100.0 * extras.iter().sum::<f64>() / extras.len() as f64;
    rows.push(format!("mean | | | | | | {:.2} | | {extra:.0}%", geometric_mean(ratios)));
    table::print("problem | variables | accuracy | best peer | which | auto | ratio | whole run | stop's cost", rows);
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/profile.svg");
    profile::draw(path, &counts).expect("a writable target folder");
    println!("The performance profile is in {path}\n");
}
