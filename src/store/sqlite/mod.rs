//! SQLite: a few readers and one writer in each process.

mod blocking;
mod lock;
mod room;
mod writer;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sqlx::sqlite::{
    SqliteAutoVacuum, SqliteConnectOptions, SqliteConnection, SqliteJournalMode, SqlitePool, SqlitePoolOptions,
    SqliteRow,
};
use sqlx::{ConnectOptions, Connection};

use super::statement::Statement;
use super::{OpenError, StoreError, migrations};
use writer::Writer;

/// Null, or an error, unless the first migration is ours: other programs use sqlx and `user_version` too.
const LATEST_MIGRATION: &str = "SELECT max(version) FROM _sqlx_migrations \
                                WHERE EXISTS (SELECT 1 FROM _sqlx_migrations WHERE version = 1 AND description = 'sessions')";
const READERS: u32 = 4;
/// Fewer free pages than this are left for the next sessions.
const SPARE_PAGES: i64 = 32;
/// A server that was just told to stop may hold the file for a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);
/// How long another process may take to create or migrate a file that it shares.
const OPENING_PATIENCE: Duration = Duration::from_secs(60);
/// So many pages are moved in one commit, whose log must fit in the reserve of a full disk.
const VACUUM_STEP: usize = 96;

pub(super) struct Sqlite {
    readers: SqlitePool,
    writer: Arc<Writer>,
    /// Whether other processes may write to the file, which they do only if they share it too.
    pub is_shared: bool,
}

impl Sqlite {
    pub async fn open(path: &Path, is_shared: bool) -> Result<Self, OpenError> {
        Self::connect(path, is_shared).await.map_err(|error| match error {
            OpenError::Database(cause) => OpenError::File(path.to_owned(), cause),
            other => other,
        })
    }

    async fn connect(path: &Path, is_shared: bool) -> Result<Self, OpenError> {
        let (claim, reserve) = (lock::beside(path, "lock")?, lock::beside(path, "reserve")?);
        lock::acquire(path, LOCK_PATIENCE, || if is_shared { claim.try_lock_shared() } else { claim.try_lock() })
            .await?;
        // Those that share the file take turns to set it up.
        let turn = lock::beside(path, "reserve")?;
        lock::acquire(path, OPENING_PATIENCE, || turn.try_lock()).await?;

        let plain = SqliteConnectOptions::new().filename(path).create_if_missing(true).disable_statement_logging();
        let first = match migrate(path, &plain).await {
            // The log and its index take room too.
            Err(OpenError::Database(_)) if turn.set_len(0).is_ok() => migrate(path, &plain).await?,
            outcome => outcome?,
        };
        drop(turn);
        let writer = Writer::open(path, claim, reserve).map_err(|error| OpenError::Database(error.to_string()))?;
        first.close().await?;
        // Connections stay open, so that reads go on when descriptors or disk space run out.
        let readers = SqlitePoolOptions::new()
            .min_connections(1)
            .max_connections(READERS)
            .idle_timeout(None)
            .max_lifetime(None)
            .test_before_acquire(false)
            .connect_with(plain.pragma("query_only", "ON").row_buffer_size(512))
            .await?;
        Ok(Self { readers, writer, is_shared })
    }

    pub async fn fetch(&self, statement: Statement) -> Result<Vec<SqliteRow>, StoreError> {
        Ok(statement.query().fetch_all(&self.readers).await?)
    }

    pub async fn execute(&self, statement: Statement) -> Result<u64, StoreError> {
        self.writer.execute(statement).await
    }

    /// Gives freed pages back to the file system, a few at a time so that commits get in between.
    pub async fn release_space(&self) -> Result<(), StoreError> {
        let free: i64 = sqlx::query_scalar("PRAGMA freelist_count").fetch_one(&self.readers).await?;
        if free > SPARE_PAGES {
            for _ in (0..free).step_by(VACUUM_STEP) {
                let step = Statement::new(format!("PRAGMA incremental_vacuum({VACUUM_STEP})"));
                self.execute(Statement { frees_space: true, ..step }).await?;
            }
        }
        self.writer.tidy(free > SPARE_PAGES).await;
        Ok(())
    }

    /// The writer closes last, which folds the write-ahead log into the file.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

async fn migrate(path: &Path, options: &SqliteConnectOptions) -> Result<SqliteConnection, OpenError> {
    check_layout(path, options).await?;
    let lasting = options.clone().auto_vacuum(SqliteAutoVacuum::Incremental).journal_mode(SqliteJournalMode::Wal);
    let mut connection = lasting.connect().await?;
    migrations::sqlite().run_direct(None, &mut connection, false).await?;
    Ok(connection)
}

/// Refuses a newer or foreign database before any setting is written to it.
async fn check_layout(path: &Path, options: &SqliteConnectOptions) -> Result<(), OpenError> {
    let mut connection = options.connect().await?;
    let sql = "SELECT (SELECT user_version FROM pragma_user_version), count(*) \
               FROM sqlite_schema WHERE type = 'table' AND name <> '_sqlx_migrations'";
    let (layout, tables): (i64, i64) = sqlx::query_as(sql).fetch_one(&mut connection).await?;
    let applied = sqlx::query_scalar(LATEST_MIGRATION).fetch_one(&mut connection).await.unwrap_or(None);
    connection.close().await?;
    match applied.map(|applied: i64| applied.max(layout)) {
        None if tables > 0 || layout != 0 => Err(OpenError::Foreign(path.to_owned())),
        Some(layout) if !migrations::sqlite().version_exists(layout) => Err(OpenError::Newer(layout)),
        _ => Ok(()),
    }
}
