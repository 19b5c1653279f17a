//! The queries that SQLite and PostgreSQL share.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{ColumnIndex, Decode, FromRow};
use uuid::Uuid;

use super::postgres::Postgres;
use super::sqlite::Sqlite;
use super::statement::{Dialect, Statement};
use super::{
    Attempt, Filter, OpenError, PAGE_ROWS, PROBE_BYTES, Position, Row, Span, StoreError, Stored, Write, page_length,
};

const SESSIONS: &str = "SELECT id, owned_by, name, version, head FROM sessions WHERE status <> 'hidden'";
const IN_SPAN: &str = "FROM journal WHERE session = $1 AND (request, seq) > ($2, $3) AND (request, seq) <= ($4, $5) \
                       AND (($6 >> kind) & 1) = 1 ORDER BY request, seq LIMIT $7";

pub(super) struct Sql {
    database: Database,
    /// Set by a failed write, and cleared once a probe gets through.
    refuses_writes: AtomicBool,
}

enum Database {
    Sqlite(Sqlite),
    Postgres(Postgres),
}

fn id_from(bytes: &[u8]) -> Uuid {
    Uuid::from_slice(bytes).unwrap_or_default()
}

fn select_span(columns: &str, span: Span, most_rows: usize) -> Statement {
    let statement = Statement::new(format!("SELECT request, seq, {columns} {IN_SPAN}")).id(span.id);
    let Span { after, through, kinds, .. } = span;
    [after.request, after.seq, through.request, through.seq, kinds, most_rows as u64]
        .into_iter()
        .fold(statement, Statement::integer)
}

fn position(request: i64, seq: i64) -> Position {
    Position { request: request as u64, seq: seq as u64 }
}

/// A row of `SESSIONS`. The types go unchecked, since a name's column may be text or bytes.
impl<'r, R: sqlx::Row> FromRow<'r, R> for Stored
where
    usize: ColumnIndex<R>,
    &'r [u8]: Decode<'r, R::Database>,
    String: Decode<'r, R::Database>,
    i64: Decode<'r, R::Database>,
{
    fn from_row(row: &'r R) -> sqlx::Result<Self> {
        Ok(Self {
            id: id_from(row.try_get_unchecked(0)?),
            owner: row.try_get_unchecked(1)?,
            name: row.try_get_unchecked(2)?,
            version: row.try_get_unchecked::<i64, _>(3)? as u64,
            head: row.try_get_unchecked::<&[u8], _>(4)?.to_vec(),
        })
    }
}

impl Sql {
    pub async fn sqlite(path: &Path, is_shared: bool) -> Result<Self, OpenError> {
        Ok(Self { database: Database::Sqlite(Sqlite::open(path, is_shared).await?), refuses_writes: false.into() })
    }

    pub async fn postgres(url: &str) -> Result<Self, OpenError> {
        Ok(Self { database: Database::Postgres(Postgres::open(url).await?), refuses_writes: false.into() })
    }

    pub fn is_shared(&self) -> bool {
        match &self.database {
            Database::Sqlite(sqlite) => sqlite.is_shared,
            Database::Postgres(_) => true,
        }
    }

    async fn fetch<T>(&self, statement: Statement) -> Result<Vec<T>, StoreError>
    where
        T: for<'r> FromRow<'r, SqliteRow> + for<'r> FromRow<'r, PgRow>,
    {
        // sqlx's futures take kilobytes. Unboxed, they would be part of every request's, and be copied with it.
        let rows: sqlx::Result<Vec<T>> = match &self.database {
            Database::Sqlite(sqlite) => Box::pin(sqlite.fetch(statement)).await?.iter().map(T::from_row).collect(),
            Database::Postgres(postgres) => {
                Box::pin(postgres.fetch(statement)).await?.iter().map(T::from_row).collect()
            }
        };
        Ok(rows?)
    }

