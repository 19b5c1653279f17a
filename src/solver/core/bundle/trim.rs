//! Subgradient selection and aggregation (Kiwiel, step 4 of Algorithm 2.1 and section 4).

use serde::{Deserialize, Serialize};

use super::{Bundle, Note, Origin};
use crate::master::Plane;
use crate::model::{Problem, Vector};
use crate::solver::core::setting::has_few_variables;

/// Cuts of the domain are never dropped for idleness, and this many are kept at least: the oracle gives no value
/// beyond them, so a dropped one would cost a whole call.
const DOMAIN_CUTS: usize = 2000;
/// The most retired cuts that are kept for a proof.
const RESERVE: usize = 1000;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Capacity {
    /// Per component and per oracle constraint.
    pub max_cuts: usize,
    /// A cut goes after this many calls without weight.
    pub max_idle: u32,
    /// Past this size, `max_cuts` is lowered.
    pub max_bytes: usize,
}

impl Capacity {
    /// The default for a problem. Idle cuts save calls and cost a product each, so small problems keep them longest.
    pub fn new(problem: &Problem) -> Self {
        let functions = problem.components + problem.constraints;
        let max_idle =
            if functions > 64 { 15 } else { (100_000 / (problem.x0.len() * functions).max(1)).clamp(50, 200) };
        Self { max_cuts: 1000, max_idle: max_idle as u32, max_bytes: 512 << 20 }
    }

    /// A size that the user asked for is kept to the letter.
    pub fn exactly(max_cuts: usize) -> Self {
        Self { max_cuts, max_idle: u32::MAX, max_bytes: usize::MAX }
    }
}

impl Bundle {
    /// Makes room after a call. The cuts of evaluation `newest` go last. The aggregate stays within the model.
    /// With `is_partial`, only the calls that gave a function a cut count toward the idleness of its others.
    pub fn trim(&mut self, problem: &Problem, newest: u64, is_partial: bool) {
        let domain = problem.components + problem.constraints;
        let group = |note: &Note| match note.origin {
            Origin::Objective(component) => component as usize,
            Origin::Constraint(constraint) => problem.components + constraint as usize,
            _ => domain,
        };
        let mut has_news = Vec::new();
        if is_partial {
            has_news.resize(domain + 1, false);
            self.notes.iter().filter(|note| note.serial == newest).for_each(|new| has_news[group(new)] = true);
        }
        let mut longest_idle = 0;
        for (note, &weight) in self.notes[self.stated..].iter_mut().zip(&self.proposal.weights[self.stated..]) {
            let ageing = u32::from(!is_partial || has_news[group(note)]);
            note.idle = if weight != 0.0 || note.serial == newest { 0 } else { note.idle.saturating_add(ageing) };
            longest_idle = longest_idle.max(note.idle);
        }
        // Learned units may keep a scaled copy of every plane.
        let copies = if self.learned.units().is_empty() { 1 } else { 2 };
        let Capacity { max_cuts, max_idle, max_bytes } = self.capacity;
        if longest_idle <= max_idle && self.cuts() <= max_cuts && copies * self.bytes <= max_bytes {
            return;
        }
        self.counts.clear();
        self.counts.resize(domain + 1, 0);
        self.notes[self.stated..].iter().for_each(|note| self.counts[group(note)] += 1);
        for index in (self.stated..self.notes.len()).rev() {
            let group = group(&self.notes[index]);
            if self.notes[index].idle > self.capacity.max_idle && group != domain && self.counts[group] > 1 {
                self.counts[group] -= 1;
                self.retire(index, problem);
            }
        }
        let mut domain_room = self.capacity.max_cuts.max(DOMAIN_CUTS);
        if copies * self.bytes > self.capacity.max_bytes {
            let share = self.capacity.max_bytes as f64 / (copies * self.bytes) as f64;
            let fewer = |count: usize| ((share * count as f64) as usize).max(2);
            let fullest = self.counts[..domain].iter().copied().max().unwrap_or(0);
            self.capacity.max_cuts = self.capacity.max_cuts.min(fewer(fullest));
            domain_room = domain_room.min(fewer(self.counts[domain]));
        }
        let max_cuts = self.capacity.max_cuts;
        let room = |group: usize| if group == domain { domain_room } else { max_cuts };
        let mut order = std::mem::take(&mut self.order);
        order.clear();
        order.extend((self.stated..self.notes.len()).filter(|&at| {
            let group = group(&self.notes[at]);
            self.counts[group] > room(group)
        }));
        // Within a group, first to go: old unweighted cuts by falling error, old weighted ones by rising weight, new ones.
        let rank = |at: usize| match (self.notes[at].serial == newest, self.proposal.weights[at]) {
            (false, 0.0) => (0, -self.planes[at].offset),
            (false, weight) => (1, weight),
            (true, 0.0) => (2, -self.notes[at].constant),
            (true, weight) => (3, weight),
        };
        order.sort_unstable_by(|&a, &b| {
            let ((class_a, key_a), (class_b, key_b)) = (rank(a), rank(b));
            (group(&self.notes[a]), class_a).cmp(&(group(&self.notes[b]), class_b)).then(key_a.total_cmp(&key_b))
        });
        let (mut merged, mut start, mut doomed) = (Vec::new(), 0, 0);
        while start < order.len() {
            let group = group(&self.notes[order[start]]);
            let members = start..start + self.counts[group];
            let excess = members.len() - room(group);
            let weighted = |members: &[usize]| members.iter().filter(|&&at| self.proposal.weights[at] != 0.0).count();
            // Weighted cuts that must go become one cut, which takes a place itself.
            let must_merge = weighted(&order[start..start + excess]) > 0;
            let leaving = start..start + excess + usize::from(must_merge);
            if must_merge {
                merged.push(self.aggregate(&order[leaving.clone()]));
            }
            order.copy_within(leaving.clone(), doomed);
            (doomed, start) = (doomed + leaving.len(), members.end);
        }
        order[..doomed].sort_unstable();
        order[..doomed].iter().rev().for_each(|&index| self.retire(index, problem));
        self.has_merged |= !merged.is_empty();
        for (plane, note, weight) in merged {
            self.push(plane, note);
            self.proposal.weights[self.planes.len() - 1] = weight;
        }
        self.order = order;
        self.steepest = self.planes.iter().map(|plane| plane.norm).fold(0.0, f64::max);
        if self.reserve.len() > RESERVE || self.reserve_bytes() > self.capacity.max_bytes / 8 {
            self.reserve.sort_by_key(|(_, note)| std::cmp::Reverse(note.serial));
            self.reserve.truncate(self.reserve.len().min(RESERVE) * 3 / 4);
        }
    }

