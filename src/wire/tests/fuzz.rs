//! Seeded damage to good bodies. Each is refused clearly, or is read as something that reads back the same.

use fastrand::Rng;
use serde::Serialize;
use serde_json::{Value, json};

use super::*;

const ROUNDS: usize = 20_000;
const SCRAPS: &[&[u8]] = &[
    b"[",
    b"]",
    b"{",
    b"}",
    b"\"",
    b"\\",
    b",",
    b":",
    b"-",
    b"e999",
    b"NaN",
    b"null",
    b"\\ud800",
    b"\xc2\xa0",
    b"\xff\xfe",
    b"\0",
    b"\xdd\xff\xff\xff\xff",
    b"\xdf\x7f\xff\xff\xff",
    b"\xc6\xff\xff\xff\xff",
    b"\xc4\x08",
    b"\x91",
    b"\x90",
    b"\xc1",
];

fn damage_bytes(random: &mut Rng, body: &[u8]) -> Vec<u8> {
    let mut body = body.to_vec();
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..=body.len());
        let end = (at + random.usize(..12)).min(body.len());
        match random.u8(..4) {
            0 => drop(body.splice(at..(at + 1).min(end), [random.u8(..)])),
            1 => drop(body.drain(at..end)),
            2 => drop(body.splice(at..at, random.choice(SCRAPS).unwrap().iter().copied())),
            _ => drop(body.splice(at..at, body[at..end].to_vec())),
        }
    }
    body
}

/// Changes one node of the tree, so that the body stays readable and reaches the deeper checks.
fn damage_tree(random: &mut Rng, node: &mut Value) {
    let child = match node {
        Value::Array(items) => random.choice(items.iter_mut()),
        Value::Object(fields) => random.choice(fields.values_mut()),
        _ => None,
    };
    match child {
        Some(child) if random.u8(..6) > 0 => damage_tree(random, child),
        _ => {
            let sparse =
                json!({"indices": [random.u32(..4), random.u32(..)  >> random.u32(..32)], "values": [1e308, 1e308]});
            let odd = json!([
                null,
                [],
                {},
                [node],
                [node, node],
                [[node]],
                -1,
                0,
                1,
                2,
                0.5,
                1e308,
                4e9,
                "Inf",
                "",
                true,
                sparse
            ]);
            *node = random.choice(odd.as_array().unwrap()).unwrap().clone();
        }
    }
}

fn fuzz<T: Serialize + PartialEq + Debug>(good: &str, read: impl Fn(&[u8], Encoding) -> Result<T>) {
    let mut random = Rng::with_seed(7);
    let (tree, value) = (serde_json::from_str::<Value>(good).unwrap(), read(good.as_bytes(), Encoding::Json).unwrap());
    let mut accepted = 0;
    for _ in 0..ROUNDS {
        let encoding = if random.bool() { Encoding::Json } else { Encoding::MessagePack };
        let body = if random.bool() {
            damage_bytes(&mut random, &encoding.encode(&value))
        } else {
            let mut tree = tree.clone();
            (0..random.u8(1..3)).for_each(|_| damage_tree(&mut random, &mut tree));
            encoding.encode(&tree)
        };
        let shown = String::from_utf8_lossy(&body);
        match read(&body, encoding) {
            Ok(value) => {
                accepted += 1;
                assert_eq!(read(&encoding.encode(&value), encoding), Ok(value), "{shown}");
            }
            Err(error) => assert!((10..600).contains(&error.detail.len()), "{error:?} for {shown}"),
        }
    }
    assert!((ROUNDS / 50..ROUNDS / 2).contains(&accepted), "{accepted} accepted: the damage is too heavy or too light");
}

#[test]
fn damaged_specs() {
    fuzz(FULL_SPEC, |body, encoding| read_spec(body, encoding, &Limits::default()));
}

#[test]
fn damaged_answers() {
    let problem = problem(FULL_SPEC);
    fuzz(FULL_ANSWER, |body, encoding| read_answer(body, encoding, &problem, &Limits::default()));
}
