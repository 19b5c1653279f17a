//! The methods `quasi_newton`, `interior` and `penalty` on their papers' problems, and the test problems themselves.

#[path = "../problems/mod.rs"]
mod problems;

mod library;
