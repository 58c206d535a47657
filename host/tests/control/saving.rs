//! Saved plant files read back as the plant that was saved.

use std::fs;

use cardqp_host::formats::document;
use cardqp_host::mpc::plant::{Plant, save};
use serde_json::json;

use crate::common::{cart, in_repository, plant};

#[test]
fn a_saved_plant_reads_back_the_same() {
    let awkward = cart(json!({
        "name": "inf", "description": "a \"cart\" \\ with\nlines \u{7f} é", "input_names": ["nan", "'"],
        "R": [0.1 + 0.2, 1e-300], "x_lower": [null, -1], "x_upper": ["inf", u64::MAX], "x_soft": [null, 3],
        "dt": null, "sparsity": {"per_step": 1, "total": null}, "dead_time": [1, 0],
        "actual": {"A": [[1, 0.4], [0, 1]]}, "reference_changes": [{"step": 3, "value": [1, 0]}],
    }));
    let examples = fs::read_dir(in_repository("host-cli/examples")).unwrap();
    let examples = (examples.map(|entry| entry.unwrap().path()))
        .filter(|path| path.extension().unwrap() == "toml")
        .map(|path| document::read(&path).unwrap());
    let folder = tempfile::tempdir().unwrap();
    for keys in examples.chain([awkward]) {
        for name in ["plant.toml", "plant.JSON"] {
            let path = folder.path().join(name);
            save(&keys, &path).unwrap();
            let read = Plant::read(&path).unwrap();
            assert_eq!(format!("{read:?}"), format!("{:?}", plant(&keys)));
        }
    }
}

#[test]
fn only_toml_and_json_are_written() {
    let folder = tempfile::tempdir().unwrap();
    let error = save(&cart(json!({})), &folder.path().join("plant.npz")).unwrap_err();
    assert!(error.to_string().contains(".toml or .json"), "{error}");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}
