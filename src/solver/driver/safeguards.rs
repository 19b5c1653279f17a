//! Keeps count of what holds a run back: oracle failures, points outside the domain, and lack of progress.

use serde::{Deserialize, Serialize};

/// By then a backing-off point is a million times nearer the centre than the first.
const FAILURES_IN_A_ROW: u32 = 10;
/// Failures with no progress between them, if they are also near half of the calls.
const FAILURES_WITHOUT_PROGRESS: u32 = 30;
/// The most calls in a row that may be spent on points that tell nothing new.
const REPEATS: u32 = 10;
/// An error has fallen if it is this share of the least so far.
const ERROR_FALL: f64 = 0.98;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Safeguards {
    failures_in_a_row: u32,
    last_failure: Option<u64>,
    /// Since f last fell by a tolerance from `anchor`.
    failures: u32,
    calls: u32,
    anchor: Option<f64>,
    /// `infeasible` answers in a row, and how far inside their cuts the next point should be.
    exclusions: u32,
    pub margin: f64,
    /// Calls since f or the predicted decrease last set a record, and those records.
    stagnant_calls: u32,
    records: Option<(f64, f64)>,
    /// The least decrease that is still worth pursuing, once rounding has shown itself.
    pub floor: f64,
    /// The least error that the oracle has declared, the values since it last fell, and the most that that has taken.
    least_error: Option<f64>,
    steady_errors: u32,
    longest_wait: u32,
    has_asked_again: bool,
    /// Checksums of the last points that had no value, and how often one has come back since there was a value.
    excluded: Vec<u32>,
    repeats: u32,
    /// Before the first value: the least violation of the domain with its point, and whether the last was far larger.
    nearest: Option<(f64, Vec<f64>)>,
    has_strayed: bool,
    /// The last call at which the method's step was of no use, and for how many calls it is then left alone.
    rest: Option<(u64, u64)>,
}

impl Safeguards {
    /// Counts a failure. Tells whether it closely follows another, so that the method's steps are too long rather than
    /// a worker unlucky; or, as an error, how many there have been if it is time to give up.
    pub fn note_failure(&mut self, call: u64) -> Result<bool, u32> {
        self.failures_in_a_row += 1;
        self.failures += 1;
        self.calls += 1;
        let is_repeat = self.last_failure.replace(call).is_some_and(|last| call - last <= 2);
        let keeps_failing = self.failures >= FAILURES_WITHOUT_PROGRESS && 5 * self.failures >= 2 * self.calls;
        if self.failures_in_a_row >= FAILURES_IN_A_ROW || keeps_failing {
            return Err(self.failures.max(self.failures_in_a_row));
        }
        Ok(is_repeat)
    }

    /// Counts an `infeasible` answer that cut its point off by `depth`. Cutting planes reach a curved domain only in
    /// the limit, and an oracle may reject a point on a cut for its rounding, so later points aim inside.
    pub fn note_exclusion(&mut self, depth: f64, size: f64) {
        self.failures_in_a_row = 0;
        self.exclusions += 1;
        self.margin = if depth <= 1e-7 * size {
            (2.0 * depth).max(4.0 * self.margin).max(1e-13 * size).min(1e-6 * size)
        } else if self.exclusions >= 3 {
            0.5 * depth
        } else {
            0.0
        };
    }

    pub fn note_value(&mut self, best: f64, tolerance: f64) {
        (self.failures_in_a_row, self.exclusions, self.repeats, self.margin) = (0, 0, 0, 0.0);
        self.calls += 1;
        if self.anchor.is_none_or(|anchor| anchor - best > tolerance) {
            (self.anchor, self.failures, self.calls) = (Some(best), 0, 0);
        }
    }

    /// Takes the error declared with a value.
    pub fn note_error(&mut self, error: f64) {
        self.steady_errors += 1;
        if self.least_error.is_none_or(|least| error < ERROR_FALL * least) {
            self.longest_wait = self.longest_wait.max(self.least_error.map_or(0, |_| self.steady_errors));
            (self.least_error, self.steady_errors, self.has_asked_again) = (Some(error), 0, false);
        }
    }

    /// Whether to ask again for a centre whose error stands in the way of a stop. Many oracles grow more exact as the
    /// run goes on, so it is asked for once, and then for as long as the errors keep falling at their usual intervals.
    pub fn asks_again(&mut self) -> bool {
        !std::mem::replace(&mut self.has_asked_again, true) || self.steady_errors < self.longest_wait.min(REPEATS)
    }

    /// Takes a call at which the method's subproblem has failed or promised nothing. It costs time to try again, so the
    /// method rests the longer the more often that happens.
    pub fn note_useless_step(&mut self, call: u64) {
        let again = self.rest.filter(|(last, calls)| call <= last + calls + 2);
        self.rest = Some((call, again.map_or(0, |(_, calls)| (2 * calls + 1).min(15))));
    }

    pub fn method_rests(&self, call: u64) -> bool {
        self.rest.is_some_and(|(last, calls)| call > last && call <= last + calls)
    }

    pub fn note_violation(&mut self, violation: f64, x: &[f64]) {
        let least = self.nearest.as_ref().map_or(f64::INFINITY, |(least, _)| *least);
        self.has_strayed = violation > 100.0 * least;
        if violation < least {
            self.nearest = Some((violation, x.to_vec()));
        }
    }

    /// The point from which to go on seeking the domain, if not from the last. Projections in changing units can diverge.
    pub fn restart_point(&self) -> Option<&Vec<f64>> {
        self.nearest.as_ref().filter(|_| self.has_strayed).map(|(_, x)| x)
    }

    /// Counts a point that the oracle has excluded. Tells whether such points keep coming back.
    pub fn note_excluded(&mut self, x: &[f64]) -> bool {
        let mut checksum = crc32fast::Hasher::new();
        x.iter().for_each(|x| checksum.update(&x.to_le_bytes()));
        let checksum = checksum.finalize();
        self.repeats += u32::from(self.excluded.contains(&checksum));
        self.excluded.insert(0, checksum);
        self.excluded.truncate(64);
        self.repeats >= REPEATS
    }

    /// Raises the floor when neither f nor the prediction has improved for `patience` calls, and tells whether that is so.
    pub fn note_prediction(&mut self, f: f64, predicted: f64, patience: u32) -> bool {
        let (best_f, least) = self.records.unwrap_or((f64::INFINITY, f64::INFINITY));
        if f < best_f - 1e-15 * f.abs() || predicted < 0.99 * least {
            (self.records, self.stagnant_calls) = (Some((f.min(best_f), predicted)), 0);
        } else {
            self.stagnant_calls += 1;
        }
        if self.stagnant_calls >= patience {
            self.floor = (4.0 * self.floor).max(2.0 * predicted);
        }
        self.stagnant_calls >= patience
    }
}
