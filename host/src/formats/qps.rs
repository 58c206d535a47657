//! QPS and MPS files, in free or fixed format.

mod column;

use std::collections::{HashMap, HashSet};

use self::column::Column;
use super::document::NO_BOUND;
use crate::error::{Error, OrRefuse, Result, bail, ensure};
use crate::memory::zeros;
use crate::numbers::listing;
use crate::problem::{ProblemFile, Spelling, Vectors, check_sizes};

/// The byte ranges of the six fields of the fixed format.
const FIXED_FIELDS: [(usize, usize); 6] = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)];
/// One more than any line may have.
const MOST_FIELDS: usize = 7;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
enum Section {
    #[default]
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// One triangle of the Hessian.
    Triangle,
    /// The whole Hessian.
    Hessian,
    End,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum RowId {
    Objective,
    /// A further row of type N, which constrains nothing.
    Free,
    Constraint(usize),
}

struct Row<'a> {
    name: &'a str,
    has_lower: bool,
    has_upper: bool,
    side: f64,
    range: Option<f64>,
}

#[derive(Default)]
struct Reader<'a> {
    section: Section,
    maximise: bool,
    in_integer_block: bool,
    objective: Option<&'a str>,
    row_ids: HashMap<&'a str, RowId>,
    column_ids: HashMap<&'a str, usize>,
    rows: Vec<Row<'a>>,
    columns: Vec<Column<'a>>,
    constant: f64,
    set_names: HashMap<Section, &'a str>,
    seen: HashSet<(Section, RowId, usize)>,
    entries: Vec<(usize, usize, f64)>,
    /// The section that gave the Hessian.
    hessian_name: Option<&'static str>,
    hessian: HashMap<(usize, usize), f64>,
}

fn content(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let skipped = |line: &str| {
        line.trim().is_empty()
            || line.trim_start().starts_with("* ")
            || line.starts_with(['*', '#'])
    };
    (1..)
        .zip(text.lines())
        .filter(move |(_, line)| !skipped(line))
}

/// Whether the text starts as an MPS file does.
pub fn is_qps(text: &str) -> bool {
    content(text).next().is_some_and(|(_, line)| {
        let mut words = line.split_whitespace();
        let first = words.next().unwrap_or_default().to_ascii_uppercase();
        ["NAME", "ROWS", "OBJSENSE", "OBJNAME"].contains(&first.as_str())
            && words.next() != Some("=")
    })
}

/// Reads the free format, or failing that the fixed one, whose names may hold spaces.
pub fn parse(text: &str) -> Result<ProblemFile> {
    // SCIP repeats such a row's entries in COLUMNS, which would be refused first and mislead.
    for (number, line) in content(text) {
        if let Some(("QCMATRIX" | "CSECTION", row)) = line.split_once(char::is_whitespace) {
            return Err(quadratic_constraint(row.trim()).at(format_args!("line {number}")));
        }
    }
    let reader = Reader::read(text, free_fields).or_else(|free| {
        Reader::read(text, fixed_fields)
            .map_err(|fixed| if fixed.0 > free.0 { fixed } else { free })
    });
    reader
        .map_err(|(line, error)| error.at(format_args!("line {line}")))?
        .finish()
}

fn quadratic_constraint(row: &str) -> Error {
    Error::input(format!(
        "row {row} is quadratic, and quadratic constraints are not supported; only the objective may be quadratic, in QUADOBJ or QMATRIX (SCIP writes even the objective as such a row)"
    ))
}

fn free_fields(line: &str) -> Option<Vec<&str>> {
    Some(
        line.split_whitespace()
            .take_while(|field| *field != "$")
            .take(MOST_FIELDS)
            .collect(),
    )
}

fn fixed_fields(line: &str) -> Option<Vec<&str>> {
    let part = |start: usize, end: usize| {
        line.get(start.min(line.len())..end.min(line.len()))
            .map(str::trim)
    };
    let mut fields = Vec::new();
    let mut previous_end = 0;
    for (start, end) in FIXED_FIELDS {
        // Text between two fields would be cut off without a word.
        part(previous_end, start).filter(|gap| gap.is_empty())?;
        previous_end = end;
        match part(start, end)? {
            "" => {}
            comment if comment.starts_with('$') => return Some(fields),
            field => fields.push(field),
        }
    }
    part(previous_end, previous_end + 1)?
        .is_empty()
        .then_some(fields)
}

