//! Compiled shields, built by C compilers and flown from outside.

use windbreak::{Error, Margin, Shield, Spec, Status};

use crate::compiled::{CORTEX_M, Compiled, GCC, build, printed, run};
use crate::flight::{Guardian, first_state, fly};
use crate::{load, options, spec, values};

pub const SANITISED: [&str; 2] = [
    "gcc -O1 -fsanitize=address,undefined -fno-sanitize-recover=all",
    "clang -O1 -fsanitize=undefined,bounds -fsanitize-trap=all",
];

fn shield(spec: &Spec) -> Shield {
    windbreak::synthesise(spec, &options(|_| ())).unwrap()
}

fn tank() -> Shield {
    shield(&load("specs/tank.wb", ""))
}

fn assert_flies_safely(shield: &Shield, compiler: &str, steps: usize) {
    let mut compiled = Compiled::new(shield, compiler);
    let mut corrected = 0;
    for seed in 0..4 {
        let flight = fly(&mut compiled, &first_state(shield.spec()), steps / 4, seed);
        assert!(
            flight.violations + flight.unsure == 0,
            "{flight:?} by {compiler} in\n{}",
            shield.spec().text()
        );
        corrected += flight.interventions;
    }
    assert!(corrected > 0, "{}", shield.spec().text());
}

#[test]
fn shields_by_the_game_fly_safely_under_sanitisers() {
    let specs = [
        ("intro-real", ""),
        ("delay-real", ""),
        ("tank", ""),
        ("drone2d/collision", "sigma=0.5"),
    ];
    for (name, set) in specs {
        let shield = shield(&load(&format!("specs/{name}.wb"), set));
        for compiler in SANITISED {
            assert_flies_safely(&shield, compiler, 4_000);
        }
    }
}

#[test]
fn predictive_shields_fly_safely_under_sanitisers() {
    for (place, name) in [
        "drone2d/unseen",
        "plants/gym-cartpole",
        "plants/platoon4",
        "plants/steering",
    ]
    .into_iter()
    .enumerate()
    {
        assert_flies_safely(
            &shield(&load(&format!("specs/{name}.wb"), "")),
            SANITISED[place % 2],
            600,
        );
    }
}

#[test]
fn the_promise_holds_on_a_cortex_m_with_a_margin_and_with_no_budget() {
    let blurred = options(|options| {
        options.margin = Margin::new("0.001".parse().unwrap(), "0.01".parse().unwrap())
    });
    for name in ["tank", "plants/gym-pendulum"] {
        let shield =
            windbreak::synthesise(&load(&format!("specs/{name}.wb"), ""), &blurred).unwrap();
        assert_flies_safely(&shield, CORTEX_M, 120);
        assert_flies_safely(&shield, "gcc -O0 -DWB_BUDGET=0", 2_000);
    }
}

#[test]
fn the_example_flies_the_drone() {
    let folder = printed(&shield(&load("specs/drone2d/inertia.wb", "")), "wb");
    std::fs::copy("examples/drone.c", folder.path().join("drone.c")).unwrap();
    build(GCC, "drone.c shield.c -lm -o drone", folder.path());
    assert!(
        run("./drone", folder.path())
            .unwrap()
            .contains("steps corrected")
    );
}

