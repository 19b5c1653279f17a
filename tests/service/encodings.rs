//! Bodies as people really send them, errors, and MessagePack.

use serde::Deserialize;
use serde_json::json;

use crate::support::{Server, Store, numbers, path_of, point_of};

const AWKWARD: [f64; 6] = [0.1 + 0.2, -0.0, 5e-324, 2.225_073_858_507_201e-308, 1e23, -8.988_465_674_311_579e30];

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

#[test]
fn numbers_round_trip_to_the_bit_through_the_store_and_an_export() {
    let mut server = Server::on(&Store::sqlite());
    let view = server.create(&json!({"x0": AWKWARD}));
    server.answer(&view, json!({"f": AWKWARD[0], "g": AWKWARD}));
    server.restart();
    let copy = server.post("/v1/imports", &server.read(&view, "/export")).json(201);
    let export = server.read(&copy, "/export");
    let iterate = &server.read(&copy, "/iterates?x=true")["iterates"][0];
    for vector in [&view["request"]["x"], &iterate["x"], &export["journal"][2]["answer"]["g"]] {
        assert_eq!(bits(&numbers(vector)), bits(&AWKWARD));
    }
    assert_eq!(iterate["f"], AWKWARD[0]);
}

#[test]
fn loose_forms_give_the_same_point_as_clean_ones() {
    let server = Server::in_memory();
    let form = server.with("content-type", "application/x-www-form-urlencoded");
    let next = |spec: &[u8], answer: &[u8]| {
        let view = form.send("POST", "/v1/sessions", spec).json(201);
        point_of(&server.settle(form.send("POST", &(path_of(&view) + "/answers"), answer).json(200)))
    };
    let utf16 =
        |text: &str| format!("\u{feff}{text}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let (spec, answer) = (r#"{"x0": [3], "sense": "max"}"#, r#"{"request": 1, "f": 2, "g": [-4]}"#);
    let clean = next(spec.as_bytes(), answer.as_bytes());
    assert_eq!(next(&utf16(spec), format!("\u{feff}{answer}").as_bytes()), clean);
    assert_eq!(next(br#"{"x0": [3], "sense": ["MAX "]}"#, br#"{"request": [1], "f": [2], "g": [[-4]]}"#), clean);
    assert_eq!(
        next(br#"{"x0": 3, "sense": "max", "lower": -Infinity}"#, br#"{"request": 1.0, "f": 2, "g": -4}"#),
        clean
    );
}

#[test]
fn a_refused_answer_names_its_field_and_changes_nothing() {
    let server = Server::in_memory();
    let view = server.create(&json!({"x0": [0, 0]}));
    let cases = [
        ("", 400, "unreadable", "", "empty"),
        (r#"{"request": 1, "f": 1, "g": [1, 2"#, 400, "unreadable", "/g", "line 1"),
        (r#"{"request": 1, "f": 1, "g": [1]}"#, 422, "wrong_length", "/g", "must be 2"),
        (r#"{"request": 1, "f": 1, "grad": [1, 2]}"#, 422, "unknown_field", "/grad", "`g`"),
        (r#"{"f": 1, "g": [1, 2]}"#, 422, "missing_field", "/request", "`id`"),
        (r#"{"request": 1, "f": NaN, "g": [1, 2]}"#, 422, "not_finite", "/f", "`infeasible`"),
        (r#"{"request": 1, "f": 1e999, "g": [1, 2]}"#, 422, "not_finite", "/f", "`failed`"),
        (r#"{"request": 1, "f": 1, "g": [1, "-Inf"]}"#, 422, "not_finite", "/g/1", "`failed`"),
        (r#"{"request": 1, "f": 1, "g": [null, 1]}"#, 422, "not_finite", "/g/0", "`failed`"),
    ];
    for (body, status, code, field, hint) in cases {
        let problem = server.send("POST", &(path_of(&view) + "/answers"), body).problem(status, code);
        assert!(problem["field"] == field && problem["detail"].as_str().unwrap().contains(hint), "{body}: {problem}");
    }
    assert_eq!(server.read(&view, ""), view);
}

#[test]
fn every_refusal_is_a_problem_document_and_a_refused_spec_leaves_no_session() {
    let server = Server::in_memory();
    server.get("/v2/sessions").problem(404, "not_found");
    server.get("/v1/sessions/%ff").problem(404, "not_found");
    let wrong_method = server.send("PUT", "/v1/sessions", "");
    wrong_method.problem(405, "method_not_allowed");
    assert!(wrong_method.header("allow").contains("POST"));
    let misspelt = server.post("/v1/sessions", &json!({"x0": [0], "options": {"max_cut": 5}}));
    assert_eq!(misspelt.problem(422, "unknown_field")["field"], "/options/max_cut");
    assert_eq!(server.get("/v1/sessions").json(200)["sessions"], json!([]));
}

#[test]
fn message_pack_carries_dense_vectors_as_little_endian_doubles() {
    #[derive(Deserialize)]
    struct Point<'a> {
        x: &'a [u8],
    }
    #[derive(Deserialize)]
    struct View<'a> {
        id: &'a str,
        #[serde(borrow)]
        request: Point<'a>,
    }
    let doubles = |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>();
    let server = Server::in_memory();
    let packed = server.with("content-type", "application/msgpack").with("accept", "application/msgpack");
    let created = packed.send("POST", "/v1/sessions", [b"\x81\xa2x0\xc4\x10", &doubles(&[0.1, -2.0])[..]].concat());
    assert_eq!((created.status, created.header("content-type")), (201, "application/msgpack"));
    let view: View = rmp_serde::from_slice(&created.body).unwrap();
    assert_eq!(view.request.x, doubles(&[0.1, -2.0]));

    let path = format!("/v1/sessions/{}", view.id);
    let answer = [b"\x83\xa7request\x01\xa1f\x07\xa1g\xc4\x10", &doubles(&[3.0, 4.0])[..]].concat();
    let next = packed.send("POST", &format!("{path}/answers"), answer);
    let in_json = server.answer(&server.create(&json!({"x0": [0.1, -2.0]})), json!({"f": 7, "g": [3, 4]}));
    assert_eq!(rmp_serde::from_slice::<View>(&next.body).unwrap().request.x, doubles(&point_of(&in_json)));
    let result = packed.get(&format!("{path}/result"));
    assert_eq!(rmp_serde::from_slice::<Point>(&result.body).unwrap().x, doubles(&[0.1, -2.0]));
    packed.send("POST", &format!("{path}/answers"), b"\x83\xa7req").problem(400, "unreadable");
}
