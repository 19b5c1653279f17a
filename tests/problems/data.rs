//! The folder of public instances, which are not part of this project.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

/// The folder that `CUTPLANE_DATA` names, or `../shared/data` beside the project.
pub fn folder() -> PathBuf {
    let beside_project = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    std::env::var_os("CUTPLANE_DATA").map_or_else(beside_project, PathBuf::from)
}

pub fn text(file: &str) -> String {
    let path = folder().join(file);
    std::fs::read_to_string(&path)
        .unwrap_or_else(|error| panic!("cannot read {}: {error}; set CUTPLANE_DATA to the data folder", path.display()))
}

pub fn json<T: DeserializeOwned>(file: &str) -> T {
    serde_json::from_str(&text(file)).unwrap_or_else(|error| panic!("cannot parse {file}: {error}"))
}

/// The numbers of a text, read in order.
pub struct Numbers(std::vec::IntoIter<f64>);

impl Numbers {
    pub fn parse(text: &str) -> Self {
        let words = text.split(|c: char| c.is_whitespace() || "{}(),".contains(c)).filter(|word| !word.is_empty());
        let numbers: Vec<f64> =
            words.map(|word| word.parse().unwrap_or_else(|_| panic!("not a number: {word}"))).collect();
        Self(numbers.into_iter())
    }

    pub fn is_empty(&self) -> bool {
        self.0.len() == 0
    }

    pub fn number(&mut self) -> f64 {
        self.0.next().expect("one more number")
    }

    pub fn count(&mut self) -> usize {
        self.number() as usize
    }

    /// A position that the file counts from 1.
    pub fn index(&mut self) -> usize {
        self.count() - 1
    }

    pub fn vector(&mut self, length: usize) -> Vec<f64> {
        (0..length).map(|_| self.number()).collect()
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Vec<Vec<f64>> {
        (0..rows).map(|_| self.vector(columns)).collect()
    }
}

/// Other solvers' results on one problem.
#[derive(serde::Deserialize)]
pub struct PeerRuns {
    /// The error, as `Case::error_of` measures it, that each run had to reach.
    pub accuracy: f64,
    /// Per solver and setting, its calls and seconds, if it got there.
    pub runs: std::collections::BTreeMap<String, Option<(usize, f64)>>,
}

impl PeerRuns {
    /// The solver with the fewest calls, and those calls.
    pub fn best(&self) -> (&str, usize) {
        let finished = self.runs.iter().filter_map(|(peer, run)| Some((peer.as_str(), (*run)?.0)));
        finished.min_by_key(|run| run.1).expect("a peer that finished")
    }
}

/// The peers' results, by the name of the problem.
pub fn peers() -> std::collections::BTreeMap<String, PeerRuns> {
    json("peers.json")
}
