//! `cutplane export` and `import`. Both stream, since a session may be larger than memory.

use std::fs::{self, File};
use std::io::{self, BufRead, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use ureq::SendBody;
use ureq::http::Method;

use super::connection::{Location, encode};
use super::view::View;
use super::{Failure, Result};
use crate::wire::{Encoding, Limits};

#[derive(clap::Args)]
pub(in crate::cli) struct Export {
    /// The session's id or name
    session: String,
    /// Write to this file, which is replaced only once the export is whole
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    location: Location,
}

impl Export {
    pub(super) fn run(self) -> Result<ExitCode> {
        let server = self.location.connect()?;
        let document = server.stream(&format!("{}/export", server.find(&self.session)?.path()))?;
        match self.output.filter(|path| path != Path::new("-")) {
            None => copy(document, &mut io::stdout().lock())?,
            // A device, a pipe or a link is written through, not replaced.
            Some(path) if path.symlink_metadata().is_ok_and(|found| !found.is_file()) => {
                copy(document, &mut File::create(&path).map_err(|error| cannot("write", &path, &error))?)?;
            }
            Some(path) => replace(&path, document)?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn replace(path: &Path, document: impl BufRead) -> Result<()> {
    let partial = path.with_added_extension(format!("{}.partial", std::process::id()));
    let mut file = File::create_new(&partial).map_err(|error| cannot("write", path, &error))?;
    let outcome =
        copy(document, &mut file).and_then(|()| Ok(file.sync_all().and_then(|()| fs::rename(&partial, path))?));
    if outcome.is_err() {
        let _ = fs::remove_file(&partial);
    }
    outcome
}

/// Like `io::copy`, but says which side failed.
fn copy(mut document: impl BufRead, out: &mut impl Write) -> Result<()> {
    loop {
        let chunk = document.fill_buf().map_err(|error| Failure::Plain(format!("the export broke off: {error}")))?;
        if chunk.is_empty() {
            return Ok(out.flush()?);
        }
        out.write_all(chunk)?;
        let length = chunk.len();
        document.consume(length);
    }
}

#[derive(clap::Args)]
pub(in crate::cli) struct Import {
    /// What `cutplane export` wrote; - for standard input
    file: PathBuf,
    /// A new name for the session
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    location: Location,
    #[command(flatten)]
    limits: Limits,
}

impl Import {
    pub(super) fn run(self) -> Result<ExitCode> {
        let mut document = open_input(&self.file)?;
        let server = self.location.connect_with(None, self.limits)?;
        let query = self.name.map(|name| format!("?name={}", encode(&name))).unwrap_or_default();
        let body = SendBody::from_reader(&mut document);
        let view: View =
            server.parse(server.send(&Method::POST, &format!("/v1/imports{query}"), Encoding::Json, body)?)?;
        writeln!(io::stdout(), "{}", view.id)?;
        Ok(ExitCode::SUCCESS)
    }
}

/// The file, or standard input for `-`.
pub(super) fn open_input(path: &Path) -> Result<Box<dyn Read>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    if path.is_dir() {
        return Err(cannot("read", path, &io::ErrorKind::IsADirectory.into()));
    }
    Ok(Box::new(File::open(path).map_err(|error| cannot("read", path, &error))?))
}

fn cannot(verb: &str, path: &Path, error: &io::Error) -> Failure {
    Failure::Plain(format!("cannot {verb} {}: {error}", path.display()))
}
