//! Sessions: each joins a solver to its journal in the store.
//!
//! A session's [`state`] holds what clients see, and is cheap to load. Its solver, in [`solving`], is built
//! only when a step or a result needs it. Both are caches of the journal, and may be dropped at any time.

mod changing;
mod creation;
mod error;
mod handle;
mod journal;
mod open;
mod resources;
mod result;
mod solving;
mod state;
mod stop;
mod transfer;
mod view;
mod workers;

use std::sync::Arc;

use dashmap::DashMap;
use tokio::sync::{Notify, Semaphore};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use uuid::Uuid;

pub(crate) use changing::Proposed;
pub(crate) use changing::history::Mark;
pub(crate) use error::Error;
pub(crate) use handle::{Changes, Session};
pub(crate) use journal::numbers::{Doubles, Numbers};
pub(crate) use journal::reader::Calls;
pub(crate) use journal::record::{Best, Call, Certificate, Head, Multipliers, Status, Warning};
use resources::budget::Budget;
pub(crate) use resources::budget::{Quota, Reservation};
use resources::detached::Detached;
pub(crate) use resources::footprint::{posted_bytes, spec_bytes};
pub(crate) use resources::machine::{default_memory, limit_arenas};
use resources::pool::Pool;
pub(crate) use resources::pool::offload;
pub(crate) use resources::settings::{Settings, parse_duration};
use resources::{cleanup, machine};
pub(crate) use result::{Outcome, WeightedPrimal};
pub(crate) use view::{Detail, View};
pub(crate) use workers::claiming::Leased;
pub(crate) use workers::leases::Pending;

use crate::store::{Filter, OpenError, Store};
use crate::wire::Limits;

type Result<T> = std::result::Result<T, Error>;

/// All sessions of one server.
pub(crate) struct Sessions {
    store: Store,
    settings: Settings,
    limits: Limits,
    /// The sessions in memory. Clone a handle out of it, and never hold a guard across an await.
    resident: DashMap<Uuid, Arc<Session>>,
    /// The version and the evaluations of each listed session whose head does not count them.
    counted: DashMap<Uuid, (u64, u64)>,
    budget: Arc<Budget>,
    pool: Pool,
    /// Sessions that each owner is creating, which the store does not count yet.
    creating: Quota,
    /// Work that must finish even if its client hangs up.
    tasks: TaskTracker,
    closing: CancellationToken,
    /// Wakes the cleanup early.
    crowded: Notify,
    /// Tells this process from the others that have used the store.
    server: Uuid,
    /// The one turn for work during which a process has died.
    suspects: Semaphore,
}

impl Sessions {
    /// Opens the store and starts the background work. `closing` cuts long steps short.
    pub async fn open(
        store: &str,
        settings: Settings,
        mut limits: Limits,
        closing: CancellationToken,
    ) -> std::result::Result<Arc<Self>, OpenError> {
        let memory = settings.max_memory.unwrap_or_else(machine::default_memory);
        machine::limit_arenas(memory);
        // The other half is for the body that brings its answer, or for its checkpoint.
        limits.max_session_memory = limits.max_session_memory.min(memory / 2);
        let sessions = Arc::new(Self {
            store: Store::open(store, memory).await?,
            settings,
            limits,
            resident: DashMap::new(),
            counted: DashMap::new(),
            budget: Budget::new(memory),
            pool: Pool::new(),
            creating: Quota::default(),
            tasks: TaskTracker::new(),
            closing,
            crowded: Notify::new(),
            server: Uuid::new_v4(),
            suspects: Semaphore::new(1),
        });
        sessions.start_cleanup();
        Ok(sessions)
    }

    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Another owner's session is not found.
    pub async fn get(self: &Arc<Self>, owner: &str, id: &str) -> Result<Arc<Session>> {
        let id = Uuid::try_parse(id).map_err(|_| Error::NotFound)?;
        if let Some(session) = self.find_resident(id) {
            return if session.owner == owner { Ok(session) } else { Err(Error::NotFound) };
        }
        let stored = self.store.find(id).await?.filter(|stored| stored.owner == owner);
        Ok(self.admit(Box::pin(Session::load(self, stored.ok_or(Error::NotFound)?)).await?))
    }

    fn find_resident(&self, id: Uuid) -> Option<Arc<Session>> {
        self.resident.get(&id).map(|session| Arc::clone(&session))
    }

    /// Of two loads of one session, the first to arrive here is the one that both use.
    fn admit(&self, session: Session) -> Arc<Session> {
        let session = Arc::clone(&self.resident.entry(session.id).or_insert_with(|| Arc::new(session)));
        if self.resident.len() > cleanup::MOST_RESIDENT {
            self.crowded.notify_one();
        }
        session
    }

    /// One page of an owner's sessions, newest first, straight from the store.
    pub async fn list(self: &Arc<Self>, filter: Filter<'_>) -> Result<Vec<View>> {
        let mut views = Vec::new();
        for stored in self.store.list(filter).await? {
            views.push(View::of_stored(self, stored).await);
        }
        Ok(views)
    }

    /// Takes memory from the server's budget, sending idle sessions away if need be.
    pub async fn reserve(&self, bytes: usize) -> Result<Reservation> {
        let mut reservation = self.budget.nothing();
        self.enlarge(&mut reservation, bytes).await?;
        Ok(reservation)
    }

    /// Like `reserve`, for more on top of what a reservation holds.
    pub async fn enlarge(&self, reservation: &mut Reservation, bytes: usize) -> Result<()> {
        if !reservation.try_resize(bytes) {
            Box::pin(self.make_room(bytes.saturating_sub(reservation.bytes()))).await;
        }
        if reservation.try_resize(bytes) { Ok(()) } else { Err(Error::OutOfMemory(self.budget.limit())) }
    }

    /// The whole budget, which `--max-memory` sets.
    pub fn max_memory(&self) -> usize {
        self.budget.limit()
    }

    /// Whether answers can be stored now.
    pub async fn check(&self) -> Result<()> {
        Ok(self.store.check().await?)
    }

    /// Runs `work` to its end even if the caller is dropped.
    fn detached<T: Send + 'static>(&self, work: impl Future<Output = T> + Send + 'static) -> Detached<T> {
        Detached::new(self.tasks.track_future(work))
    }

    /// Waits for the work under way, and saves the solvers that would take long to rebuild.
    pub async fn drain(&self) {
        self.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        for session in self.least_recently_used() {
            session.unload().await;
        }
    }

    pub async fn close(&self) {
        self.resident.clear();
        self.store.close().await;
    }
}
