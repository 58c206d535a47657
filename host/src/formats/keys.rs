//! The keys of a problem file: reading them from a document, and writing them as JSON.

use serde_json::{Value, json};

use super::document::{self, Matrix, Object, optional};
use crate::error::{Locate, OrRefuse, Result, bail, ensure, ensure_size};
use crate::problem::{Limit, MAX_ENTRIES, ProblemFile, Vectors, check_sizes};

const FORMAT: usize = 1;
const KEYS: [&str; 17] = [
    "Q", "c", "P", "q", "eta", "A", "b", "b_lower", "x_lower", "x_upper", "s", "limits", "theta",
    "exempt", "constant", "steps", "format",
];
const STEP_KEYS: [&str; 6] = ["c", "q", "b", "b_lower", "x_lower", "x_upper"];

impl ProblemFile {
    /// Reads a parsed JSON or TOML document.
    pub fn from_document(value: &Value) -> Result<Self> {
        Self::from_parts(value, document::matrix)
    }

    /// The same, with the matrices fetched by `matrix`, so that they need not be in the document.
    pub(super) fn from_parts(
        value: &Value,
        mut matrix: impl FnMut(&Value, &str) -> Result<Matrix>,
    ) -> Result<Self> {
        // A later format may have other keys, so its number is the better complaint.
        if let Some(format) = value.get("format").filter(|format| !format.is_null()) {
            let format = document::count(format, "format")?;
            ensure!(
                format == FORMAT,
                "format is {format}, but this version of cardqp reads format {FORMAT}; a later file needs a later version"
            );
        }
        ensure!(
            value.get("horizon").is_none(),
            "the key \"horizon\" belongs to a plant file; use `cardqp simulate` or `cardqp condense`"
        );
        let file = document::object(value, "the problem", &KEYS)?;
        let (key, cost) = either(file, "Q", "P")?
            .or_refuse("the key \"Q\" is missing; give Q and c, or P and q")?;
        let Matrix {
            rows: n,
            columns,
            entries: mut q,
        } = matrix(cost, key)?;
        ensure!(
            n > 0,
            "{key} is empty; a problem needs at least one variable"
        );
        check_sizes(n, 0)?;
        ensure!(
            columns == n,
            "{key} must be square, but has {n} rows of {columns} entries"
        );
        if key == "P" {
            q.iter_mut().for_each(|entry| *entry /= 2.0);
        }
        let a = optional(file, "A")
            .map(|a| matrix(a, "A"))
            .transpose()?
            .unwrap_or_default();
        ensure!(
            a.rows == 0 || a.columns == n,
            "the rows of A have {} entries but need {n}, one for each variable",
            a.columns
        );
        check_sizes(n, a.rows)?;
        Ok(Self {
            n,
            m: a.rows,
            q,
            eta: read(file, "eta", document::number)?,
            s: read(file, "s", document::count)?,
            limits: read(file, "limits", limits)?.unwrap_or_default(),
            theta: read(file, "theta", |value, key| {
                document::vector_or_scalar(value, key, n)
            })?
            .unwrap_or_default(),
            exempt: read(file, "exempt", document::indices)?.unwrap_or_default(),
            constant: read(file, "constant", document::number)?.unwrap_or_default(),
            names: Vec::new(),
            notes: Vec::new(),
            steps: steps(file, n, a.rows)?,
            a: a.entries,
        })
    }

    /// The problem file, with one key, matrix row or step on each line.
    pub fn to_json(&self) -> String {
        let rows = |entries: &[f64]| lines(entries.chunks(self.n.max(1)).map(|row| json!(row)));
        let mut fields = vec![("format", FORMAT.to_string()), ("Q", rows(&self.q))];
        fields.extend((self.m > 0).then(|| ("A", rows(&self.a))));
        let blank = Vectors::new(self.n, self.m);
        let first = self.steps.first().unwrap_or(&blank);
        fields.push(("c", json!(first.c).to_string()));
        fields.extend(
            changes(&blank, first)
                .filter(|(key, _)| *key != "c")
                .map(|(key, value)| (key, value.to_string())),
        );
        fields.extend(self.eta.map(|eta| ("eta", json!(eta).to_string())));
        fields.extend(self.s.map(|s| ("s", s.to_string())));
        fields.extend((!self.limits.is_empty()).then(|| {
            (
                "limits",
                lines(self.limits.iter().map(|limit| json!(limit))),
            )
        }));
        fields.extend((!self.theta.is_empty()).then(|| ("theta", json!(self.theta).to_string())));
        fields
            .extend((!self.exempt.is_empty()).then(|| ("exempt", json!(self.exempt).to_string())));
        fields
            .extend((self.constant != 0.0).then(|| ("constant", json!(self.constant).to_string())));
        if self.steps.len() > 1 {
            let pairs = std::iter::once(first).chain(&self.steps).zip(&self.steps);
            fields.push((
                "steps",
                lines(pairs.map(|(before, step)| changes(before, step).collect())),
            ));
        }
        let fields: Vec<_> = fields
            .iter()
            .map(|(key, value)| format!(" \"{key}\": {value}"))
            .collect();
        format!("{{\n{}\n}}\n", fields.join(",\n"))
    }
}

