//! A quick, seeded slice of what `ffi/fuzz` explores.

mod script;

use rand::{RngCore, SeedableRng};

#[test]
fn random_sequences_of_calls_keep_the_promises() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    let mut points = 0;
    for _ in 0..3000 {
        let mut bytes = [0; 600];
        random.fill_bytes(&mut bytes);
        points += script::run(&bytes);
    }
    assert!(points > 1000, "only {points} solves gave a point");
}
