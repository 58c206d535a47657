//! Writing a plant's keys as a plant file.

use std::path::Path;

use serde_json::Value;

use crate::error::{Result, bail};
use crate::formats::document;
use crate::save::write_file;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Syntax {
    Json,
    Toml,
}

/// Writes keys that [`Plant::from_document`](super::Plant::from_document) takes, as TOML or JSON by
/// the name's ending. Every number keeps all its digits.
pub fn save(keys: &Value, path: &Path) -> Result<()> {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    let syntax = match ending.to_str() {
        Some("json") => Syntax::Json,
        Some("toml") => Syntax::Toml,
        _ => bail!(
            "{}: a plant file's name must end in .toml or .json",
            path.display()
        ),
    };
    let lines: Vec<_> = (given(keys))
        .map(|(key, value)| syntax.entry(key, value))
        .collect();
    let text = match syntax {
        Syntax::Json => format!("{{\n{}\n}}\n", lines.join(",\n")),
        Syntax::Toml => lines.join("\n") + "\n",
    };
    write_file(path, text)
}

/// The keys that have a value. TOML has no null.
fn given(keys: &Value) -> impl Iterator<Item = (&String, &Value)> {
    let entries = keys.as_object().into_iter().flatten();
    entries.filter(|(_, value)| !value.is_null())
}

impl Syntax {
    fn entry(self, key: &str, value: &Value) -> String {
        let is_text = key.ends_with("name") || key.ends_with("names") || key == "description";
        let text = match value {
            _ if is_text => self.literal(value),
            Value::Array(rows) if document::is_matrix(value) => {
                let rows: Vec<_> = rows.iter().map(|row| self.inline(key, row)).collect();
                format!("[\n  {}\n]", rows.join(",\n  "))
            }
            _ => self.inline(key, value),
        };
        match self {
            Self::Json => format!("\"{key}\": {text}"),
            Self::Toml => format!("{key} = {text}"),
        }
    }

    fn inline(self, key: &str, value: &Value) -> String {
        let is_bound = ["_lower", "_upper", "_soft"]
            .iter()
            .any(|ending| key.ends_with(ending));
        match value {
            Value::Array(items) => {
                let items: Vec<_> = items.iter().map(|item| self.inline(key, item)).collect();
                format!("[{}]", items.join(", "))
            }
            Value::Object(_) => {
                let entries: Vec<_> = (given(value))
                    .map(|(key, value)| self.entry(key, value))
                    .collect();
                format!("{{ {} }}", entries.join(", "))
            }
            // All that a bound takes beside a number is a spelling of "none".
            Value::Null | Value::String(_) if is_bound => match self {
                Self::Json => "null".to_owned(),
                Self::Toml if key.ends_with("_lower") => "-inf".to_owned(),
                Self::Toml => "inf".to_owned(),
            },
            _ => self.literal(value),
        }
    }

    fn literal(self, value: &Value) -> String {
        match (self, toml::Value::try_from(value)) {
            (Self::Toml, Ok(value)) => value.to_string(),
            // A whole number that TOML's integers cannot hold, or a null in a D of zeros.
            (Self::Toml, Err(_)) => format!("{:e}", value.as_f64().unwrap_or_default()),
            (Self::Json, _) => value.to_string(),
        }
    }
}
