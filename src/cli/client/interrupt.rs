//! Ctrl-C and SIGTERM, noted so that `solve` can print its best point before it ends.

use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant};
use std::{io, process, thread};

use super::{Failure, Result};

/// How long a wait may go without a look at the signal.
pub(super) const POLL: Duration = Duration::from_millis(50);

/// The exit code of the signal that has come, or 0.
static RECEIVED: AtomicU8 = AtomicU8::new(0);

/// From now on a first signal makes `check` fail, and a second ends the process.
pub(super) fn listen() -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let mut signals = runtime.block_on(async { Signals::new() })?;
    thread::Builder::new().spawn(move || {
        RECEIVED.store(runtime.block_on(signals.next()), Ordering::Relaxed);
        process::exit(runtime.block_on(signals.next()).into());
    })?;
    Ok(())
}

pub(super) fn check() -> Result<()> {
    match RECEIVED.load(Ordering::Relaxed) {
        0 => Ok(()),
        code => Err(Failure::Interrupted(code)),
    }
}

pub(super) fn sleep(duration: Duration) -> Result<()> {
    let end = Instant::now() + duration;
    while let Some(left) = end.checked_duration_since(Instant::now()) {
        check()?;
        thread::sleep(left.min(POLL));
    }
    check()
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    async fn next(&mut self) -> u8 {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => 130,
            _ = terminate.recv() => 143,
        }
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) -> u8 {
        self.0.recv().await;
        130
    }
}
