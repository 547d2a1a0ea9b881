//! Moving a zone or the start by editing the text: the number that sets it is found by trying each likely one.

use std::ops::Range;

use windbreak::{Role, Spec};

use super::document::Document;
use crate::Vec2;

const MAX_TRIES: usize = 40;

/// The unsigned decimal numbers outside comments.
fn numbers(text: &str) -> Vec<(Range<usize>, f64)> {
    let code = text.lines().map(|line| {
        line.split('#')
            .next()
            .and_then(|line| line.split("//").next())
            .unwrap_or_default()
    });
    let words =
        code.flat_map(|line| line.split(|c: char| !(c.is_alphanumeric() || "._".contains(c))));
    let place = |word: &str| word.as_ptr() as usize - text.as_ptr() as usize;
    words
        .filter(|word| word.starts_with(|c: char| c.is_ascii_digit()))
        .filter_map(|word| Some((place(word)..place(word) + word.len(), word.parse().ok()?)))
        .collect()
}

fn replaced(text: &str, range: &Range<usize>, value: f64) -> String {
    let value = (value * 1e6).round() / 1e6 + 0.0;
    format!(
        "{}{}{}",
        &text[..range.start],
        if value < 0.0 {
            format!("({value})")
        } else {
            value.to_string()
        },
        &text[range.end..]
    )
}

/// The text in which entry `at` of `measure` is `change(old)`, by the edit that disturbs the other entries least.
fn adjusted(
    document: &Document,
    text: &str,
    measure: fn(&Spec) -> Vec<f64>,
    at: usize,
    change: impl Fn(f64) -> f64,
) -> Option<String> {
    let read = |text: &str| {
        document
            .source_of(text)
            .parse()
            .ok()
            .map(|spec| measure(&spec))
    };
    let before = read(text)?;
    let old = *before.get(at)?;
    let new = change(*before.get(at)?);
    if (new - old).abs() < 1e-9 {
        return Some(text.into());
    }
    let likely = numbers(text)
        .into_iter()
        .filter(|(_, value)| (value - old.abs()).abs() < 1e-9)
        .take(MAX_TRIES);
    let edits =
        likely.flat_map(|(range, _)| [new, -new].map(|value| replaced(text, &range, value)));
    let scored = edits.filter_map(|edited| {
        let after = read(&edited)
            .filter(|after| after.len() == before.len() && (after[at] - new).abs() < 1e-5)?;
        Some((
            after.iter().zip(&before).filter(|(a, b)| a != b).count(),
            edited,
        ))
    });
    scored
        .min_by_key(|(disturbed, _)| *disturbed)
        .map(|(_, edited)| edited)
}

pub fn move_zone(document: &Document, zone: usize, shift: Vec2) -> Option<String> {
    let centres = |spec: &Spec| {
        crate::arena::zones(spec.balls())
            .iter()
            .flat_map(|zone| [zone.centre.x, zone.centre.y])
            .collect()
    };
    (0..2).try_fold(document.text.clone(), |text, axis| {
        adjusted(document, &text, centres, 2 * zone + axis, |old| {
            old + shift[axis]
        })
    })
}

pub fn move_start(document: &Document, start: Vec2) -> Option<String> {
    let firsts = |spec: &Spec| {
        ["x", "y"]
            .iter()
            .filter_map(|name| {
                Some(
                    spec.variables(Role::State)
                        .find(|state| state.name() == *name)?
                        .first()?
                        .to_f64(),
                )
            })
            .collect()
    };
    (0..2).try_fold(document.text.clone(), |text, axis| {
        adjusted(document, &text, firsts, axis, |_| start[axis])
    })
}
