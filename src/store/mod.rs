//! Journals and checkpoints in SQLite, PostgreSQL or memory. What their bytes mean is the session layer's business.

mod error;
mod memory;
mod migrations;
mod postgres;
mod sql;
mod sqlite;
mod statement;
#[cfg(test)]
mod tests;
mod writer;

use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use uuid::Uuid;

pub(crate) use error::{OpenError, StoreError};
use memory::Memory;
use sql::Sql;

/// The status of a session that no query finds: one that is still being written, or was deleted.
pub(crate) const HIDDEN: &str = "hidden";
/// The most rows in one write.
pub(crate) const MAX_ROWS_PER_WRITE: usize = 64;

/// Where an entry stands in its journal. Both numbers only ever rise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    /// The request that the entry concerns.
    pub request: u64,
    /// The entry's number, from 1.
    pub seq: u64,
}

/// One journal entry.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    pub at: Position,
    /// Below 63.
    pub kind: u8,
    pub body: Vec<u8>,
}

/// What is kept about a session beside its journal.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stored {
    pub id: Uuid,
    pub owner: String,
    pub name: Option<String>,
    /// The `seq` of the last entry.
    pub version: u64,
    pub head: Vec<u8>,
}

/// Rows to add, with the session's state after them.
#[derive(Clone, Debug)]
pub(crate) struct Commit {
    pub id: Uuid,
    pub status: &'static str,
    pub head: Vec<u8>,
    /// At least one and at most `MAX_ROWS_PER_WRITE`, numbered on from the session's version.
    pub rows: Vec<Row>,
}

impl Commit {
    /// The session's version before and after.
    fn versions(&self) -> (u64, u64) {
        let after = self.rows.last().map_or(0, |row| row.at.seq);
        (after.saturating_sub(self.rows.len() as u64), after)
    }
}

/// An atomic change. It is durable once `Store::write` returns true, and has no effect if that returns false.
#[derive(Clone, Debug)]
pub(crate) enum Write {
    /// False if the name is taken.
    Create { owner: String, name: Option<String>, commit: Commit },
    /// False if another write came first. This is the fence between replicas.
    Append(Commit),
    /// Reveals a session that was created as `HIDDEN`. False if the name is taken.
    Publish { id: Uuid, version: u64, name: Option<String>, status: &'static str, head: Vec<u8> },
    /// Frees the name and leaves the rows for `Purge`. False if the session has moved on from a given version.
    Hide { id: Uuid, version: Option<u64> },
    /// Removes some of a hidden session's journal. False once none is left.
    Purge { id: Uuid, through: Position },
    /// Removes a hidden session and its checkpoints.
    Forget { id: Uuid },
    /// Stores one piece of a checkpoint. False if the session is gone.
    Checkpoint { id: Uuid, generation: u64, piece: u64, body: Vec<u8> },
    /// Removes the checkpoints before this generation.
    Prune { id: Uuid, generation: u64 },
}

/// A stretch of one journal.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub id: Uuid,
    /// Exclusive.
    pub after: Position,
    /// Inclusive.
    pub through: Position,
    /// Bit k selects the rows of kind k.
    pub kinds: u64,
}

impl Span {
    /// Every row of a journal.
    pub fn whole(id: Uuid) -> Self {
        Self { id, after: Position::default(), through: Position { request: u64::MAX, seq: u64::MAX }, kinds: u64::MAX }
    }
}

/// Which sessions to list, newest first.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Filter<'a> {
    pub owner: &'a str,
    pub status: Option<&'a str>,
    pub name: Option<&'a str>,
    /// Only sessions older than this one.
    pub before: Option<Uuid>,
    pub limit: usize,
}

/// A page of a journal has at most this many rows, and stops at the row that reaches this many bytes.
const PAGE_ROWS: usize = 2048;
const PAGE_BYTES: usize = 2 << 20;

/// How many of the rows of these sizes make a page.
fn page_length(sizes: impl Iterator<Item = usize>) -> usize {
    let mut total = 0;
    let fits = |size: &usize| {
        let before = total;
        total += size;
        before < PAGE_BYTES
    };
    sizes.take(PAGE_ROWS).take_while(fits).count()
}

/// The time in Unix seconds.
pub(crate) fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_micros() as f64 / 1e6)
}

pub(crate) struct Store(Backend);

enum Backend {
    Memory(Memory),
    Sql(Sql),
}

