//! One session in memory, and what clients can do to it.

use std::sync::{Arc, Mutex as SyncMutex, PoisonError};
use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard, watch};
use tokio::time::{Instant, sleep_until};
use uuid::Uuid;

use super::changing::history::{History, Mark};
use super::journal::entry::{Entry, Kind};
use super::journal::reader::Journal;
use super::resources::footprint::problem_bytes;
use super::solving::engine::Slot;
use super::state::State;
use super::workers::claiming::Refusal;
use super::{Detail, Error, Reservation, Result, Sessions, Status, View};
use crate::model::Problem;
use crate::store::{Stored, Write};
use crate::wire::StopRule;

/// How long a reply waits for a step before it says `computing`.
pub(super) const REPLY_WAIT: Duration = Duration::from_secs(2);
/// How often a waiting client looks for changes that nobody announced: lost notifications and lapsed leases.
const POLL: Duration = Duration::from_millis(500);
/// How often a change starts over when other replicas keep writing first.
const ATTEMPTS: usize = 200;

pub(crate) struct Session {
    pub(super) sessions: Arc<Sessions>,
    pub(super) id: Uuid,
    pub(super) owner: String,
    pub(super) name: Option<String>,
    /// Its problem, with the bytes that it takes. Whoever holds the state may rely on it being as committed.
    history: SyncMutex<(Arc<History>, usize)>,
    /// The stopping rule that it started with.
    pub(super) first_stop: StopRule,
    pub(super) state: Mutex<State>,
    /// Whoever holds this may wait for the state. Whoever holds the state waits for this only briefly.
    pub(super) slot: Arc<Mutex<Slot>>,
    /// Held while the solver is asked for an idle worker. Whoever holds this may wait for the slot and the state.
    pub(super) refusal: Mutex<Option<Refusal>>,
    changes: watch::Sender<()>,
    /// When it was last worked on, and the memory of its problem and state.
    usage: SyncMutex<(Instant, Reservation)>,
}

/// Wakes when a session may have changed since this was made or last woke.
pub(crate) struct Changes {
    receiver: watch::Receiver<()>,
    sessions: Arc<Sessions>,
}

impl Changes {
    /// False once the deadline has passed or the server is closing.
    pub async fn wait(&mut self, deadline: Instant) -> bool {
        if Instant::now() >= deadline {
            return false;
        }
        tokio::select! {
            biased;
            () = self.sessions.closing.cancelled() => false,
            _ = self.receiver.changed() => true,
            () = sleep_until(deadline.min(Instant::now() + POLL)) => true,
        }
    }
}

impl Session {
    pub(super) fn new(
        sessions: &Arc<Sessions>,
        stored: Stored,
        history: History,
        first_stop: StopRule,
        state: State,
        slot: Slot,
    ) -> Self {
        let open_bytes = state.bytes();
        let session = Self {
            sessions: Arc::clone(sessions),
            id: stored.id,
            owner: stored.owner,
            name: stored.name,
            history: SyncMutex::new(with_bytes(history)),
            first_stop,
            state: Mutex::new(state),
            slot: Arc::new(Mutex::new(slot)),
            refusal: Mutex::new(None),
            changes: watch::Sender::new(()),
            usage: SyncMutex::new((Instant::now(), sessions.budget.nothing())),
        };
        session.touch(open_bytes);
        session
    }

    pub(super) async fn load(sessions: &Arc<Sessions>, stored: Stored) -> Result<Self> {
        let no_problem = Arc::new(History::new(Arc::new(Problem::new(Vec::new()))));
        match Journal::new(sessions, stored.id, no_problem, &[Kind::Spec]).requests(0, 0).next().await? {
            Some(Entry::Spec(spec)) => {
                let (first_stop, history) = (spec.stop(), History::new(Arc::new(spec.problem)));
                Ok(Self::new(sessions, stored, history, first_stop, State::default(), Slot::empty(sessions)))
            }
            _ => Err(Error::NotFound),
        }
    }

