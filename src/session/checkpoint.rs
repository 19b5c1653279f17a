//! Checkpoints: caches of the solver, stored in pieces so that a large one holds up nobody's commit.

use tokio::runtime::Handle;

use super::engine::{Engine, Job, contained};
use super::{Result, Session};
use crate::interrupt::Interrupt;
use crate::solver::Solver;
use crate::store::Write;

const PIECE_BYTES: usize = 1 << 20;

/// Piece 0, which is written last: the revision, the number of further pieces and their CRC-32.
fn label(revision: u64, pieces: u64, checksum: u32) -> Vec<u8> {
    super::entry::seal(&(revision, pieces, checksum))
}

fn read_label(bytes: &[u8]) -> Option<(u64, u64, u32)> {
    rmp_serde::from_slice(super::entry::unseal(bytes).ok()?).ok()
}

/// Stores the solver, which must not be ahead of the journal, and then drops older checkpoints.
pub(super) async fn store(session: &Session, calls: u64, revision: u64, state: Vec<u8>) -> Result<()> {
    let (store, id, generation) = (&session.sessions.store, session.id, calls + revision);
    let (mut checksum, mut piece) = (crc32fast::Hasher::new(), 0);
    for body in state.chunks(PIECE_BYTES) {
        checksum.update(body);
        piece += 1;
        if !store.write(Write::Checkpoint { id, generation, piece, body: body.to_vec() }).await? {
            return Ok(());
        }
    }
    let body = label(revision, piece, checksum.finalize());
    store.write(Write::Checkpoint { id, generation, piece: 0, body }).await?;
    store.write(Write::Prune { id, generation }).await?;
    metrics::counter!("cutplane_checkpoints_total").increment(1);
    Ok(())
}

/// The newest checkpoint that is sound and not past the job, if there is one. Blocks.
pub(super) fn restore(session: &Session, job: &Job, interrupt: &Interrupt) -> Result<Option<Engine>> {
    let runtime = Handle::current();
    for generation in runtime.block_on(session.sessions.store.checkpoints(session.id))? {
        if generation > job.calls + job.revision.number {
            continue;
        }
        let engine = runtime.block_on(read(session, generation))?.and_then(|(revision, state)| {
            let problem = (*session.problem).clone();
            let solver = contained(|| Ok(Solver::restore(problem, &state, interrupt.clone()))).ok()??;
            let fits = solver.calls() <= job.calls && revision <= job.revision.number;
            fits.then(|| Engine::new(solver, revision, 0.0))
        });
        if engine.is_some() {
            return Ok(engine);
        }
        tracing::warn!(session = %session.id, generation, "a checkpoint is unreadable or from another release");
    }
    Ok(None)
}

/// The revision and the solver's state.
async fn read(session: &Session, generation: u64) -> Result<Option<(u64, Vec<u8>)>> {
    let read_piece = |piece| session.sessions.store.checkpoint_piece(session.id, generation, piece);
    let Some((revision, pieces, checksum)) = read_piece(0).await?.as_deref().and_then(read_label) else {
        return Ok(None);
    };
    let mut state = Vec::new();
    for piece in 1..=pieces {
        let Some(body) = read_piece(piece).await? else { return Ok(None) };
        state.extend(body);
    }
    Ok((crc32fast::hash(&state) == checksum).then_some((revision, state)))
}
