//! The service as its clients see it, on the real binary.
#![cfg(feature = "server")]

mod sessions;
#[path = "../support/mod.rs"]
mod support;