/// A number, in Fortran's spelling too.
fn number(text: &str) -> Result<f64> {
    let value = text
        .parse()
        .or_else(|_| text.replace(['D', 'd'], "e").parse());
    value
        .ok()
        .filter(|value: &f64| !value.is_nan())
        .or_refuse_with(|| format!("{text:?} is not a number"))
}

fn finite(text: &str) -> Result<f64> {
    Some(number(text)?)
        .filter(|value| value.is_finite())
        .or_refuse_with(|| format!("{text:?} is not a finite number"))
}

fn or_absent(bound: f64, absent: f64) -> f64 {
    if bound.abs() < NO_BOUND {
        bound
    } else {
        absent
    }
}

impl<'a> Reader<'a> {
    /// An error comes with its line number.
    fn read(text: &'a str, split: fn(&str) -> Option<Vec<&str>>) -> Result<Self, (usize, Error)> {
        let mut reader = Self::default();
        for (number, line) in content(text) {
            reader.line(line, split).map_err(|error| (number, error))?;
            if reader.section == Section::End {
                break;
            }
        }
        Ok(reader)
    }

    fn line(&mut self, line: &'a str, split: fn(&str) -> Option<Vec<&str>>) -> Result<()> {
        if self.header(line)? {
            return Ok(());
        }
        let fields =
            split(line).or_refuse("the fields are not in the columns of the fixed format")?;
        match (self.section, fields.as_slice()) {
            (_, []) => Ok(()),
            (Section::Sense | Section::ObjectiveName, [word]) => self.setting(word),
            (Section::Rows, [kind, name]) => self.row(kind, name),
            (Section::Columns, [_, "'MARKER'" | "MARKER", mark]) if mark.contains("INT") => {
                self.in_integer_block = mark.contains("INTORG");
                Ok(())
            }
            (Section::Columns, [name, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                self.column(name, pairs)
            }
            (Section::Rhs | Section::Ranges, fields) if matches!(fields.len(), 2..=5) => {
                self.sides(fields)
            }
            (Section::Bounds, [kind, rest @ ..]) => self.bound(kind, rest),
            (Section::Triangle | Section::Hessian, [name, pairs @ ..])
                if matches!(pairs.len(), 2 | 4) =>
            {
                pairs
                    .chunks(2)
                    .try_for_each(|pair| self.curvature(name, pair[0], pair[1]))
            }
            (_, [word]) => bail!("unknown section {word:?}"),
            _ => bail!(
                "{} fields are too few or too many in this section",
                fields.len()
            ),
        }
    }

    /// Starts a section, if the line names one.
    fn header(&mut self, line: &'a str) -> Result<bool> {
        let mut words = line.split_whitespace();
        let (keyword, argument) = (
            words.next().unwrap_or_default().to_ascii_uppercase(),
            words.next(),
        );
        let in_preamble = matches!(
            self.section,
            Section::Name | Section::Sense | Section::ObjectiveName
        );
        let flush_left = !line.starts_with(char::is_whitespace);
        self.section = match (keyword.as_str(), argument) {
            ("NAME", _) if in_preamble => Section::Name,
            ("OBJSENSE", _) if flush_left || in_preamble => Section::Sense,
            ("OBJNAME", _) if flush_left || in_preamble => Section::ObjectiveName,
            ("ROWS", None) => Section::Rows,
            ("COLUMNS", None) => Section::Columns,
            ("RHS", None) => Section::Rhs,
            ("RANGES", None) => Section::Ranges,
            ("BOUNDS", None) => Section::Bounds,
            ("QUADOBJ" | "QUADS" | "QSECTION", None) => Section::Triangle,
            ("QSECTION", row) if row == self.objective => Section::Triangle,
            ("QMATRIX", None) => Section::Hessian,
            ("ENDATA", None) => Section::End,
            ("QSECTION" | "QCMATRIX" | "CSECTION", row) => {
                return Err(quadratic_constraint(row.unwrap_or_default()));
            }
            ("SOS" | "INDICATORS" | "GENCONS" | "PWLOBJ" | "LAZYCONS", None) => {
                bail!("the section {keyword} is not supported; state sparsity with -s or --theta")
            }
            _ => return Ok(false),
        };
        if let (Section::Sense | Section::ObjectiveName, Some(word)) = (self.section, argument) {
            self.setting(word)?;
        }
        Ok(true)
    }

    fn setting(&mut self, word: &'a str) -> Result<()> {
        match word.to_ascii_uppercase().as_str() {
            _ if self.section == Section::ObjectiveName => self.objective = Some(word),
            "MIN" | "MINIMIZE" | "MINIMISE" => self.maximise = false,
            "MAX" | "MAXIMIZE" | "MAXIMISE" => self.maximise = true,
            _ => bail!("OBJSENSE must be MIN or MAX, not {word:?}"),
        }
        Ok(())
    }

    fn row(&mut self, kind: &str, name: &'a str) -> Result<()> {
        let id = match kind.to_ascii_uppercase().as_str() {
            "N" if *self.objective.get_or_insert(name) == name => RowId::Objective,
            "N" => RowId::Free,
            kind @ ("E" | "L" | "G") => {
                self.rows.push(Row {
                    name,
                    has_lower: kind != "L",
                    has_upper: kind != "G",
                    side: 0.0,
                    range: None,
                });
                RowId::Constraint(self.rows.len() - 1)
            }
            _ => bail!("unknown row type {kind:?}; the types are N, E, L and G"),
        };
        ensure!(
            self.row_ids.insert(name, id).is_none(),
            "row {name} is declared twice"
        );
        check_sizes(self.columns.len(), self.row_ids.len() - 1)
    }

    /// The row, which must not have had a value for this column in this section before.
    fn fresh_row(&mut self, name: &str, column: usize) -> Result<RowId> {
        let id = *self
            .row_ids
            .get(name)
            .or_refuse_with(|| format!("row {name} is not declared in ROWS"))?;
        ensure!(
            id == RowId::Free || self.seen.insert((self.section, id, column)),
            "the value for row {name} is given twice"
        );
        Ok(id)
    }

    fn column_id(&self, name: &str) -> Result<usize> {
        self.column_ids
            .get(name)
            .copied()
            .or_refuse_with(|| format!("variable {name} is not declared in COLUMNS"))
    }

    fn column(&mut self, name: &'a str, pairs: &[&str]) -> Result<()> {
        let j = *self.column_ids.entry(name).or_insert(self.columns.len());
        if j == self.columns.len() {
            check_sizes(j + 1, self.rows.len())?;
            self.columns.push(Column::new(name, self.in_integer_block));
        }
        for pair in pairs.chunks(2) {
            match (self.fresh_row(pair[0], j)?, finite(pair[1])?) {
                (RowId::Objective, value) => self.columns[j].cost = value,
                (RowId::Constraint(i), value) => self.entries.push((i, j, value)),
                (RowId::Free, _) => {}
            }
        }
        Ok(())
    }

    fn check_set(&mut self, name: &'a str) -> Result<()> {
        let first = *self.set_names.entry(self.section).or_insert(name);
        ensure!(
            first == name,
            "the set {name} follows the set {first}; keep one set in each section"
        );
        Ok(())
    }

    fn sides(&mut self, fields: &[&'a str]) -> Result<()> {
        let (set, pairs) = fields.split_at(fields.len() % 2);
        set.iter().try_for_each(|name| self.check_set(name))?;
        for pair in pairs.chunks(2) {
            match (self.section, self.fresh_row(pair[0], 0)?, number(pair[1])?) {
                (Section::Rhs, RowId::Objective, _) => self.constant = -finite(pair[1])?,
                (Section::Rhs, RowId::Constraint(i), value) => self.rows[i].side = value,
                (_, RowId::Constraint(i), value) => self.rows[i].range = Some(value),
                _ => {}
            }
        }
        Ok(())
    }

    fn bound(&mut self, kind: &str, fields: &[&'a str]) -> Result<()> {
        let kind = kind.to_ascii_uppercase();
        let needs_value = !["FR", "MI", "PL", "BV", "SC"].contains(&kind.as_str());
        let (name, value) = match *fields {
            [set, name, value] => self.check_set(set).map(|()| (name, Some(value)))?,
            [name, value]
                if needs_value || !self.column_ids.contains_key(value) && number(value).is_ok() =>
            {
                (name, Some(value))
            }
            [set, name] => self.check_set(set).map(|()| (name, None))?,
            [name] if !needs_value => (name, None),
            _ => bail!("a bound needs a type, a set, a variable and a value"),
        };
        let j = self.column_id(name)?;
        ensure!(
            value.is_some() || !needs_value,
            "the bound of {name} needs a value"
        );
        self.columns[j].bound(&kind, value.map(number).transpose()?)
    }

    fn curvature(&mut self, first: &str, second: &str, value: &str) -> Result<()> {
        let (i, j, value) = (
            self.column_id(first)?,
            self.column_id(second)?,
            finite(value)?,
        );
        let triangle = self.section == Section::Triangle;
        self.hessian_name = Some(if triangle { "QUADOBJ" } else { "QMATRIX" });
        let remedy = if triangle {
            "; QUADOBJ takes one triangle, QMATRIX both"
        } else {
            ""
        };
        ensure!(
            self.hessian.insert((i, j), value).is_none(),
            "the entry for {first} and {second} is given twice{remedy}"
        );
        if triangle {
            self.hessian.insert((j, i), value);
        }
        Ok(())
    }

    /// Gurobi writes a range as an equality with a slack, named `Rg` and the row's name.
    fn range_slacks(&self) -> Vec<usize> {
        let mut uses = vec![0; self.columns.len()];
        self.entries.iter().for_each(|&(_, j, _)| uses[j] += 1);
        self.hessian.keys().for_each(|&(_, j)| uses[j] += 1);
        let is_slack = |&&(i, j, entry): &&(usize, usize, f64)| {
            let (row, column) = (&self.rows[i], &self.columns[j]);
            column.name.strip_prefix("Rg") == Some(row.name)
                && (row.has_lower && row.has_upper)
                && (uses[j], column.cost, entry.abs()) == (1, 0.0, 1.0)
        };
        self.entries
            .iter()
            .filter(is_slack)
            .map(|&(_, j, _)| j)
            .collect()
    }

    fn finish(self) -> Result<ProblemFile> {
        ensure!(
            self.section == Section::End,
            "the file ends without ENDATA; it may have been cut short"
        );
        let (n, m) = (self.columns.len(), self.rows.len());
        ensure!(
            n > 0,
            "COLUMNS is empty; a problem needs at least one variable"
        );
        if let Some(name) = self.objective {
            ensure!(
                self.row_ids.get(name) == Some(&RowId::Objective),
                "OBJNAME names {name}, which is no row of type N"
            );
        }
        check_sizes(n, m)?;
        let sign = if self.maximise { -1.0 } else { 1.0 };
        let mut notes = Vec::new();
        if self.maximise {
            notes.push(
                "the file maximises; cardqp minimises the negative, and prints that objective"
                    .to_owned(),
            );
        }
        let exempt = self.range_slacks();
        if !exempt.is_empty() {
            let names: Vec<_> = exempt.iter().map(|&j| self.columns[j].name).collect();
            notes.push(format!(
                "the slack of a range is neither counted nor priced: {}",
                listing(&names)
            ));
        }
        let (mut q, mut a) = (zeros(n * n)?, zeros(m * n)?);
        for ((i, j), value) in self.hessian {
            q[i * n + j] = sign * value / 2.0;
        }
        for (i, j, value) in self.entries {
            a[i * n + j] = value;
        }
        let (b_lower, b) = self.rows.iter().map(Row::sides).unzip();
        let domains: Vec<_> = self
            .columns
            .iter()
            .map(|column| column.domain(&mut notes))
            .collect::<Result<_>>()?;
        let (x_lower, x_upper) = domains
            .iter()
            .map(|domain| (domain.lower, domain.upper))
            .unzip();
        let mut x_least: Vec<_> = domains.iter().map(|domain| domain.least).collect();
        if x_least.iter().all(|&least| least == 0.0) {
            x_least.clear();
        }
        let c = self
            .columns
            .iter()
            .map(|column| sign * column.cost)
            .collect();
        let names = self
            .columns
            .iter()
            .map(|column| column.name.to_owned())
            .collect();
        let steps = vec![Vectors {
            c,
            b,
            b_lower,
            x_lower,
            x_upper,
            constant: sign * self.constant,
        }];
        Ok(ProblemFile {
            n,
            m,
            q,
            a,
            exempt,
            x_least,
            row_names: self.rows.iter().map(|row| row.name.to_owned()).collect(),
            spelling: Spelling {
                quadratic: self.hessian_name.unwrap_or("QUADOBJ"),
                linear: "the objective row",
            },
            names,
            notes,
            steps,
            ..ProblemFile::default()
        })
    }
}

impl Row<'_> {
    fn sides(&self) -> (f64, f64) {
        let width = self.range.map_or(f64::INFINITY, f64::abs);
        let (below, above) = match (self.has_lower, self.has_upper, self.range) {
            (true, true, Some(range)) => (range.min(0.0), range.max(0.0)),
            (true, true, None) => (0.0, 0.0),
            (true, false, _) => (0.0, width),
            (false, ..) => (-width, 0.0),
        };
        (
            or_absent(self.side + below, f64::NEG_INFINITY),
            or_absent(self.side + above, f64::INFINITY),
        )
    }
}
