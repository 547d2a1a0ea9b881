//! Where the verdict flips as one constant varies.

use crate::certify::check_spec;
use crate::engine::{Question, decide};
use crate::error::{Error, Result, Unknown, suggestion};
use crate::smt::{Run, attempt};
use crate::{Number, Options, Spec};

/// Seconds for one value, or a fifth of the timeout if that is more.
const VALUE_SECONDS: f64 = 20.0;
/// Each value that cannot be decided takes all of its time, so the search ends after this many.
const MOST_UNDECIDED: usize = 3;
/// The search goes out to this many doublings of the constant's size.
const REACH: u32 = 6;

/// The two closest values of a constant at which opposite verdicts are proved.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Threshold {
    /// A value with a checked shield, if one was found.
    pub realizable_at: Option<Number>,
    /// A value with a checked witness, if one was found.
    pub unrealizable_at: Option<Number>,
    /// Whether the two are within the tolerance, or are neighbours for a constant that must be whole.
    pub converged: bool,
    /// Whether the spec is realizable as it stands, if that could be told.
    pub realizable_now: Option<bool>,
}

/// `None` if the spec is not valid or cannot be decided.
pub(super) fn is_realizable(run: &Run, spec: Result<Spec>) -> Result<Option<bool>> {
    let decided = spec.and_then(|spec| {
        run.guard(|| check_spec(run, &spec))
            .and_then(|()| decide(run, &spec, &Question::default()))
    });
    match decided {
        Err(Error::Spec(_) | Error::Unknown(_)) => Ok(None),
        other => Ok(other?.is_realizable()),
    }
}

