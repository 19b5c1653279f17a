//! The server's log, on standard error. A thread of its own writes it, so that a stalled reader stalls no request.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, SyncSender};
use std::time::Duration;

use tracing_subscriber::EnvFilter;

/// Lines past this many waiting are dropped.
const BACKLOG: usize = 8192;

#[derive(clap::Args)]
#[command(next_help_heading = "Log")]
pub(super) struct LogFlags {
    /// The form of each line
    #[arg(long, env = "CUTPLANE_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: Format,
    /// The least level to log; debug adds every request
    #[arg(long, env = "CUTPLANE_LOG_LEVEL", value_name = "LEVEL", default_value = "info", ignore_case = true)]
    #[arg(value_parser = ["error", "warn", "info", "debug"])]
    log_level: String,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

enum Message {
    Line(Vec<u8>),
    /// Answered once all before it is written.
    Flush(SyncSender<()>),
}

pub(super) struct Log(SyncSender<Message>);

impl LogFlags {
    pub fn start(&self) -> Log {
        let (sender, messages) = mpsc::sync_channel(BACKLOG);
        std::thread::spawn(move || {
            for message in messages {
                match message {
                    Message::Line(line) => drop(io::stderr().write_all(&line)),
                    Message::Flush(done) => drop(done.send(())),
                }
            }
        });
        let (log, writer) = (Log(sender.clone()), move || Log(sender.clone()));
        // The request's span, with its id, is at the level `info` but belongs on every line.
        let filter = EnvFilter::new(format!("error,cutplane={},cutplane::request=info", self.log_level));
        let builder = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(writer);
        match self.log_format {
            Format::Text => builder.with_ansi(io::stderr().is_terminal()).init(),
            Format::Json => builder.json().flatten_event(true).with_span_list(false).init(),
        }
        std::panic::set_hook(Box::new(|panic| tracing::error!(panic = ?panic.to_string(), "a fault in cutplane")));
        log
    }
}

impl Log {
    /// Gives the waiting lines a moment to be written.
    pub fn finish(self) {
        let (done, written) = mpsc::sync_channel(1);
        if self.0.try_send(Message::Flush(done)).is_ok() {
            let _ = written.recv_timeout(Duration::from_millis(500));
        }
    }
}

impl Write for Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.0.try_send(Message::Line(line.to_vec())).is_err() {
            metrics::counter!("cutplane_log_lines_dropped_total").increment(1);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
