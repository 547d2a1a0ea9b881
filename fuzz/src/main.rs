//! Reads any bytes as a file, whose ending is in `WINDBREAK_FUZZ`. `scripts/fuzz` runs it under libFuzzer.

#![no_main]

use std::sync::LazyLock;

use windbreak::{Error, Source, Spec};

static ENDING: LazyLock<String> =
    LazyLock::new(|| std::env::var("WINDBREAK_FUZZ").expect("scripts/fuzz names the format"));

fn read(text: &str) -> Result<(), Error> {
    let spec = Source::new(format!("file.{}", *ENDING), text).parse()?;
    drop(spec.warnings());
    // What `convert` prints is a spec again, unless printing has taken it past a limit.
    let converted = spec.to_wb();
    match Spec::parse(&converted) {
        Ok(again) => assert!(again.guarantees().eq(spec.guarantees()), "{converted}"),
        Err(error) => assert!(error.to_string().contains("limit"), "{error}\n{converted}"),
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(Error::Internal(cause)) = read(text) {
        panic!("{cause}");
    }
});