pub(super) fn search(
    run: &Run,
    spec: &Spec,
    name: &str,
    now: Option<bool>,
    tolerance: &Number,
    seconds: f64,
) -> Result<Threshold> {
    let names = || {
        spec.constants()
            .iter()
            .map(|constant| constant.name.as_str())
    };
    let unknown = || {
        Error::input(format!(
            "the spec has no constant `{name}`; {}",
            suggestion(name, names()).unwrap_or(format!(
                "its constants are: [{}]",
                names().collect::<Vec<_>>().join(", ")
            ))
        ))
    };
    let own = &spec
        .constants()
        .iter()
        .find(|constant| constant.name == name)
        .ok_or_else(unknown)?
        .value;
    let with = |value: &Number| spec.source().set(name, value.clone()).parse_here();
    let whole = own.is_integer()
        && [Number::ratio(1, 7), Number::ratio(-1, 7)]
            .iter()
            .all(|step| with(&(own + step)).is_err());
    let mut found = Threshold {
        realizable_at: None,
        unrealizable_at: None,
        converged: false,
        realizable_now: now,
    };
    let mut tried = std::collections::BTreeMap::from([(own.clone(), now)]);
    let mut probe = |found: &mut Threshold, value: Number| {
        if (whole && !value.is_integer()) || attempt(run.tick())?.is_none() {
            return Ok::<_, Error>(None);
        }
        run.progress(format_args!("trying {name} = {value:#}"));
        let verdict = tried.get(&value).copied().map_or_else(
            || is_realizable(&run.share(0.5).within(seconds), with(&value)),
            Ok,
        )?;
        tried.insert(value.clone(), verdict);
        // Of the values on the spec's own side, only those between it and the other side are of use.
        if verdict.is_some()
            && (verdict != now
                || (found.realizable_at.is_some() && found.unrealizable_at.is_some()))
        {
            *if verdict == Some(true) {
                &mut found.realizable_at
            } else {
                &mut found.unrealizable_at
            } = Some(value);
        }
        Ok(verdict)
    };
    if let Some(now) = now {
        *if now {
            &mut found.realizable_at
        } else {
            &mut found.unrealizable_at
        } = Some(own.clone())
    }
    let size = if own.is_zero() {
        Number::ONE
    } else {
        own.abs()
    };
    let strides = (0..=REACH)
        .map(|n| &size * Number::from(2).pow(n) / Number::from(2))
        .map(|stride| if whole { stride.ceil() } else { stride });
    for value in strides.flat_map(|stride| [own - &stride, own + &stride]) {
        if found.realizable_at.is_none() || found.unrealizable_at.is_none() {
            probe(&mut found, value)?;
        }
    }
    let mut undecided: Vec<Number> = Vec::new();
    while let (Some(a), Some(b)) = (found.realizable_at.clone(), found.unrealizable_at.clone()) {
        let low = a.clone().min(b.clone());
        let high = a.max(b);
        let width = &high - &low;
        let step = if whole {
            Number::ONE
        } else {
            tolerance.clone()
        };
        found.converged = width <= step;
        if found.converged {
            break;
        }
        let inside = |share: i64| {
            Number::simplest_between(
                &(&low + &width / Number::from(share)),
                &(&high - &width / Number::from(share)),
            )
        };
        let is_simple = |value: &Number| value.denominator() <= Number::from(5);
        let mut candidates = vec![inside(1000)];
        candidates.retain(|value| is_simple(value) && width <= Number::from(4));
        // A simple value is often the very threshold, which one probe beside it shows.
        candidates.extend(
            [(&low, &low + &step), (&high, &high - &step)]
                .into_iter()
                .filter(|(end, _)| !whole && is_simple(end) && width < Number::ONE)
                .map(|(_, beside)| beside),
        );
        candidates.extend([
            inside(3),
            ((&low + &high) / Number::from(2)).floor(),
            &low + &width / Number::from(4),
            &high - &width / Number::from(4),
        ]);
        candidates.retain(|value| low < *value && *value < high);
        undecided.retain(|value| low < *value && *value < high);
        if let (Some(first), Some(last), false) =
            (undecided.iter().min(), undecided.iter().max(), whole)
        {
            candidates = Vec::from_iter(beside_the_undecided([&low, first, last, &high], &step));
        }
        candidates.retain(|value| !undecided.contains(value));
        let Some(value) = candidates
            .into_iter()
            .find(|value| !whole || value.is_integer())
        else {
            break;
        };
        if probe(&mut found, value.clone())?.is_none() {
            undecided.push(value);
        }
        if undecided.len() >= MOST_UNDECIDED || attempt(run.tick())?.is_none() {
            break;
        }
    }
    Ok(found)
}

/// A simple value in the wider of the two gaps between the proved values and those that could not be decided.
fn beside_the_undecided(
    [low, first, last, high]: [&Number; 4],
    tolerance: &Number,
) -> Option<Number> {
    let (from, to) = if first - low >= high - last {
        (low, first)
    } else {
        (last, high)
    };
    let third = (to - from) / Number::from(3);
    (to - from > *tolerance).then(|| Number::simplest_between(&(from + &third), &(to - &third)))
}

/// Finds where the verdict flips as `constant` varies, to within `tolerance`, trying simple fractions first.
pub fn vary(
    spec: &Spec,
    constant: &str,
    tolerance: &Number,
    options: &Options,
) -> Result<Threshold> {
    if !tolerance.is_positive() {
        return Err(Error::input("the tolerance must be above zero"));
    }
    Run::start(options, |run| {
        let seconds = options.timeout.map_or(VALUE_SECONDS, |timeout| {
            VALUE_SECONDS.max(timeout.as_secs_f64() / 5.0)
        });
        attempt(check_spec(run, spec))?;
        let known = spec.constants().iter().any(|other| other.name == constant);
        let now = if known {
            is_realizable(&run.share(0.5).within(seconds), Ok(spec.clone()))?
        } else {
            None
        };
        let found = search(run, spec, constant, now, tolerance, seconds)?;
        if options.cancel.is_cancelled() && now.is_none() {
            Err(Unknown::Cancelled.into())
        } else {
            Ok(found)
        }
    })
}
