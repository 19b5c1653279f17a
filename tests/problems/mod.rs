//! The test problems that tests and benchmarks share. Include them with
//! `#[path = "../problems/mod.rs"] mod problems;`.
//!
//! `by_name` gives the problems of the five papers and of public instance libraries, and `family` gives seeded ones.
//! A case for which `needs_data` holds reads the folder `CUTPLANE_DATA` (default `../shared/data`).

// Each program that includes this module uses only a part of it.
#![allow(dead_code, unused_imports)]

pub mod academic;
mod case;
pub mod changing;
mod conic;
pub mod daili;
pub mod data;
mod families;
pub mod function;
pub mod hard;
pub mod held_karp;
mod kiwiel;
mod lagrangian;
pub mod nonconvex;
mod partial;
mod run;
mod semidefinite;

pub use case::{Case, answer_in_parts};
pub use conic::ALVAREZ_LOPEZ;
pub use families::{Draw, FAMILIES, Family, LARGE_SUMS, SUMS, family};
pub use lagrangian::SetCover;
pub use run::Run;

use Source::{Data, Formula};
use lagrangian::{Assignment, Facility};

#[derive(PartialEq)]
enum Source {
    Formula,
    Data,
}

type Entry = (&'static str, Source, fn() -> Case);

const CATALOGUE: &[Entry] = &[
    // Van, Nguyen and Strodiot.
    ("maxquad_nonneg", Formula, academic::maxquad_nonneg),
    // Kiwiel. A name that ends in `_penalty` has its constraints in the objective, as in his tables.
    ("shor", Data, kiwiel::shor),
    ("maxquad", Formula, kiwiel::maxquad),
    ("goffin", Formula, kiwiel::goffin),
    ("tr48", Data, || kiwiel::tr48().summed()),
    ("tr48_parts", Data, kiwiel::tr48),
    ("l1hilb", Formula, kiwiel::l1hilb),
    ("hilbert_lp", Formula, kiwiel::hilbert_lp),
    ("hilbert_lp_penalty", Formula, || kiwiel::hilbert_lp().penalized(10.0)),
    ("maxquad_box", Formula, kiwiel::maxquad_box),
    ("streit1", Formula, kiwiel::streit1),
    ("streit1_penalty", Formula, || kiwiel::streit1().penalized(10.0)),
    ("streit2", Formula, kiwiel::streit2),
    ("streit2_penalty", Formula, || kiwiel::streit2().penalized(10.0)),
    ("streit3", Formula, kiwiel::streit3),
    ("streit3_penalty", Formula, || kiwiel::streit3().penalized(10.0)),
    ("colville1", Data, kiwiel::colville1),
    ("colville1_penalty", Data, || kiwiel::colville1().penalized(50.0)),
    ("rosen_suzuki", Formula, kiwiel::rosen_suzuki),
    ("rosen_suzuki_penalty", Formula, || kiwiel::rosen_suzuki().penalized(10.0)),
    // Daili and Saadi, from the first of the three starts. `daili::example` gives the others.
    ("daili1", Formula, || daili::example(1, 0)),
    ("daili2", Formula, || daili::example(2, 0)),
    ("daili3", Formula, || daili::example(3, 0)),
    ("daili4", Formula, || daili::example(4, 0)),
    ("daili5", Formula, || daili::example(5, 0)),
    ("daili6", Formula, || daili::example(6, 0)),
    // Alvarez and López.
    ("cb2_orthant", Formula, conic::cb2_orthant),
    ("ql_orthant", Formula, conic::ql_orthant),
    ("evd2_orthant", Formula, conic::evd2_orthant),
    ("mifflin2_orthant", Formula, conic::mifflin2_orthant),
    ("rs_orthant", Formula, conic::rs_orthant),
    ("mq10_orthant", Formula, || conic::mq_orthant(10, 0.940_517_167_75)),
    ("mq25_orthant", Formula, || conic::mq_orthant(25, 1.0)),
    ("mq50_orthant", Formula, || conic::mq_orthant(50, 1.0)),
    ("cb2_soc", Formula, conic::cb2_soc),
    ("ql_soc", Formula, conic::ql_soc),
    ("evd2_soc", Formula, conic::evd2_soc),
    ("mifflin2_soc", Formula, conic::mifflin2_soc),
    ("rs_soc", Formula, conic::rs_soc),
    ("mq10_soc", Formula, || conic::mq_soc(10, 0.960_937_897_29)),
    ("mq25_soc", Formula, || conic::mq_soc(25, 1.0)),
    ("mq50_soc", Formula, || conic::mq_soc(50, 1.0)),
    // Lemaréchal and Sagastizábal.
    ("tsp_berlin52", Data, || held_karp::from_tsplib("berlin52", -7542.0)),
    ("tsp_pcb442", Data, || held_karp::from_tsplib("pcb442", -50_499.5)),
    ("tsp_pcb1173", Data, || held_karp::from_tsplib("pcb1173", -56_351.0)),
    ("tsp_pcb3038", Data, || held_karp::from_tsplib("pcb3038", -136_587.5)),
    // Other classics, from their usual starts.
    ("cb2", Formula, || Case::new(academic::cb2(), [1.0, -0.1], academic::CB2_MINIMUM)),
    ("maxq", Formula, || academic::maxq(20)),
    ("maxl", Formula, || academic::maxl(20)),
    ("mxhilb", Formula, || academic::mxhilb(50)),
    ("chained_lq", Formula, || academic::chained_lq(50)),
    ("chained_cb3", Formula, || academic::chained_cb3(50)),
    ("dem", Formula, academic::dem),
    ("lq", Formula, || academic::chained_lq(2)),
    ("mifflin1", Formula, academic::mifflin1),
    ("wolfe", Formula, academic::wolfe),
    // OR-Library. The set covers answer with `primal`.
    ("scp41", Data, || SetCover::read("scp41").dual(429.0)),
    ("scp51", Data, || SetCover::read("scp51").dual(251.225)),
    ("c05100", Data, || by_name("c05100_parts").summed()),
    ("c05100_parts", Data, || Assignment::read("c05100").dual(1_923.975_026_288_1)),
    ("d10200", Data, || by_name("d10200_parts").summed()),
    ("d10200_parts", Data, || Assignment::read("d10200").dual(12_418.362_103_135)),
    ("cap71", Data, || by_name("cap71_parts").summed()),
    ("cap71_parts", Data, || Facility::read("cap71").dual(932_615.75)),
    ("pmed1", Data, || lagrangian::read_p_median("pmed1", 5819.0)),
    // SDPLIB.
    ("mcp100", Data, || semidefinite::read_max_cut("mcp100", 226.157_351)),
    ("truss1", Data, || semidefinite::read_matrix_inequality("truss1", -8.999_996_3)),
    ("theta1", Data, || semidefinite::read_matrix_inequality("theta1", 23.0)),
];

/// Every name that `by_name` takes.
pub fn names() -> impl Iterator<Item = &'static str> {
    CATALOGUE.iter().map(|entry| entry.0)
}

/// The named problem, with the default method and stopping rule.
pub fn by_name(name: &str) -> Case {
    Case { name: name.to_owned(), ..entry(name).2() }
}

/// Whether the named problem is read from the data folder.
pub fn needs_data(name: &str) -> bool {
    entry(name).1 == Data
}

fn entry(name: &str) -> &'static Entry {
    CATALOGUE.iter().find(|entry| entry.0 == name).unwrap_or_else(|| panic!("no test problem is named {name}"))
}
