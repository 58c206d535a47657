//! A problem that is set up, with the vectors and options that it has now.

use std::path::PathBuf;

use cardqp::Status;
use cardqp_host::clash::Clash;
use cardqp_host::codegen::Subject;
use cardqp_host::engine::{Answer, Engine, SolveOptions};
use cardqp_host::formats::document::{self, Object};
use cardqp_host::formats::{MATRIX_KEYS, PROBLEM_KEYS, STEP_KEYS};
use cardqp_host::problem::{ProblemFile, Vectors};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::codegen;
use crate::errors::{Result, type_error, value_error};
use crate::options::{self, Options};
use crate::threads::{Exclusive, released};
use crate::values::{self, Keywords};

#[pyclass(frozen, module = "cardqp._native")]
pub struct Solver {
    state: Exclusive<State>,
}

struct State {
    problem: ProblemFile,
    engine: Engine,
    /// What `engine` has now. A solve may have left options of its own there.
    in_force: Options,
    options: Options,
    vectors: Vectors,
    /// The last answer, from which a new set-up goes on.
    last: Option<Vec<f64>>,
    /// After `infeasible`, the work that a search for the clash may take.
    work_for_clash: Option<u64>,
}

/// The fields of `cardqp.Result`.
#[derive(IntoPyObject)]
pub struct Outcome<'py> {
    status: &'static str,
    x: Option<Bound<'py, PyArray1<f64>>>,
    support: Option<Vec<usize>>,
    objective: Option<f64>,
    lower_bound: Option<f64>,
    gap: Option<f64>,
    nodes: u64,
    work: u64,
    solve_us: f64,
    interrupted: bool,
    doubt: Option<String>,
    candidates: Option<Vec<usize>>,
    rank: Option<usize>,
}

impl<'py> Outcome<'py> {
    fn new(py: Python<'py>, answer: Answer) -> Self {
        Self {
            status: answer.status.as_str(),
            gap: answer.gap(),
            x: answer.x.map(|x| PyArray1::from_vec(py, x)),
            support: answer.support,
            objective: answer.objective,
            lower_bound: answer.lower_bound,
            nodes: answer.nodes,
            work: answer.work,
            solve_us: answer.solve_us,
            interrupted: answer.interrupted,
            doubt: answer.doubt.map(|doubt| doubt.to_string()),
            candidates: answer.candidates,
            rank: answer.rank,
        }
    }
}

impl State {
    fn set_up(
        &self,
        py: Python<'_>,
        mut problem: ProblemFile,
        vectors: &Vectors,
        options: &SolveOptions,
    ) -> Result<Engine> {
        let last = self.last.as_deref();
        problem.steps = vec![vectors.clone()];
        released(py, |_| {
            let mut engine = Engine::new(&problem, options)?;
            // An answer that another precision cannot hold is no guess, and no error either.
            _ = last.map(|x| engine.warm_start(x));
            Ok(engine)
        })
    }

    fn apply(&mut self, py: Python<'_>, vectors: &Vectors, options: Options) -> Result<()> {
        if options.set_up_like(&self.in_force) && self.engine.suits(vectors) {
            self.engine.set_limits(&options.checked);
        } else {
            self.engine = self.set_up(py, self.problem.clone(), vectors, &options.checked)?;
        }
        self.in_force = options;
        Ok(())
    }

    /// The vectors and the options, once `keywords` are in them.
    fn changed(&self, keywords: &Keywords<'_>) -> Result<(Vectors, Options)> {
        let [steps, options, fixed] =
            values::objects(keywords, [&STEP_KEYS, options::NAMES, &PROBLEM_KEYS])?;
        if let Some(key) = fixed.keys().next() {
            let remedy = match MATRIX_KEYS.contains(&key.as_str()) {
                true => "give it to update",
                false => "make a new Solver",
            };
            return Err(type_error(format!("{key} is part of the set-up; {remedy}")));
        }
        // In a file [] leaves a vector as it is. Here it is more likely a slice gone wrong.
        let has_entries = |key: &str| self.problem.m > 0 || !key.starts_with('b');
        if let Some((key, _)) =
            (steps.iter()).find(|(key, value)| document::is_empty_list(value) && has_entries(key))
        {
            return Err(value_error(format!("{key} is empty")));
        }
        let vectors = self.vectors.with_changes(&steps)?;
        Ok((vectors, self.options.with(options)?))
    }
}