impl Store {
    /// Opens and migrates the store that `--store` names. `capacity` bounds the bytes that `memory` holds.
    pub async fn open(address: &str, capacity: usize) -> Result<Self, OpenError> {
        let backend = match address.split_once(':') {
            None if address == "memory" => Backend::Memory(Memory::new(capacity)),
            Some(("postgres" | "postgresql", _)) => Backend::Sql(Sql::postgres(address).await?),
            Some(("sqlite", path)) => match path.strip_prefix("//").unwrap_or(path) {
                "" | ":memory:" => return Err(OpenError::Address),
                path => Backend::Sql(Sql::sqlite(Path::new(path)).await?),
            },
            _ => return Err(OpenError::Address),
        };
        Ok(Self(backend))
    }

    /// Whether other servers may write to it.
    pub fn is_shared(&self) -> bool {
        matches!(&self.0, Backend::Sql(sql) if sql.is_shared())
    }

    /// Whether it outlasts the process.
    pub fn is_durable(&self) -> bool {
        matches!(self.0, Backend::Sql(_))
    }

    /// After an error the write may or may not have happened.
    pub async fn write(&self, write: Write) -> Result<bool, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => memory.write(write),
            Backend::Sql(sql) => sql.write(write).await,
        }
    }

    pub async fn find(&self, id: Uuid) -> Result<Option<Stored>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.find(id)),
            Backend::Sql(sql) => sql.find(id).await,
        }
    }

    pub async fn list(&self, filter: Filter<'_>) -> Result<Vec<Stored>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.list(filter)),
            // PostgreSQL's text cannot hold NUL, so no name does.
            Backend::Sql(_) if filter.name.is_some_and(|name| name.contains('\0')) => Ok(Vec::new()),
            Backend::Sql(sql) => sql.list(filter).await,
        }
    }

    /// Whether the owner has at least `count` sessions.
    pub async fn owns_at_least(&self, owner: &str, count: u64) -> Result<bool, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.owns_at_least(owner, count)),
            Backend::Sql(sql) => sql.owns_at_least(owner, count).await,
        }
    }

    /// The sessions of this status that were last written before a time, with their versions.
    pub async fn unchanged_since(&self, status: &str, time: f64) -> Result<Vec<(Uuid, u64)>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.unchanged_since(status, time)),
            Backend::Sql(sql) => sql.unchanged_since(status, time).await,
        }
    }

    /// The first page of the span's rows, and whether more may follow.
    pub async fn read(&self, span: Span) -> Result<(Vec<Row>, bool), StoreError> {
        let rows = match &self.0 {
            Backend::Memory(memory) => memory.read(span),
            Backend::Sql(sql) => sql.read(span).await?,
        };
        let more = rows.len() == PAGE_ROWS || rows.iter().map(|row| row.body.len()).sum::<usize>() >= PAGE_BYTES;
        Ok((rows, more))
    }

    /// The generations of a session's checkpoints, newest first.
    pub async fn checkpoints(&self, id: Uuid) -> Result<Vec<u64>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.checkpoints(id)),
            Backend::Sql(sql) => sql.checkpoints(id).await,
        }
    }

    pub async fn checkpoint_piece(&self, id: Uuid, generation: u64, piece: u64) -> Result<Option<Vec<u8>>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.checkpoint_piece(id, generation, piece)),
            Backend::Sql(sql) => sql.checkpoint_piece(id, generation, piece).await,
        }
    }

    /// Removes a hidden session a page at a time, so that other sessions' commits get in between.
    pub async fn purge(&self, id: Uuid) -> Result<(), StoreError> {
        if let Backend::Sql(sql) = &self.0 {
            while let Some(through) = sql.page_end(Span::whole(id)).await? {
                if !self.write(Write::Purge { id, through }).await? {
                    break;
                }
            }
        }
        self.write(Write::Forget { id }).await?;
        match &self.0 {
            Backend::Memory(_) => Ok(()),
            Backend::Sql(sql) => sql.release_space().await,
        }
    }

    /// Whether the store takes reads and writes now.
    pub async fn check(&self) -> Result<(), StoreError> {
        match &self.0 {
            Backend::Memory(memory) => memory.check(),
            Backend::Sql(sql) => sql.check().await,
        }
    }

    /// Calls `changed` with sessions that other servers wrote to, for ever. Some changes may be missed.
    pub async fn listen(&self, changed: impl Fn(Uuid)) {
        match &self.0 {
            Backend::Sql(sql) => sql.listen(changed).await,
            Backend::Memory(_) => std::future::pending().await,
        }
    }

    pub async fn close(&self) {
        if let Backend::Sql(sql) = &self.0 {
            sql.close().await;
        }
    }
}
