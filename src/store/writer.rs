//! SQLite's one writer, which commits whatever is waiting with a single sync.
//!
//! A write that finds it idle commits on its caller's thread. That is why it is not a connection of sqlx, whose thread
//! would add two wake-ups to each statement: more than all the rest of a small answer takes.

use std::fs::File;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode};
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::oneshot;
use tokio::task::{block_in_place, spawn_blocking};

use super::StoreError;
use super::statement::{Statement, Value};

const SETTINGS: &str =
    "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 8388608";
/// How long to wait for another program, such as a shell, that is writing to the file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);

type Waiting = (Statement, oneshot::Sender<Result<u64, StoreError>>);

pub(super) struct Writer {
    /// With the lock on the file. None once closed.
    connection: Mutex<Option<(Connection, File)>>,
    /// None while no thread is committing.
    queue: Mutex<Option<Vec<Waiting>>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn closed() -> StoreError {
    StoreError::Unavailable("it is closed".to_owned())
}

impl Writer {
    pub fn open(path: &Path, file_lock: File) -> rusqlite::Result<Arc<Self>> {
        let connection = Connection::open(path)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        connection.execute_batch(SETTINGS)?;
        Ok(Arc::new(Self { connection: Mutex::new(Some((connection, file_lock))), queue: Mutex::new(None) }))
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
        if was_idle && (!can_block || block_in_place(|| self.commit_waiting())) {
            let writer = Arc::clone(self);
            spawn_blocking(move || while writer.commit_waiting() {});
        }
        outcome.await.unwrap_or_else(|_| Err(closed()))
    }

    /// True if more has come meanwhile, which the caller must then see to.
    fn commit_waiting(&self) -> bool {
        let (statements, replies): (Vec<_>, Vec<_>) =
            lock(&self.queue).replace(Vec::new()).into_iter().flatten().unzip();
        let outcome = match &*lock(&self.connection) {
            Some((connection, _)) => commit(connection, statements).map_err(StoreError::from),
            None => Err(closed()),
        };
        for (index, reply) in replies.into_iter().enumerate() {
            let _ = reply.send(outcome.as_ref().map(|changed| changed[index]).map_err(Clone::clone));
        }
        lock(&self.queue).take_if(|waiting| waiting.is_empty()).is_none()
    }

    /// Folds the write-ahead log into the file and empties it, unless somebody is reading.
    pub async fn shrink_log(self: &Arc<Self>) {
        let writer = Arc::clone(self);
        let shrinking = spawn_blocking(move || {
            let Some((connection, _)) = &*lock(&writer.connection) else { return Ok(()) };
            connection.busy_timeout(Duration::ZERO)?;
            let _ = connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
            connection.busy_timeout(BUSY_TIMEOUT)
        });
        let _ = shrinking.await;
    }

    pub async fn close(self: &Arc<Self>) {
        let writer = Arc::clone(self);
        let _ = spawn_blocking(move || drop(lock(&writer.connection).take())).await;
    }
}

/// Runs the statements in one transaction, and gives the number of rows that each changed.
fn commit(connection: &Connection, statements: Vec<Statement>) -> rusqlite::Result<Vec<u64>> {
    metrics::counter!("cutplane_sqlite_commits_total").increment(1);
    let transaction = || {
        run(connection, "BEGIN IMMEDIATE", &[])?;
        let changed =
            statements.into_iter().map(|statement| apply(connection, &statement)).collect::<Result<_, _>>()?;
        run(connection, "COMMIT", &[]).map(|()| changed)
    };
    // The rollback fails, harmlessly, if SQLite has rolled back already.
    transaction().inspect_err(|_| drop(run(connection, "ROLLBACK", &[])))
}

fn apply(connection: &Connection, statement: &Statement) -> rusqlite::Result<u64> {
    let changed = match run(connection, &statement.sql, &statement.values) {
        // A name that is taken is no failure of the store.
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::ConstraintViolation) => 0,
        outcome => outcome.map(|()| connection.changes())?,
    };
    if let Some(sql) = statement.sequel.as_ref().filter(|_| changed > 0) {
        run(connection, sql, &statement.values)?;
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
            Value::Text(value) => prepared.raw_bind_parameter(place, value),
            Value::Bytes(value) => prepared.raw_bind_parameter(place, value),
        }?;
    }
    let mut rows = prepared.raw_query();
    while rows.next()?.is_some() {}
    Ok(())
}
