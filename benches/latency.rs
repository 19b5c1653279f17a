//! The round trip of an answer at 10 variables, against that of `/healthz` and one bare commit.
//!
//! `cargo bench --bench latency`. The stores are in the temporary folder, so `TMPDIR` chooses the
//! disk.

#[path = "load/connection.rs"]
mod connection;
#[path = "load/measure.rs"]
mod measure;
#[path = "../tests/support/mod.rs"]
mod support;

use connection::{Connection, Series};
use measure::{BareCommits, quantile, verdict};
use support::{Server, Store};

const DIMENSION: usize = 10;
const ROUNDS: usize = 150;
const BATCH: usize = 20;

/// The median microseconds of `/healthz`, an answer and a commit. They take turns in batches, of which each gives its
/// mean, so that a drift in the machine's speed meets all three alike.
fn measure(store: &Store, mut commit: impl FnMut() -> f64) -> [f64; 3] {
    let server = Server::on(store);
    let (mut connection, mut series) = (Connection::to(&server), Series::new(DIMENSION, 1));
    let mut means = [const { Vec::new() }; 3];
    for _ in 0..ROUNDS {
        let health = (0..BATCH).map(|_| {
            connection.send("GET", "/healthz", "");
            connection.seconds
        });
        means[0].push(health.sum::<f64>() / BATCH as f64);
        means[1].push((0..BATCH).map(|_| series.answer(&mut connection)).sum::<f64>() / BATCH as f64);
        means[2].push(commit());
    }
    means.map(|mut batches| 1e6 * quantile(&mut batches, 0.5))
}

fn main() {
    let mut commits = BareCommits::new();
    let stores = [
        ("memory", measure(&Store::memory(), || 0.0)),
        ("SQLite", measure(&Store::sqlite(), || commits.seconds_each(BATCH))),
    ];
    println!("| store | /healthz, µs | bare commit, µs | answer, µs | answer / (2 /healthz + commit) | at most 1 |");
    println!("| --- | ---: | ---: | ---: | ---: | --- |");
    for (store, [health, answer, commit]) in stores {
        let ratio = answer / (2.0 * health + commit);
        println!("| {store} | {health:.0} | {commit:.0} | {answer:.0} | {ratio:.2} | {} |", verdict(ratio <= 1.0));
    }
}