    /// Takes a cut out of the subproblem. In few variables a proof may need it yet.
    fn retire(&mut self, index: usize, problem: &Problem) {
        if has_few_variables(problem) && self.notes[index].serial != 0 {
            let cut = self.take(index);
            self.reserve.push(cut);
        } else {
            self.swap_remove(index);
        }
    }

    /// Brings the reserve back until the next `trim`.
    pub fn recall(&mut self) {
        std::mem::take(&mut self.reserve).into_iter().for_each(|(plane, note)| self.push(plane, note));
    }

    /// Clears up after a failed subproblem, whose weights mean nothing. With `compress`, only each function's cuts of
    /// least error stay.
    pub fn recover(&mut self, problem: &Problem, compress: bool) {
        self.forget();
        self.proposal.weights.fill(0.0);
        self.proposal.cone_duals.clear();
        if compress {
            let kept = self.capacity;
            self.capacity.max_cuts = (self.cuts() / (problem.components + problem.constraints) / 2).max(2);
            self.trim(problem, u64::MAX, false);
            self.capacity = kept;
        }
    }

    /// The convex combination of some planes of one group by their weights, and the sum of those.
    fn aggregate(&self, members: &[usize]) -> (Plane, Note, f64) {
        let weights = &self.proposal.weights;
        let total: f64 = members.iter().map(|&at| weights[at]).sum();
        let shares = || members.iter().filter(|&&at| weights[at] != 0.0).map(|&at| (weights[at] / total, at));
        let slope = Vector::combination(shares().map(|(share, at)| (share, &self.planes[at].slope)));
        let offset = shares().map(|(share, at)| share * self.planes[at].offset).sum();
        let constant = shares().map(|(share, at)| share * self.notes[at].constant).sum();
        let primals: Option<Vec<_>> =
            shares().map(|(share, at)| Some((share, self.notes[at].primal.as_ref()?))).collect();
        // Rays of different components cannot be added.
        let origin = self.notes[members[0]].origin;
        let is_mixed = members.iter().any(|&at| self.notes[at].origin != origin);
        let origin = if is_mixed { Origin::Domain(None) } else { origin };
        let primal = primals.filter(|_| !is_mixed).map(|terms| Vector::combination(terms.iter().copied()));
        let plane = Plane { role: self.planes[members[0]].role, norm: slope.norm(), slope, offset };
        (plane, Note { primal, ..Note::new(origin, constant) }, total)
    }
}