#[test]
fn it_corrects_as_the_rust_shield_does() {
    let mut shield = shield(&load("specs/drone2d/collision.wb", "sigma=0.5"));
    let mut compiled = Compiled::new(&shield, GCC);
    let mut corrected = 0;
    for trial in 0..3_000 {
        // Multiples of different roots fill a box evenly.
        let [x, y, wx, wy, ax, ay] = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0]
            .map(|own: f64| (f64::from(trial) * own.sqrt()).fract());
        let state = [21.0 * x, 21.0 * y];
        if !shield.covers(&state).unwrap() {
            continue;
        }
        let proposal = [3.0 * ax - 1.5, 3.0 * ay - 1.5];
        let guardians: [&mut dyn Guardian; 2] = [&mut shield, &mut compiled];
        let [in_rust, in_c] = guardians.map(|guardian| {
            let mut action = proposal;
            guardian.reset();
            guardian.measure(&state);
            assert_eq!(
                guardian.step(&[wx - 0.5, wy - 0.5], &mut action),
                Status::Safe
            );
            (action[0] - proposal[0]).hypot(action[1] - proposal[1])
        });
        assert!(
            (in_rust - in_c).abs() < 1e-4 && (in_rust == 0.0) == (in_c == 0.0),
            "{in_rust} and {in_c} at {state:?}"
        );
        corrected += usize::from(in_c > 0.0);
    }
    assert!(corrected > 100);
}

/// Its polygons are over the next position, which the outputs move askew. One is endless, and counts only at times.
const GATED: &str = "input shut: bool  input w: real in [-0.2, 0.2]  output u: real in [-1, 1]  output v: real in [-0.5, 2]
    state x, y: real = 0  next x = x + u + v / 2 + w  next y = y - v
    guarantee rock: G !(abs(x - 2) + abs(y) <= 1)  guarantee reef: G !(1 < x < 2 & 0.5 < y < 1.5)
    guarantee gate: G (shut -> X (x + y <= 2.5))";

#[test]
fn corrections_among_polygons_are_as_near_as_exact_ones() {
    let mut shield = shield(&spec(GATED));
    let mut exact = shield.clone();
    let mut compiled = Compiled::new(&shield, SANITISED[0]);
    let mut corrected = 0;
    for trial in 0..600 {
        let [x, y, w, u, v] = [2.0, 3.0, 5.0, 7.0, 11.0]
            .map(|own: f64| (1e3 * (f64::from(trial) * own.sqrt()).fract()).round() / 1e3);
        let state = [4.0 * x - 1.0, 4.0 * y - 1.0];
        if !shield.covers(&state).unwrap() {
            continue;
        }
        let shut = trial % 2 == 0;
        let inputs = [f64::from(shut), (w - 0.5) / 4.0];
        let [u, v] = [2.5 * u - 1.0, 2.5 * v - 0.5];
        exact.reset();
        exact.measure(&state).unwrap();
        let named = values(&format!("shut={shut} w={}", inputs[1]));
        let (nearest, _) = exact
            .step_exact(&named, &values(&format!("u={u} v={v}")))
            .unwrap();
        let least = (nearest["u"].to_f64() - u).hypot(nearest["v"].to_f64() - v);
        let guardians: [&mut dyn Guardian; 2] = [&mut shield, &mut compiled];
        for guardian in guardians {
            let mut action = [u, v];
            guardian.reset();
            guardian.measure(&state);
            assert_eq!(guardian.step(&inputs, &mut action), Status::Safe);
            let distance = (action[0] - u).hypot(action[1] - v);
            assert!(
                (distance - least).abs() < 1e-4,
                "{distance} for {least} in trial {trial}"
            );
        }
        corrected += usize::from(least > 0.0 && u <= 1.0);
    }
    assert!(corrected > 50, "{corrected}");
}

#[test]
fn bad_values_are_told_and_the_action_stays_in_range() {
    let mut compiled = Compiled::new(&tank(), SANITISED[0]);
    let mut step = |level: f64, demands: &[f64], proposal: f64| {
        compiled.reset();
        compiled.measure(&[level]);
        let mut status = Status::Safe;
        for &demand in demands {
            let mut action = [proposal];
            status = compiled.step(&[demand], &mut action);
            assert!((0.0..=2.0).contains(&action[0]), "{action:?}");
        }
        status
    };
    for odd in [f64::NAN, f64::INFINITY, -1e308] {
        assert_eq!(step(5.0, &[1.0], odd), Status::Safe);
        assert_eq!(step(5.0, &[odd], 1.0), Status::AssumptionBroken);
        assert_eq!(step(odd, &[1.0], 1.0), Status::AssumptionBroken);
    }
    assert_eq!(step(5.0, &[3.0, 3.0, 0.0], 1.0), Status::AssumptionBroken);
    assert_eq!(step(0.5, &[1.0], 1.0), Status::BestEffort);
}

