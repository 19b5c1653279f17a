//! Takes a posted answer: to the open request, as a repeat, or late.

use std::sync::Arc;

use super::gather::{Gathered, Repeats};
use super::leases::Leases;
use crate::model::Problem;
use crate::session::journal::entry::{Entry, Kind};
use crate::session::resources::footprint::posted_bytes;
use crate::session::solving::engine::Job;
use crate::session::state::State;
use crate::session::{Detail, Error, Result, Session, Status, View, offload};
use crate::wire::{Parts, Posted};

impl Session {
    /// Stores what is new in the answer, and steps if it is the last part that is wanted.
    pub async fn answer(self: &Arc<Self>, posted: Posted, read_for: &Problem, detail: Detail) -> Result<View> {
        let (posted, shape) = (Arc::new(posted), (read_for.x0.len(), read_for.components));
        let view = self.change(move |session| session.try_answer(Arc::clone(&posted), shape, detail)).await?;
        self.settled(view, detail).await
    }

    async fn try_answer(self: Arc<Self>, posted: Arc<Posted>, shape: (usize, usize), detail: Detail) -> Result<View> {
        let mut state = self.state.lock().await;
        if !self.is_usual(&state, &posted) {
            drop(state);
            state = self.state().await?;
        }
        let (request, status, bytes) = (posted.request, state.head.status, posted_bytes(&posted));
        let latest = state.latest_request();
        if request == 0 || request > latest {
            return Err(Error::UnknownRequest { request, latest });
        }
        let call = self.history().call_of(request).ok_or(Error::Replaced(request))?;
        let is_closed = call <= state.head.calls || state.open.answer.is_some();
        if is_closed && !state.head.is_partial {
            drop(state);
            Box::pin(self.check_repeat(call, &posted)).await?;
            return self.view(detail).await;
        }
        // It was read before the change that made its request.
        if shape != self.history().size_at(request) {
            return Err(Error::UnknownRequest { request, latest: request - 1 });
        }
        if is_closed {
            Box::pin(self.take_late(&mut state, call, &posted)).await?;
            return Ok(View::of(&self, &state, detail));
        }
        if let Some(news) = offload(bytes, || state.open.news(&posted, state.head.shape()))? {
            if status.has_ended() {
                return Err(Error::Ended(status));
            }
            self.sessions.check_answer_size(&state, bytes)?;
            if state.open.stays_open(&news) {
                self.append(&mut state, Entry::Answer(news)).await?;
            } else {
                offload(bytes + state.open.gathered.bytes(), || state.record(Entry::Answer(news)));
                self.advance(&mut state).await?;
            }
            metrics::counter!("cutplane_answers_total").increment(1);
        }
        Ok(View::of(&self, &state, detail))
    }

    /// Whether this is the whole answer that the state waits for, and calls for a small step. A shared store need not be
    /// read first then: if another replica has written meanwhile, the commit fails, and little work is lost.
    fn is_usual(&self, state: &State, posted: &Posted) -> bool {
        let head = &state.head;
        (state.is_current && state.unsaved().0 == 0 && head.status == Status::Waiting)
            && (posted.request == head.request_id() && matches!(posted.parts, Parts::Whole(_)) && !head.is_partial)
            && self.slot.try_lock().is_ok_and(|slot| slot.is_quick(&Job::of(state)))
    }

    /// Stores the cuts that this call does not have yet. Of two answers for one component, the first stands.
    async fn take_late(&self, state: &mut State, call: u64, posted: &Posted) -> Result<()> {
        let (request, history, last) = (posted.request, self.history(), state.last_position());
        let Some(parts) = state.earlier.news(self, call, posted, last).await? else { return Ok(()) };
        if history.size_at(request).0 != state.head.dimension {
            return Err(Error::Replaced(request));
        }
        // A bound from before a change is of another problem.
        let bound = posted.bound.filter(|_| history.changes_before(request) == history.marks.len());
        let news = Posted { request, parts, constraints: Vec::new(), bound };
        self.sessions.check_late_size(state, posted_bytes(&news))?;
        self.append(state, Entry::Late(news)).await?;
        metrics::counter!("cutplane_answers_total").increment(1);
        Ok(())
    }

    /// Refuses an answer to an answered request unless it is a repeat, or a second worker's on the same component.
    async fn check_repeat(&self, call: u64, posted: &Posted) -> Result<()> {
        let (stored, mut leases) = (self.stored_answer(call).await?, Leases::default());
        if stored.news(posted, true, Repeats::Of(leases.repeated())).is_ok() {
            return Ok(());
        }
        let mut entries = self.entries_of(call, &[Kind::Claim]);
        while let Some(Entry::Claim(claim)) = entries.next().await? {
            leases.apply(claim);
        }
        stored.news(posted, true, Repeats::Of(leases.repeated())).map(drop)
    }

    pub(in crate::session) async fn stored_answer(&self, call: u64) -> Result<Gathered> {
        let (mut entries, mut gathered) = (self.entries_of(call, &[Kind::Answer]), Gathered::default());
        while let Some(Entry::Answer(posted)) = entries.next().await? {
            gathered.add(posted);
        }
        Ok(gathered)
    }
}
