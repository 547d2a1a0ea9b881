//! Numbers, tables, names and comments as C text, and the removal of what a source does not use.

use rustc_hash::FxHashSet;

use windbreak_kernel::Interval;

/// Lists are broken into lines of about this length.
const LINE: usize = 112;

pub(super) fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "HUGE_VAL".into(),
        f64::NEG_INFINITY => "-HUGE_VAL".into(),
        _ if value.is_nan() => "(double)NAN".into(),
        _ => format!("{value:?}"),
    }
}

pub(super) fn interval(set: Interval) -> String {
    format!("{{{}, {}}}", number(set.low), number(set.high))
}

/// Text that can neither end a comment, nor begin one, nor join lines, nor be a trigraph.
pub(super) fn inert(text: &str) -> String {
    let mut safe = String::new();
    for c in text.chars() {
        let is_pair = matches!(
            (safe.chars().last(), c),
            (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?')
        );
        if is_pair {
            safe.push(' ');
        }
        match c {
            ' '..='~' if c != '\\' => safe.push(c),
            _ => safe += &format!("<U+{:04X}>", u32::from(c)),
        }
    }
    safe
}

pub(super) fn is_in_identifier(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

/// Items in braces.
pub(super) fn braced(items: impl IntoIterator<Item = impl ToString>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    let joined = items.join(", ");
    if joined.len() <= LINE / 2 + LINE / 4 && !joined.contains('\n') {
        return format!("{{{joined}}}");
    }
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(last)
                if last.len() + item.len() < LINE
                    && !last.contains('\n')
                    && !item.contains('\n') =>
            {
                *last += &format!(" {item},")
            }
            _ => lines.push(format!("{item},")),
        }
    }
    format!("{{\n    {}\n}}", lines.join("\n").replace('\n', "\n    "))
}

/// An unnamed array, or null if it is empty.
pub(super) fn unnamed(kind: &str, items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut items = items.into_iter().peekable();
    match items.peek() {
        None => "0".into(),
        Some(_) => format!("(const {kind}[]){}", braced(items)),
    }
}

pub(super) fn doubles<'a>(values: impl IntoIterator<Item = &'a f64>) -> String {
    unnamed("double", values.into_iter().map(|value| number(*value)))
}

/// Each value must be a single.
pub(super) fn singles(values: &[f64]) -> String {
    let single = |value: &f64| {
        if value.is_finite() {
            format!("{:?}f", *value as f32)
        } else {
            "HUGE_VALF".into()
        }
    };
    unnamed("float", values.iter().map(single))
}

pub(super) fn intervals<'a>(sets: impl IntoIterator<Item = &'a Interval>) -> String {
    unnamed("interval", sets.into_iter().map(|set| interval(*set)))
}

/// A named array. C has no empty one, so that has a zero, which nothing reads.
pub(super) fn array(
    kind: &str,
    name: &str,
    items: impl IntoIterator<Item = impl ToString>,
) -> String {
    let mut items = items.into_iter().peekable();
    match items.peek() {
        None => format!("static {kind} const {name}[1] = {{{}}};\n\n", zero_of(kind)),
        Some(_) => format!("static {kind} const {name}[] = {};\n\n", braced(items)),
    }
}

pub(super) fn numbers<'a>(name: &str, values: impl IntoIterator<Item = &'a f64>) -> String {
    array(
        "double",
        name,
        values.into_iter().map(|value| number(*value)),
    )
}

fn zero_of(kind: &str) -> &'static str {
    match kind {
        "int" | "char" | "double" => "0",
        "interval" => "{0, 0}",
        "variable" => "{0, {0, 0}, 0}",
        "threat" => "{{0, 0, 0, 0}, 0}",
        "start" => "{{0, 0}, 0, 0, 0, 0, 0}",
        _ => "{0}",
    }
}

pub(super) fn defines(values: &[(&str, &dyn ToString)]) -> String {
    let define = |(name, value): &(&str, &dyn ToString)| match value.to_string() {
        negative if negative.starts_with('-') => format!("#define {name} ({negative})\n"),
        value => format!("#define {name} {value}\n"),
    };
    values.iter().map(define).collect::<String>() + "\n"
}

/// Fills in each `@NAME@`.
pub(super) fn filled(template: &str, values: &[(&str, &dyn ToString)]) -> String {
    let fill = |(at, part): (usize, &str)| match values.iter().find(|(name, _)| *name == part) {
        Some((_, value)) if at % 2 == 1 => value.to_string(),
        _ => part.to_owned(),
    };
    template.split('@').enumerate().map(fill).collect()
}

fn without_comments(text: &str) -> String {
    let mut parts = text.split("/*");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |code, part| {
        code + " " + part.split_once("*/").map_or("", |(_, after)| after)
    })
}

fn words(code: &str) -> impl Iterator<Item = &str> {
    code.split(|c| !is_in_identifier(c))
        .filter(|word| word.starts_with(char::is_alphabetic))
}

/// Leaves out each `static` item that nothing else uses. Items are parted by empty lines, and use only earlier ones.
pub(super) fn without_unused(source: &str) -> String {
    let mut items: Vec<String> = Vec::new();
    for paragraph in source
        .split("\n\n")
        .filter(|paragraph| !paragraph.trim().is_empty())
    {
        match items.last_mut() {
            Some(open) if paragraph.starts_with(' ') => *open += &format!("\n\n{paragraph}"),
            _ => items.push(paragraph.trim_matches('\n').to_owned()),
        }
    }
    let mut is_used: FxHashSet<String> = FxHashSet::default();
    let mut kept = Vec::new();
    for item in items.iter().rev() {
        let code = without_comments(item);
        let head = code
            .trim_start()
            .strip_prefix("static ")
            .and_then(|rest| rest.split(['(', '[', '=']).next());
        if head
            .and_then(|head| words(head).last())
            .is_none_or(|name| is_used.contains(name))
        {
            is_used.extend(used_words(&code).map(str::to_owned));
            kept.push(item.as_str());
        }
    }
    kept.reverse();
    kept.join("\n\n") + "\n"
}

/// The words that are not members of a struct.
fn used_words(code: &str) -> impl Iterator<Item = &str> {
    let is_member = move |word: &&str| {
        let before = &code[..word.as_ptr() as usize - code.as_ptr() as usize];
        before.ends_with('.') || before.ends_with("->")
    };
    words(code).filter(move |word| !is_member(word) && !code.trim_start().starts_with("typedef"))
}

/// The text with `prefix` for `wb` in its identifiers. Its comments are left as they are, since they hold the spec's names.
pub(super) fn prefixed(text: &str, prefix: &str) -> String {
    let upper = prefix.to_uppercase();
    let renamed = |word: &str| match (word.strip_prefix("wb_"), word.strip_prefix("WB_")) {
        (Some(rest), _) => format!("{prefix}_{rest}"),
        (_, Some(rest)) => format!("{upper}_{rest}"),
        _ => word.to_owned(),
    };
    let mut result = String::new();
    for part in text.split_inclusive("*/") {
        let (code, comment) = part.split_at(part.find("/*").unwrap_or(part.len()));
        result.extend(code.split_inclusive(|c| !is_in_identifier(c)).map(renamed));
        result += comment;
    }
    result
}
