//! Prints each paper's table beside our figures, as Markdown. `docs/methods.md` holds the output.
//!
//! `cargo bench --no-default-features --bench papers [-- METHOD...]`

#[path = "../../tests/problems/mod.rs"]
mod problems;

mod alvarez_lopez;
mod daili_saadi;
mod kiwiel;
mod lemarechal_sagastizabal;
mod table;
mod van_nguyen_strodiot;

const PAPERS: &[(&str, &str, fn())] = &[
    ("proximal", "Kiwiel", kiwiel::print),
    ("quasi_newton", "Lemaréchal and Sagastizábal", lemarechal_sagastizabal::print),
    ("interior", "Van, Nguyen and Strodiot", van_nguyen_strodiot::print),
    ("conic", "Alvarez and López", alvarez_lopez::print),
    ("penalty", "Daili and Saadi", daili_saadi::print),
];

fn main() {
    let chosen: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (method, authors, print) in PAPERS {
        if chosen.is_empty() || chosen.iter().any(|word| word == method) {
            println!("### `{method}`: {authors}\n");
            print();
        }
    }
}
