//! What is generated for a problem file: its model, and its first vectors.

use cardqp::{Model, Real, Sizes};

use super::language::Language;
use super::{Contents, numbered};
use crate::engine::model_words;
use crate::error::Result;
use crate::problem::ProblemFile;

pub(super) fn contents<T: Real>(
    problem: &ProblemFile,
    language: Language,
    name: &str,
) -> Result<Contents> {
    let (words, first) = (model_words::<T>(problem)?, &problem.steps[0]);
    let (mut tables, mut flash_len) = (language.words::<T>(name, "model", &words), words.len());
    for (key, values) in first.with_history() {
        tables += &language.reals::<T>(name, &(key, values.to_vec()))?;
        flash_len += values.len();
    }
    let mut about: Vec<_> = numbered("x", &problem.names).collect();
    if first.constant != 0.0 {
        about.push(format!(
            "Objectives leave out the constant {}.",
            first.constant
        ));
    }
    let history = match (first.run_history.len(), language) {
        (0, _) => String::new(),
        (runs, Language::C) => format!(
            "\n    update.run_history = {name}_run_history;\n    update.run_history_len = {runs};"
        ),
        _ => ".run_history(&RUN_HISTORY)".to_owned(),
    };
    let sizes = Sizes::new(problem.n, problem.m);
    Ok(Contents {
        ram_len: sizes.workspace_len::<T>(),
        values: vec![("history", history)],
        parts: Vec::new(),
        sizes,
        features: Model::<T>::from_words(&words)?.features(),
        steady_sizes: None,
        about,
        tables,
        flash_len,
    })
}
