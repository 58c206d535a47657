//! Options from keyword arguments. `None` asks for the default.

use std::ops::RangeInclusive;

use cardqp_host::engine::SolveOptions;
use cardqp_host::formats::document::{self, Object};
use serde_json::Value;
use strum::VariantArray;

use crate::errors::{Result, type_error, value_error};

/// The options of a solve.
#[rustfmt::skip]
pub const NAMES: &[&str] = &[
    "method", "rank", "iterations", "window", "step", "precision",
    "gap", "absolute_gap", "node_limit", "work_limit", "time_limit", "cold",
];
/// Those that can change with no new set-up.
pub const LIMITS: &[&str] = NAMES.split_at(6).1;

/// Which numbers an option takes.
#[derive(Clone, Copy)]
pub enum Range {
    Positive,
    NotNegative,
    Fraction,
}

/// Reads arguments that may be absent.
pub struct Arguments<'a>(pub &'a Object);

impl Arguments<'_> {
    pub fn read<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Value, &str) -> cardqp_host::Result<T>,
    ) -> Result<Option<T>> {
        let value = document::optional(self.0, name);
        Ok(value.map(|value| read(value, name)).transpose()?)
    }

    pub fn number(&self, name: &str, range: Range) -> Result<Option<f64>> {
        let Some(number) = self.read(name, document::number)? else {
            return Ok(None);
        };
        let (is_allowed, wanted) = match range {
            Range::Positive => (number > 0.0, "above 0"),
            Range::NotNegative => (number >= 0.0, "0 or more"),
            Range::Fraction => ((0.0..=1.0).contains(&number), "from 0 to 1"),
        };
        (is_allowed.then_some(Some(number)))
            .ok_or_else(|| value_error(format!("{name} must be {wanted}, not {number}")))
    }

    pub fn count(&self, name: &str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        match self.read(name, document::count)? {
            Some(count) if !range.contains(&count) => Err(value_error(format!(
                "{name} must be from {} to {}, not {count}",
                range.start(),
                range.end()
            ))),
            count => Ok(count),
        }
    }

    pub fn whole(&self, name: &str) -> Result<Option<u64>> {
        self.read(name, |value, name| match value.as_u64() {
            Some(whole) => Ok(whole),
            None => Ok(document::count(value, name)? as u64),
        })
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>> {
        self.read(name, document::flag)
    }

    pub fn text(&self, name: &str) -> Result<Option<&str>> {
        let wrong = || type_error(format!("{name} must be a string"));
        (self.0.get(name).filter(|value| !value.is_null()))
            .map(|value| value.as_str().ok_or_else(wrong))
            .transpose()
    }

    /// A variant of one of the host's enums, by the command's word for it.
    pub fn choice<T>(&self, name: &str) -> Result<T>
    where
        T: VariantArray + Copy + Default + Into<&'static str> + std::str::FromStr,
    {
        let Some(word) = self.text(name)? else {
            return Ok(T::default());
        };
        word.parse().map_err(|_| {
            let words: Vec<&str> = T::VARIANTS.iter().map(|&variant| variant.into()).collect();
            value_error(format!("{name} must be one of {words:?}, not {word:?}"))
        })
    }

    pub fn solve_options(&self) -> Result<SolveOptions> {
        let positive = |name| self.count(name, 1..=u32::MAX as usize);
        Ok(SolveOptions {
            method: self.choice("method")?,
            rank: positive("rank")?,
            iterations: positive("iterations")?.map(|count| count as u32),
            window: positive("window")?.map(|count| count as u32),
            step: self.number("step", Range::Positive)?,
            precision: self.choice("precision")?,
            gap: self.number("gap", Range::Fraction)?,
            absolute_gap: self.number("absolute_gap", Range::NotNegative)?,
            node_limit: self.whole("node_limit")?,
            work_limit: self.whole("work_limit")?,
            time_limit: self.number("time_limit", Range::NotNegative)?,
            cold: self.flag("cold")?.unwrap_or_default(),
        })
    }
}

/// The options of a solve, both as the user gave them and as the host takes them.
#[derive(Clone, Default)]
pub struct Options {
    pub given: Object,
    pub checked: SolveOptions,
}

impl Options {
    pub fn with(&self, changes: Object) -> Result<Self> {
        let mut given = self.given.clone();
        given.extend(changes);
        given.retain(|_, value| !value.is_null());
        let checked = Arguments(&given).solve_options()?;
        Ok(Self { given, checked })
    }

    /// Whether one set-up serves both.
    pub fn set_up_like(&self, other: &Self) -> bool {
        let set_up = |it: &SolveOptions| {
            let screening = (it.rank, it.iterations, it.window, it.step);
            (it.method, it.precision, screening)
        };
        set_up(&self.checked) == set_up(&other.checked)
    }
}
