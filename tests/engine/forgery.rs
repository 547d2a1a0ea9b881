//! Edits that make a saved file's claim false, with the checksum made to match. `verify` must catch each.

use serde_json::{Value, json};
use windbreak::{Error, Kind, Margin, Shield, Witness};

use crate::mutate::resealed;
use crate::{explain, load, options, spec};

pub(crate) type Edit = (&'static str, fn(&mut Value));

pub(crate) fn edited(json: &str, edit: fn(&mut Value)) -> String {
    let mut file: Value = serde_json::from_str(json).unwrap();
    edit(&mut file);
    resealed(&file.to_string())
}

fn pop(list: &mut Value) {
    list.as_array_mut().unwrap().pop();
}

fn verify_shield(json: &str, edit: fn(&mut Value)) -> Result<(), Error> {
    Shield::from_json(&edited(json, edit))
        .unwrap()
        .verify(&options(|_| ()))
}

#[test]
fn each_false_claim_of_a_shield_is_caught() {
    let tank = spec(
        &(load("specs/tank.wb", "").text()
            + "output lamp: bool  guarantee lit: G (lamp | level < 7)"),
    );
    let json = windbreak::synthesise(&tank, &options(|_| ()))
        .unwrap()
        .to_json();
    let verify = |edit| verify_shield(&json, edit);
    verify(|_| ()).unwrap();
    let edits: [Edit; 13] = [
        ("a level too low", |file| {
            file["pieces"][2]["level"] = json!(1)
        }),
        ("a level too high", |file| {
            file["pieces"][0]["level"] = json!(2)
        }),
        ("the last level too high", |file| {
            file["pieces"][3]["level"] = json!(9)
        }),
        ("a piece too large", |file| {
            file["pieces"][1]["when"] = json!("level > 7")
        }),
        ("a piece too small", |file| {
            file["pieces"][1]["when"] = json!("level > 9")
        }),
        ("a piece left out", |file| pop(&mut file["pieces"])),
        ("a piece superseded", |file| {
            file["pieces"][2]["superseded"] = json!(3)
        }),
        ("a piece in shadow", |file| {
            file["pieces"][2]["shadow"] = json!("true")
        }),
        ("another guarantee", |file| {
            file["pieces"][0]["guarantee"] = json!("lit")
        }),
        ("a weaker condition", |file| {
            file["leaves"][1] = json!("level >= 1")
        }),
        ("an invariant", |file| {
            file["invariant"] = json!("level <= 6 & level >= 4")
        }),
        ("a margin", |file| file["margin"]["sensor"] = json!("0.1")),
        ("no fallback", |file| file["responses"] = json!([])),
    ];
    for (what, edit) in edits {
        assert!(matches!(verify(edit), Err(Error::Invalid(_))), "{what}");
    }
}

#[test]
fn a_shield_that_does_not_cover_the_start_may_not_say_so() {
    let lost = spec(&load("specs/tank.wb", "").text().replace("= 5", "= 2.5"));
    let json = windbreak::synthesise(&lost, &options(|options| options.best_effort = true))
        .unwrap()
        .to_json();
    let verify = |edit| verify_shield(&json, edit);
    verify(|_| ()).unwrap();
    assert!(matches!(
        verify(|file| file["realizable"] = json!(true)),
        Err(Error::Invalid(_))
    ));
}

#[test]
fn each_false_claim_of_a_witness_is_caught() {
    let both =
        spec(&(load("specs/conditional.wb", "").text() + "guarantee idle: G (y < 99 | y > 0)"));
    let found = explain(&both, Kind::Best).witnesses;
    let verify = |at: usize, edit| {
        Witness::from_json(&both, &edited(&found[at].to_json(), edit), &options(|_| ()))
    };
    assert!(
        verify(0, |_| ()).unwrap().has_certificate()
            && verify(1, |_| ()).unwrap().has_certificate()
    );
    let edits: [Edit; 7] = [
        ("too few guarantees", |file| pop(&mut file["guarantees"])),
        ("another guarantee", |file| {
            file["guarantees"] = json!(["idle"])
        }),
        ("no guarantee", |file| file["guarantees"] = json!([])),
        ("an unknown guarantee", |file| {
            file["guarantees"][0] = json!("nothing")
        }),
        ("no certificate", |file| file["certificate"] = Value::Null),
        ("shortest of all", |file| {
            file["certificate"]["observations"] = Value::Null
        }),
        ("shortest with one look", |file| {
            file["certificate"]["observations"] = json!(1)
        }),
    ];
    for (what, edit) in edits {
        assert!(matches!(verify(1, edit), Err(Error::Invalid(_))), "{what}");
    }
}

#[test]
fn a_certificate_with_a_piece_missing_proves_nothing() {
    let arena = load("specs/drone2d/collision.wb", "sigma=1");
    let json = explain(&arena, Kind::Conditional).witnesses[0].to_json();
    let verify = |edit| Witness::from_json(&arena, &edited(&json, edit), &options(|_| ()));
    assert!(verify(|_| ()).unwrap().is_shortest());
    let edits: [fn(&mut Value); 2] = [
        |file| pop(&mut file["certificate"]["region"]["pieces"]),
        |file| file["certificate"]["region"]["invariant"] = json!("x == 10.5"),
    ];
    for edit in edits {
        assert!(matches!(verify(edit), Err(Error::Invalid(_))));
    }
}

#[test]
fn shields_of_every_make_pass_verify() {
    let extrapolated = spec(
        "input w: real in [0, 1]  state h: real in [0, 9] = 0  next h = h / 2 + w  guarantee a: G (h < 2)",
    );
    let margin = Margin::new("0.02".parse().unwrap(), "0.02".parse().unwrap());
    for (spec, margin) in [
        (extrapolated, Margin::default()),
        (load("specs/tank.wb", ""), margin),
        (
            load("specs/drone2d/collision.wb", "sigma=0.5"),
            Margin::default(),
        ),
        (load("specs/delay-real.wb", "d=9"), Margin::default()),
    ] {
        let shield =
            windbreak::synthesise(&spec, &options(|options| options.margin = margin)).unwrap();
        Shield::from_json(&shield.to_json())
            .unwrap()
            .verify(&options(|_| ()))
            .unwrap();
    }
}

/// These files are never made again: they stand for what users have stored.
#[test]
fn version_1_files_open_and_say_what_they_lack() {
    let old = |name: &str| Shield::load(format!("tests/stored/v1/{name}.shield.json")).unwrap();
    for (name, holds) in [
        ("tank-margin", true),
        ("margin-actuator", false),
        ("margin-start", false),
    ] {
        let shield = Shield::from_json(&old(name).to_json()).unwrap();
        assert_eq!(shield.warnings().is_empty(), holds, "{name}");
        assert_eq!(shield.verify(&options(|_| ())).is_ok(), holds, "{name}");
    }
    assert!(matches!(
        old("narrow-band").verify(&options(|_| ())),
        Err(Error::Invalid(_))
    ));
    let mut tank = old("tank");
    tank.restore(&std::fs::read_to_string("tests/stored/v1/tank.snapshot.json").unwrap())
        .unwrap();
    assert_eq!(tank.state(), crate::values("level=3.8"));
    let path = "tests/stored/v1/conditional.witness.json";
    let witness = Witness::load(&load("specs/conditional.wb", ""), path, &options(|_| ())).unwrap();
    assert!(witness.is_shortest() && !witness.has_certificate());
}
