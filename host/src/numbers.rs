//! Numbers as text.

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
