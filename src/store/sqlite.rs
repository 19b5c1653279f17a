//! SQLite: one server per file, a few readers, and one writer that commits whatever is waiting with a single sync.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use sqlx::migrate::Migrator;
use sqlx::sqlite::{
    SqliteAutoVacuum, SqliteConnectOptions, SqliteConnection, SqliteJournalMode, SqlitePool, SqlitePoolOptions,
    SqliteRow, SqliteSynchronous,
};
use sqlx::{ConnectOptions, Connection};
use tokio::sync::{mpsc, oneshot};

use super::statement::{Statement, rows_changed};
use super::{OpenError, StoreError};

static MIGRATIONS: Migrator = sqlx::migrate!("migrations/sqlite");

const READERS: u32 = 4;
const MAX_GROUP: usize = 256;
/// A server that was just told to stop may hold the file for a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

type Reply = oneshot::Sender<Result<u64, StoreError>>;

pub(super) struct Sqlite {
    readers: SqlitePool,
    /// None asks the writer to close.
    queue: mpsc::UnboundedSender<Option<(Statement, Reply)>>,
}

impl Sqlite {
    pub async fn open(path: &Path) -> Result<Self, OpenError> {
        let lock = lock(path).await?;
        Self::connect(path, lock).await.map_err(|error| match error {
            OpenError::Database(cause) => OpenError::File(path.to_owned(), cause),
            other => other,
        })
    }

    async fn connect(path: &Path, lock: File) -> Result<Self, OpenError> {
        let plain = SqliteConnectOptions::new().filename(path).create_if_missing(true).disable_statement_logging();
        check_layout(path, &plain).await?;
        let mut writer = plain
            .clone()
            .auto_vacuum(SqliteAutoVacuum::Incremental)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("fullfsync", "ON")
            .pragma("journal_size_limit", (8 << 20).to_string())
            .connect()
            .await?;
        MIGRATIONS.run_direct(None, &mut writer, false).await?;
        // Connections stay open, so that reads go on when descriptors or disk space run out.
        let readers = SqlitePoolOptions::new()
            .min_connections(1)
            .max_connections(READERS)
            .idle_timeout(None)
            .max_lifetime(None)
            .test_before_acquire(false)
            .connect_with(plain.pragma("query_only", "ON").row_buffer_size(512))
            .await?;
        let (queue, waiting) = mpsc::unbounded_channel();
        tokio::spawn(write_in_groups(writer, waiting, lock));
        Ok(Self { readers, queue })
    }

    pub async fn fetch(&self, statement: Statement) -> Result<Vec<SqliteRow>, StoreError> {
        Ok(statement.query().fetch_all(&self.readers).await?)
    }

    pub async fn execute(&self, statement: Statement) -> Result<u64, StoreError> {
        let (reply, outcome) = oneshot::channel();
        let _ = self.queue.send(Some((statement, reply)));
        outcome.await.unwrap_or_else(|_| Err(StoreError::Unavailable("it is closed".to_owned())))
    }

    /// The writer closes last, which folds the write-ahead log into the file.
    pub async fn close(&self) {
        self.readers.close().await;
        let _ = self.queue.send(None);
        self.queue.closed().await;
    }
}

/// Locks a file beside the database. The system lets go when the process ends, however it ends.
async fn lock(path: &Path) -> Result<File, OpenError> {
    let failed = |error: std::io::Error| OpenError::File(path.to_owned(), error.to_string());
    let mut name = path.canonicalize().unwrap_or_else(|_| path.to_owned()).into_os_string();
    name.push("-lock");
    let file = File::options().create(true).append(true).open(PathBuf::from(name)).map_err(failed)?;
    let started = Instant::now();
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => return Err(failed(error)),
            Err(_) if started.elapsed() > LOCK_PATIENCE => return Err(OpenError::InUse(path.to_owned())),
            Err(_) => tokio::time::sleep(Duration::from_millis(20)).await,
        }
    }
}

/// Refuses a newer or foreign database before any setting is written to it.
async fn check_layout(path: &Path, options: &SqliteConnectOptions) -> Result<(), OpenError> {
    let mut connection = options.connect().await?;
    let sql = "SELECT (SELECT user_version FROM pragma_user_version), count(*) \
               FROM sqlite_schema WHERE type = 'table' AND name <> '_sqlx_migrations'";
    let (layout, tables): (i64, i64) = sqlx::query_as(sql).fetch_one(&mut connection).await?;
    let applied = sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations").fetch_one(&mut connection).await;
    connection.close().await?;
    let layout = layout.max(applied.unwrap_or(0));
    match layout {
        0 if tables > 0 => Err(OpenError::Foreign(path.to_owned())),
        _ if layout > 0 && !MIGRATIONS.version_exists(layout) => Err(OpenError::Newer(layout)),
        _ => Ok(()),
    }
}

async fn write_in_groups(
    mut connection: SqliteConnection,
    mut queue: mpsc::UnboundedReceiver<Option<(Statement, Reply)>>,
    lock: File,
) {
    let (mut waiting, mut open) = (Vec::new(), true);
    while open && queue.recv_many(&mut waiting, MAX_GROUP).await > 0 {
        open = waiting.iter().all(Option::is_some);
        let (statements, replies): (Vec<_>, Vec<_>) = waiting.drain(..).flatten().unzip();
        let outcome = commit(&mut connection, statements).await.map_err(StoreError::from);
        if outcome.is_err() {
            roll_back(&mut connection).await;
        }
        for (index, reply) in replies.into_iter().enumerate() {
            let _ = reply.send(outcome.as_ref().map(|changed| changed[index]).map_err(Clone::clone));
        }
    }
    let _ = connection.close().await;
    drop(lock);
}

/// Runs the statements in one transaction, and gives the number of rows that each changed.
async fn commit(connection: &mut SqliteConnection, mut statements: Vec<Statement>) -> sqlx::Result<Vec<u64>> {
    if statements.is_empty() {
        return Ok(Vec::new());
    }
    metrics::counter!("cutplane_sqlite_commits_total").increment(1);
    if statements.len() == 1 {
        // One trip to SQLite's thread instead of three.
        let changed = run(connection, statements.remove(0).alone()).await;
        if changed.is_err() {
            roll_back(connection).await;
        }
        return Ok(vec![rows_changed(changed)?]);
    }
    let mut changed = Vec::with_capacity(statements.len());
    run(connection, Statement::new("BEGIN IMMEDIATE")).await?;
    for statement in statements {
        changed.push(rows_changed(run(connection, statement).await)?);
    }
    run(connection, Statement::new("COMMIT")).await?;
    Ok(changed)
}

async fn run(connection: &mut SqliteConnection, statement: Statement) -> sqlx::Result<u64> {
    Ok(statement.query().execute(connection).await?.rows_affected())
}

/// Fails, harmlessly, if SQLite has rolled back already.
async fn roll_back(connection: &mut SqliteConnection) {
    let _ = run(connection, Statement::new("ROLLBACK")).await;
}