impl Solver {
    fn as_it_stands(&self) -> Result<ProblemFile> {
        let state = self.state.enter()?;
        Ok(ProblemFile {
            steps: vec![state.vectors.clone()],
            ..state.problem.clone()
        })
    }
}

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python<'_>, keywords: &Keywords<'_>) -> Result<Self> {
        let (keys, options) =
            values::document_and_object(keywords, [&PROBLEM_KEYS, options::NAMES])?;
        let options = Options::default().with(options)?;
        let (problem, engine) = released(py, |_| {
            let problem = ProblemFile::awaiting_cost(keys)?;
            let engine = Engine::new(&problem, &options.checked)?;
            Ok((problem, engine))
        })?;
        let state = Exclusive::new(State {
            engine,
            last: None,
            in_force: options.clone(),
            options,
            vectors: problem.step(0)?.clone(),
            work_for_clash: None,
            problem,
        });
        Ok(Self { state })
    }

    /// The variables and the rows.
    fn shape(&self) -> Result<(usize, usize)> {
        let problem = &self.state.enter()?.problem;
        Ok((problem.n, problem.m))
    }

    fn keys<'py>(&self, py: Python<'py>) -> Result<Keywords<'py>> {
        keys_of(py, self.as_it_stands()?)
    }

    fn options<'py>(&self, py: Python<'py>) -> Result<Keywords<'py>> {
        Ok(values::to_dict(py, &self.state.enter()?.options.given)?)
    }

    fn steps<'py>(&self, py: Python<'py>) -> PyResult<Vec<Keywords<'py>>> {
        let step = |vectors: &Vectors| {
            let keys = PyDict::new(py);
            for (key, entries) in vectors.with_history() {
                keys.set_item(key, PyArray1::from_slice(py, entries))?;
            }
            keys.set_item("constant", vectors.constant)?;
            Ok(keys)
        };
        self.state.enter()?.problem.steps.iter().map(step).collect()
    }

    fn update(&self, py: Python<'_>, keywords: &Keywords<'_>) -> Result<()> {
        let state = &mut *self.state.enter()?;
        let (matrices, others) = (PyDict::new(py), keywords.copy()?);
        for key in MATRIX_KEYS {
            if let Some(matrix) = others.get_item(key)? {
                others.del_item(key)?;
                matrices.set_item(key, matrix)?;
            }
        }
        let (vectors, options) = state.changed(&others)?;
        if matrices.is_empty() {
            state.apply(py, &vectors, options.clone())?;
        } else {
            let (matrices, _) = values::document_and_object(&matrices, [&MATRIX_KEYS, &[]])?;
            let problem = state.problem.with_matrices(matrices)?;
            state.engine = state.set_up(py, problem.clone(), &vectors, &options.checked)?;
            (state.problem, state.in_force) = (problem, options.clone());
        }
        (state.vectors, state.options, state.work_for_clash) = (vectors, options, None);
        Ok(())
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        keywords: &Keywords<'py>,
        warm_start: Option<&Bound<'py, PyAny>>,
    ) -> Result<Outcome<'py>> {
        let state = &mut *self.state.enter()?;
        let (vectors, options) = state.changed(keywords)?;
        let guess = warm_start.map(|guess| values::vector(guess, "warm_start", state.problem.n));
        let guess = guess.transpose()?;
        state.apply(py, &vectors, options)?;
        let engine = &mut state.engine;
        let answer = released(py, |monitor| {
            if let Some(guess) = &guess {
                engine.warm_start(guess)?;
            }
            engine.solve(&vectors, monitor)
        })?;
        state.vectors = vectors;
        if answer.x.is_some() {
            state.last.clone_from(&answer.x);
        }
        state.work_for_clash =
            (answer.status == Status::Infeasible).then(|| answer.work_to_recheck());
        Ok(Outcome::new(py, answer))
    }

    fn clash(&self, py: Python<'_>) -> Result<Option<String>> {
        let state = self.state.enter()?;
        let (problem, vectors, work) = (&state.problem, &state.vectors, state.work_for_clash);
        released(py, |monitor| {
            let clash = work.map(|work| Clash::find(problem, vectors, work, monitor));
            Ok(clash.map(|clash| clash.describe(problem)))
        })
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> Result<()> {
        if !(path.extension()).is_some_and(|ending| ending.eq_ignore_ascii_case("json")) {
            let path = path.display();
            return Err(value_error(format!("{path}: the name must end in .json")));
        }
        let problem = self.as_it_stands()?;
        released(py, |_| {
            cardqp_host::save::write_file(&path, problem.to_json())
        })
    }

    fn codegen(&self, out: PathBuf, keywords: &Keywords<'_>) -> Result<codegen::Written> {
        let subject = Subject::from_problem(self.as_it_stands()?);
        let options = self.state.enter()?.options.clone();
        codegen::write(&subject, &options, &out, keywords)
    }
}

/// The matrices become arrays, since lists of them could be too large.
fn keys_of(py: Python<'_>, mut problem: ProblemFile) -> Result<Keywords<'_>> {
    let [q, a] = [&mut problem.q, &mut problem.a].map(std::mem::take);
    let small: Object =
        serde_json::from_str(&problem.to_json()).map_err(|error| value_error(error.to_string()))?;
    let keys = values::to_dict(py, &small)?;
    keys.set_item("Q", values::to_matrix(py, q, [problem.n, problem.n])?)?;
    if problem.m > 0 {
        keys.set_item("A", values::to_matrix(py, a, [problem.m, problem.n])?)?;
    }
    Ok(keys)
}

/// The keys of a problem file of any format, and the reader's remarks.
#[pyfunction]
pub fn read_problem(py: Python<'_>, path: PathBuf) -> Result<(Keywords<'_>, Vec<String>)> {
    let problem = released(py, |_| ProblemFile::read(&path))?;
    let notes = problem.notes.clone();
    Ok((keys_of(py, problem)?, notes))
}