    /// Why something that the journal should hold is not there.
    pub(super) async fn missing(&self, what: &str) -> Error {
        match self.sessions.store.find(self.id).await {
            Ok(Some(_)) => Error::Damaged(format!("{what} is missing")),
            Ok(None) => Error::NotFound,
            Err(error) => error.into(),
        }
    }

    /// As of the last look at the state.
    pub fn history(&self) -> Arc<History> {
        Arc::clone(&self.history.lock().unwrap_or_else(PoisonError::into_inner).0)
    }

    pub(super) fn set_history(&self, history: History) {
        *self.history.lock().unwrap_or_else(PoisonError::into_inner) = with_bytes(history);
    }

    /// A problem of the shape that an answer must have. Its `request` is only read if the problem may have changed.
    pub async fn problem_for(self: &Arc<Self>, request: impl FnOnce() -> Option<u64>) -> Result<Arc<Problem>> {
        let seen = self.state.try_lock().ok().filter(|state| state.is_current).map(|state| state.latest_request());
        let history = self.history();
        if seen.is_some() && history.marks.is_empty() && !self.sessions.store.is_shared() {
            return Ok(Arc::clone(&history.problem));
        }
        let request = request();
        // A request that this server has not seen may follow a change that it has not read.
        if seen.is_none() || request > seen {
            drop(self.state().await?);
        }
        let history = self.history();
        match request {
            Some(request) if history.call_of(request).is_none() => Err(Error::Replaced(request)),
            Some(request) => Ok(history.shape_after(history.changes_before(request))),
            None => Ok(Arc::clone(&history.problem)),
        }
    }

    pub(super) fn touch(&self, open_bytes: usize) {
        let problem_bytes = self.history.lock().unwrap_or_else(PoisonError::into_inner).1;
        let mut usage = self.usage.lock().unwrap_or_else(PoisonError::into_inner);
        usage.0 = Instant::now();
        usage.1.resize(problem_bytes + open_bytes);
    }

    /// When it was last worked on, and the bytes that it holds without its solver.
    pub(super) fn usage(&self) -> (Instant, usize) {
        let usage = self.usage.lock().unwrap_or_else(PoisonError::into_inner);
        (usage.0, usage.1.bytes())
    }

    pub fn changes(&self) -> Changes {
        Changes { receiver: self.changes.subscribe(), sessions: Arc::clone(&self.sessions) }
    }

    pub(super) fn wake_waiters(&self) {
        self.changes.send_replace(());
    }

