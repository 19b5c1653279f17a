//! A session's state apart from its solver: the head, the open request, and the entries not yet committed.

use uuid::Uuid;

use super::journal::entry::{Entry, Kind, read_record, stored_form, verified_body};
use super::journal::record::{Head, Transition};
use super::open::Open;
use super::resources::footprint::posted_bytes;
use super::workers::late::Earlier;
use super::{Error, Result, Session, Status, offload};
use crate::store::{Commit, Position, Row, Store, Write, now};
use crate::wire::Encoding;

#[derive(Default)]
pub(super) struct State {
    pub head: Head,
    pub open: Open,
    pub earlier: Earlier,
    /// The number of entries, with the unsaved ones.
    pub version: u64,
    unsaved: Vec<Row>,
    /// Whether the rest is known to match what this server last read from the store or wrote to it.
    pub is_current: bool,
    /// Whether a task of this server has taken charge of the status `computing`.
    pub is_stepping: bool,
}

pub(super) fn read_head(bytes: &[u8]) -> Result<Head> {
    let body = verified_body(bytes).map_err(|cause| Error::Damaged(format!("its head: {cause}")))?;
    read_record(body, Encoding::MessagePack).map_err(|cause| Error::Damaged(format!("its head: {cause}")))
}

impl State {
    /// For a session that has no entry yet.
    pub fn new(head: Head) -> Self {
        Self { head, is_current: true, ..Self::default() }
    }

    /// Applies an entry, and queues it for the next commit.
    pub fn record(&mut self, entry: Entry) {
        let kind = entry.kind();
        self.queue(&entry);
        self.open.apply(entry, self.head.shape());
        if matches!(kind, Kind::Answer | Kind::Wanted) && self.open.answer.is_some() {
            (self.head.status, self.head.totals.answered) = (Status::Computing, self.head.totals.updated);
        }
    }

    /// Commits one entry that calls for no step. If another replica wrote first, the state stays as it was, so that
    /// catching up does not take reading all the parts of a large sum again.
    pub async fn append(&mut self, entry: Entry, store: &Store, id: Uuid) -> Result<()> {
        let before = (self.head.clone(), self.version);
        let bytes = if let Entry::Answer(posted) | Entry::Late(posted) = &entry { posted_bytes(posted) } else { 0 };
        offload(bytes, || self.queue(&entry));
        let saved = self.save(store, id).await;
        match saved {
            Ok(()) => self.open.apply(entry, self.head.shape()),
            Err(Error::Raced) => ((self.head, self.version), self.is_current) = (before, store.is_shared()),
            Err(_) => {}
        }
        saved
    }

    /// Applies an entry to the head alone, and queues it.
    fn queue(&mut self, entry: &Entry) {
        self.version += 1;
        let (kind, head, time) = (entry.kind(), &mut self.head, now());
        let request = if matches!(kind, Kind::Spec | Kind::Known) { 0 } else { head.request() };
        self.unsaved.push(Row {
            at: Position { request, seq: self.version },
            kind: kind as u8,
            body: stored_form(entry),
        });
        let was = head.status;
        match entry {
            Entry::Request(_) | Entry::Wanted(_) => head.status = Status::Waiting,
            Entry::Answer(posted) | Entry::Late(posted) => {
                head.evaluations = head.evaluations.map(|before| before + posted.parts.indices().count() as u64);
                let mut leased = posted.parts.indices().filter_map(|index| self.open.leases.seconds_each(index, time));
                if let Some(seconds) = leased.next().filter(|_| kind == Kind::Answer) {
                    head.pace.note(seconds);
                }
            }
            Entry::Iterate(call) => {
                (head.calls, head.predicted) = (call.call, call.predicted);
                head.totals.oracle_seconds += call.oracle_seconds;
            }
            Entry::Stop(revision) => {
                (head.stop, head.revision, head.status) = (revision.rule, revision.number, Status::Computing);
            }
            Entry::Change(change) => {
                (head.revision, head.status, head.predicted) = (change.revision, Status::Computing, None);
                (head.changes, head.replaced) = (head.changes + 1, change.request - head.request());
                head.dimension += change.edit.new_variables();
                head.components += change.edit.add_components;
                (head.totals.best_f, head.totals.bound, head.totals.gap) = (None, None, None);
            }
            Entry::Status(Transition { status, message, proved }) => {
                (head.status, head.message, head.proved) = (*status, message.clone(), *proved);
            }
            Entry::Result(best) => {
                (head.result_seq, head.totals.bound, head.totals.gap) = (Some(self.version), best.bound, best.gap);
            }
            _ => {}
        }
        if kind == Kind::Request || (kind == Kind::Stop && was.has_ended()) {
            head.totals.asked = time;
        }
        if !head.status.has_ended() {
            (head.message, head.result_seq) = (None, None);
        }
        if kind != Kind::Result {
            head.totals.updated = time;
        }
    }

