//! Small specs in which two features meet, each played through every client.

use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use windbreak::{Error, Margin, Precision, Shield, Status, Value, Values};

use crate::clients::{Call, Client, InRust, OverLines, Settings};
use crate::compiled::{self, Compiled};
use crate::{options, spec, values};

const PROGRAM: &str = env!("CARGO_BIN_EXE_windbreak");
const PUSH: &str = "output u: real in [-1, 1]";

fn try_shield(text: &str, [sensor, actuator]: [&str; 2]) -> Result<Shield, Error> {
    let margin = Margin::new(sensor.parse().unwrap(), actuator.parse().unwrap());
    windbreak::synthesise(&spec(text), &options(|options| options.margin = margin))
}

fn shield(text: &str) -> Shield {
    try_shield(text, ["0", "0"]).unwrap()
}

fn budget(budget: usize) -> Settings {
    Settings {
        budget: Some(budget),
        ..Settings::default()
    }
}

/// Each has begun a play.
fn for_each_client(shield: &Shield, mut play: impl FnMut(&mut dyn Client)) {
    let file = tempfile::NamedTempFile::new().unwrap();
    shield.save(file.path()).unwrap();
    let exact = Settings {
        is_exact: true,
        ..Settings::default()
    };
    let clients: [(Box<dyn Client>, Settings); 5] = [
        (Box::new(InRust::new(shield)), Settings::default()),
        (Box::new(InRust::new(shield)), budget(1_000)),
        (Box::new(InRust::new(shield)), exact),
        (
            Box::new(OverLines::command(file.path())),
            Settings::default(),
        ),
        (
            Box::new(Compiled::new(shield, "gcc -O0")),
            Settings::default(),
        ),
    ];
    for (place, (mut client, settings)) in clients.into_iter().enumerate() {
        println!("client {place}");
        client.begin(settings, &Values::new());
        play(&mut *client);
    }
}

/// The first output, and the status. An empty state is none.
fn step(client: &mut dyn Client, state: &str, inputs: &str, proposed: &str) -> (f64, Status) {
    let call = Call {
        disturbances: None,
        state: (!state.is_empty()).then(|| values(state)),
        inputs: values(inputs),
        proposed: values(proposed),
    };
    let (action, status) = client.step(&call).unwrap();
    (action.values().next().map_or(0.0, Value::to_f64), status)
}

#[test]
fn what_a_past_operator_remembers_is_as_doubtful_as_the_measurement() {
    for rule in [
        "G (previously(x > 1) -> u <= 0)",
        "G (x > 1 -> G[1,70] (u <= 0))",
    ] {
        let text = format!("{PUSH} state x: real = 0  next x = 0.5 * x + u  guarantee g: {rule}");
        for_each_client(&try_shield(&text, ["0.05", "0"]).unwrap(), |client| {
            let (mut x, mut was_high) = (0.0, false);
            for proposed in [0.8, 0.62, 1.0, 1.0] {
                let (u, status) = step(
                    client,
                    &format!("x={}", x - 0.0499),
                    "",
                    &format!("u={proposed}"),
                );
                assert!(
                    status == Status::Safe && !(was_high && u > 0.0),
                    "{rule}: {u} {status:?}"
                );
                (was_high, x) = (x > 1.0, x / 2.0 + u);
            }
        });
    }
}

#[test]
fn a_rate_limit_holds_of_what_the_actuator_applied() {
    let text = format!("{PUSH} guarantee rate: G (abs(u - previously(u, 0)) <= 0.3)");
    for_each_client(&try_shield(&text, ["0", "0.05"]).unwrap(), |client| {
        let mut last = 0.0;
        for error in [-0.05, 0.05, -0.05, 0.05] {
            let (u, status) = step(client, "", "", "u=1");
            assert!(
                status == Status::Safe && u + error - last <= 0.3 + 1e-12,
                "{u} after {last}"
            );
            last = u + error;
        }
    });
}

