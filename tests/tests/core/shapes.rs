//! A solver that is compiled for a shape only lacks code, so its answers are the general one's.

use cardqp::{AnyShape, Error, Fixed, Model, Options, Shape, Solver};
use cardqp_tests::case::Case;
use cardqp_tests::families::{Family, Rules};
use cardqp_tests::runner::{Answer, Runner, with_update};

/// Each step, warm, to its end and then cut short.
fn answers<S: Shape>(model: Model<'_, f32>, steps: &[Case]) -> Result<Vec<Answer>, Error> {
    let mut workspace = vec![f32::NAN; model.sizes().workspace_len::<f32>()];
    let mut solver = Solver::<f32, S>::with_shape(model, &mut workspace)?;
    let (mut answers, mut options) = (vec![], Options::new());
    for limit in [None, Some(3000)] {
        options.work_limit = limit;
        for case in steps {
            with_update(case, |update| solver.update(update))?;
            answers.push(solver.solve(&options)?.into());
        }
    }
    Ok(answers)
}

/// How many of the family's seeds have the shape. Other sizes must be refused, and so must prices.
fn agreements<const N: usize, const M: usize, const FEATURES: u32>(
    family: Family,
    rules: Rules,
) -> usize {
    let agrees = |&seed: &u64| {
        let (steps, mut memory) = (family.draw(rules, seed).steps, vec![]);
        let model = Runner::<f32>::new(&steps[0], &mut memory)
            .unwrap()
            .solver
            .model();
        let shaped = answers::<Fixed<N, M, FEATURES>>(model, &steps);
        let has_sizes = [(0, 0), (steps[0].n, steps[0].m)].contains(&(N, M));
        let fits = has_sizes && model.features() & !FEATURES == 0;
        if fits {
            assert_eq!(shaped, answers::<AnyShape>(model, &steps), "seed {seed}");
        } else if !has_sizes || steps[0].theta.iter().any(|&price| price > 0.0) {
            assert_eq!(shaped, Err(Error::BadModel), "seed {seed}");
        }
        fits
    };
    (0..200).filter(agrees).count()
}

#[test]
fn a_fixed_shape_gives_the_same_bits_and_refuses_other_problems() {
    // The bits are those of `Model::features`: limits alone, and then with leasts, runs and a flat cost.
    assert!(agreements::<12, 0, 0x100>(Family::Horizon, Rules::Plain) >= 5);
    assert!(agreements::<0, 0, 0x11A>(Family::Pumps, Rules::Timed) >= 20);
}
