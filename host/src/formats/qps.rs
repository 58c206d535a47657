//! QPS and MPS files, in free or fixed format.

mod column;
mod fields;
mod finish;

use std::collections::{HashMap, HashSet};

use self::column::Column;
use self::fields::{content, finite, fixed_fields, free_fields, number};
use super::document::NO_BOUND;
use crate::error::{Error, OrRefuse, Result, bail, ensure};
use crate::problem::{ProblemFile, check_sizes};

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
}
