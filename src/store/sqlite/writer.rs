//! SQLite's one writer, which commits whatever is waiting with a single sync.
//!
//! A write that finds it idle commits on its caller's thread. That is why it is not a connection of sqlx, whose thread
//! would add two wake-ups to each statement: more than all the rest of a small answer takes.

use std::fs::File;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rusqlite::{Connection, ErrorCode};
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::oneshot;
use tokio::task::{self, spawn_blocking};

use super::blocking::{Blocking, Run};
use super::room::Room;
use crate::store::statement::{Statement, Value, saturated};
use crate::store::{Row, StoreError};

const SETTINGS: &str =
    "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 8388608";
/// How long to wait for another program, such as a shell or a server that shares it, that is writing to the file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);
/// Long enough for a query of the server's own, and too short for a backup to hold up answers.
const READ_PATIENCE: Duration = Duration::from_millis(50);

type Waiting = (Statement, oneshot::Sender<Result<u64, StoreError>>);

pub(super) struct Writer {
    /// None once closed.
    file: Mutex<Option<OpenFile>>,
    /// None while no thread is committing.
    queue: Mutex<Option<Vec<Waiting>>>,
    run: Mutex<Run>,
    blocking: Blocking,
}

struct OpenFile {
    connection: Connection,
    room: Room,
    /// Locked until the connection has closed.
    _claim: File,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn closed() -> StoreError {
    StoreError::Unavailable("it is closed".to_owned())
}

impl Writer {
    pub fn open(path: &Path, claim: File, reserve: File) -> rusqlite::Result<Arc<Self>> {
        let connection = Connection::open(path)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        connection.execute_batch(SETTINGS)?;
        let file = OpenFile { room: Room::new(&connection, reserve)?, connection, _claim: claim };
        file.empty_log();
        let (queue, run) = (Mutex::default(), Mutex::default());
        Ok(Arc::new(Self { file: Mutex::new(Some(file)), queue, run, blocking: Blocking::new() }))
    }

    /// The number of rows changed, once that is on disk.
    pub async fn execute(self: &Arc<Self>, statement: Statement) -> Result<u64, StoreError> {
        let (reply, outcome) = oneshot::channel();
        let was_idle = {
            let mut queue = lock(&self.queue);
            let was_idle = queue.is_none();
            queue.get_or_insert_default().push((statement, reply));
            was_idle
        };
        let can_block = Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread;
        let is_alone = lock(&self.run).extend(task::try_id(), Instant::now());
        if was_idle && (!can_block || self.blocking.run(is_alone, || self.commit_waiting())) {
            let writer = Arc::clone(self);
            spawn_blocking(move || while writer.commit_waiting() {});
        }
        outcome.await.unwrap_or_else(|_| Err(closed()))
    }

    /// True if more has come meanwhile, which the caller must then see to.
    fn commit_waiting(&self) -> bool {
        let waiting = lock(&self.queue).replace(Vec::new()).unwrap_or_default();
        let (statements, replies): (Vec<_>, Vec<_>) = waiting.into_iter().unzip();
        let outcomes = match &mut *lock(&self.file) {
            Some(file) => file.commit_all(&statements),
            None => vec![Err(closed()); statements.len()],
        };
        for (reply, outcome) in replies.into_iter().zip(outcomes) {
            let _ = reply.send(outcome);
        }
        lock(&self.queue).take_if(|waiting| waiting.is_empty()).is_none()
    }

    /// After a deletion: gives the file system the room that a vacuum has made, and takes a spent reserve back.
    pub async fn tidy(self: &Arc<Self>, has_vacuumed: bool) {
        let writer = Arc::clone(self);
        let tidying = spawn_blocking(move || {
            if let Some(file) = lock(&writer.file).as_ref().filter(|file| has_vacuumed || !file.room.has_reserve()) {
                file.empty_log();
                file.room.restore_reserve();
            }
        });
        let _ = tidying.await;
    }

    pub async fn close(self: &Arc<Self>) {
        let writer = Arc::clone(self);
        let _ = spawn_blocking(move || drop(lock(&writer.file).take())).await;
    }
}

impl OpenFile {
    /// In one transaction if they fit, and otherwise each by itself, so that none fails for another's size.
    fn commit_all(&mut self, statements: &[Statement]) -> Vec<Result<u64, StoreError>> {
        match self.commit(statements) {
            Ok(changed) => changed.into_iter().map(Ok).collect(),
            Err(StoreError::Full(_)) => statements.iter().map(|statement| self.commit_alone(statement)).collect(),
            Err(error) => vec![Err(error); statements.len()],
        }
    }

