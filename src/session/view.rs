//! What a client sees of a session at one moment.

use std::sync::Arc;

use uuid::Uuid;

use super::journal::record::Head;
use super::state::{State, read_head};
use super::{Doubles, Error, Pending, Result, Session, Sessions, Status};
use crate::store::{Position, Stored, now};

/// A sum's list of open components is cut to this, unless all are asked for.
const SHORT_LIST: usize = 1000;

pub(crate) struct View {
    pub id: Uuid,
    pub name: Option<String>,
    pub head: Head,
    pub x: Option<Doubles>,
    pub pending: Option<Pending>,
    /// How many components the open request has asked for so far.
    pub wanted: usize,
    /// Whether it ended in the step after its last call, and not later, as by being cancelled.
    pub ended_with_call: bool,
}

/// How much a view holds of the open request.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// No x, and a short list of open components.
    Brief,
    /// x, and no list.
    Bare,
    /// x, and a short list.
    Point,
    /// x, and every open component.
    Full,
}

impl View {
    pub(super) fn of(session: &Session, state: &State, detail: Detail) -> Self {
        let State { head, open, .. } = state;
        let is_waiting = head.status == Status::Waiting;
        let most_listed = if detail == Detail::Full { usize::MAX } else { SHORT_LIST };
        let pending = || open.leases.pending(&open.wanted, &open.gathered, head.shape(), most_listed, now());
        let calls_at_change = session.history().marks.last().map_or(0, |mark| mark.calls);
        Self {
            id: session.id,
            name: session.name.clone(),
            head: head.clone(),
            x: open.x.clone().filter(|_| is_waiting && detail != Detail::Brief),
            pending: (is_waiting && head.components > 1 && detail != Detail::Bare).then(pending),
            wanted: open.wanted.total(),
            ended_with_call: head.status.has_ended() && head.calls > calls_at_change && open.x.is_none(),
        }
    }

    /// A damaged session is listed as failed, so that it hides no other and can be found and deleted.
    pub(super) async fn of_stored(sessions: &Arc<Sessions>, stored: Stored) -> Self {
        let damaged =
            |error: Error| Head { status: Status::Failed, message: Some(error.to_string()), ..Head::default() };
        let mut head = read_head(&stored.head).unwrap_or_else(damaged);
        if head.evaluations.is_none() && head.components > 0 {
            head.evaluations = count_evaluations(sessions, stored.clone(), &head).await.ok();
        }
        Self { id: stored.id, name: stored.name, head, x: None, pending: None, wanted: 0, ended_with_call: false }
    }
}

async fn count_evaluations(sessions: &Arc<Sessions>, stored: Stored, head: &Head) -> Result<u64> {
    let (id, last) = (stored.id, Position { request: head.request(), seq: stored.version });
    if let Some((_, count)) = sessions.counted.get(&id).map(|known| *known).filter(|known| known.0 == last.seq) {
        return Ok(count);
    }
    let session = Session::load(sessions, stored).await?;
    session.follow_changes(head, last).await?;
    let count = session.count_evaluations(head, last).await?;
    sessions.counted.insert(id, (last.seq, count));
    Ok(count)
}
