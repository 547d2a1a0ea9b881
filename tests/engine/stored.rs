//! What users of a release have: files of version 2, which are never made again, and programs with its names.

use windbreak::campaign::{Campaign, Plain, Scenario};
use windbreak::{Shield, Status, Witness};

use crate::flight::{first_state, fly};
use crate::{load, options};

fn shield(name: &str) -> Shield {
    Shield::load(format!("tests/stored/v2/{name}.shield.json")).unwrap()
}

fn restored(name: &str) -> Shield {
    let mut shield = shield(name);
    let snapshot = std::fs::read_to_string(format!("tests/stored/v2/{name}.snapshot.json"));
    shield.restore(&snapshot.unwrap()).unwrap();
    shield
}

#[test]
fn shields_get_the_same_proof_and_fly_safely() {
    for name in [
        "cartpole",
        "disturbed",
        "gym-pendulum",
        "inertia",
        "tank-margin",
        "unseen",
    ] {
        let old = shield(name);
        old.verify(&options(|_| ())).unwrap();
        let mut saved_again = Shield::from_json(&old.to_json()).unwrap();
        let start = first_state(old.spec());
        // A flight would blur what `disturbed` remembers.
        if name != "disturbed" {
            let flight = fly(&mut saved_again, &start, 100, 0);
            assert!(flight.violations + flight.unsure == 0, "{name}: {flight:?}");
        }
    }
}

#[test]
fn snapshots_go_on_where_they_were() {
    let mut disturbed = restored("disturbed");
    disturbed.disturb(&[0.2]).unwrap();
    let mut action = [1.0];
    assert_eq!(
        disturbed.step(&[], &mut action).unwrap().status,
        Status::Safe
    );
    assert!(action[0] <= 0.0);

    let mut cartpole = restored("cartpole");
    assert!((cartpole.state()["x4"].to_f64() - 0.49996).abs() < 1e-5);
    for _ in 0..50 {
        assert_eq!(
            cartpole.step(&[], &mut [15.0]).unwrap().status,
            Status::Safe
        );
    }
}

#[test]
fn a_witness_and_a_scenario_open() {
    let spec = load("specs/conditional.wb", "");
    let witness = Witness::load(
        &spec,
        "tests/stored/v2/conditional.witness.json",
        &options(|_| ()),
    );
    assert!(witness.unwrap().is_shortest());
    let scenario = Scenario::load("tests/stored/v2/scenario.toml".as_ref()).unwrap();
    assert_eq!(
        Campaign::<Plain>::default()
            .run(&[scenario])
            .unwrap()
            .passed,
        1
    );
}

#[test]
#[expect(deprecated, reason = "released programs use these")]
fn released_names_still_work() {
    use windbreak::campaign::{Crew, Hangar};
    let scenario = Scenario::load("tests/stored/v2/scenario.toml".as_ref()).unwrap();
    let hangar: Hangar<Plain> = Hangar::default();
    let mut crew: Crew = hangar.prepare(&scenario).unwrap().crew().unwrap();
    assert_eq!(crew.fly(0, |_| ()).unwrap().violations, 0);
    let mut cartpole = shield("cartpole");
    cartpole.step(&[], &mut [1.0]).unwrap();
    assert!(cartpole.works_by_plans() && !cartpole.way_out().is_empty());
}