    fn commit_alone(&mut self, statement: &Statement) -> Result<u64, StoreError> {
        if statement.frees_space {
            self.empty_log();
            self.room.spend_reserve();
        }
        Ok(self.commit(std::slice::from_ref(statement))?.into_iter().sum())
    }

    /// The number of rows that each statement changed. If they do not fit, all the room that can be made is made.
    fn commit(&mut self, statements: &[Statement]) -> Result<Vec<u64>, StoreError> {
        let grows = statements.iter().any(|statement| !statement.frees_space);
        let admitted = if grows { self.room.admit_growth() } else { Ok(()) };
        let outcome = admitted.clone().and_then(|()| self.transaction(statements, grows));
        // What a deletion frees may be no more than pages inside the file, which the next writes should get.
        self.room.is_short = grows && matches!(outcome, Err(StoreError::Full(_)));
        if matches!(outcome, Err(StoreError::Full(_))) {
            self.empty_log();
            // The file gives back the blocks that it got in vain only when something is folded into it.
            let touch = ["INSERT INTO probe VALUES (x'')", "DELETE FROM probe"].map(Statement::new);
            if grows && admitted.is_ok() && self.transaction(&touch, false).is_ok() {
                self.empty_log();
            }
        }
        outcome
    }

    fn transaction(&self, statements: &[Statement], grows: bool) -> Result<Vec<u64>, StoreError> {
        metrics::counter!("cutplane_sqlite_commits_total").increment(1);
        let connection = &self.connection;
        let attempt = || {
            run(connection, "BEGIN IMMEDIATE", &[])?;
            let changed = statements.iter().map(|statement| apply(connection, statement)).collect::<Result<_, _>>()?;
            if grows {
                self.room.allocate(connection)?;
            }
            run(connection, "COMMIT", &[]).map(|()| changed)
        };
        // The rollback fails, harmlessly, if SQLite has rolled back already.
        Ok(attempt().inspect_err(|_| drop(run(connection, "ROLLBACK", &[])))?)
    }

    /// Folds the write-ahead log into the file and empties it, unless somebody keeps reading.
    fn empty_log(&self) {
        let _ = self.connection.busy_timeout(READ_PATIENCE);
        let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
        let _ = self.connection.busy_timeout(BUSY_TIMEOUT);
    }
}

fn apply(connection: &Connection, statement: &Statement) -> rusqlite::Result<u64> {
    let changed = match run(connection, &statement.sql, &statement.values) {
        // A name that is taken is no failure of the store.
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::ConstraintViolation) => 0,
        outcome => outcome.map(|()| connection.changes())?,
    };
    if let Some((session, rows)) = statement.entries.as_ref().filter(|_| changed > 0) {
        // Row by row, since SQLite first copies every page that a statement of several rows changes.
        let mut insert = connection.prepare_cached("INSERT INTO journal VALUES (?, ?, ?, ?, ?)")?;
        for Row { at, kind, body } in rows {
            insert.execute((session.as_bytes(), saturated(at.request), saturated(at.seq), kind, body))?;
        }
    }
    Ok(changed)
}

fn run(connection: &Connection, sql: &str, values: &[Value]) -> rusqlite::Result<()> {
    let mut prepared = connection.prepare_cached(sql)?;
    // SQLite numbers the placeholders `$N` in the order in which they appear.
    for place in 1..=prepared.parameter_count() {
        let number = prepared.parameter_name(place).and_then(|name| name[1..].parse::<usize>().ok());
        match number.and_then(|number| values.get(number - 1)).ok_or(rusqlite::Error::InvalidQuery)? {
            Value::Integer(value) => prepared.raw_bind_parameter(place, value),
            Value::Text(value) | Value::Name(value) => prepared.raw_bind_parameter(place, value),
            Value::Bytes(value) => prepared.raw_bind_parameter(place, value),
        }?;
    }
    let mut rows = prepared.raw_query();
    while rows.next()?.is_some() {}
    Ok(())
}
