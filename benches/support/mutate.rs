//! A seeded fuzzer: it mutates the project's own files, word by word, and reads each result as a user's file.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use windbreak::{Error, Kind, Options, Role, Shield, Source, Spec, Witness};

pub const TARGETS: [&str; 6] = ["wb", "lus", "yaml", "rpg", "witness", "shield"];
const ODDITIES: [&str; 24] = [
    "0",
    "-1",
    "1e400",
    "1e-400",
    "99999999999999999999",
    "1/0",
    "0.5",
    "(",
    ")",
    "[",
    "]",
    "\"",
    "`",
    "é",
    "□",
    "²",
    "\n",
    "X[9999]",
    "^64",
    "pre ",
    "true",
    "null",
    "{}",
    ".",
];

#[derive(Default)]
pub struct Findings {
    pub runs: usize,
    pub accepted: usize,
    pub slowest: (Duration, String),
    pub failures: Vec<String>,
}

/// The JSON with a checksum that matches, as a forger would leave it.
pub fn resealed(json: &str) -> String {
    let Ok(mut fields) = serde_json::from_str::<serde_json::Map<String, serde_json::Value>>(json)
    else {
        return json.into();
    };
    fields.shift_remove("checksum");
    let mut file = serde_json::Value::Object(fields);
    file.sort_all_objects();
    file["checksum"] = format!(
        "{:032x}",
        xxhash_rust::xxh3::xxh3_128(file.to_string().as_bytes())
    )
    .into();
    file.to_string()
}

fn samples(target: &str) -> Vec<String> {
    let folders = ["specs", "specs/drone2d", "tests/data", "tests/stored/v1"];
    let mut paths: Vec<_> = folders
        .iter()
        .flat_map(|folder| std::fs::read_dir(folder).into_iter().flatten().flatten())
        .map(|entry| entry.path())
        .collect();
    paths.retain(|path| {
        path.extension().is_some_and(|ending| ending == target)
            || path.to_string_lossy().ends_with(&format!(".{target}.json"))
    });
    paths.sort();
    paths
        .iter()
        .filter_map(|path| {
            Spec::load(path)
                .ok()
                .filter(|_| target == "wb")
                .map(|spec| spec.text())
                .or(std::fs::read_to_string(path).ok())
        })
        .collect()
}

fn words(text: &str) -> Vec<&str> {
    let mut rest = text;
    std::iter::from_fn(|| {
        let length = rest
            .find(|c: char| !c.is_alphanumeric())
            .unwrap_or(rest.len())
            .max(rest.chars().next()?.len_utf8());
        let word;
        (word, rest) = rest.split_at(length);
        Some(word)
    })
    .collect()
}

fn mutated(rng: &mut ChaCha8Rng, text: &str, other: &str) -> String {
    let mut own = words(text);
    let other = words(other);
    for _ in 0..rng.random_range(1..4) {
        let at = rng.random_range(0..=own.len());
        let from = rng.random_range(0..other.len());
        let span = at..own.len().min(at + rng.random_range(1..12));
        let alike = other[from..].iter().find(|word| {
            own.get(at).is_some_and(|own| {
                own.starts_with(char::is_alphabetic) == word.starts_with(char::is_alphabetic)
                    && own.starts_with(char::is_numeric) == word.starts_with(char::is_numeric)
            })
        });
        let (gone, new): (_, Vec<&str>) = match rng.random_range(0..8) {
            0 => (span, Vec::new()),
            1 => (
                at..at,
                own[span].repeat([1, 3, 300][rng.random_range(0..3)]),
            ),
            2 => (
                at..at,
                other[from..other.len().min(from + rng.random_range(1..30))].into(),
            ),
            3 | 4 => (
                at..own.len().min(at + 1),
                vec![ODDITIES[rng.random_range(0..ODDITIES.len())]],
            ),
            _ => (
                at..own.len().min(at + 1),
                alike.copied().into_iter().collect(),
            ),
        };
        own.splice(gone, new);
    }
    own.concat()
}

/// Reads the text, and uses what was read.
fn exercise(target: &str, text: &str, specs: &[Spec]) -> Result<(), Error> {
    let mut options = Options::default();
    options.timeout = Some(Duration::from_millis(200));
    options.kind = Kind::Conditional;
    match target {
        "witness" => Witness::from_json(
            &specs[usize::from(text.contains("wx"))],
            &resealed(text),
            &options,
        )
        .map(|witness| drop(witness.to_tree())),
        "shield" => {
            let mut shield = Shield::from_json(&resealed(text))?;
            let [inputs, mut action] = [Role::Input, Role::Output]
                .map(|role| vec![1.0; shield.spec().variables(role).count()]);
            (0..8).try_for_each(|_| {
                shield
                    .step(&inputs, &mut action)
                    .map(|_| _ = (shield.edge(), action.fill(0.0)))
            })
        }
        _ => {
            let spec = Source::new(format!("fuzz.{target}"), text).parse()?;
            match Spec::parse(&spec.to_wb()) {
                Err(error)
                    if !error.to_string().contains("limit")
                        && !error.to_string().contains("empty") =>
                {
                    Err(Error::Internal(format!(
                        "its conversion does not read back: {error}"
                    )))
                }
                _ if text.len().is_multiple_of(8) => windbreak::explain(&spec, &options).map(drop),
                _ => Ok(()),
            }
        }
    }
}

/// Runs for as long as `goes_on` says, given the runs so far.
pub fn fuzz(target: &str, seed: u64, goes_on: impl Fn(usize) -> bool) -> Findings {
    let mut pool = samples(target);
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut findings = Findings::default();
    let first = pool.len();
    let window = Source::file("specs/drone2d/window.wb")
        .and_then(|source| source.set_all(["sigma=1.5"])?.parse());
    let specs: Vec<Spec> = [Spec::load("specs/conditional.wb"), window]
        .into_iter()
        .flatten()
        .collect();
    while goes_on(findings.runs) {
        let [text, other] = [pool.len(), first].map(|count| &pool[rng.random_range(0..count)]);
        let text = mutated(&mut rng, text, other);
        let began = Instant::now();
        match catch_unwind(AssertUnwindSafe(|| exercise(target, &text, &specs)))
            .unwrap_or(Err(Error::Internal("a panic".into())))
        {
            Err(Error::Internal(cause)) => findings.failures.push(format!("{cause}\n{text}")),
            Err(_) => {}
            Ok(()) => {
                // What is accepted is mutated further.
                findings.accepted += 1;
                pool.extend(
                    (text.len() < 2 * pool[..first].iter().map(String::len).max().unwrap_or(0)
                        && pool.len() < 300)
                        .then(|| text.clone()),
                );
                if pool.len() == 300 {
                    pool.swap_remove(rng.random_range(first..300));
                }
            }
        }
        findings.runs += 1;
        findings.slowest = findings.slowest.max((began.elapsed(), text));
    }
    findings
}
