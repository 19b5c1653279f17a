//! SQLite: one server per file, with a few readers and one writer.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::sqlite::{
    SqliteAutoVacuum, SqliteConnectOptions, SqliteJournalMode, SqlitePool, SqlitePoolOptions, SqliteRow,
};
use sqlx::{ConnectOptions, Connection};

use super::statement::Statement;
use super::writer::Writer;
use super::{OpenError, StoreError, migrations};

/// Null, or an error, unless the first migration is ours: other programs use sqlx and `user_version` too.
const LATEST_MIGRATION: &str = "SELECT max(version) FROM _sqlx_migrations \
                                WHERE EXISTS (SELECT 1 FROM _sqlx_migrations WHERE version = 1 AND description = 'sessions')";
const READERS: u32 = 4;
/// Fewer free pages than this are left for the next sessions.
const SPARE_PAGES: i64 = 32;
/// A server that was just told to stop may hold the file for a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Sqlite {
    readers: SqlitePool,
    writer: Arc<Writer>,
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
        let lasting = plain.clone().auto_vacuum(SqliteAutoVacuum::Incremental).journal_mode(SqliteJournalMode::Wal);
        let mut first = lasting.connect().await?;
        migrations::sqlite().run_direct(None, &mut first, false).await?;
        let writer = Writer::open(path, lock).map_err(|error| OpenError::Database(error.to_string()))?;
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
        Ok(Self { readers, writer })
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
            for _ in (0..free).step_by(512) {
                self.execute(Statement::new("PRAGMA incremental_vacuum(512)")).await?;
            }
            self.writer.shrink_log().await;
        }
        Ok(())
    }

    /// The writer closes last, which folds the write-ahead log into the file.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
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
    let applied = sqlx::query_scalar(LATEST_MIGRATION).fetch_one(&mut connection).await.unwrap_or(None);
    connection.close().await?;
    match applied.map(|applied: i64| applied.max(layout)) {
        None if tables > 0 || layout != 0 => Err(OpenError::Foreign(path.to_owned())),
        Some(layout) if !migrations::sqlite().version_exists(layout) => Err(OpenError::Newer(layout)),
        _ => Ok(()),
    }
}
