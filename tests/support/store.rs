//! Scratch stores, which are removed when the last clone is dropped.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
use tempfile::TempDir;

#[derive(Clone)]
pub struct Store(Arc<Scratch>);

struct Scratch {
    address: String,
    folder: TempDir,
    /// The cluster's URL and the database's name.
    database: Option<(String, String)>,
}

impl Store {
    fn new(address: impl FnOnce(&Path) -> String, database: Option<(String, String)>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self(Arc::new(Scratch { address: address(folder.path()), folder, database }))
    }

    /// Whatever `--store` takes. Nothing of it is removed.
    pub fn at(address: &str) -> Self {
        Self::new(|_| address.to_owned(), None)
    }

    pub fn memory() -> Self {
        Self::at("memory")
    }

    pub fn sqlite() -> Self {
        Self::new(|folder| format!("sqlite:{}", folder.join("cutplane.db").display()), None)
    }

    /// A new database in the cluster that `CUTPLANE_TEST_POSTGRES` names.
    pub fn postgres() -> Self {
        let cluster = std::env::var("CUTPLANE_TEST_POSTGRES").expect("CUTPLANE_TEST_POSTGRES names a scratch cluster");
        let name = format!("cutplane_{}", uuid::Uuid::new_v4().simple());
        execute(&cluster, &format!("CREATE DATABASE {name}")).unwrap();
        let address = format!("{cluster}{}dbname={name}", if cluster.contains('?') { '&' } else { '?' });
        Self::new(|_| address, Some((cluster, name)))
    }

    /// The value of `--store`.
    pub fn address(&self) -> &str {
        &self.0.address
    }

    /// A folder for the test's own files, which also holds the SQLite file.
    pub fn folder(&self) -> &Path {
        self.0.folder.path()
    }

    pub fn file(&self) -> PathBuf {
        self.folder().join("cutplane.db")
    }

    /// Runs SQL behind the server's back.
    pub fn execute(&self, sql: &str) {
        execute(self.address(), sql).unwrap();
    }

    /// The one 64-bit integer that a query gives.
    pub fn number(&self, sql: &str) -> i64 {
        let (address, sql) = (self.address(), AssertSqlSafe(sql));
        let number = block_on(async {
            if address.starts_with("sqlite:") {
                sqlx::query_scalar(sql).fetch_one(&mut SqliteConnection::connect(address).await?).await
            } else {
                sqlx::query_scalar(sql).fetch_one(&mut PgConnection::connect(address).await?).await
            }
        });
        number.unwrap()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Some((cluster, name)) = &self.database {
            let _ = execute(cluster, &format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

fn execute(address: &str, sql: &str) -> sqlx::Result<()> {
    block_on(async {
        let sql = sqlx::raw_sql(AssertSqlSafe(sql));
        if address.starts_with("sqlite:") {
            let mut connection = SqliteConnection::connect(&format!("{address}?mode=rwc")).await?;
            sql.execute(&mut connection).await?;
            connection.close().await
        } else {
            let mut connection = PgConnection::connect(address).await?;
            sql.execute(&mut connection).await?;
            connection.close().await
        }
    })
}

fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}