#[test]
fn a_snapshot_keeps_what_is_in_doubt() {
    let tie = shield(
        "input a, b: real in [0, 1]  output y: real in [0, 5]  guarantee g: G (a + b >= 1/3 -> X (y >= 1))",
    );
    let client = &mut InRust::new(&tie);
    client.begin(budget(100), &Values::new());
    step(
        client,
        "",
        "a=0.3333333333333333 b=0.00000000000000004",
        "y=0",
    );
    client.pass_on();
    assert!(step(client, "", "a=0 b=0", "y=0").0 >= 1.0);

    let jump = shield(&format!(
        "{PUSH} state x, y: real = 0  next x = x + u + (if x + y >= 0 then 0.5 else -0.5)  guarantee g: G (abs(x) <= 1)"
    ));
    let client = &mut InRust::new(&jump);
    client.begin(budget(100), &Values::new());
    let x = step(client, "", "", "u=0.5").0 + 0.5;
    client.pass_on();
    let (u, status) = step(client, "", "", "u=0.4");
    assert!(
        status == Status::Safe && x + u + 0.5 <= 1.0,
        "{x} {u} {status:?}"
    );
}

#[test]
fn a_clock_in_tenths_does_not_slip() {
    let clock = format!(
        "{PUSH} state t: real in [0, 1] = 0  next t = if t >= 0.8 then 0 else t + 0.1  guarantee g: G (t >= 0.75 -> u <= 0.5)"
    );
    let plant =
        " state x: real = 0  next x = x + 0.1 * u + 0.001 * sin(x)  guarantee h: G (abs(x) <= 100)";
    for text in [clock.clone(), clock + plant] {
        for_each_client(&shield(&text), |client| {
            for at in 0..40 {
                let (u, status) = step(client, "", "", "u=1");
                assert_eq!(
                    (u <= 0.5, status),
                    (at % 9 == 8, Status::Safe),
                    "{at} in {text}"
                );
            }
        });
    }
}

#[test]
fn round_values_leave_no_doubt() {
    let cart = "input i: int in [-2, 2]  state x, v: real = 0  next x = x + v  guarantee g: G (abs(x) <= 5)";
    for (text, [state, inputs, proposed]) in [
        (
            "input i: real in [0, 5]  output u: real in [-10, 10]  guarantee g: G (floor(i) <= u <= floor(i) + 4)".into(),
            ["", "i=2", "u=-10"],
        ),
        (
            format!("{PUSH} state x, y: real = 0  next x = x + u + (if x + y > 0 then 0.1 else -0.1)  guarantee g: G (abs(x) <= 100)"),
            ["x=0 y=0", "", "u=0"],
        ),
        (format!("{cart} {PUSH} next v = clamp(v + u + 0.1 * i, -1, 1)"), ["x=0 v=0", "i=0", "u=0"]),
        (
            format!("{cart} output u: bool  next v = clamp(v + (if u then 1 else -1) + 0.1 * i, -1, 1)"),
            ["x=0 v=0", "i=0", "u=false"],
        ),
    ] {
        for_each_client(&shield(&text), |client| {
            assert_eq!(step(client, state, inputs, proposed).1, Status::Safe, "{text}");
        });
    }
}

#[test]
fn a_measurement_leaves_a_timer_running() {
    let text = format!(
        "input i: bool  {PUSH} state x: real = 0  next x = x + u
         guarantee h: G (abs(x) <= 1000)  guarantee g: G (i -> G[1,70] (u <= 0))"
    );
    for_each_client(&shield(&text), |client| {
        step(client, "x=0", "i=true", "u=0");
        let (u, status) = step(client, "x=0", "i=false", "u=1");
        assert!(u <= 0.0 && status == Status::Safe);
    });
}

#[test]
fn covers_answers_for_the_budget_and_the_precision() {
    let cart = shield(&format!(
        "{PUSH} state x, v: real = 0  next x = x + 0.1 * v  next v = v + 0.1 * u + 0.001 * sin(x)  guarantee g: G (abs(x) <= 3)"
    ));
    let narrow = shield(&format!(
        "{PUSH} state x: real = 0  next x = x + u + 0.001 * sin(x)  guarantee g: G (abs(x) <= 0.0005)"
    ));
    let halves = Settings {
        precision: Precision::Half,
        ..Settings::default()
    };
    let mut answers = Vec::new();
    for (shield, state, settings) in [
        (&cart, "x=1 v=1", budget(0)),
        (&cart, "x=1 v=1", budget(10)),
        (&cart, "x=1 v=1", budget(10_000)),
        (&cart, "x=1 v=1", halves),
        (&narrow, "x=0", halves),
    ] {
        let client = &mut InRust::new(shield);
        let covers = client.begin(settings, &values(state));
        assert!(
            !covers || step(client, state, "", "u=1").1 == Status::Safe,
            "{settings:?}"
        );
        answers.push(covers);
    }
    assert_eq!(answers[..4], [false, false, true, true]);
}