fn lines(items: impl Iterator<Item = Value>) -> String {
    format!(
        "[\n{}\n ]",
        items
            .map(|item| format!("  {item}"))
            .collect::<Vec<_>>()
            .join(",\n")
    )
}

/// The vectors that differ. An infinite bound becomes null.
fn changes<'a>(
    before: &'a Vectors,
    after: &'a Vectors,
) -> impl Iterator<Item = (&'static str, Value)> + 'a {
    let pairs = before.named().into_iter().zip(after.named());
    pairs
        .filter(|(old, new)| old != new)
        .map(|(_, (key, values))| (key, json!(values)))
}

fn read<T>(
    file: &Object,
    key: &str,
    read: impl FnOnce(&Value, &str) -> Result<T>,
) -> Result<Option<T>> {
    optional(file, key)
        .map(|value| read(value, key))
        .transpose()
}

fn either<'a>(
    file: &'a Object,
    one: &'static str,
    other: &'static str,
) -> Result<Option<(&'static str, &'a Value)>> {
    match (optional(file, one), optional(file, other)) {
        (Some(_), Some(_)) => bail!(
            "both {one} and {other} are given; use Q and c for x'Qx + c'x, or P and q for x'Px/2 + q'x"
        ),
        (Some(value), None) => Ok(Some((one, value))),
        (None, value) => Ok(value.map(|value| (other, value))),
    }
}

fn limits(value: &Value, key: &str) -> Result<Vec<Limit>> {
    let limit = |(at, item)| {
        let place = format!("{key}[{at}]");
        let limit = document::object(item, &place, &["indices", "s"])?;
        let field = |key| document::required(limit, key).at(&place);
        Ok(Limit {
            indices: document::indices(field("indices")?, &format!("{place}.indices"))?,
            s: document::count(field("s")?, &format!("{place}.s"))?,
        })
    };
    document::list(value, key)?
        .iter()
        .enumerate()
        .map(limit)
        .collect()
}

fn steps(file: &Object, n: usize, m: usize) -> Result<Vec<Vectors>> {
    let listed = optional(file, "steps")
        .map(|steps| document::list(steps, "steps"))
        .transpose()?
        .unwrap_or_default();
    let entries = listed.len().saturating_mul(3 * n + 2 * m);
    ensure_size!(
        entries <= MAX_ENTRIES,
        "the problem is too large: its steps have {entries} entries, and the limit is {MAX_ENTRIES}; split the file"
    );
    Vec::<f64>::new()
        .try_reserve_exact(entries + 32 * listed.len())
        .or_refuse("the steps are too many for the memory at hand")?;
    let mut now = Vectors {
        c: Vec::new(),
        ..Vectors::new(n, m)
    };
    replace(&mut now, file, "")?;
    let mut steps = Vec::new();
    for (at, step) in listed.iter().enumerate() {
        let place = format!("steps[{at}]");
        replace(
            &mut now,
            document::object(step, &place, &STEP_KEYS)?,
            &format!("{place}."),
        )?;
        steps.push(now.clone());
    }
    if steps.is_empty() {
        steps.push(now);
    }
    ensure!(
        !steps[0].c.is_empty(),
        "the key \"c\" is missing; give Q and c, or P and q"
    );
    Ok(steps)
}

fn replace(vectors: &mut Vectors, object: &Object, prefix: &str) -> Result<()> {
    if let Some((key, value)) = either(object, "c", "q")? {
        vectors.c = document::vector(value, &format!("{prefix}{key}"), vectors.x_lower.len())?;
    }
    let sides = [
        ("b", &mut vectors.b, f64::INFINITY),
        ("b_lower", &mut vectors.b_lower, f64::NEG_INFINITY),
        ("x_lower", &mut vectors.x_lower, f64::NEG_INFINITY),
        ("x_upper", &mut vectors.x_upper, f64::INFINITY),
    ];
    for (key, side, absent) in sides {
        let Some(value) = object.get(key) else {
            continue;
        };
        let empty = value.is_null() || value.as_array().is_some_and(Vec::is_empty);
        ensure!(
            empty || !side.is_empty() || object.contains_key("A") && !value.is_array(),
            "{prefix}{key} is given, but A has no rows; add A, or bound the variables with x_lower and x_upper"
        );
        *side = document::bounds(value, &format!("{prefix}{key}"), side.len(), absent)?;
    }
    Ok(())
}
