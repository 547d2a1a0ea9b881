//! Random specs that combine the language's features, and their true plants.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use windbreak::{Margin, Number, Spec, Value, Values};

use crate::explicit::pick;
use crate::spec;

/// The next `s` and `t` in doubles, from `[s, t, u, v, w, n]`.
type InDoubles = fn([f64; 6]) -> [f64; 2];

/// The range of `s`, the two updates, and the same in doubles. The game takes the first five, and none takes the rest.
const PLANTS: [(&str, [&str; 2], InDoubles); 9] = [
    (
        " in [0, 10]",
        ["clamp(s + u + w, 0, 10)", "s - 5"],
        |[s, _, u, _, w, _]| [(s + u + w).clamp(0.0, 10.0), s - 5.0],
    ),
    ("", ["s + u - w / 2 + 0.1", "t"], |[s, t, u, _, w, _]| {
        [s + u - w / 2.0 + 0.1, t]
    }),
    (
        "",
        ["s / 2 + 2 * u + w + 2.4", "u"],
        |[s, _, u, _, w, _]| [s / 2.0 + 2.0 * u + w + 2.4, u],
    ),
    (
        "",
        ["s + 0.7 * u + v / 3 + w / 3 + 0.1 * n", "v"],
        |[s, _, u, v, w, n]| [s + 0.7 * u + v / 3.0 + w / 3.0 + 0.1 * n, v],
    ),
    (
        "",
        ["s + 0.5 * t", "clamp(t + 0.5 * u + 0.1 * w, -1, 1)"],
        |[s, t, u, _, w, _]| [s + 0.5 * t, (t + 0.5 * u + 0.1 * w).clamp(-1.0, 1.0)],
    ),
    (
        "",
        ["s + 0.5 * u + 0.2 * w + 0.01 * sin(s)", "t"],
        |[s, t, u, _, w, _]| [s + 0.5 * u + 0.2 * w + 0.01 * s.sin(), t],
    ),
    (
        "",
        ["s + 0.3 * t", "t + 0.3 * u + 0.05 * w + 0.002 * sin(s)"],
        |[s, t, u, _, w, _]| [s + 0.3 * t, t + 0.3 * u + 0.05 * w + 0.002 * s.sin()],
    ),
    (
        "",
        [
            "s + 0.3 * t",
            "clamp(t + 0.3 * u + 0.02 * w + 0.001 * cos(s), -1, 1)",
        ],
        |[s, t, u, _, w, _]| {
            [
                s + 0.3 * t,
                (t + 0.3 * u + 0.02 * w + 0.001 * s.cos()).clamp(-1.0, 1.0),
            ]
        },
    ),
    (
        "",
        ["s + 0.3 * n + 0.1 * w + 0.01 * sin(s)", "t / 2 + 0.1 * v"],
        |[s, t, _, v, w, n]| [s + 0.3 * n + 0.1 * w + 0.01 * s.sin(), t / 2.0 + 0.1 * v],
    ),
];
const WALLS: [&str; 4] = [
    "G (2 <= s <= 8)",
    "G (3.3 <= s < 7.3)",
    "G (2 <= s & s + t <= 7.1)",
    "G (3 < s <= 6.1)",
];
const GUARANTEES: [&str; 22] = [
    "G !(5.5 <= s <= 5.8)",
    "G (w > 0.2 -> X (v < 0.5))",
    "G (s > 6 -> F[0,2] (s <= 6))",
    "G (abs(v - w) < 0.9)",
    "G (v >= w | u <= 0.9)",
    // Past operators and long timers
    "G (previously(s > 5.5) -> v <= 0.3)",
    "G (previously(s, 5) - s <= 0.9)",
    "G (abs(v - previously(v, 0)) <= 0.4)",
    "G (s > 5.5 -> G[1,70] (v <= 0.5))",
    "G (b -> G[1,70] (u <= 0.8))",
    // Clocks
    "G (c >= 0.75 -> v <= 0.5)",
    "G (c == 0.3 -> v >= -0.2)",
    // Integers and Booleans
    "G (k >= 2 -> n <= 1)",
    "G (b -> X a)",
    "G (a -> v <= 0.5 | n >= 1)",
    "G (s >= 5.5 -> a)",
    // Ties
    "G (floor(4 * w) <= 4 * v)",
    "G (v + w >= -0.7 -> X (n <= 1))",
    // Curves
    "G (w * v <= 0.1)",
    "G (u^2 + v^2 >= 0.04)",
    "G (v^2 >= w)",
    "G ((s - 5)^2 + t^2 <= 6)",
];
const ASSUMPTIONS: [&str; 7] = [
    "G (w > 0.2 -> X (w <= 0.2))",
    "G (v <= 0.6)",
    "G (v > 0.5 -> X (w < 0))",
    "G (s <= 6.5)",
    "G (w <= s - 4)",
    "G (k <= 2)",
    "G (w + v <= 1)",
];
/// States that no output moves, with their declarations and updates.
const COUNTERS: [(&str, &str, &str); 2] = [
    ("c", "real in [0, 1] = 0", "if c >= 0.8 then 0 else c + 0.1"),
    ("k", "int in [0, 3] = 0", "if b then min(k + 1, 3) else 0"),
];