    /// The state as the store has it. A step that nobody here is taking, as after a crash, is started again.
    pub(super) async fn state(self: &Arc<Self>) -> Result<MutexGuard<'_, State>> {
        let mut state = self.state.lock().await;
        let version = state.version;
        state.refresh(self).await?;
        if state.version != version {
            self.touch(state.bytes());
        }
        self.resume_step(&mut state);
        Ok(state)
    }

    pub(super) async fn save(&self, state: &mut State) -> Result<()> {
        state.save(&self.sessions.store, self.id).await?;
        self.touch(state.bytes());
        self.wake_waiters();
        Ok(())
    }

    /// Commits an entry that calls for no step.
    pub(super) async fn append(&self, state: &mut State, entry: Entry) -> Result<()> {
        state.append(entry, &self.sessions.store, self.id).await?;
        self.touch(state.bytes());
        self.wake_waiters();
        Ok(())
    }

    pub async fn view(self: &Arc<Self>, detail: Detail) -> Result<View> {
        Ok(View::of(self, &*self.state().await?, detail))
    }

    /// The view once there is a request later than `after`, more is wanted at the open one, or the session has
    /// ended; or else when the wait is over.
    pub async fn view_after(self: &Arc<Self>, after: u64, wait: Duration, detail: Detail) -> Result<View> {
        let (mut changes, deadline) = (self.changes(), Instant::now() + wait);
        let mut first = None;
        loop {
            let state = self.state().await?;
            let (head, wanted) = (&state.head, state.open.wanted.total());
            let has_grown = head.request_id() == after && *first.get_or_insert(wanted) < wanted && head.is_partial;
            if head.status.has_ended() || (head.status == Status::Waiting && (head.request_id() > after || has_grown)) {
                return Ok(View::of(self, &state, detail));
            }
            drop(state);
            if !changes.wait(deadline).await {
                return self.view(detail).await;
            }
        }
    }

    /// Makes a change that outlives its client, from the start again whenever another replica writes first.
    pub(super) async fn change<T, F>(self: &Arc<Self>, attempt: impl Fn(Arc<Self>) -> F + Send + 'static) -> Result<T>
    where
        F: Future<Output = Result<T>> + Send,
        T: Send + 'static,
    {
        let session = Arc::clone(self);
        let attempts = async move {
            for _ in 0..ATTEMPTS {
                match attempt(Arc::clone(&session)).await {
                    Err(Error::Raced) => metrics::counter!("cutplane_races_total").increment(1),
                    outcome => return outcome,
                }
            }
            Err(Error::Raced)
        };
        self.sessions.detached(attempts).await
    }

    /// Gives a long step a little more time to end.
    pub(super) async fn settled(self: &Arc<Self>, view: View, detail: Detail) -> Result<View> {
        if view.head.status != Status::Computing {
            return Ok(view);
        }
        // The change is committed, so this view is a true reply even if the store fails now.
        Ok(Box::pin(self.view_after(0, REPLY_WAIT, detail)).await.unwrap_or(view))
    }

    /// Ends the session, unless it has ended, and keeps its result.
    pub async fn cancel(self: &Arc<Self>) -> Result<View> {
        let attempt = |session: Arc<Self>| async move {
            let mut state = session.state().await?;
            if !state.head.status.has_ended() {
                state.end(Status::Cancelled, "The session was cancelled. PATCH its `stop` to continue it.");
                session.save(&mut state).await?;
                session.note_end(&state);
            }
            Ok(View::of(&session, &state, Detail::Full))
        };
        let view = self.change(attempt).await?;
        // Asking for the result stores it. If that fails now, it happens when a client asks.
        let _ = self.result(false).await;
        Ok(self.view(Detail::Full).await.unwrap_or(view))
    }
}

/// The history, and the bytes that a session with it takes.
fn with_bytes(history: History) -> (Arc<History>, usize) {
    let changed = if history.marks.is_empty() { 0 } else { problem_bytes(&history.problem) };
    let marks: usize = history.marks.iter().map(|mark| 2 * size_of::<Mark>() + 8 * mark.withdraw.len()).sum();
    let bytes = size_of::<Session>() + problem_bytes(&history.first) + changed + marks;
    (Arc::new(history), bytes)
}

impl Sessions {
    /// Removes a session, even a damaged one. Its name is free at once, and its space soon after.
    pub async fn delete(self: &Arc<Self>, owner: &str, id: &str) -> Result<()> {
        let id = Uuid::try_parse(id).map_err(|_| Error::NotFound)?;
        self.store.find(id).await?.filter(|stored| stored.owner == owner).ok_or(Error::NotFound)?;
        let sessions = Arc::clone(self);
        self.detached(async move {
            sessions.hide(id, None).await?;
            sessions.purge_soon(id);
            Ok(())
        })
        .await
    }

    /// False if the session has moved on from a given version.
    pub(super) async fn hide(&self, id: Uuid, version: Option<u64>) -> Result<bool> {
        let is_hidden = self.store.write(Write::Hide { id, version }).await;
        if let Some((_, session)) = self.resident.remove_if(&id, |_, _| matches!(is_hidden, Ok(true))) {
            session.state.lock().await.forget();
            session.wake_waiters();
        }
        Ok(is_hidden?)
    }
}