#[test]
fn it_needs_only_maths_and_changes_no_global() {
    for shield in [tank(), shield(&load("specs/plants/gym-pendulum.wb", ""))] {
        let folder = printed(&shield, "Ours");
        build(
            "gcc -O0 -fno-pie -fno-stack-protector -ffreestanding",
            "-c shield.c",
            folder.path(),
        );
        let maths = "sin cos sqrt exp fabs floor ceil round ldexp";
        for line in run("nm --portability shield.o", folder.path())
            .unwrap()
            .lines()
        {
            match line.split_whitespace().take(2).collect::<Vec<_>>()[..] {
                [name, "U"] => assert!(maths.split(' ').any(|own| own == name), "{line}"),
                [name, "T"] => assert!(name.starts_with("Ours_"), "{line}"),
                [_, section] => assert!(["t", "r"].contains(&section), "{line}"),
                _ => panic!("{line}"),
            }
        }
        for compiler in ["gcc", "clang"] {
            let refusal = run(
                &format!("{compiler} -ffast-math -c shield.c"),
                folder.path(),
            )
            .unwrap_err();
            assert!(
                refusal.contains("do not hold under -ffast-math"),
                "{refusal}"
            );
        }
        run("clang -x c++ -fsyntax-only -Werror shield.h", folder.path()).unwrap();
    }
}

#[test]
fn names_stay_text() {
    let contract = "node imported wb_step(double: real; r: bool) returns (NULL: real; a__b: real);
        (*@contract
          assume \"*/ #error a ??/\" -1.0 <= double and double <= 1.0;
          guarantee \"/* @BUDGET@ wb_x é \\\" NULL >= double and NULL <= double + 1.0 and (r => a__b > 0.0);
        *)";
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("odd.lus");
    std::fs::write(&path, contract).unwrap();
    let shield = shield(&Spec::load(&path).unwrap());
    let header = shield.to_c("other").unwrap().header;
    assert!(
        header.contains("@BUDGET@ wb_x <U+00E9>") && header.contains("#define OTHER_OUTPUT_NULL 0"),
        "{header}"
    );
    for compiler in SANITISED {
        let mut compiled = Compiled::new(&shield, compiler);
        let mut action = [5.0, -1.0];
        compiled.reset();
        assert_eq!(compiled.step(&[0.5, 1.0], &mut action), Status::Safe);
        assert!(
            (action[0] - 1.5).abs() < 1e-5 && action[1] > 0.0,
            "{action:?}"
        );
    }
    for prefix in ["", "1a", "a b", "a;"] {
        assert!(
            matches!(shield.to_c(prefix), Err(Error::Input(_))),
            "{prefix}"
        );
    }
}

#[test]
fn whole_numbers_and_exact_ties_are_kept() {
    let counter = "input add: int in [0, 3]  input tie: real in [0, 1]  output take: int in [0, 3]  output alarm: bool
        output copy: real  state stock: int in [-9, 20] = 4  next stock = clamp(stock + add - take, -9, 20)
        guarantee level: G (2 <= stock <= 7)  guarantee ring: G (stock >= 6 -> X alarm)  guarantee same: G (copy == tie)";
    assert_flies_safely(&shield(&spec(counter)), SANITISED[0], 4_000);
}

#[test]
fn a_best_effort_shield_is_refused() {
    let chosen = options(|options| options.best_effort = true);
    let shield = windbreak::synthesise(&load("specs/intro.wb", ""), &chosen).unwrap();
    assert!(matches!(shield.to_c("wb"), Err(Error::Unrealizable(_))));
}
