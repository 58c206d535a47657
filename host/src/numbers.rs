//! Numbers and lists as text.

/// The most items that a message spells out.
const MOST_LISTED: usize = 12;

/// A number for a person: `digits` significant digits, and an exponent only where it is shorter.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.saturating_sub(1))
        .parse()
        .unwrap_or(value);
    exact(rounded)
}

/// The shortest text that reads back as `value`.
pub fn exact(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        1e-4..1e9 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// [`significant`], or a dash for what is not known.
pub fn optional(value: Option<f64>, digits: usize) -> String {
    value.map_or("-".to_owned(), |value| significant(value, digits))
}

/// Items for a person: "a", "a and b", "a, b and c", or the first few and how many more.
pub fn listing(items: &[impl ToString]) -> String {
    let mut shown: Vec<_> = items
        .iter()
        .take(MOST_LISTED)
        .map(ToString::to_string)
        .collect();
    if items.len() > MOST_LISTED {
        shown.push(format!("{} more", items.len() - MOST_LISTED));
    }
    match shown.split_last() {
        Some((last, rest @ [_, ..])) => format!("{} and {last}", rest.join(", ")),
        _ => shown.concat(),
    }
}
