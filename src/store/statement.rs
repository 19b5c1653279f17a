//! SQL with its values, and the statement for each write.

use std::borrow::Cow;
use std::fmt::Write as _;

use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Database, Encode, Type};
use uuid::Uuid;

use super::{Commit, Row, Write, now};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Sqlite,
    Postgres,
}

/// The text is built from literals and placeholders only: whatever users send travels as a value.
pub(super) struct Statement {
    pub sql: Cow<'static, str>,
    /// For SQLite: what to add to a session's journal if `sql` changes a row.
    pub entries: Option<(Uuid, Vec<Row>)>,
    pub values: Vec<Value>,
    /// Whether a full store must still take it.
    pub frees_space: bool,
}

pub(super) enum Value {
    Integer(i64),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
    /// A session's or an owner's, which may have any character.
    Name(Option<String>),
}

/// The databases' integers are signed.
pub(super) fn saturated(value: u64) -> i64 {
    i64::try_from(value).unwrap_or(i64::MAX)
}

impl Statement {
    pub fn new(sql: impl Into<Cow<'static, str>>) -> Self {
        Self { sql: sql.into(), entries: None, values: Vec::new(), frees_space: false }
    }

    pub fn freeing(sql: &'static str) -> Self {
        Self { frees_space: true, ..Self::new(sql) }
    }

    fn with(mut self, value: Value) -> Self {
        self.values.push(value);
        self
    }

    pub fn integer(self, value: u64) -> Self {
        self.with(Value::Integer(saturated(value)))
    }

    pub fn text(self, value: impl Into<String>) -> Self {
        self.optional_text(Some(value.into()))
    }

    pub fn optional_text(self, value: Option<String>) -> Self {
        self.with(Value::Text(value))
    }

    pub fn name(self, value: Option<impl Into<String>>) -> Self {
        self.with(Value::Name(value.map(Into::into)))
    }

    /// For a database whose text cannot hold every character.
    pub fn with_names_as_bytes(mut self) -> Self {
        for value in &mut self.values {
            if let Value::Name(name) = value {
                *value = Value::Bytes(name.take().map(String::into_bytes));
            }
        }
        self
    }

    pub fn bytes(self, value: Vec<u8>) -> Self {
        self.with(Value::Bytes(Some(value)))
    }

    pub fn id(self, id: Uuid) -> Self {
        self.bytes(id.as_bytes().to_vec())
    }

    pub fn query<DB: Database>(self) -> Query<'static, DB, DB::Arguments>
    where
        i64: Encode<'static, DB> + Type<DB>,
        Option<String>: Encode<'static, DB> + Type<DB>,
        Option<Vec<u8>>: Encode<'static, DB> + Type<DB>,
    {
        self.values.into_iter().fold(sqlx::query(AssertSqlSafe(self.sql)), |query, value| match value {
            Value::Integer(value) => query.bind(value),
            Value::Text(value) | Value::Name(value) => query.bind(value),
            Value::Bytes(value) => query.bind(value),
        })
    }

    /// The statement changes at least one row exactly if the write takes effect.
    pub fn of(write: Write, dialect: Dialect) -> Self {
        let frees_space = write.frees_space();
        let statement = match write {
            Write::Create { owner, name, key, mut commit } => {
                let sql = "INSERT INTO sessions (id, status, version, written_at, head, owned_by, name, creation_key) \
                           VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING";
                Self::state(sql, &mut commit).name(Some(owner)).name(name).optional_text(key).then_add(commit, dialect)
            }
            Write::Append(mut commit) => {
                let sql = "UPDATE sessions SET status = $2, version = $3, written_at = $4, head = $5 \
                           WHERE id = $1 AND version = $6";
                Self::state(sql, &mut commit).integer(commit.versions().0).then_add(commit, dialect)
            }
            Write::Publish { id, version, name, key, status, head } => {
                let sql = "UPDATE sessions SET name = $3, status = $4, written_at = $5, head = $6, creation_key = $7 \
                           WHERE id = $1 AND version = $2";
                Self::new(sql)
                    .id(id)
                    .integer(version)
                    .name(name)
                    .text(status)
                    .integer(now() as u64)
                    .bytes(head)
                    .optional_text(key)
            }
            Write::Hide { id, version } => {
                let sql = "UPDATE sessions SET status = 'hidden', name = NULL, creation_key = NULL, written_at = 0, \
                           version = version + 1 WHERE id = $1 AND version BETWEEN $2 AND $3";
                Self::new(sql).id(id).integer(version.unwrap_or(0)).integer(version.unwrap_or(u64::MAX))
            }
            Write::Purge { id, through } => {
                let sql = "DELETE FROM journal WHERE session = $1 AND (request, seq) <= ($2, $3) \
                           AND EXISTS (SELECT 1 FROM sessions WHERE id = $1 AND status = 'hidden')";
                Self::new(sql).id(id).integer(through.request).integer(through.seq)
            }
            Write::Forget { id } => Self::new("DELETE FROM sessions WHERE id = $1 AND status = 'hidden'").id(id),
            Write::Checkpoint { id, generation, piece, body } => {
                let sql = "INSERT INTO checkpoints SELECT id, $2, $3, $4 FROM sessions WHERE id = $1 \
                           ON CONFLICT (session, generation, piece) DO UPDATE SET body = excluded.body";
                Self::new(sql).id(id).integer(generation).integer(piece).bytes(body)
            }
            Write::Prune { id, generation } => {
                Self::new("DELETE FROM checkpoints WHERE session = $1 AND generation < $2").id(id).integer(generation)
            }
            Write::Attempt { id, server, revision } => {
                let sql = "INSERT INTO attempts SELECT id, $2, $3, $4 FROM sessions WHERE id = $1 \
                           ON CONFLICT (session, server) DO UPDATE SET revision = $3, seen = $4";
                Self::new(sql).id(id).id(server).integer(revision).integer((now() * 1e3) as u64)
            }
            Write::ClearAttempts { id, server } => {
                let sql = "DELETE FROM attempts WHERE session = $1 AND server BETWEEN $2 AND $3";
                Self::new(sql).id(id).id(server.unwrap_or(Uuid::nil())).id(server.unwrap_or(Uuid::max()))
            }
        };
        Self { frees_space, ..statement }
    }

    fn state(sql: &'static str, commit: &mut Commit) -> Self {
        let head = std::mem::take(&mut commit.head);
        Self::new(sql).id(commit.id).text(commit.status).integer(commit.versions().1).integer(now() as u64).bytes(head)
    }

    /// Adds journal rows if this statement changes the session's row, all in one trip to the database.
    fn then_add(mut self, Commit { id, rows, .. }: Commit, dialect: Dialect) -> Self {
        if dialect == Dialect::Sqlite {
            return Self { entries: Some((id, rows)), ..self };
        }
        let mut tuples = String::new();
        for Row { at, kind, body } in rows {
            let (comma, n) = (if tuples.is_empty() { "" } else { ", " }, self.values.len());
            let _ = write!(tuples, "{comma}(${}, ${}, ${}, ${})", n + 1, n + 2, n + 3, n + 4);
            self = self.integer(at.request).integer(at.seq).integer(kind.into()).bytes(body);
        }
        let add = format!("INSERT INTO journal SELECT $1, entry.* FROM (VALUES {tuples}) AS entry");
        Self { sql: format!("WITH changed AS ({} RETURNING id) {add}, changed", self.sql).into(), ..self }
    }
}