    /// The id of the last request that was made, or 0.
    pub fn latest_request(&self) -> u64 {
        self.head.request_id() - u64::from(self.open.x.is_none())
    }

    /// Where the next entry of a request goes.
    pub fn next_position(&self) -> Position {
        Position { request: self.head.request(), seq: self.version + 1 }
    }

    pub fn last_position(&self) -> Position {
        Position { request: self.head.request(), seq: self.version }
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        self.open.bytes() + self.earlier.bytes()
    }

    pub fn end(&mut self, status: Status, message: impl Into<String>) {
        self.record(Entry::Status(Transition { status, message: Some(message.into()), proved: false }));
    }

    /// Whether the solver has ever got as far as a request.
    pub fn has_started(&self) -> bool {
        self.head.calls > 0 || self.open.x.is_some()
    }

    /// How many entries are unsaved, and their bytes.
    pub fn unsaved(&self) -> (usize, usize) {
        (self.unsaved.len(), self.unsaved.iter().map(|row| row.body.len()).sum())
    }

    pub fn take_commit(&mut self, id: Uuid) -> Commit {
        Commit {
            id,
            status: self.head.status.name(),
            head: stored_form(&self.head),
            rows: std::mem::take(&mut self.unsaved),
        }
    }

    /// Commits the unsaved entries. If that fails, the state is read again before its next use.
    pub async fn save(&mut self, store: &Store, id: Uuid) -> Result<()> {
        self.is_current = false;
        self.is_current = store.write(Write::Append(self.take_commit(id))).await?;
        if self.is_current { Ok(()) } else { Err(Error::Raced) }
    }

    /// Has the state read again before its next use.
    pub fn forget(&mut self) {
        self.is_current = false;
    }

    /// Drops any unsaved entries, and catches up with the store. Reads only the open request's entries.
    pub async fn refresh(&mut self, session: &Session) -> Result<()> {
        self.is_current &= self.unsaved.is_empty();
        if self.is_current && !session.sessions.store.is_shared() {
            return Ok(());
        }
        Box::pin(self.catch_up(session)).await
    }

    async fn catch_up(&mut self, session: &Session) -> Result<()> {
        let store = &session.sessions.store;
        let stored = store.find(session.id).await?.ok_or(Error::NotFound)?;
        if self.is_current && stored.version == self.version {
            return Ok(());
        }
        let mut head = read_head(&stored.head)?;
        let request = head.request();
        let is_sound = self.is_current && stored.version > self.version;
        let is_same_request = is_sound && (request, head.changes) == (self.head.request(), self.head.changes);
        if !is_same_request {
            let earlier = if is_sound { std::mem::take(&mut self.earlier) } else { Earlier::default() };
            *self = Self { is_stepping: self.is_stepping, earlier, ..Self::default() };
        }
        self.is_current = false;
        let through = Position { request, seq: stored.version };
        session.follow_changes(&head, through).await?;
        let start = session.history().start_of(request).seq;
        if !is_same_request && head.is_partial {
            self.open = Open::after(session.left_over(head.calls, start).await?);
        }
        if head.evaluations.is_none() {
            head.evaluations = Some(session.count_evaluations(&head, through).await?);
        }
        let kinds = [Kind::Request, Kind::Wanted, Kind::Answer, Kind::Late, Kind::Claim];
        let mut entries = session.journal(&kinds).between(Position { request, seq: self.version.max(start) }, through);
        while let Some(entry) = entries.next().await? {
            self.open.apply(entry, head.shape());
        }
        if head.status == Status::Waiting && self.open.x.is_none() {
            return Err(session.missing("the open request").await);
        }
        (self.head, self.version, self.is_current) = (head, stored.version, true);
        Ok(())
    }
}