    async fn execute(&self, statement: Statement) -> Result<bool, StoreError> {
        let changed = match &self.database {
            Database::Sqlite(sqlite) => sqlite.execute(statement).await,
            Database::Postgres(postgres) => Box::pin(postgres.execute(statement)).await,
        };
        changed.map(|rows| rows > 0).inspect_err(|_| self.refuses_writes.store(true, Ordering::Relaxed))
    }

    pub async fn write(&self, write: Write) -> Result<bool, StoreError> {
        let Database::Postgres(postgres) = &self.database else {
            return self.execute(Statement::of(write, Dialect::Sqlite)).await;
        };
        let watched = match &write {
            Write::Append(commit) => Some(commit.id),
            Write::Hide { id, .. } => Some(*id),
            _ => None,
        };
        let done = self.execute(Statement::of(write, Dialect::Postgres)).await?;
        if let (true, Some(id)) = (done, watched) {
            postgres.announce(id);
        }
        Ok(done)
    }

    pub async fn find(&self, id: Uuid) -> Result<Option<Stored>, StoreError> {
        Ok(self.fetch(Statement::new(format!("{SESSIONS} AND id = $1")).id(id)).await?.pop())
    }

    pub async fn list(&self, filter: Filter<'_>) -> Result<Vec<Stored>, StoreError> {
        // A name or a key gets a statement of its own, which the planner answers from their indexes.
        let rest = match (filter.name, filter.key) {
            (None, None) => "ORDER BY id DESC",
            (Some(_), None) => "AND name = $5",
            (None, Some(_)) => "AND creation_key = $5",
            (Some(_), Some(_)) => "AND name = $5 AND creation_key = $6",
        };
        let sql = format!("{SESSIONS} AND owned_by = $1 AND id < $2 AND status = coalesce($3, status) {rest} LIMIT $4");
        let statement = Statement::new(sql)
            .name(Some(filter.owner))
            .id(filter.before.unwrap_or(Uuid::max()))
            .optional_text(filter.status.map(str::to_owned))
            .integer(filter.limit as u64);
        let statement = filter.name.into_iter().map(Some).fold(statement, Statement::name);
        self.fetch(filter.key.into_iter().fold(statement, Statement::text)).await
    }

    pub async fn owns_at_least(&self, owner: &str, count: u64) -> Result<bool, StoreError> {
        // The count with hidden sessions comes from the index alone, and nearly always settles it.
        let sql = "SELECT CASE WHEN (SELECT count(*) FROM sessions WHERE owned_by = $1) < $2 THEN 0 \
                   ELSE (SELECT count(*) FROM sessions WHERE owned_by = $1 AND status <> 'hidden') END";
        let found = self.fetch::<(i64,)>(Statement::new(sql).name(Some(owner)).integer(count)).await?;
        Ok(found.first().is_some_and(|&(found,)| found as u64 >= count))
    }

    pub async fn unchanged_since(&self, status: &str, time: f64) -> Result<Vec<(Uuid, u64)>, StoreError> {
        let sql = "SELECT id, version FROM sessions WHERE status = $1 AND written_at < $2";
        let rows = self.fetch::<(Vec<u8>, i64)>(Statement::new(sql).text(status).integer(time as u64)).await?;
        Ok(rows.iter().map(|(id, version)| (id_from(id), *version as u64)).collect())
    }

    /// The last row of the span's first page, found without reading any body.
    async fn page_end(&self, span: Span, most_rows: usize) -> Result<Option<Position>, StoreError> {
        let sizes = self.fetch::<(i64, i64, i32)>(select_span("length(body)", span, most_rows)).await?;
        let page = &sizes[..page_length(sizes.iter().map(|row| row.2 as usize))];
        Ok(page.last().map(|&(request, seq, _)| position(request, seq)))
    }