#[test]
fn a_legal_play_is_not_called_a_breach() {
    let plant = "output u: real in [-3, 3]  state x: real = 0  next x = x + 0.1 * (u + i) + 0.001 * x^3  guarantee g: G (abs(x) <= 1)";
    let assuming = format!("input i: real in [-1, 1]  assume a: G (i <= x + 1)  {plant}");
    for_each_client(&try_shield(&assuming, ["0.01", "0"]).unwrap(), |client| {
        assert_eq!(step(client, "x=-0.01", "i=1", "u=-1").1, Status::Safe);
        assert_eq!(step(client, "x=0", "i=0", "u=0").1, Status::Safe);
    });
    let mut thirds = shield(&format!(
        "input i: real in [-5/3, 5/3]  {}",
        plant.replace("x^3", "sin(x)")
    ));
    assert_eq!(
        thirds
            .step_exact(&values("i=5/3"), &values("u=0"))
            .unwrap()
            .1
            .status,
        Status::Safe
    );
}

#[test]
fn a_state_that_breaks_a_guarantee_is_never_safe() {
    for (text, states) in [
        (
            "output u: real in [-1e9, 1e9]  state x: real = 0  state armed: bool = false  next x = x + u + 0.001 * sin(x)
             guarantee g: G (abs(x) <= 1e10)  guarantee h: G (!armed)",
            ["x=0 armed=false", "x=0 armed=true"],
        ),
        (
            "output u: real in [-1, 1]  disturbance w: real in [-1, 1]  state x: real = 0
             next x = x + u + 0.001 * sin(x) + 0.3 * (u + w) - 0.3 * clamp(u + w, -2, 2)  guarantee g: G (abs(x) <= 0.45)",
            ["x=0", "x=0.55"],
        ),
    ] {
        for_each_client(&shield(text), |client| {
            let statuses = states.map(|state| step(client, state, "", "u=0").1);
            assert_eq!(statuses, [Status::Safe, Status::BestEffort], "{text}");
        });
    }
}

#[test]
fn a_step_that_is_refused_changes_nothing() {
    let mut shield = shield(
        "input a: real in [0, 1]  disturbance w: real in [-0.5, 0.5]  output y: real in [0, 5]  output e: real
         state x: real = 0  next x = x + y - 1 + w  guarantee g: G (abs(x) <= 3 & 3 * e == a)",
    );
    shield.step(&[0.0], &mut [1.0, 0.0]).unwrap();
    let before = shield.snapshot();
    // The second is refused late: no double is a third.
    for input in [f64::NAN, 1.0] {
        assert!(
            shield
                .observe_and_step(Some(&[0.5]), Some(&[0.5]), &[input], &mut [1.0, 0.0])
                .is_err()
        );
        assert_eq!(shield.snapshot(), before);
    }
    shield
        .observe_and_step(Some(&[0.5]), None, &[0.0], &mut [1.0, 0.0])
        .unwrap();
}

#[test]
fn a_margin_that_cannot_be_proved_is_no_bad_input() {
    let plant = "input i: real in [-1, 1]  output u: real in [-3, 3]  state x: real = 0
        next x = x + 0.1 * (u + i) + 0.001 * sin(x)  guarantee g: G (abs(x) <= 1)";
    for assumption in ["i <= x + 1", "i <= 0.9", "x <= 5"] {
        let outcome = try_shield(
            &format!("{plant} assume a: G ({assumption})"),
            ["0.01", "0"],
        );
        assert!(
            matches!(outcome, Ok(_) | Err(Error::Unknown(_))),
            "{assumption}"
        );
    }
}

const CART: &str = "output u: real in [-1, 1]  state x: real = 0  state v: real in [-1, 1] = 0
    next x = x + 0.2 * v  next v = clamp(v + 0.2 * u, -1, 1)  guarantee g: G (x <= 1)";

/// The cart in doubles, with a pilot who drives at the wall: each step's position and status.
fn drive(client: &mut dyn Client, [mut x, mut v]: [f64; 2]) -> Vec<(f64, Status)> {
    let mut advance = |_| {
        let (u, status) = step(client, &format!("x={x} v={v}"), "", "u=1");
        let before = x;
        (x, v) = (x + 0.2 * v, (v + 0.2 * u).clamp(-1.0, 1.0));
        (before, status)
    };
    (0..60).map(&mut advance).collect()
}

