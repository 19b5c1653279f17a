//! Lets a thread that serves requests wait for a commit, without holding up the other requests.
//!
//! Tokio's way is to hand the thread's other work to a second thread first. That wakes the second thread, and moves the
//! next request to its core. A lone client with a cheap oracle would pay this at every call for nobody's benefit, so its
//! commits stay where they are. A watchdog rouses another thread if one of them takes long.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Weak};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::task::{self, block_in_place};

/// A commit stays only if the last began less than this ago. Other requests wait for it at most twice as long.
const TICK: Duration = Duration::from_millis(5);
/// A task that has made so many commits in a row is taken to be alone.
const LONE_COMMITS: u32 = 4;

/// Who has been committing.
#[derive(Default)]
pub(super) struct Run {
    last: Option<(task::Id, Instant)>,
    commits: u32,
}

impl Run {
    /// Notes that a task is about to write, and tells whether it is alone and quick.
    pub fn extend(&mut self, task: Option<task::Id>, now: Instant) -> bool {
        let own = self.last.filter(|&(last, _)| Some(last) == task);
        self.commits = own.map_or(0, |_| self.commits.saturating_add(1));
        self.last = task.map(|task| (task, now));
        self.commits >= LONE_COMMITS && own.is_some_and(|(_, began)| now - began < TICK)
    }
}

pub(super) struct Blocking {
    /// Raised at the start and at the end of each commit that stays, so it is odd during one.
    marks: Arc<AtomicU64>,
    /// None if there is no second thread to rouse.
    watchdog: Option<Thread>,
}

impl Blocking {
    pub fn new() -> Self {
        let (marks, runtime) = (Arc::new(AtomicU64::new(0)), Handle::current());
        let watched = Arc::downgrade(&marks);
        let start = move || thread::Builder::new().name("watchdog".to_owned()).spawn(move || watch(&watched, &runtime));
        let watchdog = (Handle::current().metrics().num_workers() > 1).then(start).and_then(Result::ok);
        Self { marks, watchdog: watchdog.map(|started| started.thread().clone()) }
    }

    /// For one commit at a time, on a runtime of several threads.
    pub fn run<T>(&self, is_alone: bool, commit: impl FnOnce() -> T) -> T {
        let Some(watchdog) = self.watchdog.as_ref().filter(|_| is_alone) else { return block_in_place(commit) };
        self.marks.fetch_add(1, SeqCst);
        // This makes no system call unless it is parked.
        watchdog.unpark();
        let outcome = commit();
        self.marks.fetch_add(1, SeqCst);
        outcome
    }
}

impl Drop for Blocking {
    fn drop(&mut self) {
        self.marks = Arc::default();
        self.watchdog.iter().for_each(Thread::unpark);
    }
}

fn watch(marks: &Weak<AtomicU64>, runtime: &Handle) {
    let mut seen = 0;
    while let Some(mark) = marks.upgrade().map(|marks| marks.load(SeqCst)) {
        if std::mem::replace(&mut seen, mark) != mark {
            thread::sleep(TICK);
            continue;
        }
        if mark % 2 == 1 {
            // The thread that wakes for this takes over the sockets, the timers and the queued tasks.
            runtime.spawn(async {});
        }
        thread::park();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_a_task_that_commits_by_itself_and_in_quick_succession_is_alone() {
        let [one, other] = [(); 2].map(|()| Some(tokio::spawn(async {}).id()));
        let is_alone_after = |commits: &[(Option<task::Id>, Duration)]| {
            let (mut run, mut now) = (Run::default(), Instant::now());
            commits.iter().cycle().take(20).fold(false, |_, &(task, pause)| {
                now += pause;
                run.extend(task, now)
            })
        };
        assert!(is_alone_after(&[(one, TICK / 2)]));
        assert!(is_alone_after(&[(one, TICK), (one, TICK / 2)]));
        assert!(!is_alone_after(&[(one, TICK)]));
        assert!(!is_alone_after(&[(None, TICK / 2)]));
        assert!(!is_alone_after(&[(other, TICK / 2), (one, TICK / 2), (one, TICK / 2), (one, TICK / 2)]));
    }

    #[test]
    fn timers_go_on_during_a_commit_that_stays() {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        let committing = runtime.spawn(async {
            let blocking = Blocking::new();
            for _ in 0..3 {
                let (rang, bell) = std::sync::mpsc::channel();
                tokio::spawn(async move {
                    tokio::time::sleep(8 * TICK).await;
                    rang.send(())
                });
                // The thread that wakes from this is the one that was minding the timers, and the other sleeps on.
                tokio::time::sleep(4 * TICK).await;
                blocking.run(true, || bell.recv_timeout(Duration::from_secs(60))).unwrap();
            }
        });
        runtime.block_on(committing).unwrap();
    }
}