    pub async fn read(&self, span: Span) -> Result<Vec<Row>, StoreError> {
        // A page of small rows cannot pass the size of a page, and takes one query instead of two.
        let small = select_span("kind, CASE WHEN length(body) < 1024 THEN body END", span, PAGE_ROWS);
        let mut rows = self.fetch::<(i64, i64, i32, Option<Vec<u8>>)>(small).await?;
        if rows.iter().any(|row| row.3.is_none()) {
            let Some(through) = self.page_end(span, PAGE_ROWS).await? else { return Ok(Vec::new()) };
            rows = self.fetch(select_span("kind, body", Span { through, ..span }, PAGE_ROWS)).await?;
        }
        let rows = rows.into_iter().map(|(request, seq, kind, body)| Row {
            at: position(request, seq),
            kind: kind as u8,
            body: body.unwrap_or_default(),
        });
        Ok(rows.collect())
    }

    pub async fn checkpoints(&self, id: Uuid) -> Result<Vec<u64>, StoreError> {
        let sql = "SELECT generation FROM checkpoints WHERE session = $1 AND piece = 0 ORDER BY generation DESC";
        let rows = self.fetch::<(i64,)>(Statement::new(sql).id(id)).await?;
        Ok(rows.into_iter().map(|(generation,)| generation as u64).collect())
    }

    pub async fn checkpoint_piece(&self, id: Uuid, generation: u64, piece: u64) -> Result<Option<Vec<u8>>, StoreError> {
        let sql = "SELECT body FROM checkpoints WHERE session = $1 AND generation = $2 AND piece = $3";
        let mut rows = self.fetch::<(Vec<u8>,)>(Statement::new(sql).id(id).integer(generation).integer(piece)).await?;
        Ok(rows.pop().map(|(body,)| body))
    }

    pub async fn attempts(&self, id: Uuid) -> Result<Vec<Attempt>, StoreError> {
        let sql = "SELECT server, revision, seen FROM attempts WHERE session = $1";
        let rows = self.fetch::<(Vec<u8>, i64, i64)>(Statement::new(sql).id(id)).await?.into_iter();
        let attempts = rows.map(|(server, revision, seen)| Attempt {
            server: id_from(&server),
            revision: revision as u64,
            seen: seen as f64 / 1e3,
        });
        Ok(attempts.collect())
    }

    pub async fn purge(&self, id: Uuid) -> Result<(), StoreError> {
        let mut most_rows = PAGE_ROWS;
        while let Some(through) = self.page_end(Span::whole(id), most_rows).await? {
            match self.write(Write::Purge { id, through }).await {
                Ok(true) => {}
                Ok(false) => break,
                // Fewer rows take less log.
                Err(StoreError::Full(_)) if most_rows > 1 => most_rows /= 2,
                Err(error) => return Err(error),
            }
        }
        self.write(Write::Forget { id }).await?;
        // PostgreSQL's autovacuum needs no asking.
        match &self.database {
            Database::Sqlite(sqlite) => sqlite.release_space().await,
            Database::Postgres(_) => Ok(()),
        }
    }

    pub async fn check(&self) -> Result<(), StoreError> {
        self.find(Uuid::nil()).await?;
        if self.refuses_writes.load(Ordering::Relaxed) {
            self.execute(Statement::new("INSERT INTO probe VALUES ($1)").bytes(vec![0; PROBE_BYTES])).await?;
            self.execute(Statement::freeing("DELETE FROM probe")).await?;
            self.refuses_writes.store(false, Ordering::Relaxed);
        }
        Ok(())
    }

    pub async fn listen(&self, changed: impl Fn(Uuid)) {
        match &self.database {
            Database::Sqlite(_) => std::future::pending().await,
            Database::Postgres(postgres) => postgres.listen(changed).await,
        }
    }

    pub async fn close(&self) {
        match &self.database {
            Database::Sqlite(sqlite) => sqlite.close().await,
            Database::Postgres(postgres) => postgres.close().await,
        }
    }
}
