//! Yardsticks and statistics.

use std::time::Instant;

use sqlx::{AssertSqlSafe, Connection, SqliteConnection};
use tokio::runtime::{Builder, Runtime};

use crate::support::Store;

/// A SQLite database of one table, as durable as the server's and on the same disk.
pub struct BareCommits {
    connection: SqliteConnection,
    runtime: Runtime,
    _store: Store,
}

impl BareCommits {
    pub fn new() -> Self {
        let (store, runtime) = (Store::sqlite(), Builder::new_current_thread().enable_all().build().unwrap());
        let connection = runtime.block_on(SqliteConnection::connect(&format!("{}?mode=rwc", store.address()))).unwrap();
        let mut commits = Self { connection, runtime, _store: store };
        commits.run("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; CREATE TABLE t (a);");
        // Until the log has reached its full length, each sync also has to store the file's new size.
        commits.seconds_each(1100);
        commits
    }

    /// The time of a commit of one small row. All go to SQLite's thread at once, so that the trip is not counted.
    pub fn seconds_each(&mut self, count: usize) -> f64 {
        let (sql, started) = ("INSERT INTO t VALUES (zeroblob(100));".repeat(count), Instant::now());
        self.run(&sql);
        started.elapsed().as_secs_f64() / count as f64
    }

    fn run(&mut self, sql: &str) {
        self.runtime.block_on(sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.connection)).unwrap();
    }
}

pub fn quantile(values: &mut [f64], fraction: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * fraction).round() as usize]
}

pub fn verdict(holds: bool) -> &'static str {
    if holds { "met" } else { "MISSED" }
}
