//! Numbers that begin on a cache line, so that no load of a register straddles two.

use std::ops::{Deref, DerefMut};

use pulp::bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use serde::{Deserialize, Serialize};

/// The numbers in a cache line, and in the widest register.
pub(super) const LINE: usize = 8;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(C, align(64))]
struct Line([f64; LINE]);

// SAFETY: a line is 64 bytes of numbers without padding, and any bits are a number.
unsafe impl Zeroable for Line {}
unsafe impl Pod for Line {}

/// Its length is rounded up to whole lines, with zeros.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Aligned(Vec<Line>);

impl Aligned {
    pub fn with_capacity(numbers: usize) -> Self {
        Self(Vec::with_capacity(numbers.div_ceil(LINE)))
    }

    pub fn has_memory(&self) -> bool {
        self.0.capacity() > 0
    }

    #[inline]
    pub fn resize(&mut self, numbers: usize) {
        self.0.resize(numbers.div_ceil(LINE), Line::default());
    }
}

impl Deref for Aligned {
    type Target = [f64];
    #[inline(always)]
    fn deref(&self) -> &[f64] {
        cast_slice(&self.0)
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        cast_slice_mut(&mut self.0)
    }
}
