//! Keeps a full disk from trapping the data, as deleting takes room too.
//!
//! The database's file gets its blocks before each commit, so the write-ahead log can always be folded into it and
//! emptied. And a reserve is held beside it, which only a deletion may spend.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

use rusqlite::{Connection, FileControl, MAIN_DB};

use crate::store::{PROBE_BYTES, StoreError};

/// Enough log for the smallest deletion, and for a step of the vacuum after it.
const RESERVE_BYTES: u64 = 1 << 20;
/// SQLite allocates ahead only if it has such a unit.
const CHUNK_BYTES: i32 = 64 << 10;

pub(super) struct Room {
    reserve: File,
    /// It cannot change in WAL mode.
    page_bytes: i64,
    /// Whether the last write did not fit. Without it a full disk would take a few more after each emptying of the log.
    pub is_short: bool,
}

impl Room {
    pub fn new(connection: &Connection, reserve: File) -> rusqlite::Result<Self> {
        connection.file_control(Some(MAIN_DB), FileControl::ChunkSize(&mut { CHUNK_BYTES }))?;
        let room = Self { reserve, page_bytes: pragma(connection, "PRAGMA page_size")?, is_short: false };
        room.restore_reserve();
        Ok(room)
    }

    /// Fails unless the reserve is whole and, after a shortage, the disk has room beyond it.
    pub fn admit_growth(&self) -> Result<(), StoreError> {
        let full = |error: io::Error| StoreError::Full(error.to_string());
        self.fill_reserve(RESERVE_BYTES).map_err(full)?;
        if self.is_short {
            let spare = self.fill_reserve(RESERVE_BYTES + PROBE_BYTES as u64);
            self.cut_reserve(RESERVE_BYTES);
            spare.map_err(full)?;
        }
        Ok(())
    }

    /// Gives the file the blocks for all that the open transaction has added.
    pub fn allocate(&self, connection: &Connection) -> rusqlite::Result<()> {
        let mut bytes = pragma(connection, "PRAGMA page_count")? * self.page_bytes;
        connection.file_control(Some(MAIN_DB), FileControl::SizeHint(&mut bytes))
    }

    pub fn has_reserve(&self) -> bool {
        self.reserve.metadata().is_ok_and(|found| found.len() >= RESERVE_BYTES)
    }

    /// As far as it fits. Reading and deleting go on without it.
    pub fn restore_reserve(&self) {
        let _ = self.fill_reserve(RESERVE_BYTES);
    }

    pub fn spend_reserve(&self) {
        self.cut_reserve(0);
    }

    fn cut_reserve(&self, bytes: u64) {
        if self.reserve.metadata().is_ok_and(|found| found.len() > bytes) {
            let _ = self.reserve.set_len(bytes);
        }
    }

    fn fill_reserve(&self, bytes: u64) -> io::Result<()> {
        let mut file = &self.reserve;
        let missing = bytes.saturating_sub(file.seek(SeekFrom::End(0))?);
        match io::copy(&mut io::repeat(0xff).take(missing), &mut file) {
            // Under a limit on each file's size, the log has its own room whatever the reserve holds.
            Err(error) if error.kind() != ErrorKind::FileTooLarge => Err(error),
            _ => Ok(()),
        }
    }
}

fn pragma(connection: &Connection, sql: &str) -> rusqlite::Result<i64> {
    connection.prepare_cached(sql)?.query_one([], |row| row.get(0))
}