pub struct Drawn {
    pub text: String,
    pub margin: Margin,
    /// The values that `s` can start with.
    pub starts: Vec<&'static str>,
    pub has_disturbance: bool,
    /// Whether a formula reads `w`.
    pub reads_wind: bool,
    /// The formulas alone, with all else as inputs.
    pub formulas: Spec,
    /// The updates alone. Nothing has a range, since errors may carry it anywhere.
    motion: Spec,
    in_doubles: InDoubles,
}

impl Drawn {
    pub fn new(rng: &mut ChaCha8Rng) -> Drawn {
        let (range, [s, t], in_doubles) = PLANTS[rng.random_range(0..PLANTS.len())];
        let mut formulas = format!("guarantee walls: {}\n", pick(rng, &WALLS));
        for at in 0..rng.random_range(0..4) {
            formulas += &format!("guarantee g{at}: {}\n", pick(rng, &GUARANTEES));
        }
        if rng.random_bool(0.35) {
            formulas += &format!("assume kind: {}\n", pick(rng, &ASSUMPTIONS));
        }
        let updates = format!("next s = {s}  next t = {t}\n");
        let used = format!("{formulas}{updates}");
        let uses = |name: &str| {
            used.split(|c: char| !c.is_alphanumeric())
                .any(|word| word == name)
        };

        let has_disturbance = rng.random_bool(0.35);
        let starts = if rng.random() {
            vec!["5"]
        } else {
            vec!["4.7", "5", "4.85"]
        };
        let mut text = format!(
            "{} w: real in [-0.5, 0.5]  input b: bool  output u, v: real in [-1, 1]  state t: real = 0\nstate s: real{range} {}\n",
            if has_disturbance {
                "disturbance"
            } else {
                "input"
            },
            if starts.len() == 1 {
                "= 5"
            } else {
                "init 4.7 <= s <= 5"
            },
        );
        for (name, kind) in [("n", "int in [-2, 2]"), ("a", "bool")]
            .into_iter()
            .filter(|(name, _)| uses(name))
        {
            text += &format!("output {name}: {kind}\n");
        }
        let mut motion = format!(
            "input u, v, w: real  input n: int  input a, b: bool  state s, t, c: real  state k: int\n{updates}"
        );
        for (name, kind, update) in COUNTERS {
            motion += &format!("next {name} = {update}\n");
            if uses(name) {
                text += &format!("state {name}: {kind}  next {name} = {update}\n");
            }
        }
        let sizes = if rng.random_bool(0.4) {
            &["0", "0.002", "0.03"][..]
        } else {
            &["0"]
        };
        let [sensor, actuator] = [(); 2].map(|()| pick(rng, sizes).parse().unwrap());
        Drawn {
            text: text + &updates + &formulas,
            margin: Margin::new(sensor, actuator),
            formulas: spec(&format!(
                "input s, t, c, u, v, w: real  input k, n: int  input a, b: bool\n{formulas}"
            )),
            motion: spec(&format!("{motion} guarantee none: G true")),
            starts,
            has_disturbance,
            reads_wind: formulas
                .split(|c: char| !c.is_alphanumeric())
                .any(|word| word == "w"),
            in_doubles,
        }
    }

    /// The state after a step in which all else has these values.
    pub fn next(&self, state: &Values, played: &Values, in_doubles: bool) -> Values {
        let mut next = self
            .motion
            .judge(state, &[(played.clone(), Values::new())])
            .unwrap()
            .state;
        if in_doubles {
            let given = ["s", "t", "u", "v", "w", "n"]
                .map(|name| state.get(name).unwrap_or_else(|| &played[name]).to_f64());
            for (name, value) in ["s", "t"].into_iter().zip((self.in_doubles)(given)) {
                next.insert(name.into(), Value::Number(Number::from_f64(value).unwrap()));
            }
        }
        next
    }
}
