use std::vec;
use std::vec::Vec;

use nalgebra::DVector;

use super::*;
use crate::model::example::{Example, memory};
use crate::types::budget::unlimited;

const N: usize = 19;
/// The last variables are in.
const FREE: usize = 16;

/// The minimiser with no bounds on `picks` and the variables that are in, and its value with the picks' prices.
fn solved(example: &Example, picks: &[usize]) -> (DVector<f64>, f64) {
    let support: Vec<usize> = picks.iter().copied().chain(FREE..N).collect();
    let hessian = example
        .hessian
        .select_rows(&support)
        .select_columns(&support);
    let c = DVector::from_column_slice(&example.c).select_rows(&support);
    let values = hessian.lu().solve(&(-0.5 * &c)).unwrap();
    let mut x = DVector::zeros(N);
    support
        .iter()
        .zip(&values)
        .for_each(|(&j, &value)| x[j] = value);
    (
        x,
        0.5 * c.dot(&values) + picks.iter().map(|&j| example.theta[j]).sum::<f64>(),
    )
}

#[test]
fn the_best_picks_and_all_that_beat_a_cutoff_are_those_of_nalgebra() {
    for (seed, has_pairs) in (0..20).zip([false, true].into_iter().cycle()) {
        let mut example = Example::draw(N, 0, seed);
        (example.limits, example.exempt, example.s) = (vec![], vec![], 5);
        (example.lower, example.upper, example.least) = (vec![-1e9; N], vec![1e9; N], vec![0.0; N]);
        let singles = (0..FREE).map(|a| vec![a]);
        let pairs = (0..FREE)
            .flat_map(|a| (0..a).map(move |b| vec![a, b]))
            .filter(|_| has_pairs);
        let mut choices: Vec<_> = singles
            .chain(pairs)
            .map(|picks| (solved(&example, &picks), picks))
            .collect();
        choices.sort_by(|((_, a), _), ((_, b), _)| a.total_cmp(b));

        let (instance, table) = (example.instance(), &mut Arena(memory(999)));
        let mut region = Region::new(instance.model.dimensions(), table);
        region.make_root(&instance).unwrap();
        let (list, mut is_wanted): (Vec<u16>, _) = ((0..N as u16).collect(), [9; N]);
        let mut system = System::new(&instance, &list, FREE, 0.0, memory(N), table);
        let slopes: Vec<f64> = example.c.iter().map(|c| 0.5 * c).collect();
        system.eliminate(&slopes).unwrap();
        let mut picks = Picks::new(system, &region, has_pairs, &mut is_wanted, table);

        let (x, least) = &choices[0].0;
        let best = picks
            .scan(f64::INFINITY, Pass::BestOnly, &mut unlimited())
            .unwrap()
            .unwrap();
        assert!(
            best <= *least && best > least - 1e-10,
            "seed {seed}: {best} for {least}"
        );
        assert!((DVector::from_column_slice(picks.best_point()) - x).amax() < 1e-10);

        let cutoff = f64::midpoint(choices[2].0.1, choices[3].0.1);
        picks.scan(cutoff, Pass::Every, &mut unlimited()).unwrap();
        for (j, &is_wanted) in is_wanted[..FREE].iter().enumerate() {
            let is_used = choices[..3].iter().any(|(_, picks)| picks.contains(&j));
            assert_eq!(is_wanted, u8::from(is_used), "seed {seed}, variable {j}");
        }
    }
}
