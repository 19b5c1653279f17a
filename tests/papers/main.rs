//! The papers' methods on their papers' problems and on awkward ones, and the test problems themselves.

#[path = "../problems/mod.rs"]
mod problems;

mod answers;
mod honest_stop;
mod interior;
mod library;
mod penalty;
mod proximal;
mod quasi_newton;
mod support;