#[test]
fn a_cart_in_doubles_stops_at_its_wall() {
    for_each_client(&shield(CART), |client| {
        // Exact steps leave no room for rounding.
        let play = drive(client, [0.0, 0.0]);
        let is_kept = |&(x, status): &(f64, Status)| x <= 1.0 && status == Status::Safe;
        assert!(play.iter().all(is_kept) || client.is_exact(), "{play:?}");
        assert!(
            play.iter().all(|(x, _)| *x < 1.001) && play[59].0 > 0.999,
            "{play:?}"
        );
    });
}

#[test]
fn best_effort_keeps_the_violation_small_and_steers_back() {
    for_each_client(&shield(CART), |client| {
        let play = drive(client, [0.9, 1.0]);
        // With full braking the cart goes on for 0.6.
        assert!(play.iter().all(|(x, _)| *x < 1.501), "{play:?}");
        assert!(
            play[0].1 == Status::BestEffort && play[30..].iter().all(|(x, _)| *x < 1.001),
            "{play:?}"
        );
    });
}

#[test]
fn a_pilot_at_rest_is_not_steered_through_an_assumption() {
    let shield = shield(&format!(
        "{PUSH} state x, v: real = 0  next x = x + 0.1 * v  next v = v + 0.1 * u + 0.0001 * x^3
         assume a: G (x <= 0.5)  guarantee g: G (-0.3 <= x <= 3)"
    ));
    for budget in ["-DWB_BUDGET=0", "-DWB_BUDGET=10", ""] {
        let client = &mut Compiled::new(&shield, &format!("gcc -O0 {budget}"));
        let (mut x, mut v) = (0.0_f64, 0.0);
        for _ in 0..100 {
            let (u, status) = step(client, &format!("x={x} v={v}"), "", "u=0");
            assert!(status == Status::Safe && x <= 0.5, "{x} {budget}");
            (x, v) = (x + 0.1 * v, v + 0.1 * u + 0.0001 * x.powi(3));
        }
    }
}

#[test]
fn constants_in_single_precision_stop_the_build() {
    let folder = compiled::printed(&shield(CART), "wb");
    let complaint =
        compiled::run("gcc -fsingle-precision-constant -c shield.c", folder.path()).unwrap_err();
    assert!(
        complaint.contains("without_fsingle_precision_constant"),
        "{complaint}"
    );
}

#[test]
fn validate_stops_within_an_episode() {
    let folder = tempfile::tempdir().unwrap();
    let tank = std::fs::canonicalize("specs/tank.wb").unwrap();
    let status = Command::new(PROGRAM)
        .args([
            "validate",
            "--episodes",
            "1",
            "--steps",
            "2000000000",
            "--timeout",
            "1",
        ])
        .arg(tank)
        .current_dir(folder.path())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .status();
    assert_eq!(status.unwrap().code(), Some(3));
}

#[test]
#[cfg(unix)]
fn a_compile_that_fails_leaves_both_old_files() {
    let folder = tempfile::tempdir().unwrap();
    let compile = |wall: &str, limit: &str| {
        std::fs::write(folder.path().join("cart.wb"), CART.replace("x <= 1", wall)).unwrap();
        let script =
            format!("trap '' XFSZ; ulimit -f {limit}; exec {PROGRAM} compile cart.wb -o .");
        let output = Command::new("sh")
            .args(["-c", &script])
            .current_dir(folder.path())
            .output();
        let files =
            ["shield.h", "shield.c"].map(|name| std::fs::read(folder.path().join(name)).unwrap());
        (output.unwrap().status.success(), files)
    };
    let (succeeded, old) = compile("x <= 1", "unlimited");
    // The limit, of 16 kB, lets the header through.
    assert!(succeeded && old[0].len() < 16_000 && compile("x <= 5", "32") == (false, old));
}

#[test]
fn the_kind_of_shield_does_not_depend_on_the_load() {
    let plant = spec(&format!(
        "{PUSH} state x: real = 0  next x = x + u + 0.01 * x^2  guarantee g: G (abs(x) <= 3)"
    ));
    let made = [Duration::ZERO, Duration::from_millis(400)].map(|stall| {
        let stalled = options(|options| {
            options.observer = Some(Arc::new(move |_| std::thread::sleep(stall)))
        });
        windbreak::synthesise(&plant, &stalled).unwrap().to_json()
    });
    assert_eq!(made[0], made[1]);
}
