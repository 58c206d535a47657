//! `include/cardqp.h` is what cbindgen makes of this crate.

use std::path::Path;
use std::{env, fs};

#[test]
fn header_is_up_to_date() {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut config = cbindgen::Config::from_file(here.join("cbindgen.toml")).unwrap();
    // The length macros come from the layouts that the core carves its buffers by.
    let formulas = cardqp::EXTENTS
        .map(|(name, extent)| format!("#define CARDQP_{name}_(n, m, w) \\\n  ({extent})\n"));
    let mut helpers = String::new();
    cardqp::Extent::write_c_helpers(&mut helpers).unwrap();
    config.after_includes = config
        .after_includes
        .map(|text| text.replace("@formulas@", &(helpers + &formulas.concat())));
    let bindings = cbindgen::Builder::new()
        .with_config(config)
        .with_src(here.join("src/lib.rs"))
        .generate()
        .unwrap();
    let header = here.join("../include/cardqp.h");
    if env::var_os("UPDATE_HEADER").is_some() {
        bindings.write_to_file(&header);
    }
    let mut generated = Vec::new();
    bindings.write(&mut generated);
    assert!(
        fs::read(header).unwrap() == generated,
        "the header is stale: run UPDATE_HEADER=1 cargo test -p cardqp-ffi header"
    );
}
