//! A stored design is refused when it is damaged, and never makes the controller panic.

use cardqp::control::{self, Controller, Signals};
use cardqp::{Error, Options};
use cardqp_host::mpc::design::Design;
use serde_json::json;

use crate::common::*;

fn words(adaptive: bool) -> Vec<u32> {
    let file = cart(json!({
        "C": [1, 0], "observer": {"skip_missing": true}, "adaptive": adaptive, "u_upper": [[1, 1], [1, 2]],
        "Bd": [0, 1], "u_cost": 1, "preview": true, "move_blocks": [1, 2],
        "x_upper": 5, "x_soft": [null, 9], "du_upper": 1, "sparsity": {"per_step": 1, "least": 0.1, "min_on": 2},
    }));
    Design::<f32>::new(&plant(&file)).unwrap().words
}

#[test]
fn any_changed_or_missing_word_is_refused() {
    let words = words(false);
    let open = |words: &[u32]| control::Design::<f32>::from_words(words).map(drop);
    assert_eq!(open(&words), Ok(()));
    for at in 0..words.len() {
        let mut damaged = words.clone();
        damaged[at] ^= 1 << (at % 32);
        assert_eq!(
            [open(&damaged), open(&words[..at])],
            [Err(Error::BadModel); 2]
        );
    }
}

#[test]
fn a_wrong_word_under_a_right_checksum_causes_no_panic() {
    const MOST_MEMORY: usize = 1 << 20;
    let (designs, mut ran) = ([words(false), words(true)], 0);
    // An adaptive design is slow to try, and past its header most words are entries of matrices.
    let of_fixed = (1..designs[0].len()).map(|at| (&designs[0], at));
    let of_adaptive = (1..designs[1].len()).filter(|at| *at < 60 || at % 17 == 0);
    for (words, at) in of_fixed.chain(of_adaptive.map(|at| (&designs[1], at))) {
        for value in [0, 1, words[at].wrapping_add(1), 40_000, u32::MAX] {
            let mut forged = words.clone();
            forged[at] = value;
            let halves: &[u16] = bytemuck::cast_slice(&forged[1..]);
            let fnv = |sum: u32, &half| (sum ^ u32::from(half)).wrapping_mul(0x0100_0193);
            forged[0] = halves.iter().fold(0x811c_9dc5, fnv);
            let Ok(design) = control::Design::<f32>::from_words(&forged) else {
                continue;
            };
            let mut memory = vec![0.0; design.memory_len().min(MOST_MEMORY)];
            let mut controller = match Controller::new(design, &mut memory) {
                Err(Error::Memory { .. } | Error::TooLarge)
                    if design.memory_len() > MOST_MEMORY =>
                {
                    continue;
                }
                started => started.unwrap(),
            };
            let mut options = Options::new();
            options.work_limit = Some(500);
            for _ in 0..2 {
                let step = controller.step(&Signals::new(&[1.0]), &options, &mut [0.0; 2]);
                ran += usize::from(step.is_ok());
                let _ = controller.plan(&mut [0.0; 6]);
                let _ = controller.predict(&[0.0; 6], &mut [0.0; 6]);
                let _ = controller.set_model(None, Some(&[1.0; 8]), None, 2);
                let _ = controller.start_at_rest(&[1.0], &[0.0; 2]);
                let _ = controller.set_state_bounds(1, 0.0, 1.0);
            }
        }
    }
    assert!(ran > 100);
}

#[test]
fn short_memory_is_refused() {
    let words = words(false);
    let design = control::Design::<f32>::from_words(&words).unwrap();
    let mut memory = vec![0.0; design.memory_len() - 1];
    assert!(matches!(
        Controller::new(design, &mut memory),
        Err(Error::Memory { .. })
    ));
}
