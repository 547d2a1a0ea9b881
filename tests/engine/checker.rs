//! Saved witnesses and shields: what the checker accepts, and what it must not.

use serde_json::{Value, json};
use windbreak::{Error, Kind, Shield, Witness};

use crate::mutate::resealed;
use crate::{explain, load, options};

#[test]
fn a_tampered_witness_is_rejected_by_its_proof() {
    let spec = load("specs/drone2d/collision.wb", "sigma=1");
    let saved: Value =
        serde_json::from_str(&explain(&spec, Kind::Conditional).witnesses[0].to_json()).unwrap();
    let verify = |edit: fn(&mut Value)| {
        let mut file = saved.clone();
        edit(&mut file);
        Witness::from_json(&spec, &resealed(&file.to_string()), &options(|_| ()))
    };
    assert_eq!(verify(|_| ()).unwrap().length(), 5);
    let edits: [fn(&mut Value); 7] = [
        |file| file["stages"][1][0]["moves"][0]["wx"] = json!("0"),
        |file| file["stages"][0][0]["moves"][0]["wx"] = json!("-5"),
        |file| file["stages"][1][0]["moves"][0]["wx"] = json!("-ax"),
        |file| file["start"]["x"] = json!("8"),
        |file| file["length"] = json!(4),
        |file| (file["length"], _) = (json!(4), file["stages"].as_array_mut().unwrap().pop()),
        |file| file["lemmas"][0]["claim"] = json!("false"),
    ];
    for (at, edit) in edits.into_iter().enumerate() {
        assert!(matches!(verify(edit), Err(Error::Invalid(_))), "edit {at}");
    }
}

#[test]
fn a_witness_is_for_one_spec() {
    let json = explain(&load("specs/delay.wb", "d=3"), Kind::Best).witnesses[0].to_json();
    for other in [
        load("specs/delay.wb", "d=4"),
        load("specs/delay-real.wb", "d=3"),
    ] {
        assert!(
            Witness::from_json(&other, &json, &options(|_| ()))
                .unwrap_err()
                .to_string()
                .contains("another spec")
        );
    }
}

#[test]
fn a_damaged_forged_or_mismatched_shield_is_refused() {
    let spec = load("specs/tank.wb", "");
    let json = windbreak::synthesise(&spec, &options(|_| ()))
        .unwrap()
        .to_json();
    let mut forged: Value = serde_json::from_str(&json).unwrap();
    forged["pieces"].as_array_mut().unwrap().pop();
    assert!(
        Shield::from_json(&forged.to_string())
            .unwrap_err()
            .to_string()
            .contains("damaged")
    );
    assert!(Shield::from_json(&json[..json.len() / 2]).is_err());
    assert!(matches!(
        Shield::from_json(&resealed(&forged.to_string()))
            .unwrap()
            .verify(&options(|_| ())),
        Err(Error::Invalid(_))
    ));
    assert!(
        Shield::from_json(&json)
            .unwrap()
            .require_spec(&load("specs/intro.wb", ""))
            .is_err()
    );
    assert!(
        Shield::from_json(&json.replace("\"version\": 2", "\"version\": 99"))
            .unwrap_err()
            .to_string()
            .contains("upgrade")
    );
}

/// These files are never made again: they stand for what users have stored.
#[test]
fn version_1_files_still_open() {
    for (path, set, file, length) in [
        ("specs/conditional.wb", "", "conditional", 2),
        ("specs/drone2d/window.wb", "sigma=1.5", "window", 4),
    ] {
        let witness = Witness::load(
            &load(path, set),
            format!("tests/stored/v1/{file}.witness.json"),
            &options(|_| ()),
        )
        .unwrap();
        assert!(witness.length() == length && witness.is_shortest());
    }
    let shield = Shield::load("tests/stored/v1/tank.shield.json").unwrap();
    shield
        .require_spec(&load("specs/tank.wb", ""))
        .and_then(|()| shield.verify(&options(|_| ())))
        .unwrap();
}
