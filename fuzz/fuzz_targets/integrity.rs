#![no_main]
//! Checks that a valid integrity string stays valid, and matches some content, once the hash of that content is added.

use policy::{Algorithm, Integrity};

libfuzzer_sys::fuzz_target!(|text: &str| {
    match Integrity::parse(text) {
        Ok(hashes) => {
            assert!(!hashes.matches(text.as_bytes()));
            let extended = format!("{text} {}", Algorithm::Sha384.integrity_of(b"content"));
            assert!(Integrity::parse(&extended).is_ok_and(|hashes| hashes.matches(b"content")));
        }
        Err(position) => assert!(text.is_char_boundary(position) && position < text.len()),
    }
});
