//! Progress on standard error: a live line on a terminal, and a line now and then in a log.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::say;
use super::view::{View, scientific};

const LOG_EVERY: Duration = Duration::from_secs(2);

pub(super) struct Progress {
    bar: ProgressBar,
    logged: Option<Instant>,
    warned: HashSet<String>,
}

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} {elapsed_precise}  {wide_msg}");
        let bar = ProgressBar::new_spinner().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(250));
        }
        Self { bar, logged: None, warned: HashSet::new() }
    }

    pub fn show(&mut self, view: &View) {
        for warning in view.warnings.iter().filter(|warning| self.warned.insert(warning.code.clone())) {
            self.bar.suspend(|| say(&format!("warning: {}", warning.detail)));
        }
        let line = || {
            let (best, predicted) = (scientific(view.best_f, 9), scientific(view.predicted, 1));
            format!("call {}  best f {best}  predicted gain {predicted}", view.calls)
        };
        if !self.bar.is_hidden() {
            self.bar.set_message(line());
        } else if view.calls > 0 && self.logged.is_none_or(|at| at.elapsed() >= LOG_EVERY) {
            say(&line());
            self.logged = Some(Instant::now());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
