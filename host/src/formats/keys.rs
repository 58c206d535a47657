//! The keys of a problem file: reading them from a document, and writing them as JSON.

use serde_json::{Value, json};

use super::array::Document;
use super::document::{self, Extent, Matrix, Object, optional};
use crate::error::{Locate, OrRefuse, Result, bail, ensure, ensure_size};
use crate::problem::{Limit, MAX_ENTRIES, ProblemFile, Run, Spelling, Vectors, check_sizes};

const FORMAT: usize = 1;
/// The keys of a problem file.
pub const KEYS: [&str; 20] = [
    "Q",
    "c",
    "P",
    "q",
    "eta",
    "A",
    "b",
    "b_lower",
    "x_lower",
    "x_upper",
    "x_least",
    "s",
    "limits",
    "theta",
    "exempt",
    "runs",
    "run_history",
    "constant",
    "steps",
    "format",
];
/// Those that may change from one step to the next.
pub const STEP_KEYS: [&str; 8] = [
    "c",
    "q",
    "b",
    "b_lower",
    "x_lower",
    "x_upper",
    "constant",
    "run_history",
];

/// The matrices, which a solver can replace. They can be too large to hold as lists of rows.
pub const MATRIX_KEYS: [&str; 3] = ["Q", "P", "A"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum LinearCost {
    Required,
    Optional,
}

impl ProblemFile {
    /// Checks and takes the keys of a problem.
    pub fn from_document(keys: Document) -> Result<Self> {
        Self::from_keys(keys, LinearCost::Required)
    }

    /// The same for a caller that gives the linear cost later. Until then it is zero.
    pub fn awaiting_cost(keys: Document) -> Result<Self> {
        Self::from_keys(keys, LinearCost::Optional)
    }

    fn from_keys(mut keys: Document, cost: LinearCost) -> Result<Self> {
        // A later format may have other keys, so its number is the better complaint.
        if let Some(format) = optional(keys.values(), "format") {
            let format = document::count(format, "format")?;
            ensure!(
                format == FORMAT,
                "format is {format}, but this version of cardqp reads format {FORMAT}; a later file needs a later version"
            );
        }
        ensure!(
            !keys.has("horizon"),
            "the key \"horizon\" belongs to a plant file; use `cardqp simulate` or `cardqp condense`"
        );
        document::check_keys(keys.values(), "the problem", &KEYS)?;
        let key = either("Q", "P", |key| keys.has(key))?
            .or_refuse("the key \"Q\" is missing or empty; give Q and c, or P and q")?;
        let Matrix {
            rows: n,
            columns,
            entries: q,
        } = quadratic(&mut keys, key)?;
        check_sizes(n, 0)?;
        ensure!(
            columns == n,
            "{key} must be square, but has {n} rows of {columns} entries"
        );
        let a = if keys.has("A") {
            keys.take_matrix("A", Extent::Columns(n))?
        } else {
            Matrix::default()
        };
        ensure!(
            a.rows == 0 || a.columns == n,
            "the rows of A have {} entries but need {n}, one for each variable",
            a.columns
        );
        check_sizes(n, a.rows)?;
        let file = keys.values();
        // A file that has its costs only in the steps most likely spells them like its matrix.
        let linear = if keys.has("q") || key == "P" && !keys.has("c") {
            "q"
        } else {
            "c"
        };
        let runs = read(file, "runs", runs)?.unwrap_or_default();
        let blank = Vectors::new(n, a.rows);
        let blank = Vectors {
            run_history: blank.history_of(runs.len()),
            ..blank
        };
        Ok(Self {
            runs,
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
            x_least: read(file, "x_least", |value, key| least(value, key, n))?.unwrap_or_default(),
            exempt: read(file, "exempt", document::indices)?.unwrap_or_default(),
            spelling: Spelling {
                quadratic: key,
                linear,
            },
            steps: steps(file, blank, cost)?,
            a: a.entries,
            ..Self::default()
        })
    }

    /// The same problem with the matrices that `keys` has, which must keep their shapes.
    pub fn with_matrices(&self, mut keys: Document) -> Result<Self> {
        let mut changed = self.clone();
        if let Some(key) = either("Q", "P", |key| keys.has(key))? {
            changed.q = sized(quadratic(&mut keys, key)?, key, [self.n, self.n])?;
            changed.spelling.quadratic = key;
        }
        if keys.has("A") {
            changed.a = sized(
                keys.take_matrix("A", Extent::Columns(self.n))?,
                "A",
                [self.m, self.n],
            )?;
        }
        Ok(changed)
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
        fields.extend(
            (!self.x_least.is_empty()).then(|| ("x_least", json!(self.x_least).to_string())),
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
        fields.extend(
            (!self.runs.is_empty())
                .then(|| ("runs", lines(self.runs.iter().map(|run| json!(run))))),
        );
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

/// `Q`, from itself or from `P`.
fn quadratic(keys: &mut Document, key: &str) -> Result<Matrix> {
    let mut matrix = keys.take_matrix(key, Extent::Unknown)?;
    if key == "P" {
        matrix.entries.iter_mut().for_each(|entry| *entry /= 2.0);
    }
    Ok(matrix)
}

fn sized(matrix: Matrix, key: &str, [rows, columns]: [usize; 2]) -> Result<Vec<f64>> {
    ensure!(
        (matrix.rows, matrix.columns) == (rows, columns),
        "{key} is {} by {}, but the problem's is {rows} by {columns}; other sizes need a new set-up",
        matrix.rows,
        matrix.columns
    );
    Ok(matrix.entries)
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

/// The keys that differ. An infinite bound becomes null.
fn changes<'a>(
    before: &'a Vectors,
    after: &'a Vectors,
) -> impl Iterator<Item = (&'static str, Value)> + 'a {
    let pairs = before.named().into_iter().zip(after.named());
    let constant = (before.constant != after.constant).then(|| ("constant", json!(after.constant)));
    let history = after.history_of(before.run_history.len().max(after.run_history.len()));
    let history = (before.history_of(history.len()) != history).then(|| {
        (
            "run_history",
            history.into_iter().map(document::from_number).collect(),
        )
    });
    pairs
        .filter(|(old, new)| old != new)
        .map(|(_, (key, values))| (key, json!(values)))
        .chain(constant)
        .chain(history)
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

/// Which of a cost's two spellings is given.
fn either(
    one: &'static str,
    other: &'static str,
    has: impl Fn(&str) -> bool,
) -> Result<Option<&'static str>> {
    match (has(one), has(other)) {
        (true, true) => bail!(
            "both {one} and {other} are given; use Q and c for x'Qx + c'x, or P and q for x'Px/2 + q'x"
        ),
        (true, false) => Ok(Some(one)),
        (false, given) => Ok(given.then_some(other)),
    }
}

fn least(value: &Value, key: &str, n: usize) -> Result<Vec<f64>> {
    let least = document::vector_or_scalar(value, key, n)?;
    if let Some(j) = least.iter().position(|&least| least < 0.0) {
        let entry = if value.is_array() {
            format!("[{j}]")
        } else {
            String::new()
        };
        bail!(
            "{key}{entry} is negative; it is a magnitude, so give 0 or more, and let the bounds set the sign"
        );
    }
    Ok(least)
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

fn runs(value: &Value, key: &str) -> Result<Vec<Run>> {
    let run = |(at, item)| {
        let place = format!("{key}[{at}]");
        let run = document::object(item, &place, &["indices", "durations", "min_on", "min_off"])?;
        let samples = |key| read(run, key, document::count).at(&place);
        Ok(Run {
            indices: (document::required(run, "indices")
                .and_then(|list| document::indices(list, "indices")))
            .at(&place)?,
            durations: read(run, "durations", document::indices)
                .at(&place)?
                .unwrap_or_default(),
            min_on: samples("min_on")?.unwrap_or(1),
            min_off: samples("min_off")?.unwrap_or(1),
        })
    };
    document::list(value, key)?
        .iter()
        .enumerate()
        .map(run)
        .collect()
}

/// `now` is what holds before the file gives anything.
fn steps(file: &Object, mut now: Vectors, cost: LinearCost) -> Result<Vec<Vectors>> {
    let (n, m) = (now.c.len(), now.b.len());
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
    if cost == LinearCost::Required {
        now.c.clear();
    }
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

impl Vectors {
    /// The vectors after a step that has these keys.
    pub fn with_changes(&self, changes: &Object) -> Result<Self> {
        document::check_keys(changes, "the step", &STEP_KEYS)?;
        let mut changed = self.clone();
        replace(&mut changed, changes, "")?;
        Ok(changed)
    }
}

fn replace(vectors: &mut Vectors, object: &Object, prefix: &str) -> Result<()> {
    if let Some(key) = either("c", "q", |key| optional(object, key).is_some())? {
        vectors.c = document::vector(
            &object[key],
            &format!("{prefix}{key}"),
            vectors.x_lower.len(),
        )?;
    }
    if let Some(value) = optional(object, "constant") {
        vectors.constant = document::number(value, &format!("{prefix}constant"))?;
    }
    if let Some(value) = optional(object, "run_history") {
        let (place, runs) = (format!("{prefix}run_history"), vectors.run_history.len());
        ensure!(runs > 0, "{place} is given, but there are no runs");
        vectors.run_history = document::signed_counts(value, &place, runs)?;
    }
    let sides = [
        ("b", &mut vectors.b, f64::INFINITY),
        ("b_lower", &mut vectors.b_lower, f64::NEG_INFINITY),
        ("x_lower", &mut vectors.x_lower, f64::NEG_INFINITY),
        ("x_upper", &mut vectors.x_upper, f64::INFINITY),
    ];
    for (key, side, absent) in sides {
        // Null removes a bound. MATLAB fills the fields that a step leaves alone with [].
        let Some(value) = object
            .get(key)
            .filter(|value| !document::is_empty_list(value))
        else {
            continue;
        };
        ensure!(
            value.is_null() || !side.is_empty() || object.contains_key("A") && !value.is_array(),
            "{prefix}{key} is given, but A has no rows; add A, or bound the variables with x_lower and x_upper"
        );
        *side = document::bounds(value, &format!("{prefix}{key}"), side.len(), absent)?;
    }
    Ok(())
}
