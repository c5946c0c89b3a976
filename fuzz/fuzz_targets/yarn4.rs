#![no_main]

mod lockfile;

libfuzzer_sys::fuzz_target!(|text: &str| lockfile::read("Yarn 4", text));
